"""Curves through every call, in an optimizer and in a study."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import asktell
from asktell import InputError, Problem, Real, Study
from asktell.analysis.summary import summarize

FIT = Problem(
    {"k": Real(0, 4)},
    {"misfit": "min"},
    {"force": "<= 9"},
    results=["travel"],
    data={"test_travel": [1, 2], "test_force": [2, 4]},
    formulas={"misfit": "sum((interp(test_travel, travel, force) - test_force) ** 2)"},
)


def simulate(k):
    return {"travel": [0, 1.5, 3], "force": np.array([0, 1.5, 3]) * k, "strain": [k, 2 * k]}


@pytest.fixture(params=["optimizer", "study"])
def run(request, tmp_path):
    """Ids 1 to 3 have k = 1, 2.5 and 3.5, and misfits of 5, 1.25 and 11.25."""
    opt = asktell.create(FIT, "de", budget=20, seed=1)
    run = opt if request.param == "optimizer" else Study.create(tmp_path / "study", opt)
    run.add([{"k": k} for k in (1, 2.5, 3.5)], [simulate(k) for k in (1, 2.5, 3.5)])
    return run


def again(run):
    return Study.open(run.path) if isinstance(run, Study) else asktell.from_bytes(run.to_bytes())


def test_curves_are_stored_and_a_limit_holds_at_every_point(run):
    history = again(run).history
    assert history.F.ravel().tolist() == [5, 1.25, 11.25]
    assert history.feasible.tolist() == [True, True, False]
    assert history[1].results == {
        "misfit": 1.25,
        "force": [0, 3.75, 7.5],
        "travel": [0, 1.5, 3],
        "strain": [2.5, 5],
    }
    assert run.front(limits="force <= 5").ids.tolist() == [1]
    assert (
        pickle.loads(pickle.dumps(history)) == history == asktell.from_bytes(run.to_bytes()).history
    )


def test_a_curve_is_compared_corrected_and_rejected_as_a_number_is(run):
    before = run.history
    run.tell(1, simulate(1))
    with pytest.raises(InputError, match="id 1 already has force"):
        run.tell(1, simulate(1) | {"force": [0, 1, 3]})
    run.correct(1, {"force": [0, 3, 6]})
    assert again(run).front().F.tolist() == [[0]] and before[0].results["force"] == [0, 1.5, 3]
    assert run.changes[0].before["results"]["force"] == [0, 1.5, 3]
    run.reject(2)
    run.tell(2, simulate(2.5))
    assert run.history[1].status == "failed" and "force" not in run.history[1].results
    run.tell(2, simulate(2.5) | {"force": [0, 3, 7.5]})
    assert run.history[1].status == "ok"


def test_a_revision_uses_the_stored_curves_and_can_be_undone(run):
    before = list(run.history)
    run.revise(replace(FIT, data={"test_travel": [1, 2], "test_force": [1, 2]}))
    assert again(run).front().F.tolist() == [[0]]
    run.revise(
        Problem(
            FIT.variables, {"peak": "max"}, results=["strain"], formulas={"peak": "max(strain)"}
        )
    )
    assert again(run).history.F.ravel().tolist() == [2, 5, 7]
    run.revise(FIT)
    assert list(again(run).history) == before


def test_a_curve_that_stopped_short_counts_once_the_data_is_cut(run):
    run.add({"k": 2}, {"travel": [0, 1.5], "force": [0, 3]})
    assert "outside the curve" in run.history[3].reason
    run.revise(replace(FIT, data={"test_travel": [1], "test_force": [2]}))
    assert run.front().ids.tolist() == [4]


@pytest.mark.parametrize(
    ("force", "message"),
    [
        ([0, "1", 2], r"force\[1\] must be a number"),
        (np.ones((3, 2)), "one axis"),
        (np.broadcast_to(0, 10**9), "above the limit"),
    ],
    ids=["text", "matrix", "long"],
)
def test_what_is_no_curve_is_refused(run, force, message):
    before = run.to_bytes()
    with pytest.raises(InputError, match=message):
        run.add({"k": 2}, simulate(2) | {"force": force})
    assert run.to_bytes() == before


def test_the_front_and_the_status_do_not_read_a_studys_curves(tmp_path):
    opt = asktell.create(replace(FIT, baseline={"k": 1}), "de", budget=20, duplicates=True)
    opt.add([{"k": 1}] * 2, [simulate(1), simulate(2)])
    study, statements = Study.create(tmp_path / "study", opt), []
    study.state_machine.database.connection.set_trace_callback(statements.append)
    front = study.front()
    assert summarize(study.history)["best"]["misfit"]["value"] == front.F[0, 0] == 2.5
    assert not any("FROM curves" in statement for statement in statements)
    assert front[0].results["force"] == [0, 2.25, 4.5]
    assert any("FROM curves" in statement for statement in statements)


def test_models_of_a_run_cover_what_is_computed_from_curves():
    opt = asktell.create(FIT, "de", budget=20, seed=1)
    asktell.run(opt, lambda p: simulate(p["k"]))
    predicted = asktell.fit(opt).predict({"k": 3})
    assert [predicted[name].value for name in ("misfit", "force")] == pytest.approx(
        [5, 9], rel=0.05
    )


def test_an_expression_of_results_is_computed_unless_it_is_told():
    gap = Problem(FIT.variables, {"y": "min", "z": "min"}, {"z - y": "<= 0"})
    opt = asktell.create(gap, "nsga2", budget=8)
    opt.ask(4)
    opt.tell([1, 2], [{"y": 3, "z": 1}, {"y": 3, "z": 1, "z - y": 7}])
    opt.tell(3, [[3, 1]])
    opt.tell(4, [[3, 1]], [[8]])
    opt.correct([1, 2], [{"z": 2}] * 2)
    opt.revise(replace(gap, constraints={"z - y": "<= 1"}))
    assert opt.history.G.ravel().tolist() == [-1, 7, -2, 8]
    assert list(opt.history.to_dicts()[1]) == ["id", "status", "k", "y", "z", "z - y"]


def test_results_outside_the_bounds_can_be_kept_off_the_front(run):
    with pytest.raises(InputError, match="outside the bounds"):
        run.add({"k": 9}, simulate(2))
    assert run.add([{"k": 9}, {"k": 4}], [simulate(2), simulate(4)], allow_outside=True) == [4, 5]
    run = again(run)
    assert run.front().ids.tolist() == [2] and run.history[3].reason.startswith("illegal")
    assert run.state_machine.context.outside[0].tolist() == [[2.25]]


def test_adding_a_design_that_breaks_a_rule_says_why_it_is_off_the_front(caplog):
    mixture = Problem({"t": Real(0, 1, size=3)}, {"f": "min"}, {"sum(t)": "== 1"})
    asktell.create(mixture, budget=9).add({"t": [0.333] * 3}, {"f": 1})
    assert "id 1: it breaks the rule sum(t) == 1" in caplog.text and "== 1 +- 0.01" in caplog.text


def test_a_curve_comes_back_when_a_revision_that_made_it_an_objective_is_undone(run):
    run.revise(Problem({"k": Real(0, 4)}, {"force": "min"}))
    run.revise(FIT)
    assert again(run).history.F.ravel() == pytest.approx([5, 1.25, 11.25])


def test_a_revision_says_why_a_formula_has_no_value(run):
    said = run.revise(replace(FIT, data={"test_travel": [1, 4], "test_force": [2, 4]}))
    assert "id 1: misfit: interp is outside the curve, which goes from 0 to 3" in said


def test_a_single_variable_cannot_be_renamed_to_an_array(run):
    with pytest.raises(InputError, match="only one of k and t is an array"):
        run.revise(
            replace(FIT, variables={"t": Real(0, 4, size=2)}), rename={"k": "t"}, fill={"t": 0}
        )


def test_a_fractional_index_of_a_curve_is_refused_without_naming_a_length():
    with pytest.raises(InputError, match=r"the index 1\.5 is not a whole number"):
        replace(FIT, formulas={"misfit": "force[1.5]"})


@pytest.mark.parametrize(
    ("formula", "force", "warns"),
    [
        ("sum((force - test) ** 2)", 3, True),
        ("sum((2 * test - force / gain) ** 2)", 3, True),
        ("sum((force - test) ** 2)", [3, 3], False),
        ("sum((gain * force - test) ** 2)", [3, 3], False),
        ("(force - mean(test)) ** 2", 3, False),
    ],
)
def test_one_number_in_place_of_a_curve_gets_a_warning(formula, force, warns, caplog):
    keys = {"results": ["force", "gain"], "data": {"test": [2, 4]}, "formulas": {"misfit": formula}}
    opt = asktell.create(Problem(FIT.variables, FIT.objectives, **keys), "de", budget=9)
    opt.add({"k": 1}, {"force": force, "gain": 1})
    caplog.clear()
    asktell.pick(asktell.from_bytes(opt.to_bytes()))
    assert ("is one number" in caplog.text) == warns
