"""revise, correct, reject and the log, on an optimizer and on a study."""

import contextlib
import signal
import sqlite3
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from toys import BOX, curve, distinct, finish_arrays, make

import asktell
from asktell import Choice, InputError, Integer, Problem, Real, Study

START = Problem(
    {"x": Real(0, 4), "alloy": Choice(["Ti", "steel"]), "rho": Real(7, 7)},
    {"f": "min", "g": "max"},
    {"s": "<= 9"},
)


def simulate(p):
    return {"f": p["x"], "g": p["x"] ** 2, "s": 2 * p["x"], "time": 5 - p["x"], "folder": "runs/a"}


@pytest.fixture(params=["optimizer", "study"])
def run(request, tmp_path):
    """Ids 1 to 3 are on the front with x = 1, 2 and 3.3; 4 has failed, and 5 is pending."""
    opt = make("nsga2", START, budget=20)
    run = opt if request.param == "optimizer" else Study.create(tmp_path / "study", opt)
    run.enqueue([{"x": x, "alloy": "Ti" if x < 3 else "steel"} for x in (1, 2, 3.3, 3.5, 3.9)])
    batch = run.ask(5)
    run.tell(batch.ids[:3], [simulate(candidate.params) for candidate in batch[:3]])
    run.fail(4, "no mesh")
    return run


def again(run):
    return Study.open(run.path) if isinstance(run, Study) else asktell.from_bytes(run.to_bytes())


def varied(**variables):
    return replace(START, variables={n: v for n, v in (START.variables | variables).items() if v})


@pytest.mark.parametrize(
    ("problem", "front", "mark"),
    [
        (varied(x=Real(0, 3)), [1, 2], "illegal: its x"),
        (varied(x=Real(-9, 90)), [1, 2, 3], None),
        (varied(x=Real(0, 4, step=0.5)), [1, 2], "illegal: its x"),
        (varied(x=Integer(0, 4)), [1, 2], "illegal: its x"),
        (varied(x=Choice([2, 1, 9])), [1, 2], "illegal: its x"),
        (varied(x=Real(2, 2)), [2], "illegal: its x"),
        (varied(alloy=Choice(["Al", "Ti"])), [1, 2], "illegal: its alloy"),
        (varied(alloy=Choice(["Ti", "steel"], when="x < 3")), [1, 2, 3], None),
        (varied(rho=Real(1, 9)), [1, 2, 3], None),
        (varied(alloy=None), [1, 2, 3], None),
        (replace(START, objectives={"f": "max", "g": "max"}), [3], None),
        (replace(START, objectives={"f": "min"}), [1], None),
        (replace(START, objectives={"time": "min", "g": "max"}), [3], None),
        (replace(START, objectives={"f": "min", "new": "max"}), [], "lacks new"),
        (replace(START, constraints={"s": "<= 4"}), [1, 2], None),
        (
            replace(START, constraints={"2 * x": "<= 5"}),
            [1, 2],
            "illegal: it breaks the rule 2 * x",
        ),
        (replace(START, formulas={"f": "-x"}), [3], None),
        (replace(START, formulas={"f": "1 / (3.3 - x)"}), [1, 2], "lacks f"),
    ],
)
def test_each_kind_of_revision_keeps_everything_and_can_be_undone(run, problem, front, mark):
    before = list(run.history)
    run.revise(problem)
    run = again(run)
    assert (run.problem, run.front().ids.tolist(), run.spent) == (problem, front, 4)
    assert run.history[2].reason.startswith(mark) if mark else run.history[2].reason is None
    assert [row.params["x"] for row in run.history] == [1, 2, 3.3, 3.5, 3.9]
    assert run.pending.ids.tolist() == [5] and run.history[0].folder == "runs/a"
    onward = asktell.from_bytes(run.to_bytes())
    new = onward.ask(6)
    assert len(new) and onward.history.schema.legal(new.X).all()
    assert distinct(onward.history) == 5 + len(new)
    run.revise(START)
    assert list(again(run).history) == before and run.front().ids.tolist() == [1, 2, 3]


