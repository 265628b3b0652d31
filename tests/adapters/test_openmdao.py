import subprocess
import sys
from dataclasses import replace

import numpy as np
import openmdao.api as om
import pytest

import asktell
from asktell import InputError, Integer, Real
from asktell.adapters.openmdao import AskTellDriver


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Panel(om.ExplicitComponent):
    def initialize(self):
        self.calls, self.trouble = [], lambda t: None

    def setup(self):
        self.add_input("t", [0.002, 0.003, 0.004], units="m")
        self.add_discrete_input("ribs", 3)
        self.add_output("mass", units="kg")
        self.add_output("stiffness")
        self.add_output("stress", np.ones(2), units="Pa")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        t, ribs = inputs["t"], discrete_inputs["ribs"]
        self.calls.append((*t.tolist(), ribs))
        outputs["mass"] = np.nan if self.trouble(t) else 100 * t.sum() * ribs
        outputs["stiffness"], outputs["stress"] = 1e3 * t[0] * ribs**0.5, 4e5 / t[::2]


def panel(upper=9, trouble=None, more=lambda model: None, **options):
    prob = om.Problem(reports=False)
    part = prob.model.add_subsystem("panel", Panel(), promotes=["*"])
    part.trouble = trouble or part.trouble
    prob.model.add_design_var("t", indices=[0, 2], lower=1, upper=[5, upper], units="mm", ref=7)
    prob.model.add_design_var("ribs", lower=2, upper=6)
    prob.model.add_objective("mass", units="g", ref0=100, ref=900)
    prob.model.add_objective("stiffness", scaler=-2)
    prob.model.add_constraint("stress", upper=[250, 300], units="MPa", ref=100)
    more(prob.model)
    settings = {"budget": 24, "algorithm": "nsga2", "population": 8, "seed": 1}
    prob.driver = AskTellDriver(**settings | options)
    return prob, part


def optimized(prob):
    prob.setup()
    assert prob.run_driver().success
    return prob.driver.optimizer


def test_arrays_discrete_variables_units_and_scaling_become_a_problem_in_the_users_terms():
    prob, part = panel()
    run = optimized(prob)
    assert run.problem.variables == {"t[0]": Real(1, 5), "t[2]": Real(1, 9), "ribs": Integer(2, 6)}
    assert run.problem.objectives == {"mass": "min", "stiffness": "max"}
    assert run.problem.constraints == {"stress[0]": "<= 250.0", "stress[1]": "<= 300.0"}
    assert (run.problem.units["t[0]"], run.problem.units["mass"]) == ("mm", "g")
    assert run.history[0].params == {"t[0]": 2, "t[2]": 4, "ribs": 3}
    for row, call in zip(run.history, part.calls, strict=False):
        a, b, ribs = row.params.values()
        assert call == pytest.approx((a / 1e3, 0.003, b / 1e3, ribs))
        expected = [100 * (a + 3 + b) * ribs, a * ribs**0.5, 400 / a, 400 / b]
        assert list(row.results.values()) == pytest.approx(expected)


@pytest.mark.parametrize("weights", [None, {"mass": 1, "stiffness": 0}])
def test_the_model_is_left_at_the_pick(weights):
    prob, _ = panel(weights=weights)
    row = asktell.pick(optimized(prob), weights=weights)
    assert prob.get_val("t", units="mm")[0] == pytest.approx(row.params["t[0]"])
    assert prob.get_val("ribs") == row.params["ribs"]
    assert prob.get_val("mass", units="g") == pytest.approx(row.results["mass"])


def test_an_analysis_error_or_nan_is_a_failure_also_for_the_recorder(tmp_path):
    def trouble(t):
        if t[0] > 0.004:
            raise om.AnalysisError("no mesh")
        return t[2] > 0.007

    prob, part = panel(trouble=trouble)
    prob.driver.add_recorder(om.SqliteRecorder(tmp_path / "cases.sql"))
    history = optimized(prob).history
    prob.cleanup()
    cases = om.CaseReader(tmp_path / "cases.sql").get_cases("driver")
    assert len(cases) == len(part.calls) == 25
    for row, case in zip(history, cases, strict=False):
        is_ok = row.params["t[0]"] <= 4 and row.params["t[2]"] <= 7
        assert (row.status == "ok") == bool(case.success) == is_ok
        assert ("no mesh" in (row.reason or "")) == (row.params["t[0]"] > 4)
    assert len({row.reason for row in history}) == 3


