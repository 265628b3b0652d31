"""The trust-region search, for least squares and for one objective under constraints."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from toys import BOX, distinct, finish, finish_arrays, make

import asktell
from asktell import Choice, FormatError, Integer, Problem, Real

T = np.linspace(0, 4, 30)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(T))
RANGES = {"a": Real(0.5, 6), "k": Real(0.1, 4), "c": Real(-1, 2)}


def decay(p):
    return {"y": p["a"] * np.exp(-p["k"] * T) + p["c"]}


DATA = decay({"a": 2, "k": 1.3, "c": 0.4})["y"] + NOISE


def fit(variables=RANGES, data=DATA, constraints=None, **more):
    formulas = {"misfit": "sum((y - measured) ** 2)"}
    more = {"results": ["y"], "data": {"measured": list(data)}, "formulas": formulas} | more
    return Problem(variables, {"misfit": "min"}, constraints or {}, **more)


def least(design=lambda x: x, start=(2, 1, 0), bounds=(-np.inf, np.inf)):
    """SciPy's least sum of squares, where `design` gives a, k and c."""

    def residuals(x):
        return decay(dict(zip("akc", design(x), strict=True)))["y"] - DATA

    return 2 * least_squares(residuals, start, bounds=bounds).cost


def run(problem, budget, simulate=decay, **settings):
    return finish(asktell.create(problem, budget=budget, seed=1, **settings), simulate)


def best(opt):
    return opt.front().F.min()


def test_least_squares_starts_at_the_centre_with_one_design_more_than_there_are_variables():
    for variables in (RANGES, RANGES | {"c": Real(0.4, 0.4)}):
        opt = asktell.create(fit(variables), budget=20)
        assert opt.name == "trust-region" and "least squares" in opt.note
        batch, free = opt.ask(), sum(v.low < v.high for v in variables.values())
        assert len(batch) == free + 1 and np.linalg.matrix_rank(batch.X - batch.X[0]) == free
        assert batch.X[0, :2] == pytest.approx([3.25, 2.05])
        opt.tell(batch.ids, [decay(c.params) for c in batch])
        assert len(opt.ask()) == 1


def test_the_baseline_and_added_results_count_towards_the_first_designs():
    start = {"a": 1.0, "k": 1.0, "c": 0.0}
    batch = asktell.create(fit(baseline=start), budget=20).ask()
    assert len(batch) == 4 and (abs(batch.X - [1, 1, 0]) > 1e-9).sum(axis=1).tolist() == [
        0,
        1,
        1,
        1,
    ]
    opt, added = asktell.create(fit(), budget=20), [start, start | {"k": 1.5}]
    opt.add(added, list(map(decay, added)))
    assert sorted(abs(opt.ask().X - [1, 1, 0]).argmax(axis=1)) == [0, 2]


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_fit_reaches_scipys_minimum_in_any_unit(unit):
    opt = run(fit(data=unit * DATA), 22, lambda p: {"y": unit * decay(p)["y"]})
    assert best(opt) / unit**2 == pytest.approx(least(), rel=1e-4)


def test_eight_workers_need_half_the_rounds():
    def rounds(workers):
        opt, count = asktell.create(fit(), budget=200, seed=1), 0
        while not len(opt.front()) or best(opt) > 1.01 * least():
            batch, count = opt.ask(workers), count + 1
            opt.tell(batch.ids, [decay(c.params) for c in batch])
        return count

    assert rounds(8) <= rounds(1) / 2


def test_a_restart_leaves_a_local_minimum():
    problem = fit({"w": Real(0.5, 12)}, np.sin(2 * T))
    opt = run(problem, 60, lambda p: {"y": np.sin(p["w"] * T)})
    assert abs(0.5 + 11.5 * opt.state.region.minima[0, 0] - 2) > 1
    assert opt.front().X[0, 0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    "fails",
    [lambda p: p["a"] > 3, lambda p: p["k"] < 1.25, lambda p: 1e6 * sum(p.values()) % 1 < 0.2],
)
def test_a_fit_goes_on_past_failures(fails):
    opt = asktell.create(fit(), budget=45, seed=1)
    while not opt.done:
        for c in opt.ask():
            opt.fail(c.id, "diverged") if fails(c.params) else opt.tell(c.id, decay(c.params))
    assert any(row.status == "failed" for row in opt.history) and best(opt) < 1.01 * least()


@pytest.mark.parametrize(
    ("constraints", "design", "start"),
    [
        ({"a + c": "<= 2"}, lambda x: (x[0], x[1], 2 - x[0]), (2, 1)),
        ({"y": "<= 2"}, lambda x: (x[0], x[1], 2 - x[0]), (2, 1)),
        ({"a - 2 * k": "== 0"}, lambda x: (2 * x[0], x[0], x[1]), (1, 0)),
    ],
)
def test_a_fit_meets_rules_and_constraints_at_their_minimum(constraints, design, start):
    opt = run(fit(constraints=constraints), 30)
    assert best(opt) == pytest.approx(least(design, start), rel=2e-3)


