"""Load cases, noise, tolerances and sweeps, from a TOML file to the attempts' folders."""

import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from projects import BEAM, Project, params_json
from shell import wait_until

from asktell import AskTellError, InputError, SimulationError

LOADS = {"snow": 10, "wind": 30}
TWO_SOLVERS = (
    BEAM.partition("[cases.snow]")[0]
    + """
[cases.static]
results = ["sag"]

[cases.modal]
results = ["pitch"]

[objectives]
sag = "min"
weight = "min"

[constraints]
pitch = ">= 0"

[formulas]
weight = "depth * width"
stiffness = "width * depth**3"
slimness = "depth / width"

[simulator.templates]
static = { file = "static.in", when = "case == 'static'" }
modal = { file = "modal.in", when = "case == 'modal'" }

[[simulator.steps]]
command = ["sh", "static.sh"]
when = "case == 'static'"

[[simulator.steps]]
command = ["sh", "modal.sh"]
when = "case == 'modal'"

[simulator.outputs]
sag = { file = "stdout", after = "sag" }
pitch = { file = "modes", after = "pitch", when = "case == 'modal'" }
"""
)


@pytest.fixture
def beam(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def two(tmp_path):
    decks = {
        "static": "sag {{ 1 / stiffness }}\n",
        "modal": "pitch {{ 7 * slimness }}\ndoubled {{ 14 * slimness }}\n",
    }
    (tmp_path / "static.sh").write_text("cat static\n")
    (tmp_path / "modal.sh").write_text("cp modal modes\n")
    return Project(tmp_path, TWO_SOLVERS, **decks).edit("budget = 12", "budget = 6")


def sag(params, load):
    return load / (params["width"] * params["depth"] ** 3)


def slimness(design):
    return design.params["depth"] / design.params["width"]


def outdated(project):
    """The cases that have rows of an older set-up."""
    return {details.case for details in project.history.rows.details if details.outdated}


def test_each_design_is_simulated_in_each_case_and_counts_by_the_worst(beam):
    shown = beam("check")
    assert "load = 10, case = snow" in shown and "load = 30, case = wind" in shown
    beam("run")
    assert [row.case for row in beam.history] == ["snow", "wind"] * 6
    for row in beam.history:
        assert params_json(row) == row.params | {"case": row.case, "load": LOADS[row.case]}
        assert row.results["sag"] == pytest.approx(sag(row.params, LOADS[row.case]))
    for design in beam.designs:
        assert design.results["sag"] == pytest.approx(sag(design.params, 30))
    assert len(list(beam.path.glob("*.asktell/runs/0*"))) == 12, "both trials were reused"


def test_cases_may_have_their_own_steps_templates_and_outputs(two):
    two("check")
    two("run")
    for row in two.history:
        assert {"static", "modal"} & {p.name for p in Path(row.folder).iterdir()} == {row.case}
    assert len(two.designs) == 3
    for design in two.designs:
        assert design.results["sag"] == pytest.approx(sag(design.params, 1))
        assert design.results["pitch"] == pytest.approx(7 * slimness(design))


def test_an_output_that_a_case_needs_but_does_not_read_is_explained(two):
    two.edit('results = ["sag"]', "")
    with pytest.raises(SimulationError, match=r"pitch.*case static.*results"):
        two("check")


@pytest.mark.parametrize(
    ("file", "old", "new", "part"),
    [
        ("modal.in", "7", "8", "template modal"),
        ("modal.sh", "cp", "cp -f", "script modal.sh"),
        ("beam.toml", '"modal.sh"]', '"modal.sh", "-v"]', "command"),
        ("beam.toml", "depth / width", "2 * depth / width", "formula slimness"),
    ],
)
def test_a_change_that_concerns_one_case_marks_only_its_rows(two, file, old, new, part):
    two("run")
    shown = two.edit(old, new, file)("revise")
    assert outdated(two) == {"modal"}
    assert f"a change in: {part}." in shown
    assert "//" not in shown + two("log") + two("status") + two.said


def test_redo_simulates_only_the_changed_case_again(two):
    two("run")
    best = set(two.front.ids)
    two.edit("7", "8", "modal.in")("revise", "--old-results", "redo")
    assert len(two.front) == 0
    two("run", "--budget", 6 + len(best))
    assert {(row.design, row.case) for row in two.history[6:]} == {(id_, "modal") for id_ in best}
    assert set(two.front.ids) == best
    for design in two.front:
        assert design.results["pitch"] == pytest.approx(8 * slimness(design))


def test_a_new_case_with_its_own_solver_leaves_the_old_rows_current(two):
    two("run")
    best = set(two.front.ids)
    (two.path / "hot.sh").write_text("echo sag $1\n")
    two.edit("[objectives]", '[cases.hot]\nresults = ["sag"]\n[objectives]')
    two.edit("[formulas]", '[formulas]\nsoft = "2 / stiffness"')
    step = 'command = ["sh", "hot.sh", "{{ soft }}"]\nwhen = "case == \'hot\'"'
    two.edit("[simulator.outputs]", f"[[simulator.steps]]\n{step}\n[simulator.outputs]")
    assert "lack the case hot" in two("revise")
    two("run", "--budget", 6 + len(best))
    assert outdated(two) == set() and "mixed" not in two.said
    assert {(row.design, row.case) for row in two.history[6:]} == {(id_, "hot") for id_ in best}
    for design in two.front:
        assert design.results["sag"] == pytest.approx(sag(design.params, 2))


def test_a_changed_parameter_marks_the_rows_of_its_case(beam):
    beam("run")
    with pytest.raises(InputError, match="revise"):
        beam.edit("load = 30", "load = 40")("run")
    assert "load" in beam("revise") and outdated(beam) == {"wind"}
    beam("revise", "--old-results", "redo")
    beam("run", "--budget", 14)
    assert [row.case for row in beam.history[12:]] == ["wind"] * 2 and len(beam.front) == 2
    for design in beam.front:
        assert design.results["sag"] == pytest.approx(sag(design.params, 40))


def test_a_renamed_case_keeps_its_rows(two):
    two("run")
    best = set(two.front.ids)
    two.edit("cases.modal", "cases.modes").edit("'modal'", "'modes'")
    two("revise", "--rename", "modal=modes")
    two("run", "--budget", 8)
    assert [row.case for row in two.history] == ["static", "modes"] * 4
    assert outdated(two) == set() and best <= set(two.designs[two.designs.feasible].ids)


def test_a_study_without_cases_can_be_given_some(tmp_path):
    cases = BEAM[BEAM.index("[cases.snow]") : BEAM.index("[objectives]")]
    beam = Project(tmp_path, BEAM.replace(cases, "[data]\nload = 10\n"))
    beam("run")
    best = set(beam.front.ids)
    beam.edit("[data]\nload = 10\n", cases)(
        "revise", "--fill", "case=snow", "--old-results", "keep"
    )
    beam("run", "--budget", 12 + len(best))
    assert {(row.design, row.case) for row in beam.history[12:]} == {(i, "wind") for i in best}
    assert outdated(beam) == set() and set(beam.front.ids) == best


def test_reread_reads_each_row_as_its_case(two):
    two("run")
    before = two.designs
    two.edit('after = "pitch"', 'after = "doubled"')
    assert "3 of 6 rows read differently" in two("reread")
    for old, new in zip(before, two.designs, strict=True):
        assert (new.results["sag"], new.results["pitch"]) == pytest.approx(
            (old.results["sag"], 2 * old.results["pitch"])
        )
    assert outdated(two) == set()


def test_a_run_that_is_killed_between_two_cases_carries_on_as_if_unbroken(tmp_path):
    toml = BEAM.replace('"cat", "deck"', '"sh", "solver.sh", "{{ id }}"')
    broken, whole = Project(tmp_path / "broken", toml), Project(tmp_path / "whole", toml)
    for project in broken, whole:
        (project.path / "solver.sh").write_text(
            f"cd '{project.path}'; echo $1 >> started\n"
            "while [ $1 = 4 ] && [ -e hold ]; do sleep 0.05; done; cd - > /dev/null; cat deck\n"
        )
    whole("run")
    (hold := broken.path / "hold").touch()
    started = broken.path / "started"
    with subprocess.Popen([sys.executable, "-m", "asktell", "run", broken.toml]) as process:
        try:
            wait_until(lambda: started.exists() and "4" in started.read_text())
        finally:
            process.send_signal(signal.SIGKILL)
            process.wait()
            hold.unlink()
    broken("run")
    assert started.read_text().split().count("3") == 1
    assert [(r.case, r.params) for r in broken.history] == [
        (r.case, r.params) for r in whole.history
    ]


def test_an_edit_for_one_case_keeps_the_finished_attempts_of_another(two):
    two("check")
    shown = two.edit("7", "8", "modal.in")("check")
    assert [
        line.endswith("(as it ran before)") for line in shown.splitlines() if "Folder" in line
    ] == [
        True,
        False,
    ]


def test_one_misfit_adds_up_the_tests_of_several_cases(tmp_path):
    toml = """
    [optimizer]
    budget = 4
    seed = 1
    [variables]
    stiffness = { low = 1, high = 9 }
    preload = { low = 0, high = 2 }
    [baseline]
    stiffness = 3
    preload = 0.5
    [cases.short]
    travel = { file = "short.csv", column = "Travel" }
    measured = { file = "short.csv", column = "Force" }
    [cases.long]
    travel = [2, 4, 6]
    measured = { file = "long.csv", column = 1 }
    [objectives]
    misfit = "min"
    [formulas]
    misfit = "sum(cases(sum((force - measured) ** 2)))"
    [simulator]
    command = ["sh", "-c", "printf '%s\\\\n' $(cat deck)"]
    templates = { deck = "deck.in" }
    [simulator.outputs]
    force = { file = "stdout", column = 1, take = "all" }
    """
    spring = Project(tmp_path, toml, deck="{{ preload + stiffness * travel }}\n")
    (tmp_path / "short.csv").write_text("Travel,Force\n0.5,2.0\n1,3.5\n")
    (tmp_path / "long.csv").write_text("6.5\n12.5\n18.5\n")
    spring("check")
    spring("run")
    exact, other = spring.designs
    forces = other.params["preload"] + other.params["stiffness"] * np.array([0.5, 1, 2, 4, 6])
    misfit = sum((forces - [2, 3.5, 6.5, 12.5, 18.5]) ** 2)
    assert [exact.results["misfit"], other.results["misfit"]] == pytest.approx([0, misfit])
    assert params_json(spring.history[1])["travel"] == [2, 4, 6]


def test_a_seed_that_nothing_uses_gets_a_warning(beam):
    beam.edit("[optimizer]", "noisy = true\n[optimizer]")("check")
    assert "{{ seed }}" in beam.said
    beam.edit("half", "{{ seed }} half", "deck.in")("check")
    assert "{{ seed }}" not in beam.said


def test_replicates_and_copies_have_their_own_seeds_and_values_in_their_folders(beam):
    beam.edit("[optimizer]", "noisy = true\n[optimizer]").edit("5 }", "5, tolerance = 0.3 }")
    beam.edit("half", "seed {{ seed }} half", "deck.in")("run")
    design = next(one for one in beam.designs if one.status == "ok")
    beam.confirm(design.id, 3)
    copies = beam.history[-6:]
    assert [(row.design, row.case) for row in copies] == [(design.id, c) for c in LOADS] * 3
    depths = np.array([params_json(row)["depth"] for row in copies]).reshape(3, 2)
    assert (depths[:, 0] == depths[:, 1]).all() and len(
        {*depths[:, 0], design.params["depth"]}
    ) == 4
    assert abs(depths - design.params["depth"]).max() < 0.5
    for row in beam.history:
        assert f"seed {row.params['seed']} " in Path(row.folder, "deck").read_text()
        assert row.results["sag"] == pytest.approx(sag(params_json(row), LOADS[row.case]))
    assert len({row.params["seed"] for row in beam.history}) == len(beam.history)
    assert "0 of 18 rows read differently" in beam("reread")


@pytest.mark.parametrize("sweep", ['"sobol"', '"lhs"', '"grid"\nlevels = 2'])
def test_a_search_carries_on_from_a_sweep(beam, sweep):
    beam.edit('"nsga2"\npopulation = 4', sweep).edit("budget = 12", "budget = 8")("run")
    X = beam.designs.X
    if "grid" in sweep:
        assert sorted(map(tuple, X)) == list(itertools.product([1, 5], [1, 3]))
    else:  # one design in each quarter of each range
        assert (np.sort((X - 1) // [1, 0.5], axis=0).T == [0, 1, 2, 3]).all()
    beam.edit(sweep, '"auto"').edit("budget = 8", "budget = 12")("revise")
    beam("run")
    assert json.loads(beam("status", "--json"))["algorithm"] not in sweep
    assert (beam.designs.X[:4] == X).all() and len(np.unique(beam.designs.X, axis=0)) == 6


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("load = 30", "lode = 30", "case snow lacks the parameter lode"),
        ("load = ", "depth = 1\nload = ", "depth names both a case's parameter and a variable"),
        ("budget = 12", "budget = 1", "budget.* 2 "),
        ("low = 1, high = 3", "choices = [1, 3], tolerance = 0.1", "width.*tolerance"),
        ("[optimizer]", "min_pass_rate = 0.9\n[optimizer]", "needs a variable with a tolerance"),
        ("[variables]", "noisy = true\n[variables]", "noisy.*top of the file"),
        ("load = 30", 'load = { file = "no.csv", column = 1 }', r"\[cases.wind\] load.*no.csv"),
    ],
)
def test_a_bad_problem_is_refused_before_anything_is_made(beam, command, old, new, message):
    with pytest.raises(AskTellError, match=message):
        beam.edit(old, new)(command)
    assert not (beam.path / "beam.asktell").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\"case == 'modal'\" }", "\"case != 'statc'\" }", "'statc' is not a case.*static"),
        ("\"case == 'modal'\" }", '"depth > 2" }', "when.*depth"),
        ("sh\"]\nwhen = \"case == 'modal'", "sh\"]\nwhen = \"case == 'static'", "no step.*modal"),
        ('"modal.sh"]', '"modal.sh"]\nstdin = "static"', "static.*case modal"),
        ('{ file = "modal.in",', '{ fil = "modal.in",', "template modal.*fil.*file"),
    ],
)
def test_a_bad_condition_is_refused_before_anything_is_made(two, old, new, message):
    with pytest.raises(InputError, match=message):
        two.edit(old, new)("run")
    assert not (two.path / "beam.asktell").exists()
