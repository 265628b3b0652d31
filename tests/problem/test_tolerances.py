"""Rules at any scale, checked with exact arithmetic."""

import random
from fractions import Fraction

import numpy as np
import pytest
from toys import distinct, finish_arrays, make

import asktell
from asktell import InputError, Integer, Problem, Real
from asktell.problem.schema import Schema

TWO = {"f": "min", "g": "min"}
RULES = [  # two sides and their relation, for a, b and c from 1 to 10
    ("{a}", "{b}", "<="),
    ("{a} + 2 * {b}", "3 * {c}", ">="),
    ("{a} * {b}", "{c}**2", "<="),
    ("{a} / {b}", "{c}", ">="),
    ("{a} + {b}", "{c}", "=="),
    ("{a} * {b}", "{c}**2", "=="),
    ("{a}**2 + {b}**2", "{c}**2", "=="),
    ("{a} / {b} + 1", "{c}", "=="),
]


def exactly(text, params):
    return eval(text, {name: Fraction(value) for name, value in params.items()})


def check_scaled_rule(seed):
    """Each variable has its own unit and kind of scale, and the rule has a unit too."""
    rng = random.Random(seed)
    left, right, relation = RULES[seed % len(RULES)]
    powers = {name: rng.randint(-9, 9) for name in "abcu"}
    log = {name: rng.random() < 0.5 for name in "abc"}
    variables = {n: Real(10.0 ** powers[n], 10.0 ** (powers[n] + 1), log[n]) for n in "abc"}
    plain = {n: f"({n} {'/' if p > 0 else '*'} {10 ** abs(p)})" for n, p in powers.items()}
    left, right = (plain["u"].replace("u", f"({side.format(**plain)})") for side in (left, right))
    problem = Problem(variables, TWO, {f"{left} - {right}": f"{relation} 0"})
    sign = rng.choice([-1, 1])
    opt = finish_arrays(make("nsga2", problem, 48, 16, seed), lambda X: X[:, :2] * [sign, -1])
    assert distinct(opt.history) == 48 and opt.history.feasible.all()
    for row in opt.history:
        a, b = exactly(left, row.params), exactly(right, row.params)
        assert {"<=": a <= b, ">=": a >= b, "==": abs(a - b) <= abs(b) / 10**12}[relation]


@pytest.mark.parametrize("seed", range(16))
def test_designs_meet_a_rule_in_any_units(seed):
    check_scaled_rule(seed)


@pytest.mark.parametrize(
    ("low", "high", "name"), [(1e-6, 1e-5, "auto"), (100, 1000, "nsga2"), (1e-9, 1e9, "nsga2")]
)
def test_a_nonlinear_equality_is_met_at_any_scale(low, high, name):
    variables = dict.fromkeys("whs", Real(low, high, log=high > 1e6))
    opt = asktell.create(Problem(variables, TWO, {"w*h - s**2": "== 0"}), name, budget=24, seed=1)
    w, h, s = finish_arrays(opt, lambda X: np.log(X[:, 1:]) * [1, -1]).history.X.T
    assert w * h / s**2 == pytest.approx(np.ones(24), rel=1e-12) and len(opt.front())


def test_an_order_is_never_broken_over_fifteen_decades():
    problem = Problem(dict.fromkeys("ab", Real(1e6, 1e21, log=True)), TWO, {"a - b": "<= 0"})
    opt = finish_arrays(make("nsga2", problem, 150, 30), lambda X: np.log(X) * [-1, 1])
    assert (np.diff(opt.history.X) >= 0).all() and np.median(np.divide(*opt.front().X.T)) > 0.999


def test_a_proposal_that_breaks_a_rule_by_rounding_is_moved_inside():
    problem = Problem({"a": Real(0.3, 3.3), "b": Real(0.1, 1.1)}, TWO, {"a - 3 * b": "<= 0"})
    schema, rng = Schema(problem), np.random.default_rng(1)
    U = rng.random((200, 1)).repeat(2, axis=1)
    assert any(Fraction(a) > 3 * Fraction(b) for a, b in schema.space.from_unit(U))
    assert all(Fraction(a) <= 3 * Fraction(b) for a, b in schema.region.designs(U, rng))


