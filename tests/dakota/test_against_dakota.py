"""The same drivers under a real Dakota and under asktell. `make dakota` runs these."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from asktell import Choice, Integer, Problem, Real, SimulationError, Simulator

DAKOTA = os.environ.get("ASKTELL_TEST_DAKOTA")
pytestmark = pytest.mark.skipif(not DAKOTA, reason="no Dakota: see `make dakota`")

# Declared in another order than Dakota's, which the parameters file must restore.
PROBLEM = Problem(
    {
        "thickness": Choice([0.5, 1]),
        "alloy": Choice(["007", "Ti"]),
        "bolts": Choice([4, 8]),
        "a_long_name_for_the_ribs": Integer(2, 9),
        "web": Real(-1, 1),
        "gap": Real(0, 1),
    },
    {"mass": "min", "cost": "min"},
    {"stress": "<= 5"},
)
PARAMS = dict(zip(PROBLEM.variables, [1, "007", 8, 3, -1 / 3, 2.5e-7], strict=True))
RESPONSES = ["mass", "cost", "stress"]
INPUT = """
environment tabular_data output_precision 16
method list_parameter_study list_of_points {web!r} {gap!r} 3 1 0 1
variables
  continuous_design 2 descriptors 'web' 'gap'
  discrete_design_range 1 lower_bounds 2 upper_bounds 9 descriptors 'a_long_name_for_the_ribs'
  discrete_design_set
    integer 1 elements 4 8 descriptors 'bolts'
    string 1 elements '007' 'Ti' descriptors 'alloy'
    real 1 elements 0.5 1.0 descriptors 'thickness'
interface analysis_drivers {drivers}
  fork parameters_file 'params.in' results_file 'results.out' file_save {format}
responses objective_functions 2 nonlinear_inequality_constraints 1
  descriptors 'mass' 'cost' 'stress' no_gradients no_hessians
"""
DRIVER = f"""#!{sys.executable}
import re, sys
with open("arguments", "a") as log:
    print(*sys.argv[1:], file=log)
text = open(sys.argv[-2]).read()
web = float((re.search(r"web += +(\\S+)", text) or re.search(r"(\\S+) web", text))[1])
results = {{
    "plain": f"{{web}} {{2 * web}} 3",
    "labelled": f"{{10 * web}} mass\\n0.25 cost\\n-1e-3 stress",
    "fails": "FAIL",
}}
if sys.argv[1] in results:
    open(sys.argv[-1], "w").write(results[sys.argv[1]] + "\\n")
"""


def under_dakota(folder, commands, protocol):
    """The results, or None if the evaluation failed."""
    drivers = " ".join(f"'{command}'" for command in commands)
    keyword = "aprepro" if protocol == "dakota-aprepro" else ""
    (folder / "study.in").write_text(INPUT.format(**PARAMS, drivers=drivers, format=keyword))
    done = subprocess.run([DAKOTA, "-i", "study.in"], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        assert re.search("Failure captured|cannot open results file", done.stdout + done.stderr)
        return None
    row = (folder / "dakota_tabular.dat").read_text().splitlines()[-1]
    return [float(word) for word in row.split()[-3:]]


def under_asktell(folder, commands, protocol):
    steps = [{"command": command.split()} for command in commands]
    keys = {"folder": folder / "runs", "base": folder, "protocol": protocol}
    results = Simulator(PROBLEM, steps=steps, **keys)(PARAMS)
    return [results[name] for name in RESPONSES], Path(results["folder"])


def words(file):
    """Each line's words, with reals rounded to the 16 digits that Dakota writes."""
    text = re.sub(r"-?\d\.\d+e[-+]\d+", lambda real: f"{float(real[0]):.15e}", file.read_text())
    return [line.split() for line in text.splitlines()]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "driver").write_text(DRIVER)
    (tmp_path / "driver").chmod(0o755)
    return tmp_path


@pytest.mark.parametrize("protocol", ["dakota", "dakota-aprepro"])
@pytest.mark.parametrize(
    ("commands", "has_same_arguments"),
    [
        (["driver plain"], True),
        (["driver labelled --in={PARAMETERS} {RESULTS}"], True),
        (["driver plain {RESULTS}", "driver labelled {PARAMETERS} {RESULTS}"], True),
        (["driver plain", "driver labelled", "driver labelled"], False),
    ],
)
def test_files_and_results_are_those_of_dakota(folder, commands, has_same_arguments, protocol):
    expected = under_dakota(folder, commands, protocol)
    results, attempt = under_asktell(folder, commands, protocol)
    assert results == pytest.approx(expected, rel=1e-14)
    assert words(attempt / "params.in") == words(folder / "params.in.1")  # as file_save names it
    assert (words(attempt / "arguments") == words(folder / "arguments")) == has_same_arguments


@pytest.mark.parametrize(
    "commands",
    [
        ["driver fails"],
        ["driver fails", "driver plain"],
        ["driver plain", "driver fails"],
        ["driver silent {RESULTS}", "driver plain {RESULTS}"],
    ],
)
def test_an_evaluation_that_fails_under_dakota_fails_here(folder, commands):
    assert under_dakota(folder, commands, "dakota") is None
    with pytest.raises(SimulationError):
        under_asktell(folder, commands, "dakota")