def test_a_fit_finds_integers_steps_choices_and_logarithmic_values():
    variables = {
        "a": Integer(1, 9),
        "k": Real(0.01, 100, log=True),
        "c": Real(-1, 2, step=0.1),
        "law": Choice(["linear", "inverse", "exponential"]),
    }
    laws = {"linear": lambda z: 1 - z, "inverse": lambda z: 1 / (1 + z)}

    def simulate(p):
        return {"y": p["a"] * laws.get(p["law"], lambda z: np.exp(-z))(p["k"] * T) + p["c"]}

    opt = run(fit(variables), 60, simulate)
    assert distinct(opt.history) == 60
    assert best(opt) < 1.01 * least(lambda x: (2, x[0], 0.4), [1])


def test_a_finite_space_is_exhausted_and_a_tiny_budget_is_spent():
    opt = run(fit({"a": Integer(1, 3), "k": Choice([1, 2]), "c": Real(0, 0)}), 20)
    assert (distinct(opt.history), opt.done_reason) == (6, "space exhausted")
    assert len(run(fit(), 2).history) == 2


@pytest.mark.parametrize("value", [0.0, 1e150])
def test_flat_or_huge_curves_do_no_harm(value):
    opt = run(fit(), 20, lambda p: {"y": np.full(len(T), value)})
    assert distinct(opt.history) == 20
    opt = run(fit(), 40, lambda p: {"y": np.full(len(T), value)} if p["c"] > 0.6 else decay(p))
    assert best(opt) < 1.01 * least()


def sphere_in_a_ball(p):
    x = np.array(list(p.values()))
    return {"f1": x.sum(), "g1": x @ x - 1}


BALL = Problem.box([-1] * 5, [2] * 5, n_obj=1, n_con=1)


def test_one_objective_under_a_constraint_is_refined_to_the_exact_minimum():
    opt = run(BALL, 56, sphere_in_a_ball)
    assert opt.name == "trust-region" and best(opt) == pytest.approx(-(5**0.5), rel=1e-5)
    assert asktell.create(BALL, budget=56, duplicates=True).name == "assisted"


@pytest.mark.parametrize(
    ("problem", "simulate", "budget"), [(fit(), decay, 24), (BALL, sphere_in_a_ball, 32)]
)
def test_reloading_between_any_two_calls_gives_the_same_run(problem, simulate, budget):
    def drive(pause):
        opt, waiting = asktell.create(problem, budget=budget, seed=1), []
        while not opt.done:
            waiting += opt.ask(3 - len(waiting))
            opt, candidate = pause(opt), waiting.pop(0)
            if candidate.id % 11:
                opt.tell(candidate.id, simulate(candidate.params))
            else:
                opt.fail(candidate.id, "diverged")
            opt = pause(opt)
        return opt

    straight = drive(lambda opt: opt)
    assert len(straight.state.region.centre) + len(straight.state.region.minima)
    assert drive(lambda opt: asktell.from_bytes(opt.to_bytes())).to_bytes() == straight.to_bytes()


def test_a_fit_goes_on_from_its_rows_after_the_bounds_are_revised():
    opt = run(fit(RANGES | {"k": Real(2, 4)}), 12)
    opt.revise(fit(RANGES | {"a": Real(0.5, 3)}))
    opt.extend(12)
    assert best(finish(opt, decay)) < 1.01 * least()


def test_with_several_objectives_it_is_assisted():
    ours, theirs = (finish_arrays(make(n, BOX, budget=24)) for n in ("trust-region", "assisted"))
    assert np.array_equal(ours.history.X, theirs.history.X)


def test_a_stored_region_that_no_run_can_produce_is_refused():
    opt = run(fit(), 6)
    object.__setattr__(opt.state.region, "radius", -1.0)
    with pytest.raises(FormatError, match="no run can produce"):
        asktell.from_bytes(opt.to_bytes())


def test_one_fit_serves_several_cases():
    cases = {
        name: {"load": load, "measured": list(load * DATA)}
        for name, load in [("low", 1), ("high", 3)]
    }
    formulas = {"misfit": "sum(cases(sum((y - measured) ** 2)))"}
    problem = Problem(RANGES, {"misfit": "min"}, results=["y"], formulas=formulas, cases=cases)
    opt = run(problem, 44, lambda p: {"y": p["load"] * decay(p)["y"]})
    assert opt.name == "trust-region" and best(opt) == pytest.approx(10 * least(), rel=1e-4)
