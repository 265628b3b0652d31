"""The examples that run real solvers, against theory."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp
from starters import offered_values

import asktell
from asktell.project.config import read_config

pytestmark = pytest.mark.solvers


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def run(toml, budget, *changes, exits=0):
    """The study after `asktell run`: the baseline, each change to it, then its own designs."""
    config = read_config(toml)
    with config.start(print, budget) as study:
        for change in changes:
            study.enqueue(dict(config.problem.baseline) | change)
    done = subprocess.run(["asktell", "run", toml, "--budget", str(budget)], timeout=300)
    assert done.returncode == exits
    with config.open() as study:
        assert len(study.history) == budget
        return study.history, study.front()


def thin_airfoil_lift(camber, peak, alpha):
    """Glauert's integral over the two parabolas of a NACA four-digit camber line."""

    def weighted_slope(angle):
        x = (1 - np.cos(angle)) / 2
        slope = 2 * camber * (peak - x) / (peak if x < peak else 1 - peak) ** 2
        return slope * (np.cos(angle) - 1)

    return 2 * np.pi * np.radians(alpha) + 2 * quad(weighted_slope, 0, np.pi)[0]


@needs("xfoil", "cc")
def test_the_airfoil_agrees_with_theory_and_fails_when_unconverged(examples):
    stalled = {"camber": 8, "position": 7, "thickness": 8, "alpha": 16}
    history, front = run(examples / "xfoil/airfoil.toml", 8, stalled)

    naca_2412 = history[0].results
    assert naca_2412["lift"] == pytest.approx(thin_airfoil_lift(0.02, 0.4, 4), rel=0.03)
    assert naca_2412["lift_over_drag"] == pytest.approx(naca_2412["lift"] / naca_2412["drag"])

    offered = offered_values(examples / "xfoil/commands.in", history[0].folder)
    assert {naca_2412[name] for name in ("lift", "drag", "moment")} <= offered

    assert history[1].status == "failed"
    for row in history:
        if row.status != "ok":
            assert "not converged" in row.reason
    assert len(front) >= 1
    for row in front:
        polar = Path(row.folder, "polar.txt").read_text().splitlines()[-1].split()
        assert [row.params["alpha"], row.results["lift"]] == [float(polar[0]), float(polar[1])]


@needs("xfoil", "cc")
def test_the_airfoil_in_two_cases_agrees_with_theory_in_each(examples):
    history, front = run(examples / "xfoil/cruise_and_climb.toml", 4)
    cruise, climb = (row.results for row in history[:2])
    assert [row.case for row in history[:2]] == ["cruise", "climb"]
    lifts = [thin_airfoil_lift(0.02, 0.4, alpha) for alpha in (2, 8)]
    assert [cruise["lift"], climb["lift"]] == pytest.approx(lifts, rel=0.05)
    naca_2412 = read_config(examples / "xfoil/cruise_and_climb.toml").open().designs[0].results
    assert naca_2412["mean_drag"] == pytest.approx(0.8 * cruise["drag"] + 0.2 * climb["drag"])
    assert naca_2412["climb_lift"] == climb["lift"]
    assert naca_2412["moment"] == min(cruise["moment"], climb["moment"])
    assert len(front) >= 1


def jeffery_hamel_speed(half_angle, reynolds, place):
    """The exact speed in a wedge over its mean, at `place` from the centre (0) to the wall (1).

    With f the speed over that on the centre line, and m its mean,
    f''' + 2 (reynolds / m) half_angle f f' + 4 half_angle^2 f' = 0.
    """

    def slopes(_, y, mean):
        _, f, df, ddf = y
        return [f, df, ddf, -2 * half_angle * df * (reynolds / mean[0] * f + 2 * half_angle)]

    def ends(centre, wall, mean):
        return [centre[0], centre[1] - 1, centre[2], wall[1], wall[0] - mean[0]]

    x = np.linspace(0, 1, 21)
    parabola = np.array([x - x**3 / 3, 1 - x**2, -2 * x, np.full_like(x, -2)])
    flow = solve_bvp(slopes, ends, x, parabola, p=[2 / 3], tol=1e-6)
    assert flow.success
    return flow.sol(place)[1] / flow.p[0]


needs_openfoam = needs("blockMesh", "checkMesh", "simpleFoam")


@needs_openfoam
def test_the_diffuser_agrees_with_exact_flows(examples):
    separated = {"length": 10, "ratio": 3}
    history, front = run(examples / "openfoam/diffuser.toml", 6, {"ratio": 1}, separated)
    assert [row.status for row in history] == ["ok"] * 6

    # The fastest of the outlet's ten faces has its centre 5% of the way to the wall.
    exact = jeffery_hamel_speed(np.arctan(0.5 / 40), 200, 0.05) / 1.5
    assert history[0].results["fastest"] == pytest.approx(exact, rel=0.02)
    # Between parallel walls the pressure falls by 3 / Re in each half height (Poiseuille).
    assert history[1].results["recovery"] == pytest.approx(-2 * 3 * 40 / 200, rel=0.02)
    assert history[2].results["slowest"] < 0 <= front.G.min()
    offered = offered_values(examples / "openfoam/blockMeshDict.in", history[0].folder)
    assert {history[0].results[name] for name in ("inlet_pressure", "slowest")} <= offered


@needs_openfoam
def test_the_fine_mesh_is_nearer_to_the_exact_flow_than_the_coarse_one(examples):
    config = read_config(examples / "openfoam/two_meshes.toml")
    keys = {key: value for key, value in config.simulator.items() if key != "workers"}
    solve = asktell.Simulator(config.problem, base=examples / "openfoam", folder=examples, **keys)
    design, exact = {"length": 40, "ratio": 1, "early": 0.5}, 3 * 40 / 200  # Poiseuille
    coarse, fine = (
        abs(solve(design | {"fidelity": name, "cells": cells})["inlet_pressure"] / exact - 1)
        for name, cells in (("coarse", 10), ("fine", 40))
    )
    assert fine < coarse / 2 and coarse < 0.03


