"""The algorithms that sample without optimizing."""

import itertools

import numpy as np
import pytest
from toys import BOX, BRACKET, SWEEPS, bracket, finish, finish_arrays, make

import asktell
from asktell import Choice, Integer, Problem, Real


@pytest.mark.parametrize("name", ["sobol", "lhs"])
def test_each_of_32_intervals_of_each_variable_gets_one_of_32_designs(name):
    X = finish_arrays(make(name, BOX, budget=32)).history.X
    assert (np.arange(32) == np.sort((X * 32).astype(int), axis=0).T).all()


def test_a_grid_has_both_bounds_and_no_illegal_point():
    variables = {"x": Real(0, 0.6), "n": Integer(1, 2), "c": Choice(["a", "b"])}
    opt = make("grid", Problem(variables, {"f": "min"}, {"x + n": "<= 2.4"}), levels=3)
    assert asktell.run(opt, lambda p: {"f": p["x"]}) == "space exhausted"
    legal = [p for p in itertools.product([0, 0.3, 0.6], [1, 2], "ab") if p[0] + p[1] <= 2.4]
    assert sorted(tuple(row.params.values()) for row in opt.history) == legal


def test_a_grid_beyond_the_budget_says_so_and_covers_the_space_early():
    opt = finish_arrays(make("grid", BOX, budget=16, levels=4))
    assert "256 points" in opt.note
    assert all(
        np.unique(column, return_counts=True)[1].tolist() == [4] * 4 for column in opt.history.X.T
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_obeys_rules_and_steps_and_auto_carries_on_from_it(name, tmp_path):
    opt = finish(make(name, BRACKET, budget=12), bracket)
    for p in (row.params for row in opt.history):
        assert p["width"] - p["hole"] >= 6 - 1e-9 and p["width"] == round(p["width"], 1)
    swept = list(opt.history)
    study = asktell.Study.create(tmp_path / "study", opt)
    study.revise(algorithm="auto", budget=14)
    assert list(finish(study, bracket).history)[:12] == swept and study.spent == 14


@pytest.mark.parametrize("name", SWEEPS)
def test_the_designs_do_not_depend_on_the_sizes_of_the_asks(name):
    whole, parts = make(name, BOX, budget=16), make(name, BOX, budget=16)
    X = np.vstack([parts.ask(5).X, asktell.from_bytes(parts.to_bytes()).ask(11).X])
    assert (whole.ask(16).X == X).all()
