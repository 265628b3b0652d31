"""The mistakes of a first study get a message that leads to the fix."""

import re

import pytest
from projects import BEAM, Project

from asktell import InputError, SimulationError

COMMAND = 'command = ["cat", "deck"]'


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        (COMMAND, 'command = ["cat deck"]', 'by itself: command = ["cat", "deck"]'),
        (COMMAND, 'command = [["true"], ["cat", "deck"]]', "one of the [[simulator.steps]]"),
        ("[cases.snow]", "[cases]\nmin_pass_rate = 0.9\n[cases.snow]", "at the top of the file"),
        ("[variables]", "[variables]\nload = { low = 1, high = 2 }", "Remove the variable"),
        ("[objectives]", "[fidelities]\na.n = 1\nb.n = 2\n[objectives]", "Start with a guess"),
    ],
)
def test_an_error_says_what_to_write(tmp_path, old, new, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        Project(tmp_path).edit(old, new)("check")


def test_the_empty_command_of_a_starter_may_stay_beside_steps(tmp_path):
    project = Project(
        tmp_path, BEAM.replace(COMMAND, "command = []") + "[[simulator.steps]]\n" + COMMAND
    )
    project("check")
    assert "The set-up works" in project.said


def test_check_shows_the_log_of_a_failed_solver_but_not_for_a_failed_formula(tmp_path):
    project = Project(tmp_path).edit('"depth * width"', '"sqrt(-sag)"')
    with pytest.raises(SimulationError, match="area") as error:
        project("check")
    assert "half" not in str(error.value)
    with pytest.raises(SimulationError, match="half"):
        project.edit(COMMAND, 'command = ["sh", "-c", "cat deck; exit 1"]')("check")


def test_check_and_run_say_what_a_changed_file_needs(tmp_path):
    project = Project(tmp_path)
    project("ask")
    project.edit("budget = 12", "budget = 10")("ask")
    assert "To search further, write more than 12" in project.said
    project("check")
    assert "asktell run" in project.said
    project.edit('"depth * width"', '"2 * depth * width"')("check")
    assert "asktell revise" in project.said and "asktell run" not in project.said


def test_a_result_that_no_case_changes_is_shown_once(tmp_path):
    project = Project(tmp_path, BEAM + 'mass = { file = "stdout", after = "mass" }\n')
    project.edit("half", "mass {{ depth + width }}\nhalf", "deck.in")
    project.edit("[objectives]", '[objectives]\nmass = "min"').edit("budget = 12", "budget = 24")
    project("run")
    for command in ("pick", "explain"):
        shown = project(command)
        assert "mass" in shown and "sag.wind" in shown and "mass.wind" not in shown
    assert "mass.wind" in project("pick", "--json")


def test_the_report_states_the_cases_and_the_tolerances(tmp_path):
    project = Project(tmp_path, "min_pass_rate = 0.95\n" + BEAM)
    project.edit("[variables]", '[variables]\ngust = { low = 1, high = 1, tolerance = "15%" }')
    project("ask")
    project("report")
    page = next(tmp_path.rglob("*.html")).read_text("utf-8")
    for expected in (">1, tolerance ±15%<", ">case wind<", ">min_pass_rate</td><td>0.95<"):
        assert expected in page