def test_a_new_variable_needs_its_fill_and_a_refusal_changes_nothing(run):
    wider, before = varied(fillet=Real(0, 5)), run.to_bytes()
    for message, call in [
        ("fillet is new", lambda: run.revise(wider)),
        ("Did you mean 'fillet'", lambda: run.revise(wider, fill={"filet": 1})),
        ("cannot become a number", lambda: run.revise(varied(alloy=Real(0, 1)))),
        ("meets the rule", lambda: run.revise(replace(START, constraints={"x": ">= 5"}))),
        ("must be an asktell.Problem", lambda: run.revise("wider")),
        ("id 5 has no result", lambda: run.correct([1, 5], [{"f": 0}] * 2)),
        ("id 5 has no result", lambda: run.reject([1, 5])),
        ("Did you mean 'f'", lambda: run.correct(1, {"F": 0})),
        ("`correct`.*`reject`", lambda: run.tell(1, simulate({"x": 0}))),
        ("`correct`.*`reject`", lambda: run.add(run.history[0].params, simulate({"x": 0}))),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert run.revise(START) == "Nothing has changed." and run.to_bytes() == before
    assert "The front had 3 designs, and has 3" in run.revise(wider, fill={"fillet": 0})
    assert run.history.X[:, 3].tolist() == [0] * 5
    assert run.enqueue([{"x": 1, "alloy": "Ti", "fillet": f} for f in (0, 1)]) == 1


def test_rows_that_lack_a_result_take_it_later_and_run_again_only_on_request(run):
    said = run.revise(replace(START, constraints={"s": "<= 9", "new": "<= 1"}))
    assert "3 lack new" in said and not len(run.least_violating())
    run.tell(1, simulate({"x": 1}) | {"new": 0})
    assert run.add(run.history[1].params, simulate({"x": 2}) | {"new": 0}) == [2]
    assert (run.front().ids.tolist(), run.spent) == ([1, 2], 4)
    assert run.enqueue([row.params for row in run.history]) == 1
    assert run.ask(1)[0].params == run.history[2].params


def test_mending_a_formula_brings_back_the_rows_that_it_failed(run):
    run.revise(replace(START, formulas={"ratio": "f / (x - 3.9)"}))
    run.tell(5, simulate({"x": 3.9}))
    assert run.history[4].reason == "ratio: division by zero"
    run.revise(replace(START, formulas={"ratio": "f / x"}))
    assert run.front().ids.tolist() == [1, 2, 3, 5]


def test_the_log_has_what_was_replaced_and_an_old_file_does_not_undo_a_rejection(run):
    start = time.time()
    run.correct(1, {"f": 1.5})
    run.reject(2, "bad mesh")
    run.tell(2, simulate({"x": 2}))
    run.revise(varied(x=Real(0, 5)))
    run.tell(4, simulate({"x": 3.5}))
    run = again(run)
    assert run.history[0].results == simulate({"x": 1}) | {"f": 1.5}
    assert (run.history[1].reason, run.history[1].folder) == ("bad mesh", "runs/a")
    corrected, rejected, revised, late = run.changes
    assert (corrected.id, corrected.summary) == (1, "f was 1.0, is now 1.5")
    assert start <= corrected.time <= rejected.time <= revised.time <= time.time()
    assert rejected.before["results"]["g"] == 4 and late.before["reason"] == "no mesh"
    assert revised.before["problem"]["variables"]["x"] == {"low": 0, "high": 4}
    if isinstance(run, Study):
        with contextlib.closing(sqlite3.connect(run.path)) as connection:
            query = "SELECT kind, json_extract(before, '$.results.f') FROM changes WHERE id = 1"
            assert connection.execute(query).fetchall() == [("correct", 1.0)]
    run.correct(2, simulate({"x": 2}))
    assert 2 in run.front().ids


def test_a_pending_design_that_is_now_illegal_is_not_simulated(run):
    run.revise(varied(x=Real(0, 3)))
    assert asktell.run(run, simulate) == "budget spent"
    assert run.history[4].status == "cancelled" and run.history.X[5:, 0].max() <= 3


def test_when_the_front_is_cut_off_its_nearest_legal_designs_come_next(run):
    run.revise(varied(x=Real(0, 0.5)))
    assert [tuple(c.params.values())[:2] for c in run.ask(2)] == [(0.5, "Ti"), (0.5, "steel")]


def test_illegal_rows_still_inform_the_models():
    opt = finish_arrays(make("assisted", BOX, budget=32, population=16))
    opt.revise(Problem.box([0] * 4, [0.5, 1, 1, 1], 2))
    evidence = asktell.from_bytes(opt.to_bytes()).state.evidence
    assert len(evidence.outside) == (opt.history.X[:, 0] > 0.5).sum() == 32 - len(evidence.known)


def test_a_study_takes_another_algorithm_and_others_see_it(tmp_path):
    study = finish_arrays(Study.create(tmp_path / "study", make("auto", BOX, budget=16)))
    onlooker = Study.open(study.path)
    said = study.revise(algorithm="moead-amr", population=6, adjust_at=0.5, budget=40)
    assert '[optimizer] algorithm: was "assisted", is now "moead-amr"' in said
    assert (onlooker.name, onlooker.note, onlooker.seed, len(onlooker.population)) == (
        "moead-amr",
        "",
        1,
        6,
    )
    study.revise(adjust_at=0.6)
    assert finish_arrays(study.to_optimizer()).to_bytes() == finish_arrays(onlooker).to_bytes()
    with pytest.raises(InputError, match="For one, use"):
        study.revise(Problem.box([0] * 4, [1] * 4, 1))


def test_a_run_keeps_a_revision_out_and_takes_up_a_rejection(tmp_path):
    study = Study.create(tmp_path / "study", make("nsga2", BOX, budget=12))

    def evaluate(params):
        other = Study.open(study.path)
        with pytest.raises(InputError, match="being run"):
            other.revise(population=5)
        if other.spent == 9:
            other.reject(1)
        return {"f1": params["x1"] - 1e9 * (other.spent == 0), "f2": 1 - params["x1"]}

    asktell.run(study, evaluate)
    assert study.state.ideal.min() >= 0 and study.spent == 12


@pytest.mark.parametrize("place", ["ledger.log", "engine.rebuild", "engine.advance"])
def test_a_kill_in_the_midst_leaves_the_old_study_or_the_new(tmp_path, place):
    study = Study.create(tmp_path / "study", finish_arrays(make("nsga2", BOX, 3_000, 100), curve))
    before, new = study.to_bytes(), Problem.box([0] * 4, [2] * 4, 2)
    code = (
        "import os, sys, asktell; study = asktell.Study.open(sys.argv[1])\n"
        "engine = study.state_machine; ledger = engine.ledger\n"
        f"{place} = lambda *arguments: os.kill(os.getpid(), 9)\n"
        "study.revise(asktell.Problem.box([0] * 4, [2] * 4, 2))"
    )
    assert subprocess.run([sys.executable, "-c", code, study.path]).returncode == -signal.SIGKILL
    if place != "engine.advance":
        assert study.to_bytes() == before
        study.revise(new)
    unbroken = asktell.from_bytes(before)
    unbroken.revise(new)
    for run in (study, unbroken):
        run.extend(5)
    assert study.ask() == unbroken.ask() and len(study.changes) == 1


def test_a_fill_wins_over_a_further_result_of_its_name_with_a_notice(run):
    said = run.revise(varied(time=Real(0, 9)), fill={"time": 2})
    assert "stays as the column results.time" in said
    row = again(run).history.to_dicts()[0]
    assert (row["time"], row["results.time"]) == (2, 4)


def test_a_changed_unit_warns_that_nothing_is_converted(run):
    assert "converted" not in run.revise(replace(START, units={"f": "kg"}))
    assert "nothing is converted" in run.revise(replace(START, units={"f": "g"}))


def test_a_declared_or_stored_result_is_never_taken_for_a_rule():
    ratio = Problem({"L": Real(1, 2), "D": Real(1, 2)}, {"f": "min"}, {"L/D": ">= 1.5"})
    opt = make("de", replace(ratio, results=["L/D"]))
    opt.add({"L": 1, "D": 2}, {"f": 0, "L/D": 30})
    opt.revise(replace(ratio, objectives={"f": "max"}))
    assert opt.front().G.tolist() == [[30]] and ratio.told == ("f",)
