"""One calibration against several tests, each a case with its own data."""

import base64

import numpy as np
import pytest

import asktell
from asktell import Problem, Real
from asktell.analysis.calibration import calibration
from asktell.report.curves import pack_curves

TESTS = {
    "short": {"t": [0, 1, 2, 3], "measured": [1.1, 2.9, 5.2, 6.9]},
    "long": {"t": [0, 2, 4, 6, 8], "measured": [0.8, 5.1, 9.0, 13.2, 16.8]},
}


@pytest.fixture(scope="module")
def fitted():
    problem = Problem(
        {"slope": Real(1, 3), "offset": Real(0, 2)},
        {"total": "min"},
        cases=TESTS,
        results=["y"],
        formulas={"misfit": "sum((y - measured) ** 2)", "total": "sum(cases(misfit))"},
    )
    t, y = (TESTS["short"][name] + TESTS["long"][name] for name in ("t", "measured"))
    best, covariance = np.polyfit(t, y, 1, cov=True)
    opt = asktell.create(problem, "sobol", budget=32, seed=1)
    opt.enqueue({"slope": best[0], "offset": best[1]})
    asktell.run(opt, lambda p: {"y": [p["slope"] * one + p["offset"] for one in p["t"]]})
    return opt, best, np.sqrt(covariance.diagonal())


def test_standard_errors_are_those_of_one_fit_to_all_tests(fitted):
    opt, _, expected = fitted
    found = calibration(opt.history).parameters.values()
    assert [one.standard_error for one in found] == pytest.approx(expected, rel=0.01)


def test_each_test_has_a_plot_against_its_own_data(fitted):
    opt, best, _ = fitted
    packed = pack_curves(opt.designs, [1, 0])
    arrays = [np.frombuffer(base64.b64decode(text)) for text in packed["arrays"]]
    assert [(p["x"], p["y"]) for p in packed["plots"]] == [("t", "short: y"), ("t", "long: y")]
    for plot, test in zip(packed["plots"], TESTS.values(), strict=True):
        parts = plot["designs"][1]
        assert [arrays[i].tolist() for i in parts["measured"]] == [test["t"], test["measured"]]
        assert arrays[parts["simulated"][1]] == pytest.approx(np.polyval(best, test["t"]))


def test_the_total_is_modelled_from_each_tests_misfit(fitted):
    accuracy = asktell.fit(fitted[0]).accuracy
    assert accuracy.keys() == {"total", "misfit.short", "misfit.long"} and accuracy["total"] > 0.7
