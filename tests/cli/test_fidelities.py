"""Coarse and fine models on the command line."""

import json

import pytest
from projects import BEAM, Project
from scipy.stats import spearmanr

from asktell.execution.check_run import Trial

CASES = BEAM[BEAM.index("[cases.snow]") : BEAM.index("[objectives]")]
MESHES = "[fidelities]\ncoarse = { cells = 4, cost = 0.1 }\nfine = { cells = 40 }\n\n"
TOML = BEAM.replace(CASES, MESHES).replace('algorithm = "nsga2"\npopulation = 4\n', "")
DECK = "sag {{ (10 - 8 / cells) / (width * depth**3) }}\n"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("meshes"), TOML, deck=DECK)
    project("run")
    return project


def test_status_gives_the_cost_and_the_agreement_of_each_fidelity(project):
    sag = {"coarse": {}, "fine": {}}
    for row in project.history:
        sag[row.fidelity][row.design] = row.results["sag"]
    coarse, fine = json.loads(project("status", "--json"))["fidelities"]
    assert coarse["spent"] == pytest.approx(0.1 * len(sag["coarse"]))
    assert fine["spent"] == len(sag["fine"])
    pairs = [(sag["coarse"][id_], sag["fine"][id_]) for id_ in sag["fine"] if id_ in sag["coarse"]]
    assert coarse["pairs"] == len(pairs) >= 4
    assert coarse["agreement"]["sag"]["rank_correlation"] == pytest.approx(spearmanr(pairs)[0])
    assert "sag: rank correlation 1.00, typically" in project("status")
    assert "too low" in project("status")


def test_the_report_has_the_agreement_and_the_front_only_fine_results(project):
    project("report")
    assert "rank correlation 1.00" in next(project.path.rglob("*.html")).read_text()
    for row in project.rows("front"):
        width, depth, sag = (float(row[name]) for name in ("width", "depth", "sag"))
        assert sag == pytest.approx(9.8 / (width * depth**3))


def test_a_sheet_names_the_fidelity_of_each_row_and_a_changed_one_is_refused(tmp_path):
    project = Project(tmp_path, TOML, deck=DECK)
    rows = [row | {"sag": 1} for row in project.rows("ask", "-n", 3)]
    assert [(row["fidelity"], row["cells"]) for row in rows] == [("coarse", "4")] * 3
    with pytest.raises(ValueError, match="fidelity"):
        project("tell", project.sheet([rows[0] | {"fidelity": "fine"}]))
    project("tell", project.sheet(rows))
    assert project.study(lambda study: study.spent) == pytest.approx(0.3)


def test_when_limits_a_step_to_a_fidelity(tmp_path):
    steps = """
[[simulator.steps]]
command = ["touch", "refined"]
when = "fidelity == 'fine'"

[[simulator.steps]]
command = ["cat", "deck"]

[simulator.outputs]"""
    project = Project(tmp_path, TOML, deck=DECK).edit('command = ["cat", "deck"]\n', "")
    project.edit("\n[simulator.outputs]", steps).edit("budget = 12", "budget = 6")("run")
    found = {
        (row.fidelity, (tmp_path / row.folder / "refined").exists()) for row in project.history
    }
    assert found == {("coarse", False), ("fine", True)}


def test_check_runs_each_fidelity(tmp_path):
    output = Project(tmp_path, TOML, deck=DECK)("check")
    assert "fidelity = fine" in output and "fidelity = coarse" in output


def test_the_budget_is_counted_in_fine_simulations_wherever_it_is_shown(tmp_path):
    project = Project(tmp_path, TOML.replace("cost = 0.1", "cost = 0.5"), deck=DECK)
    project("tell", project.sheet([row | {"sag": 1} for row in project.rows("ask", "-n", 2)]))
    assert "1 of 12 simulations are spent" in project.said
    unit = "in simulations at the fidelity fine. Simulations: 2 ok"
    assert f"Spent 1 of 12, {unit}" in project("status")
    assert "Spent 1 of 12." in project.study(lambda study: study._repr_html_())
    project("report")
    page = next(project.path.rglob("*.html")).read_text()
    assert f"1 of 12 spent, {unit}" in page and "cells = 4, cost = 0.5" in page
    project("explain")
    assert "10 designs at the fidelity fine, not 0" in project.said


def test_rounding_errors_are_no_disagreement(tmp_path):
    deck = "sag {{ (1 + 1e-13 / cells) / (width * depth**3) }}\n"
    project = Project(tmp_path, TOML.replace("budget = 12", "budget = 8"), deck=deck)
    project("run")
    assert "the results are the same" in project("status")


@pytest.mark.parametrize(
    ("coarse", "ending"),
    [(1, "cost = 0.1."), (3, "Write cost = 0.3 instead."), (8, "Try a coarser model.")],
)
def test_check_compares_the_stated_cost_with_the_time(tmp_path, monkeypatch, coarse, ending):
    seconds = property(lambda trial: 10 if trial.scenario.fidelity == "fine" else coarse)
    monkeypatch.setattr(Trial, "seconds", seconds)
    assert f"{ending} It took" in " ".join(Project(tmp_path, TOML, deck=DECK)("check").split())