def test_a_bug_ends_the_run_and_a_study_resumes_as_if_unbroken():
    def bug(t):
        if len(part.calls) == 11:
            raise KeyError("typo")

    prob, part = panel(trouble=bug, study="run.sqlite")
    with pytest.raises(KeyError, match="typo"):
        optimized(prob)
    prob, again = panel(study="run.sqlite")
    assert optimized(prob).history == optimized(panel()[0]).history
    assert again.calls[0] == part.calls[-1] and len(again.calls) == 15


def test_a_changed_model_is_refused_until_the_study_is_revised():
    optimized(panel(study="run.sqlite", budget=8)[0])
    prob, _ = panel(upper=12, study="run.sqlite")
    with pytest.raises(InputError, match=r"t\[2\].*revise"):
        optimized(prob)
    asktell.Study.open("run.sqlite").revise(prob.driver.problem)
    assert optimized(prob).spent == 24


def test_a_limit_on_a_design_variable_is_a_rule():
    prob, part = panel(
        more=lambda model: model.add_constraint("t", indices=[0], upper=3, units="mm")
    )
    optimized(prob)
    assert max(call[0] for call in part.calls) <= 0.003 + 1e-15


def test_one_objective_and_a_missing_bound():
    def paraboloid(**bounds):
        prob = om.Problem(reports=False, driver=AskTellDriver(budget=24, seed=1))
        prob.model.add_subsystem("p", om.ExecComp("f = (x - 3)**2"), promotes=["*"])
        prob.model.add_design_var("x", **bounds)
        prob.model.add_objective("f")
        optimized(prob)
        return prob["x"].item()

    assert paraboloid(lower=-10, upper=10) == pytest.approx(3, abs=0.05)
    with pytest.raises(InputError, match=r"x: it needs both"):
        paraboloid(lower=0)


def test_the_example_carries_on_from_its_study(examples):
    command = [sys.executable, examples / "openmdao_beam.py"]
    first, second = (subprocess.check_output(command, text=True, timeout=200) for _ in range(2))
    assert "Table of 5 rows" in first and first == second


@pytest.mark.parametrize(
    ("indices", "flat"),
    [
        ([2], False),
        ([-1, 0], False),
        (-2, False),
        (om.slicer[:0:-1], False),
        (om.slicer[..., -1], False),
        (([0, -1], [1, 0]), False),
        ([2, -1], True),
        (om.slicer[1:-1], True),
    ],
)
def test_indices_select_the_elements_that_openmdao_declares(indices, flat):
    start = np.arange(6.0).reshape(3, 2)
    selected = np.ravel((start.ravel() if flat else start)[indices]).astype(int).tolist()
    prob = om.Problem(reports=False, driver=AskTellDriver(budget=4, algorithm="nsga2", seed=1))
    arrays = {"x": {"val": start}, "g": {"shape": (3, 2)}, "h": {"shape": (3, 2)}}
    prob.model.add_subsystem("c", om.ExecComp(["g = 2*x", "h = -x"], **arrays), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=9, indices=indices, flat_indices=flat)
    prob.model.add_constraint("g", upper=18, indices=indices, flat_indices=flat)
    prob.model.add_objective("h", index=-1, flat_indices=flat)
    run, driver = optimized(prob), prob.driver
    assert list(run.problem.variables) == [f"x[{i}]" for i in selected]
    assert list(run.problem.constraints) == [f"g[{i}]" for i in selected]
    assert list(run.problem.objectives) == (["h[5]"] if flat else ["h[4]", "h[5]"])
    assert len(selected) == driver._cons["g"]["size"]
    assert (np.delete(prob["x"], selected) == np.delete(start, selected)).all()

    row = asktell.pick(run)
    assert prob["x"].flat[selected].tolist() == list(row.params.values())
    # For whole rows, OpenMDAO 3.45's own driver returns fewer values than the size it declares.
    if len(theirs := driver.get_constraint_values()["g"]) == len(selected):
        assert [row.results[f"g[{i}]"] for i in selected] == theirs.tolist()


@pytest.mark.parametrize("change", [{"cases": {"hot": {"heat": 9}}}, {"noisy": True}])
def test_a_study_with_inputs_that_the_model_lacks_is_refused(change):
    problem = optimized(panel(budget=1)[0]).problem
    asktell.Study.create("run.sqlite", asktell.create(replace(problem, **change), budget=8)).close()
    prob, part = panel(study="run.sqlite")
    with pytest.raises(InputError, match=r"differs.*(hot|noisy)"):
        optimized(prob)
    assert not part.calls
