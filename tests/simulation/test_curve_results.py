"""Curves and array variables through a simulator."""

import json
import re

import pytest

import asktell
from asktell import Problem, Real, Simulator, Study, limits

FIT = Problem(
    {"k": Real(0, 4, size=2)},
    {"misfit": "min"},
    results=["force"],
    data={"test": [2, 4]},
    formulas={"misfit": "sum((force - test) ** 2)"},
)


def simulated(tmp_path, file, deck, **keys):
    """The row of k = [1, 3], from a solver whose output is its deck."""
    (tmp_path / "deck").write_text(deck)
    opt = asktell.create(FIT, "de", budget=1, seed=1)
    opt.enqueue([{"k": [1, 3]}])
    study = Study.create(tmp_path / "study", opt)
    keys |= {"folder": tmp_path / "runs", "base": tmp_path, "templates": {"in": "deck"}}
    asktell.run(study, Simulator(FIT, ["cp", "in", file], **keys))
    return study.history[0]


def test_a_list_in_results_json_is_a_curve(tmp_path):
    row = simulated(tmp_path, "results.json", '{"force": [{{ k[0] }}, {{ k[1] }}]}')
    assert (row.results["force"], row.results["misfit"]) == ([1, 3], 2)


def test_a_column_is_a_curve_with_take_all(tmp_path):
    outputs = {"force": {"file": "out", "column": "F", "take": "all"}}
    row = simulated(tmp_path, "out", "t F\n0 {{ k[0] }}\n1 {{ k[1] }}\n", outputs=outputs)
    assert (row.results["force"], row.results["misfit"]) == ([1, 3], 2)


@pytest.mark.parametrize(
    ("force", "reason"),
    [
        ([1, None], "force[1]"),
        ([1, float("nan")], "force is nan at index 1"),
        ([1, [2]], "force[1]"),
        ([1, 2, 3], "lengths"),
        ([0] * 11, "above the limit of 10"),
    ],
)
def test_a_bad_list_fails_the_row_and_names_the_cause(tmp_path, monkeypatch, force, reason):
    monkeypatch.setattr(limits, "CURVE_LENGTH", 10)
    with pytest.raises(asktell.SimulationError, match=re.escape(reason)):
        simulated(tmp_path, "results.json", json.dumps({"force": force, "k0": "{{ k[0] }}"}))
    assert Study.open(tmp_path / "study").history[0].status == "failed"
