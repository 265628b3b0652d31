"""Results of different set-ups of a simulator never share a front without a warning."""

import json
import os
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import pytest
from sheet_files import add
from shell import Folder

import asktell
from asktell import InputError, Problem, Real, Simulator, Study
from asktell.execution.rereading import Rereading
from asktell.simulation.tickets import Ticket

LINE = Problem({"x": Real(1, 9)}, {"y": "min"}, formulas={"load": "2 * x"})
Y = {"y": {"file": "stdout", "after": "y ="}}
Z = {"z": {"file": "stdout", "after": "z ="}}


class Project:
    """A solver that prints its deck. The deck has y = 2 x."""

    def __init__(self, home):
        self.home, self.problem = home, LINE
        self.keys = {"files": ["mesh"], "links": ["big"], "env": {"A": "1"}, "outputs": Y}
        self.command = ["sh", "solve.sh"]
        self.write("deck.in", "y = {{ load }}\nz = 5\nw = 5000\n")
        self.write("solve.sh", "cat deck; echo w = 7 > scratch\n")
        self.write("mesh", "fine"), self.write("big", "steel")
        self.study = Study.create(home / "study", asktell.create(LINE, "de", budget=1, seed=1))

    def write(self, name, text):
        (self.home / name).write_text(text)

    def simulator(self):
        keys = {"folder": self.home / "runs", "base": self.home, "templates": {"deck": "deck.in"}}
        return Simulator(self.problem, self.command, **keys | self.keys)

    def run(self, more=1):
        self.study.extend(more)
        asktell.run(self.study, self.simulator())

    def revise(self, problem, **keys):
        self.problem = problem
        return self.study.revise(problem, **keys)


@pytest.fixture
def project(tmp_path):
    (tmp_path / "a").mkdir()
    return Project(tmp_path / "a")


def warnings_of_pick(project, caplog):
    caplog.clear()
    asktell.pick(project.study)
    return caplog.text


CHANGES = {
    "template deck": lambda p: p.write("deck.in", "y = {{ 2 * load }}\n"),
    "script solve.sh": lambda p: p.write("solve.sh", "cat  deck\n"),
    "file mesh": lambda p: p.write("mesh", "wide"),
    "link big": lambda p: p.write("big", "brass"),
    "command": lambda p: p.command.append("--fast"),
    "env": lambda p: p.keys.update(env={"A": "2"}),
    "formula load": lambda p: p.revise(replace(LINE, formulas={"load": "3 * x"})),
}


@pytest.mark.parametrize("part", CHANGES)
def test_each_change_is_named_logged_and_warned_of_until_it_is_kept(project, part, caplog):
    project.run()
    assert not caplog.messages and not project.study.changes
    CHANGES[part](project)
    project.run()
    assert f"a change in: {part}." in caplog.text and project.study.spent == 3
    assert [one.summary for one in project.study.changes if one.kind == "setup"] == [
        f"the simulator has changed in: {part}"
    ]
    assert "2 of them" in warnings_of_pick(project, caplog)
    project.revise(project.problem, old_results="keep")
    project.run()
    assert not warnings_of_pick(project, caplog) and project.study.history.feasible.all()


def test_settings_that_change_no_result_and_a_copy_of_the_folder_raise_no_warning(project, caplog):
    project.command = [shutil.which("sh"), str(project.home / "solve.sh")]
    project.run()
    project.home = Path(
        shutil.copytree(project.home, project.home.with_name("b"), copy_function=shutil.copy)
    )
    project.study, project.command[1] = (
        Study.open(project.home / "study"),
        str(project.home / "solve.sh"),
    )
    project.keys |= {"timeout": 99, "retries": 2, "keep": [], "outputs": Y | Z}
    project.study.add({"x": 1.5}, {"y": 0})
    project.run()
    assert not caplog.messages and not project.study.changes
    project.write("solve.sh", "cat  deck\n")
    project.run()
    assert "3 of them" in caplog.text and "script solve.sh" in caplog.text


def test_a_change_during_a_run_is_noticed_and_one_that_is_undone_is_forgotten(project, caplog):
    project.write("solve.sh", "cat deck; case $PWD in *2-1) echo wide > ../../mesh;; esac\n")
    project.run(3)
    assert "2 of them, up to id 2" in warnings_of_pick(project, caplog)
    project.revise(LINE, old_results="redo")
    project.write("mesh", "fine")
    project.run(0)
    project.revise(LINE, old_results="redo")
    assert project.study.history.feasible.tolist() == [True, True, False, False]


