import subprocess
import sys
from dataclasses import replace

import pytest
from gest_api.vocs import VOCS
from toys import make

from asktell import Choice, Integer, Problem, Real, Study
from asktell.adapters.gest import AskTellGenerator, problem_of

TERMS = VOCS(
    variables={"x": [0, 1], "n": {2, 3, 4}, "alloy": {"Ti", "Al"}},
    objectives={"cost": "MINIMIZE", "gain": "MAXIMIZE"},
    constraints={"g": ["BOUNDS", 0.1, 0.7], "h": ["GREATER_THAN", 0]},
    constants={"rho": 7.8},
    observables=["note"],
)
RESULTS = {"cost": 1, "gain": 2, "g": 0.1, "h": 1, "note": "fine"}


def test_a_vocs_becomes_a_problem():
    assert problem_of(TERMS) == Problem(
        {"x": Real(0, 1), "n": Integer(2, 4), "alloy": Choice(["Al", "Ti"])},
        {"cost": "min", "gain": "max"},
        {"g": "== 0.4 +- 0.3", "h": ">= 0.0"},
    )


def test_it_keeps_the_standards_promises_and_resumes_a_study(tmp_path):
    study = Study.create(tmp_path / "study", make("nsga2", problem_of(TERMS), budget=5))
    first, second = AskTellGenerator(TERMS, study).suggest(2)
    generator = AskTellGenerator(TERMS, study)
    generator.ingest([first | RESULTS, {"x": 0.5, "n": 2, "alloy": "Al", "rho": 7.8} | RESULTS])
    assert [row.results for row in study.front()] == [RESULTS, RESULTS]
    with pytest.raises(ValueError, match="unknown"):
        generator.ingest([RESULTS | {"_id": 99}])
    with pytest.raises(ValueError, match="leave 4"):
        generator.suggest(5)
    points = generator.suggest(4)
    assert points[0] == second and [point["rho"] for point in points] == [7.8] * 4


def test_a_result_with_an_id_of_another_run_goes_by_its_variables():
    generator = AskTellGenerator(TERMS, "nsga2", budget=9, seed=1)
    first, second = generator.suggest(2)
    generator.ingest([second | RESULTS | {"_id": 1}, first | RESULTS | {"x": 0.5}])
    history = generator.optimizer.history
    assert [row.status for row in history] == ["pending", "ok", "ok"]
    assert history[2].params["x"] == 0.5 != first["x"]


def test_libensemble_drives_it(tmp_path, examples):
    command = [sys.executable, examples / "libensemble_run.py"]
    output = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=200)
    assert "48 results" in output and "Table of 5 rows" in output


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cases": {"hot": {"heat": 9}}}, "load cases"),
        ({"noisy": True}, "noisy"),
        ({"variables": {"x": Real(0, 1, tolerance=0.1)}}, "tolerances"),
    ],
)
def test_inputs_that_a_vocs_cannot_describe_are_refused(change, message):
    terms = VOCS(variables={"x": [0, 1]}, objectives={"cost": "MINIMIZE"})
    generator = AskTellGenerator(terms, "nsga2", budget=8)
    generator.optimizer.revise(replace(problem_of(terms), **change))
    with pytest.raises(ValueError, match=message):
        generator.suggest(1)
    with pytest.raises(ValueError, match=message):
        AskTellGenerator(terms, generator.optimizer)
