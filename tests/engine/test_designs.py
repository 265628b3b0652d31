"""Rows are simulations, and designs are groups of them."""

import numpy as np
import pytest

import asktell
from asktell import Integer, Problem, Real, Study

LINE = Problem({"x": Real(0, 9)}, {"f": "min"})


@pytest.fixture(params=["optimizer", "study"])
def make(request, tmp_path):
    def make(problem=LINE, **settings):
        opt = asktell.create(problem, "de", **{"budget": 40, "seed": 1} | settings)
        return opt if request.param == "optimizer" else Study.create(tmp_path / "study", opt)

    return make


def test_replicates_are_one_design_with_the_mean_of_every_number(make, caplog):
    run = make(duplicates=True)
    run.enqueue([{"x": x} for x in (1, 2, 1, 1, 1)])
    assert [one.design for one in run.ask(5)] == [1, 2, 1, 1, 1]
    run.fail(1, "lost")
    run.tell([2, 3, 4], [{"f": 9}, {"f": 1, "time": 10}, {"f": 2, "time": 30}])
    assert [one.design for one in run.pending] == [1]
    assert [(row.design, row.simulations) for row in run.history[2:4]] == [(1, None)] * 2
    first, second = run.designs
    assert (first.id, first.status, first.simulations) == (1, "ok", (3, 4))
    assert first.results == {"f": 1.5, "time": 20} and second.simulations == (2,)
    assert list(run.front()) == [first] == [asktell.pick(run)]
    assert [row["simulations"] for row in run.designs.to_dicts()] == ["3 4", "2"]
    run.correct(2, {"f": 8})
    assert not caplog.messages
    run.correct(1, {"f": 0})
    assert "also has the results of id 3, 4" in caplog.text


def test_without_replicates_the_designs_are_the_history(make):
    run = make()
    run.ask(4)
    run.tell(1, {"f": 1}), run.fail(2), run.cancel(3)
    assert run.designs.to_dicts() == run.history.to_dicts()
    run.enqueue(run.history[2].params)
    [again] = run.ask(1)
    run.tell(again.id, {"f": 0})
    assert run.front().ids.tolist() == [again.id] == [again.design] == [run.history[2].design]


@pytest.mark.parametrize("seed", range(3))
def test_designs_agree_with_a_naive_grouping(make, seed):
    rng = np.random.default_rng(seed)
    run = make(Problem({"x": Integer(0, 5)}, {"f": "min"}), duplicates=True, seed=seed)
    for one in run.ask(30):
        if (draw := rng.random()) < 0.6:
            run.tell(one.id, {"f": rng.normal()})
        elif draw < 0.9:
            (run.fail if draw < 0.75 else run.cancel)(one.id)
    expected = {}
    for x in {row.params["x"] for row in run.history}:
        rows = [row for row in run.history if row.params["x"] == x]
        first = next((row for row in rows if row.status != "cancelled"), rows[0])
        assert {row.design for row in rows} == {first.id}
        expected[first.id] = [row for row in rows if row.status == "ok"]
    assert run.designs.ids.tolist() == sorted(expected)
    for design in run.designs:
        ok = expected[design.id]
        assert design.simulations == tuple(row.id for row in ok)
        if ok:
            assert design.results["f"] == pytest.approx(np.mean([row.results["f"] for row in ok]))