def test_redo_simulates_the_best_design_again_under_its_design_id(project, caplog):
    project.run(3)
    [best] = project.study.front()
    project.write("deck.in", "y = {{ 10 * load }}\n")
    project.run(0)
    project.revise(LINE, old_results="redo")
    study = project.study
    assert not len(study.front()) and not len(study.state.population) and study.spent == 4
    project.run()
    [again] = study.front()
    assert (again.id, again.simulations, again.params) == (best.id, (5,), best.params)
    assert again.results["y"] == pytest.approx(20 * best.params["x"])
    assert study.history[best.id - 1].results == best.results
    assert not warnings_of_pick(project, caplog)
    project.write("mesh", "wide")
    project.run(0)
    project.revise(LINE, old_results="keep")
    assert study.history.feasible.tolist() == [False] * 4 + [True]


def test_a_changed_output_that_cannot_be_read_again_is_noticed(project, caplog):
    project.keys["keep"] = []
    project.run()
    project.keys["outputs"] = {"y": {"file": "scratch", "after": "w ="}}
    project.run()
    assert "a change in: output y" in warnings_of_pick(project, caplog)


def test_reread_resolves_a_changed_output_and_protects_only_the_corrected_value(project, caplog):
    project.keys["outputs"] = Y | Z
    project.run()
    project.study.correct(1, {"y": 0.5})
    project.keys["outputs"] = Y | {"z": {"file": "stdout", "after": "w ="}}
    project.run()
    project.revise(replace(LINE, constraints={"z": "<= 6000"}))
    assert "a change in: output z" in warnings_of_pick(project, caplog)
    Rereading(project.study, project.simulator().runner).apply()
    assert project.study.history.G.ravel().tolist() == [5000] * 3
    assert project.study.history[0].results["y"] == 0.5 and not warnings_of_pick(project, caplog)


def test_a_renamed_variable_and_result_keep_their_values_and_their_set_up(project, caplog):
    project.run()
    project.study.reject(2)
    before = project.study.history
    renamed = Problem({"web": Real(1, 9)}, {"mass": "min"}, formulas={"load": "2*web"})
    for rename, message in [
        ({"x": "wbe"}, "Did you mean 'web'"),
        ({"t": "web"}, "there is no 't'"),
        ({"x": "web", "y": "mass", "folder": "mass"}, "already has values"),
    ]:
        with pytest.raises(InputError, match=message):
            project.study.revise(renamed, rename=rename)
    project.revise(renamed, rename={"x": "web", "y": "mass"})
    project.keys["outputs"] = {"mass": Y["y"]}
    project.run()
    project.study.tell(2, {"mass": 2 * before[1].params["x"]})
    after = project.study.history
    assert after.X[:2].tolist() == before.X.tolist() and after.F[0] == before.F[0]
    assert after[1].status == "failed" and not caplog.messages


def test_a_rejected_row_takes_the_same_value_from_a_new_simulation(project):
    project.run(0)
    project.study.reject(1)
    asktell.run(project.study, project.simulator(), retry_failed=True)
    assert project.study.history[0].status == "ok" and project.study.history[0].folder[-1] == "2"


def test_finished_simulations_are_collected_after_an_unused_variable_is_removed(project):
    fixed = replace(LINE, variables={**LINE.variables, "rho": Real(7, 7)})
    project.revise(fixed, fill={"rho": 7})
    [one] = project.study.ask(1)
    with (engine := project.study.state_machine).transaction():
        ticket = Ticket(1, asked_at=engine.ledger.asked_at([1])[1])
    project.simulator().runner.simulate(one.params, ticket)
    project.revise(LINE)
    project.run(0)
    assert project.study.history[0].folder.endswith("1-1")


def test_large_linked_files_count_by_their_size_and_time(project, caplog):
    os.truncate(project.home / "big", 2**40)
    project.run()
    os.utime(project.home / "big", (0, 0))
    project.run()
    assert "link big" in caplog.text


