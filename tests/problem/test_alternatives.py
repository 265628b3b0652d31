"""Either-or rules, and rules that count."""

import numpy as np
import pytest
from toys import distinct, finish_arrays, make

import asktell
from asktell import Choice, InputError, Integer, Problem, Real

ONE, TWO = {"f": "min"}, {"f": "min", "g": "min"}
NAMES = "abcdeh"
SUM = {"+".join(NAMES): "== 1"}


def each(term, joint=" + "):
    return joint.join(term.replace("#", name) for name in NAMES)


def search(problem, budget=32, population=16):
    opt = finish_arrays(make("nsga2", problem, budget, population), lambda X: X[:, :2] - X[:, 2:4])
    assert distinct(opt.history) == budget and opt.history.feasible.all()
    return opt.history.X[:, : len(NAMES)]


@pytest.mark.parametrize(
    "rule",
    [
        {each("(# > 0)"): "<= 2"},
        {each("(# != 0)"): "== 2"},
        {each("int(abs(#) > 0)"): "<= 2"},
        {each("(1 if # else 0)"): "<= 2"},
        {each("sign(#)"): "<= 2"},
        {each("ceil(#)"): "<= 2"},
        {each("(# == 0)"): ">= 4"},
        {each("(not #)"): ">= 4"},
        {f"{each('(0 < #)')} < 3": "== 1"},
        {"used": "<= 2"},
        {"used": "<= 2"} | {f"{x} == 0 or {x} >= 0.1": ">= 1" for x in NAMES},
    ],
    ids=lambda rule: next(iter(rule))[:14],
)
def test_at_most_two_are_non_zero_in_any_spelling(rule):
    formulas = {"used": each("has_#")} | {f"has_{x}": f"{x} > 0" for x in NAMES}
    for total in ({}, SUM):
        X = search(Problem(dict.fromkeys(NAMES, Real(0, 1)), TWO, total | rule, formulas=formulas))
        assert np.count_nonzero(X, axis=1).max() == 2
        assert not total or np.abs(X.sum(axis=1) - 1).max() < 1e-15
        assert len(np.unique(X[:16] > 0.001, axis=0)) >= 12  # of 15 pairs


@pytest.mark.parametrize(
    ("variable", "total"),
    [(Real(-1, 2), 1), (Real(0, 1, step=0.01), 1), (Integer(0, 5000), 5000), (Real(0, 1e-9), 1e-9)],
)
def test_a_count_and_a_sum_hold_for_any_kind_of_variable(variable, total):
    rules = {each("(# != 0)"): "<= 3", each("#"): f"== {total}"}
    X = search(Problem(dict.fromkeys(NAMES, variable), TWO, rules))
    assert np.count_nonzero(X, axis=1).max() == 3
    assert X.sum(axis=1) / total == pytest.approx(np.ones(32), rel=1e-14)


@pytest.mark.parametrize("count", ["use_#", "(# > 0)"])
@pytest.mark.parametrize("switch", [Choice([False, True]), Integer(0, 1)])
def test_shares_can_be_switched_by_when(switch, count):
    variables = {x: Real(0, 1, when=f"use_{x}") for x in NAMES}
    variables |= {f"use_{x}": switch for x in NAMES}
    X = search(Problem(variables, TWO, SUM | {each(count): "<= 2"}))
    assert np.count_nonzero(X, axis=1).max() == 2 and np.abs(X.sum(axis=1) - 1).max() < 1e-15
    assert len(np.unique(X[:16] > 0.001, axis=0)) >= 8


@pytest.mark.parametrize("rule", ["a * b", "min(abs(a), abs(b))"])
def test_a_product_of_zero_has_a_factor_that_is_exactly_zero(rule):
    X = search(Problem(dict.fromkeys(NAMES, Real(-1, 2)), TWO, {rule: "== 0"}))
    assert not (X[:, 0] * X[:, 1]).any() and X[:16, 0].any() and X[:16, 1].any()


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("# <= 1 or # >= 3", ">= 1"),
        ("1 < # < 3", "== 0"),
        ("abs(# - 2)", ">= 1"),
        ("max(1 - #, # - 3)", ">= 0"),
        ("(# - 1) * (# - 3)", ">= 0"),
        ("(# - 2)**2", ">= 1"),
        ("#**2 - 4 * #", ">= -3"),
        ("#**2 <= 1 or #**2 >= 9", ">= 1"),
    ],
)
@pytest.mark.parametrize("other", [Integer(0, 100), Real(0.9, 100, log=True)])
def test_the_first_sample_visits_every_separate_region_however_small(other, text, limit):
    rules = {text.replace("#", x): limit for x in "ab"}
    problem = Problem({"a": Real(0, 100), "b": other, "c": Real(0, 1)}, TWO, rules)
    X = make("nsga2", problem, population=8).ask().X[:, :2]
    assert ((X <= 1) | (X >= 3)).all() and len(np.unique(X > 2, axis=0)) == 4


def test_a_fixed_charge_for_each_ingredient_limits_their_number():
    rules = SUM | {each("3 * (# > 0) + #"): "<= 7.5"}
    X = search(Problem(dict.fromkeys(NAMES, Real(0, 1)), TWO, rules))
    assert np.count_nonzero(X, axis=1).max() == 2 and np.abs(X.sum(axis=1) - 1).max() < 1e-15


def test_parts_that_must_not_overlap_are_tried_in_both_orders():
    rules = {"a + 9 <= b or b + 9.9 <= a": ">= 1"}
    X = search(Problem(dict.fromkeys(NAMES, Real(0, 10)), TWO, rules))
    left, right = X[:, 0] + 9 <= X[:, 1], X[:, 1] + 9.9 <= X[:, 0]
    assert (left | right).all() and left[:16].any() and right[:16].any()


@pytest.mark.parametrize(("name", "budget"), [("auto", 40), ("de", 400)])
def test_the_search_finds_the_best_two_ingredients(name, budget):
    problem = Problem(dict.fromkeys(NAMES, Real(0, 1)), ONE, SUM | {each("(# > 0)"): "<= 2"})
    target = np.array([0.1, 0.4, 0, 0.1, 0.3, 0.1])
    opt = asktell.create(problem, name, budget=budget, seed=1)
    finish_arrays(opt, lambda X: ((X - target) ** 2).sum(axis=1, keepdims=True))
    assert opt.front().X[0] == pytest.approx([0, 0.55, 0, 0, 0.45, 0], abs=0.01)


def test_a_count_that_cannot_be_met_is_named():
    problem = Problem(dict.fromkeys(NAMES, Real(0, 0.4)), TWO, SUM | {each("(# > 0)"): "<= 2"})
    with pytest.raises(InputError, match="meets these rules together"):
        make("nsga2", problem)


def test_a_rule_too_large_to_rewrite_is_still_obeyed():
    formulas = {f"g{i}": f"g{i - 1} or g{i - 1}" for i in range(1, 60)} | {"g0": "a > 0.5"}
    problem = Problem(dict.fromkeys(NAMES, Real(0, 1)), TWO, {"g59": ">= 1"}, formulas=formulas)
    assert (make("nsga2", problem).ask().X[:, 0] > 0.5).all()
