"""Array variables, data and curves in formulas, against NumPy on one row at a time."""

import numpy as np
import pytest
from scipy.integrate import trapezoid

import asktell
from asktell import InputError, Integer, Problem, Real
from asktell.problem.schema import Schema
from asktell.problem.structure import is_least_squares

VARIABLES = {"a": Real(1, 2), "n": Integer(1, 3), "t": Real(0, 1, size=4)}
DATA = {"d": [1.0, 3.0, 2.0, 5.0], "grid": [0.1, 0.2, 0.5, 0.9], "k": 2}
NUMPY = {
    **{name: getattr(np, name) for name in "sum mean std argmin argmax diff sqrt hypot".split()},
    "min": lambda *v: np.min(v[0]) if len(v) == 1 else np.minimum(*v),
    "max": lambda *v: np.max(v[0]) if len(v) == 1 else np.maximum(*v),
    "interp": lambda x, xp, fp: np.interp(x, np.sort(xp), fp[np.argsort(xp)]),
    "trapezoid": trapezoid,
}


def problem(formula, **more):
    formulas = {"g": formula, "gaps": "diff(t)", "late": "c[argmax(c):]"}
    keys = {"formulas": formulas, "results": ["c", "x", "y"], "data": DATA} | more
    return Problem(VARIABLES, {"f": "min"}, keys.pop("constraints", {}), **keys)


def simulate(rng, length):
    x = np.r_[0, np.sort(rng.random(length - 2)), 1][:: rng.choice([1, -1])]
    return {"f": 1.0, "c": rng.random(length), "x": x, "y": rng.random(4).tolist()}


@pytest.mark.parametrize(
    "text",
    [
        "sum(t) + mean(t * d) - std(t) + len(t) * k",
        "t[0] - t[-1] + t[n] + d[n] + t[k] + sum(t[1:]) + sum(t[::-2] * d[:2]) + sum(t[:n])",
        "max(gaps) - min(diff(t * d)) + argmax(t) + sum(t > 0.5) + sum(t - mean(t) * d)",
        "trapezoid(t, grid) + trapezoid(d, t) + trapezoid(t) + interp(a / 4, grid, d)",
        "max(t, 0.5) * d",
        "diff(diff(t))[1] + sum(interp(t * 0.5 + 0.2, grid, d)) + sum(gaps[1:] ** 2)",
        "sum((interp(grid, x, c) - d) ** 2)",
        "interp(t, x, c) + interp(a - 1, x, c) + y",
        "max(c) + c[-1] + c[n] + x[argmin(c)] + len(c) + trapezoid(c, x) + std(c[1:-1])",
        "late",
        "mean(late) + sum(c[: argmin(c) + 1]) + min(min(y, t)) + sum(abs(diff(c)))",
        "c[6] if len(c) > 6 else 0",
        "c if a > 1.5 else y",
    ],
)
def test_a_formula_gives_what_numpy_gives(text):
    rng, opt = np.random.default_rng(0), asktell.create(problem(text), "de", budget=24, seed=1)
    batch = opt.ask(24)
    results = [simulate(rng, 5 + id_ % 3) for id_ in batch.ids]
    opt.tell(batch.ids, results)
    for row, told in zip(opt.history, results, strict=True):
        names = {n: np.asarray(v) for n, v in (DATA | row.params | told).items()}
        names |= {"gaps": np.diff(names["t"]), "late": told["c"][told["c"].argmax() :]}
        assert row.status == "ok" and row.results["c"] == told["c"].tolist()
        assert row.results["g"] == pytest.approx(
            np.asarray(eval(text, NUMPY | names)).tolist(), rel=1e-12
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t[4]", "index 4 .* 4 values"),
        ("d[-5] + a", "index -5"),
        ("c[0.5]", "index 0.5"),
        ("gaps[3]", "index 3 .* 3 values"),
        ("sum(t * gaps)", "lengths differ: 4 and 3"),
        ("interp(a, grid[1:], d)", "lengths differ"),
        ("interp(0.05, grid, d)", "outside the curve"),
        ("interp(d, x, c)[4]", "index 4"),
        ("a[0]", "needs an array"),
        ("max(a)", "max needs an array"),
        ("sum(f)", "sum needs an array"),
        ("sum(t[4:])", "empty"),
        ("c[::0]", "step"),
        ("c[t]", "one number"),
    ],
)
def test_an_error_that_needs_no_result_is_found_before_the_first_simulation(text, message):
    with pytest.raises(InputError, match=f"formula g: .*{message}"):
        problem(text)


