"""The task pages print what they show, and their results agree with a calculation by hand."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from manual import blocks, edit, follow, is_as_shown, printed_by, save_files
from scipy.optimize import curve_fit

import asktell
from asktell.project import simulator_table
from asktell.project.config import read_config

pytestmark = pytest.mark.solvers


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")


def sag(design, load=30):
    return load / (design.params["width"] * design.params["depth"] ** 3)


def test_output_that_differs_from_the_page_is_noticed():
    printed = "id  7\nmass  2.5\nsag  1\n"
    assert is_as_shown(printed, "...\nmass 3.25\n...\n", exact=False)
    assert not is_as_shown(printed, "...\nmass 3.25\n...\n", exact=True)
    assert not is_as_shown(printed, "...\narea 2.5\n...\n", exact=False)
    assert not is_as_shown(printed, "id 7\nmass 2.5\n", exact=False)


def test_optimize_a_solver():
    pick = asktell.pick(follow("optimizing.md"), weights={"mass": 1}, limits=["sag <= 3"])
    lightest = 7.85e-3 * 2e7 / (3 * 80**2)
    assert lightest <= pick.results["mass"] < 1.5 * lightest


@pytest.mark.skipif(not shutil.which("ngspice"), reason="not installed: ngspice")
def test_calibrate_against_measurements():
    def impedance(frequency, r_coil, l_coil):
        return np.hypot(r_coil, 2e-3 * np.pi * frequency * l_coil)

    [best] = follow("calibration.md")
    fitted, _ = curve_fit(impedance, [1000, 2000, 4000, 8000], [6.9, 9.2, 15.1, 28.1], [6, 0.5])
    assert [*best.params.values()] == pytest.approx(fitted, rel=0.01)


def test_several_load_cases():
    front = follow("cases.md")
    assert len(front) > 1
    for design in front:
        assert design.results["sag.storm"] == pytest.approx(sag(design)) and sag(design) <= 2
        assert design.results["mean_sag"] == pytest.approx(sag(design, 12))


def test_tables_for_reading_leave_out_the_folders_of_cases():
    edit(toml := save_files("cases.md"), '-"<= 2"\n+"<= 0"')
    printed_by(["run", str(toml), "--budget", "4"])
    page = Path(printed_by(["report", str(toml)]).splitlines()[0]).read_text("utf-8")
    nearest = page.partition("<h3>Nearest to feasible</h3>")[2].partition("</table>")[0]
    for table in (printed_by(["history", str(toml), "--designs"]), nearest):
        assert "sag.storm" in table and "folder" not in table


def test_noise_and_tolerances():
    [best], rng = follow("uncertainty.md"), np.random.default_rng(0)
    depths = rng.normal(best.params["depth"], 0.2 / 3, 10_000)
    assert np.mean(rng.normal(30, 1, 10_000) / depths**3 <= 2) > 0.9 and depths.mean() < 3.2


def test_coarse_and_fine_models():
    front = follow("fidelities.md")
    assert len(front) > 1
    for design in front:
        fine = sag(design) * (1 - design.params["width"] / 40**2)
        assert design.results["sag"] == pytest.approx(fine)


def test_the_file_for_a_cluster_is_valid():
    """tests/slurm runs it."""
    config = read_config(save_files("clusters.md"))
    assert simulator_table.from_config(config)[1]["workers"] == 4 and config.slurm


def test_change_a_study():
    deeper = [design for design in follow("changing.md") if design.params["depth"] > 3]
    assert deeper and all(design.id > 12 for design in deeper)


def test_decide():
    pick = asktell.pick(follow("deciding.md"), weights={"area": 1}, limits=["sag <= 0.64"])
    assert sag(pick) <= 0.64 and pick.results["area"] < 7.5


def test_the_problem_in_the_page_on_problems_is_valid(tmp_path):
    (toml := tmp_path / "bracket.toml").write_text(
        "optimizer.budget = 8\n" + blocks("problems.md")[0][1]
    )
    assert read_config(toml).problem.told == ("deflection", "stress")