def test_pick_has_the_value_that_a_rounding_format_gave_the_simulator(project, caplog):
    project.write("deck.in", "y = {{ x:.0f }}\n")
    project.run(2)
    assert "`step`" in caplog.text
    chosen = asktell.pick(project.study)
    assert chosen.params["x"] == chosen.results["y"] != project.study.front()[0].params["x"]


def test_the_commands_warn_until_the_user_decides(tmp_path):
    folder = Folder(tmp_path, 2)
    folder("run")
    folder.behave('results["mass"] *= 2')
    folder("run", "--budget", 3)
    assert "script solve" in folder.said
    for command in ("status", "front", "pick"):
        assert "set-ups" in folder(command) + folder.said
    assert "set-ups" in Path(folder("report").strip()).read_text(encoding="utf-8")
    folder.edit("ribs = {", "fins = {")
    folder.edit("[objectives]", "[units]\nmass = 'g'\n[objectives]")
    assert "leave the front" in folder("revise", "--old-results", "redo", "--rename", "ribs=fins")
    assert "warnings" not in json.loads(folder("status", "--json"))
    assert [row["fins"] for row in folder.rows("history", "--designs")] == [
        str(row.params["fins"]) for row in folder.study.history
    ]


@pytest.mark.parametrize("version", ["format-1", "format-2"])
def test_a_study_that_a_release_left_in_mid_run_is_finished(version, tmp_path):
    """It was killed with three results stored and two simulations that finished afterwards."""
    folder = Folder(tmp_path)
    with tarfile.open(Path(__file__).parents[1] / "data" / version / "stopped.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    before = folder.study.history
    assert [row.status for row in before] == ["ok"] * 3 + ["pending"] * 2
    folder("run")
    after = folder.study.history
    assert after[:3] == before[:3] and sorted(folder.notes("started")) == list(range(1, 9))
    assert after.G.ravel().tolist() == [2.5] * 8 and "set-ups" not in folder.said
    (tmp_path / "deck.in").write_text("{{ L }} 1\n")
    assert "8 results from before" in folder("revise", "--old-results", "keep")


def test_a_row_that_failed_with_an_unusable_result_blocks_neither_reread_nor_run(project):
    project.keys["outputs"] = {}
    project.write(
        "solve.sh",
        "case $PWD in *2-1) y=[1,2];; *) y=3;; esac; echo '{\"y\":' $y } > results.json; cat deck",
    )
    project.run()
    project.keys["outputs"] = Z
    project.run()
    Rereading(project.study, project.simulator().runner).apply()
    assert [row.results.get("z") for row in project.study.history] == [5, None, 5]


def test_rows_that_were_kept_are_not_redone_once_their_own_set_up_is_back(project):
    project.run()
    project.write("mesh", "wide")
    project.run()
    project.revise(LINE, old_results="keep")
    project.write("mesh", "fine")
    project.run(0)
    project.revise(LINE, old_results="redo")
    assert project.study.history.feasible.tolist() == [True, True, False]


@pytest.mark.parametrize(("load", "folder"), [("2 * web", "1-1"), ("3 * web", "1-2")])
def test_finished_simulations_are_collected_after_a_rename_alone(project, load, folder):
    project.command.append("{{ x }}")
    [one] = project.study.ask(1)
    with (engine := project.study.state_machine).transaction():
        ticket = Ticket(1, asked_at=engine.ledger.asked_at([1])[1])
    project.simulator().runner.simulate(one.params, ticket)
    renamed = Problem({"web": Real(1, 9)}, {"y": "min"}, formulas={"load": load})
    project.revise(renamed, rename={"x": "web"})
    project.command[-1] = "{{ web }}"
    project.run(0)
    assert project.study.history[0].folder.endswith(folder)


def test_an_exported_history_does_not_bring_superseded_results_back_unnoticed(project):
    project.run()
    project.write("mesh", "wide")
    project.run(0)
    project.revise(LINE, old_results="redo")
    project.study.history.to_csv(path := project.home / "history.csv")
    assert add(project.study, path.read_bytes()).counts["superseded already"] == 2
    assert len(project.study.history) == 2 and not len(project.study.front())
    other = Study.create(project.home / "other", asktell.create(LINE, "de", budget=1))
    notes = " ".join(add(other, path.read_bytes()).notes)
    assert "2 rows with results have a reason, such as 'superseded" in notes