@pytest.mark.parametrize(
    ("text", "told", "reason"),
    [
        ("sum(c - d)", {"c": [1, 2, 3]}, "g: the lengths differ: 3 and 4 values"),
        ("sum(c - d)", {"c": [1]}, "g: the lengths differ: 1 and 4 values"),
        ("sum(c)", {"c": [1, np.nan, 3]}, "c is nan at index 1"),
        ("sum(c)", {"c": [1, 2, None]}, "c is nan at index 2"),
        ("sum(c)", {"c": []}, "c is an empty list"),
        ("c[3]", {"c": [1, 2]}, "g: the index 3 is not one of an array of 2 values"),
        ("max(y)", {"y": 3.0}, "g: max needs an array, but y is a single number"),
        ("sum(sqrt(c))", {"c": [1, -1]}, "g: sqrt is not defined there"),
        (
            "interp(grid, x, c)",
            {"x": [0, 0.8], "c": [1, 2]},
            "from 0 to 0.8: it is needed from 0.1 to 0.9",
        ),
        ("interp(grid, x, c)", {"x": [0, 1, 0.5], "c": [1, 2, 3]}, "turns back"),
        ("interp(grid, x, c)", {"x": [0.1, 0.5, 0.5, 0.9 - 1e-9], "c": [1, 2, 3, 4]}, None),
    ],
)
def test_a_bad_curve_fails_its_row_with_the_reason_and_is_kept(text, told, reason):
    opt = asktell.create(problem(text), "de", budget=4)
    good = {"f": 1, "c": [1, 2, 3, 4], "x": [0, 0.1, 0.2, 1], "y": [1, 2]}
    opt.tell(opt.ask(2).ids, [good | told, good])
    bad, other = asktell.from_bytes(opt.to_bytes()).history
    assert other.status == "ok" and len(bad.results["c"]) == len((good | told)["c"])
    assert reason in bad.reason if reason else bad.status == "ok"


def test_an_objective_must_be_one_number():
    with pytest.raises(InputError, match="objective f is an array"):
        Problem(VARIABLES, {"f": "min"}, formulas={"f": "2 * t"})
    opt = asktell.create(
        Problem(VARIABLES, {"f": "min"}, results=["c"], formulas={"f": "2 * c"}), "de", budget=4
    )
    opt.tell(opt.ask(1).ids, {"c": [1, 2]})
    assert opt.history[0].reason == "f: it has 2 values, not one"


@pytest.mark.parametrize(
    ("constraints", "holds"),
    [
        (
            {"diff(t)": ">= 0.05", "sum(t)": "== 1"},
            lambda t, a: (np.diff(t) > 0.05 - 1e-12).all() and abs(sum(t) - 1) < 1e-12,
        ),
        ({"gaps": "<= 0", "t": "<= 0.5"}, lambda t, a: t == sorted(t)[::-1] and max(t) <= 0.5),
        ({"sum(t > 0)": "<= 2"}, lambda t, a: np.count_nonzero(t) <= 2),
        (
            {"std(t) - interp(a / 4, grid, d) / 9": ">= 0"},
            lambda t, a: np.std(t) >= np.interp(a / 4, DATA["grid"], DATA["d"]) / 9,
        ),
    ],
)
def test_rules_on_arrays_hold_for_every_design(constraints, holds):
    opt = asktell.create(
        problem("a", constraints=constraints), "de", budget=30, population=10, seed=1
    )
    asktell.run(opt, lambda p: {"f": p["t"][0] - p["t"][3], "c": [1.0]})
    assert opt.history.feasible.tolist() == [True] * 30
    assert all(holds(row.params["t"], row.params["a"]) for row in opt.history)


