"""The loudspeaker example: ngspice, a file of synthetic data, and the known parameters."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from scipy.optimize import curve_fit

pytestmark = pytest.mark.solvers

TRUE = {"r_coil": 6.2, "l_coil": 0.55, "r_loss": 32, "l_spring": 38, "c_mass": 330}


def impedance(frequency, r_coil, l_coil, r_loss, l_spring, c_mass):
    s = 2j * np.pi * frequency
    cone = 1 / (1 / r_loss + 1 / (1e-3 * l_spring * s) + 1e-6 * c_mass * s)
    return np.abs(r_coil + 1e-3 * l_coil * s + cone)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="not installed: ngspice")
def test_the_speakers_parameters_are_recovered_with_the_errors_of_curve_fit(examples):
    toml = examples / "ngspice/speaker.toml"
    subprocess.run(["asktell", "run", toml, "--budget", "30"], timeout=300, check=True)
    printed = json.loads(subprocess.check_output(["asktell", "explain", toml, "--json"]))
    found = [printed["estimated_errors"]["parameters"][name] for name in TRUE]
    values, errors = np.array([(one["value"], one["standard_error"]) for one in found]).T

    frequency, measured = np.loadtxt(toml.with_name("impedance.csv"), delimiter=",", skiprows=1).T
    _, covariance = curve_fit(impedance, frequency, measured, [*TRUE.values()], sigma=measured)
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.05)
    assert (np.abs(values - [*TRUE.values()]) < 3 * errors).all()
