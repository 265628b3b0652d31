"""Logarithmic integers, and values in single precision."""

import numpy as np
import pytest
from toys import distinct, finish_arrays, make

import asktell
from asktell import Choice, InputError, Integer, Problem, Real
from asktell.problem.problem import describe, from_description
from asktell.problem.schema import Schema

ONE, TWO = {"f": "min"}, {"f": "min", "g": "min"}


@pytest.mark.parametrize("name", ["nsga2", "assisted"])
def test_each_decade_of_a_logarithmic_integer_is_sampled_equally(name):
    problem = Problem({"n": Integer(1, 9999, log=True), "x": Real(0, 1)}, TWO)
    batch = make(name, problem, 2000, 2000).ask()
    decades = np.bincount([len(str(candidate.params["n"])) - 1 for candidate in batch])
    assert decades == pytest.approx([500] * 4, abs=60)


@pytest.mark.parametrize(("low", "high"), [(1, 2), (1, 999), (1, 10**12), (10**12 - 9, 10**12)])
def test_a_logarithmic_integer_makes_an_exact_round_trip(low, high):
    space = Schema(Problem({"n": Integer(low, high, log=True)}, ONE)).space
    X = np.r_[low : low + 999, high - 999 : high + 1].clip(low, high)[:, None].astype(float)
    assert (space.from_unit(space.to_unit(X)) == X).all()
    assert space.near_keys(X) == space.keys(X)
    assert space.from_unit(np.array([[0.0], [1.0]])).tolist() == [[low], [high]]


@pytest.mark.parametrize(("rules", "last"), [({}, 150), ({"2 * n": "<= 81"}, 40)])
def test_a_logarithmic_integer_is_exhausted_only_when_all_values_are_tried(rules, last):
    problem = Problem({"n": Integer(1, 150, log=True)}, ONE, rules)
    opt = finish_arrays(make("de", problem, 999), lambda X: X)
    assert sorted(opt.history.X[:, 0]) == list(range(1, last + 1))
    assert opt.done_reason == "space exhausted"


def test_the_search_finds_a_small_value_among_a_million():
    variables = {"n": Integer(1, 10**6, log=True), "m": Integer(1, 10**6, log=True)}
    opt = asktell.create(Problem(variables, ONE, {"n * m": "<= 36"}), budget=24, seed=1)
    finish_arrays(opt, lambda X: (np.log(X / [3, 13]) ** 2).sum(axis=1, keepdims=True))
    assert opt.front().X.tolist() == [[3, 12]] and distinct(opt.history) == len(opt.history)


def test_log_is_stored_and_only_where_it_is_set():
    table = {"low": 1, "high": 99, "type": "integer"}
    stated = {"variables": {"n": table | {"log": True}, "m": table}, "objectives": ONE}
    problem = from_description(stated)
    assert describe(problem)["variables"] == stated["variables"]
    assert asktell.from_bytes(make("de", problem).to_bytes()).problem.variables["n"].log


@pytest.mark.parametrize(
    ("low", "high", "step", "message"),
    [(0, 9, 1, "at least 1"), (1, 10**13, 1, "at most 1e12"), (1, 9, 2, "do not go together")],
)
def test_a_logarithmic_integer_that_cannot_work_is_refused(low, high, step, message):
    with pytest.raises(InputError, match=message):
        Integer(low, high, step=step, log=True)


def read(variable, value):
    opt = make("de", Problem({"x": variable}, ONE))
    opt.enqueue({"x": value})
    return opt.ask(1)[0].params["x"]


@pytest.mark.parametrize("convert", [np.float32, lambda value: np.float32(value).item()])
@pytest.mark.parametrize(
    ("variable", "value"),
    [
        (Choice([0.5, 1.1, "thick"]), 1.1),
        (Real(0, 1.1), 1.1),
        (Real(0.7, 1), 0.7),
        (Real(0.1, 0.1), 0.1),
        (Real(-50, 50, step=0.1), -33.3),
    ],
)
def test_single_precision_stands_for_the_choice_bound_or_step(variable, value, convert):
    assert read(variable, convert(value)) == value


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        (Choice([1.1, 1.10000001]), np.float32(1.1)),
        (Choice([1.1, 2]), np.float32(1.10001)),
        (Choice([1.1, 2]), 1.10000002),
        (Real(0.50000001, 1), 0.5),
        (Real(0, 1e6, step=0.01), np.float32(999999.1)),
        (Integer(2**24 + 1, 2**25), np.float32(2**24)),
    ],
)
def test_a_value_that_is_ambiguous_or_not_single_precision_is_refused(variable, value):
    with pytest.raises(InputError, match="x = "):
        read(variable, value)