def test_an_array_variable_is_the_same_as_its_elements():
    whole = Problem({"t": Real([0, 1], 5), "n": Integer(1, [3, 9], size=2)}, {"f": "min"})
    kinds = {"t[0]": Real(0, 5), "t[1]": Real(1, 5), "n[0]": Integer(1, 3), "n[1]": Integer(1, 9)}
    runs = [
        asktell.create(p, "de", budget=9, seed=1) for p in (whole, Problem(kinds, {"f": "min"}))
    ]
    first, second = (opt.ask(4) for opt in runs)
    assert first.to_dicts() == second.to_dicts() and whole.n_var == 4
    opt = asktell.from_bytes(runs[0].to_bytes())
    assert opt.problem == whole and list(map(type, first[0].params["n"])) == [int, int]
    designs = [{"t": np.array([1, 2]), "n": (3, 4)}, {"t[0]": 1, "t[1]": 2, "n": [3, 4]}]
    assert opt.add(designs, [{"f": 1}] * 2) == [5, 5]
    with pytest.raises(InputError, match="t must be a list of 2 values"):
        opt.enqueue({"t": [1], "n": [3, 4]})
    wider = Problem({"u": Real(0, 5, size=3), "n": whole.variables["n"]}, {"f": "min"})
    opt.revise(wider, rename={"t": "u"}, fill={"u": 4})
    assert opt.front()[0].params == {"u": [1, 2, 4], "n": [3, 4]}
    for make, message in [
        (lambda: Real([0, 1], [1, 2, 3]), "high has 3 values"),
        (lambda: Real([0, 3], 2), "element 1: low = 3.0 is above"),
        (lambda: Real(0, 1, size=10**9), "above the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            make()


FORMS = {
    "sum((y - d) ** 2)": True,
    "sqrt(mean((interp(grid, x, c) / d - 1) ** 2))": True,
    "(sum(d * (y - d) ** 2) / len(y)) ** 0.5 * 100": True,
    "0.3 * sum((y - d) * (y - d)) + mean(pow(abs(y[:2] - 1), 2)) / k + (max(c) - 2) ** 2 + 1": True,
    "log(sum((y - d) ** 2 / d ** 2 + (y[0] - a) ** 2) + 0.01 * sum(gaps ** 2))": True,
    "hypot(y[0] - 1, y[1] - 2)": True,
    "sum(abs(y - d))": False,
    "sum((y - d) ** 2) - y[0] ** 2": False,
    "-sum((y - d) ** 2)": False,
    "sum(y * (y - d) ** 2)": False,
    "sqrt(sum(y ** 2)) + sqrt(sum(c ** 2))": False,
    "max((y - d) ** 2) + mean(late)": False,
}


@pytest.mark.parametrize("text", FORMS)
def test_responses_give_back_the_objective_and_residuals_keep_its_order(text):
    formulas = {"f": text, "gaps": "diff(t)", "late": "c[argmax(c):]"}
    limits = {"c": "<= 0.9", "y - d": ">= -4", "t[0] - a": "<= 0"}
    stated = Problem(
        VARIABLES, {"f": "min"}, limits, formulas=formulas, results=["x", "y"], data=DATA
    )
    rng, opt = np.random.default_rng(0), asktell.create(stated, "de", budget=12, seed=1)
    ids = opt.ask(12).ids
    opt.tell(ids, [{n: v for n, v in simulate(rng, 5 + i % 3).items() if n != "f"} for i in ids])
    history, structure, R = opt.history, opt.context.structure, opt.context.responses(ids)
    U = history.schema.space.to_unit(history.X)
    assert structure.apply(U, R) == pytest.approx(np.hstack((history.F, history.G)), rel=1e-9)
    assert history.G[:, 0].tolist() == [max(row.results["c"]) for row in history]
    assert structure.is_least_squares == FORMS[text] == is_least_squares(Schema(stated))
    if FORMS[text]:
        squares = (structure.residuals(U, R) ** 2).sum(axis=1)
        assert squares.argsort().tolist() == history.F[:, 0].argsort().tolist()
