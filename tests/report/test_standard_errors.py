"""The standard errors of a fit, against `scipy.optimize.curve_fit`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares
from typer.testing import CliRunner

import asktell
from asktell import Choice, Problem, Real, report
from asktell.analysis import modelling
from asktell.analysis.calibration import calibration
from asktell.cli import app

T = np.linspace(0, 5, 40)
SIGMA = 0.01 + 0.01 * T
NOISE = np.random.default_rng(1).standard_normal(len(T))
SQUARES = "sum((y - measured) ** 2)"


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


MEASURED = decay(T, 2, 1.3, 0.5) + SIGMA * NOISE


def variables(log=False, **changed):
    return {"a": Real(0.5, 9, log=log), "k": Real(0.1, 4, log=log), "c": Real(0, 2)} | changed


def fitted(kinds, model=decay, misfit=SQUARES, measured=MEASURED, weights=1, designs=None):
    """A run with a cloud of designs around the least-squares solution, told with six digits."""
    data = {"measured": measured.tolist(), "sigma": SIGMA.tolist()}
    problem = Problem(
        kinds, {"misfit": "min"}, results=["y"], data=data, formulas={"misfit": misfit}
    )
    low, high = np.array([(one.low, one.high) for one in kinds.values()], dtype=float).T
    best = least_squares(
        lambda x: (model(T, *x) - measured) * weights, (2 * low + high) / 3, bounds=(low, high)
    ).x
    steps = (
        np.random.default_rng(2).normal(size=(30, len(low))) * np.geomspace(0.1, 1e-7, 30)[:, None]
    )
    X = (designs or (lambda best, steps: best + steps))(best, steps * (high - low)).clip(low, high)
    opt = asktell.create(problem, "de", budget=10, seed=1)
    results = [{"y": [float(f"{y:.6g}") for y in model(T, *x)]} for x in X]
    opt.add([dict(zip(kinds, x, strict=True)) for x in X.tolist()], results)
    return opt


def errors_of(found):
    return [one.standard_error for one in found.parameters.values()]


def reference(measured=MEASURED, **options):
    return np.sqrt(np.diag(curve_fit(decay, T, measured, (2, 1, 0.6), **options)[1]))


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("misfit", "sigma"),
    [
        (SQUARES, None),
        ("sqrt(mean((measured - y) ** 2))", None),
        ("sum(((y - measured) / sigma) ** 2)", SIGMA),
        ("sqrt(mean((y - measured) ** 2 / sigma**2))", SIGMA),
    ],
)
def test_standard_errors_are_those_of_curve_fit(misfit, sigma, log):
    opt = fitted(variables(log), misfit=misfit, weights=1 if sigma is None else 1 / sigma)
    found = calibration(opt.history)
    assert errors_of(found) == pytest.approx(reference(sigma=sigma), rel=0.02)
    assert found.id == asktell.pick(opt).id and not found.indistinguishable


def test_points_of_weight_zero_are_no_degrees_of_freedom():
    opt = fitted(
        variables(), misfit="sum((sigma < 0.03) * (y - measured) ** 2)", weights=SIGMA < 0.03
    )
    covariance = curve_fit(decay, T[SIGMA < 0.03], MEASURED[SIGMA < 0.03], (2, 1, 0.6))[1]
    assert errors_of(calibration(opt.history)) == pytest.approx(
        np.diag(covariance) ** 0.5, rel=0.02
    )


def test_factors_of_a_product_cannot_be_told_apart_and_an_unused_parameter_is_named():
    kinds = variables(b=Real(0.5, 3), unused=Real(0, 1))
    found = calibration(fitted(kinds, lambda t, a, k, c, b, _: decay(t, a * b, k, c)).history)
    assert found.indistinguishable == [["a", "b"]] and found.noted("no effect") == ["unused"]
    assert [found.parameters[name].standard_error for name in ("a", "b", "unused")] == [None] * 3


def test_a_parameter_at_a_bound_has_no_error_and_does_not_shrink_the_others():
    found = calibration(fitted(variables(c=Real(0.52, 2))).history)
    expected = reference(bounds=([0.5, 0.1, 0.52], [9, 4, 2]))
    assert found.noted("bound") == ["c"] and found.parameters["c"].standard_error is None
    assert errors_of(found)[:2] == pytest.approx(expected[:2], rel=0.02)


@pytest.mark.parametrize(
    ("designs", "why"),
    [
        (lambda best, steps: best + steps[-6:], "need the results of 8 designs, not 6"),
        (lambda best, steps: best + steps[:, :1] * [1, 2, 3], "badly spread"),
        (lambda best, steps: best + steps * [1, 1, 1e-7], "badly spread"),
        (lambda best, steps: best + steps * 1e-6, "badly spread"),
        (lambda best, steps: 1.2 * best + steps / 100, "has not converged"),
    ],
    ids=["few", "on a line", "in a plane", "within rounding", "not converged"],
)
def test_rows_that_cannot_support_an_estimate_give_none(designs, why):
    found = calibration(fitted(variables(), designs=designs).history)
    assert why in found.withheld and errors_of(found) == [None] * 3 and not found.indistinguishable


def test_an_exact_fit_has_no_scatter():
    opt = fitted(variables(), measured=decay(T, 2, 1.3, 0.5))
    assert "almost exactly" in calibration(opt.history).withheld


def test_only_designs_with_the_best_ones_choice_give_slopes():
    opt = fitted(variables())
    kinds = variables(law=Choice(["right", "wrong"]))
    other = asktell.create(replace(opt.problem, variables=kinds), "de", budget=10)
    for law, factor in (("right", 1), ("wrong", 3)):
        results = [{"y": factor * np.array(row.results["y"])} for row in opt.history]
        other.add([row.params | {"law": law} for row in opt.history], results)
    found = calibration(other.history)
    assert errors_of(found)[:3] == pytest.approx(reference(), rel=0.02)
    assert found.noted("discrete") == ["law"]


def test_other_objectives_have_no_standard_errors():
    assert calibration(fitted(variables(), misfit="sum(abs(y - measured))").history) is None


def test_explain_and_the_report_give_the_errors_as_estimates(tmp_path):
    opt, path = fitted(variables()), tmp_path / "fit.sqlite"
    asktell.Study.create(path, opt)
    printed = json.loads(CliRunner().invoke(app, ["explain", str(path), "--json"]).stdout)
    found = [one["standard_error"] for one in printed["estimated_errors"]["parameters"].values()]
    assert found == pytest.approx(reference(), rel=0.02)
    report.write_report(opt, tmp_path / "r.html")
    text = CliRunner().invoke(app, ["explain", str(path)]).stdout
    for output in (text, (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert "estimated standard error" in output and f"{reference()[1]:.2g}" in output


def test_a_poor_model_of_the_misfit_is_not_shown_as_if_the_fit_had_failed(tmp_path, monkeypatch):
    monkeypatch.setattr(modelling, "TRUSTED", 2)  # no model is that good
    opt, path = fitted(variables()), tmp_path / "fit.sqlite"
    asktell.Study.create(path, opt)
    printed = json.loads(CliRunner().invoke(app, ["explain", str(path), "--json"]).stdout)
    assert printed["importance"] == {"misfit": {}}
    text = CliRunner().invoke(app, ["explain", str(path)]).stdout
    assert "estimated standard error" in text and "?" not in text and "R²" not in text
    report.write_report(opt, tmp_path / "r.html")
    assert "<th>R²</th>" not in (tmp_path / "r.html").read_text(encoding="utf-8")