@pytest.mark.parametrize(
    ("variable", "rule", "legal", "illegal"),
    [
        (Real(0, 10), {"a - b": ">= 6"}, (8.2, 2.2), (8.2, 2.200000000001)),
        (Real(0, 10), {"(a - b) * 1e-9": ">= 6e-9"}, (8.2, 2.2), (8.2, 2.200000000001)),
        (Real(0, 10), {"a - b + 5000": "<= 5000.0003"}, (4e-4, 1e-4), (4.001e-4, 1e-4)),
        (Real(0, 10), {"a * b - 0.3": "<= 0"}, (0.1, 3), (0.1, 3.000000000001)),
        (Real(0, 10), {"log(a / b / 3)": "== 0"}, (0.3, 0.1), (0.3000001, 0.1)),
        (Real(0, 10), {"max(a - 3 * b, 0)": "<= 0"}, (2.1, 0.7), (2.100000000001, 0.7)),
        (Real(0, 1), {"a * a - b": "== 0"}, (1e-7, 1e-14), (1e-7, 2e-14)),
        (Real(1e6, 1e21, log=True), {"a - b": "<= 0"}, (1e6, 1e6), (1000000.001, 1e6)),
        (Integer(0, 10**15), {"a - b": "<= 0"}, (10**15, 10**15), (10**15, 10**15 - 1)),
        (Real(0, 1e9, step=0.01), {"a - b": "== 0"}, (1e8, 1e8), (100000000.01, 1e8)),
    ],
)
def test_enqueue_feasible_the_front_and_the_search_agree(variable, rule, legal, illegal):
    problem = Problem(dict.fromkeys("ab", variable), TWO, rule)
    legal, illegal = (dict(zip("ab", design, strict=True)) for design in (legal, illegal))
    assert make("nsga2", problem).enqueue(legal) == 1
    with pytest.raises(InputError, match="breaks the rule"):
        make("nsga2", problem).enqueue(illegal)
    for design, is_legal in ((legal, True), (illegal, False)):
        opt = make("nsga2", problem)
        opt.add(design, {"f": 0, "g": 0})
        for _ in range(2):
            batch = opt.ask()
            opt.tell(batch.ids, np.ones((len(batch), 2)))
        assert opt.history.feasible[0] == (1 in opt.front().ids) == is_legal
        population = opt.state.population
        assert (1 in population.ids[population.violation == 0]) == is_legal


def test_steps_that_are_on_a_limit_as_typed_are_handed_out():
    variables = {"a": Real(8, 8.5, step=0.1), "b": Real(2, 2.5, step=0.1)}
    opt = finish_arrays(make("nsga2", Problem(variables, TWO, {"a - b": ">= 6"})), lambda X: X)
    wanted = {((80 + i) / 10, (20 + j) / 10) for i in range(6) for j in range(i + 1)}
    assert set(map(tuple, opt.history.X)) == wanted and opt.history.feasible.all()


def test_an_equality_can_be_followed_to_where_its_terms_vanish():
    variables = {"a": Real(-1, 2), "b": Real(-3, 1), "c": Real(-1, 1)}
    problem = Problem(variables, {"f": "min"}, {"a + 0.3 * b - 0.7 * c": "== 0"})
    opt = finish_arrays(make("de", problem, 900, 12), lambda X: np.abs(X).sum(1, keepdims=True))
    assert opt.history.feasible.all() and opt.front().F[0, 0] < 1e-5


def test_a_near_miss_of_an_equality_is_explained_with_a_tolerance_that_works():
    def explain(limit, share):
        problem = Problem(dict.fromkeys("abc", Real(0, 1)), TWO, {"a + b + c": limit})
        return Schema(problem).region.explain(np.full(3, share))

    assert explain("== 1", 0.333) == (
        "it breaks the rule a + b + c == 1 (it has 0.999), so it cannot be on the front. "
        'If that is only rounding, give the rule a tolerance, as in "== 1 +- 0.01".'
    )
    assert explain("== 1 +- 0.01", 0.333) is None and explain("== 1", 0.3333333333) is None
    assert explain("== 1", 0.2).endswith("front.") and explain(">= 1", 0.333).endswith("front.")