@needs_openfoam
def test_a_diffuser_that_is_stopped_early_fails(examples):
    control = examples / "openfoam/case/system/controlDict"
    control.write_text(control.read_text().replace(" 500;", " 20;"))
    (row,), _ = run(examples / "openfoam/diffuser.toml", 1, exits=1)
    assert row.status == "failed" and "not converged" in row.reason


@needs("ccx")
def test_the_cover_agrees_with_beam_theory(examples):
    history, front = run(examples / "calculix/cover.toml", 12, {"alloy": "aluminium"})
    assert [row.status for row in history] == ["ok"] * 12
    assert all(row.params["rib_height"] <= 15 * row.params["rib_width"] for row in history)
    assert len(front) >= 2 and all(row.results["stress"] <= 140 for row in front)

    last_stresses = Path(history[0].folder, "cover.dat").read_text().split()[-6:]
    offered = offered_values(examples / "calculix/cover.inp.in", history[0].folder)
    assert set(map(float, last_stresses)) <= offered

    plate, height, width, span, bay = 10, 80, 10, 2000, 1000 / 8
    flange, web, load = bay * plate, width * height, 0.025 * bay
    axis = (flange * (height + plate / 2) + web * height / 2) / (flange + web)
    inertia = flange * (plate**2 / 12 + (height + plate / 2 - axis) ** 2)
    inertia += web * (height**2 / 12 + (height / 2 - axis) ** 2)
    alloys = [(210_000, 0.3, 7.85e-6), (70_000, 0.33, 2.7e-6)]
    for row, (modulus, poisson, density) in zip(history[:2], alloys, strict=True):
        bending = 5 * load * span**4 / (384 * modulus * inertia)
        shear = load * span**2 * 2 * (1 + poisson) / (8 * modulus * width * (height + plate))
        assert row.results["deflection"] == pytest.approx(bending + shear, rel=0.03)
        assert row.results["stress"] == pytest.approx(load * span**2 / 8 * axis / inertia, rel=0.03)
        assert row.results["mass"] == pytest.approx(8 * (flange + web) * span * density)


@needs("ccx")
def test_copies_of_the_cover_are_simulated_as_built(examples):
    run(toml := examples / "calculix/tolerances.toml", 1)
    with read_config(toml).open() as study:
        study.confirm(1, 6)
    (nominal, *copies), _ = run(toml, 7)

    def inertia(params):
        plate, height = params["plate"], params["rib_height"]
        flange, web = 1000 / 8 * plate, params["rib_width"] * height
        apart = flange * web / (flange + web) * (plate + height) ** 2 / 4
        return (flange * plate**2 + web * height**2) / 12 + apart

    expected = [inertia(nominal.params) / inertia(row.params) for row in copies]
    found = [row.results["deflection"] / nominal.results["deflection"] for row in copies]
    assert found == pytest.approx(expected, rel=0.005) and np.ptp(expected) > 0.02
    assert {row.design for row in copies} == {1}


@needs("lmp")
def test_replicates_of_a_thin_gas_differ_and_agree_with_the_virial_expansion(examples):
    toml, density, temperature = examples / "lammps/fluid.toml", 0.05, 2.0
    toml.write_text(f"{toml.read_text()}[baseline]\n{density = }\n{temperature = }\n")
    run(toml, 1)
    with read_config(toml).open() as study:
        study.confirm(1, 3)
    history, _ = run(toml, 4)

    def virial(r):
        """Pairs at distance r, weighted by Boltzmann's factor, times r and their force."""
        return r**2 * np.exp(-4 * (r**-12 - r**-6) / temperature) * (48 * r**-12 - 24 * r**-6)

    expected = density * temperature + 2 * np.pi / 3 * density**2 * quad(virial, 0.5, 2.5)[0]
    pressures = [row.results["pressure"] for row in history]
    assert len(set(pressures)) == 4
    assert pressures[0] in offered_values(examples / "lammps/fluid.in", history[0].folder)
    assert np.mean(pressures) == pytest.approx(expected, rel=0.03)


@needs("nec2c")
def test_the_antenna_is_judged_by_its_worst_frequency(examples):
    history, front = run(examples / "nec2c/yagi.toml", 12)
    assert [row.status for row in history] == ["ok"] * 12 and len(front) >= 1
    worst_places = set()
    for row in history:
        lines = Path(row.folder, "yagi.out").read_text().splitlines()
        feeds = [lines[n + 3].split() for n, line in enumerate(lines) if "ANTENNA INPUT" in line]
        gains = [lines[n + 5].split()[4] for n, line in enumerate(lines) if "RADIATION PAT" in line]
        # The impedance is the voltage over the current, which are other columns than those read.
        z = np.array([complex(*map(float, f[2:4])) / complex(*map(float, f[4:6])) for f in feeds])
        reflections = abs((z - 50) / (z + 50))
        assert len(z) == len(gains) == 5
        assert row.results["reflection"] == pytest.approx(reflections.max(), rel=1e-3)
        assert row.results["gain"] == min(map(float, gains))
        worst_places.add(reflections.argmax())
    offered = offered_values(examples / "nec2c/yagi.nec.in", row.folder)
    assert {float(gains[-1]), *map(float, feeds[-1])} <= offered
    assert worst_places - {4}, "the last frequency alone would have given the same results"
