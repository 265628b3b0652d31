"""Models of results, to which the formulas of objectives and constraints are applied."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from toys import finish

import asktell
from asktell import Problem, Real
from asktell.surrogates import shared_kernel
from asktell.surrogates.shared_kernel import SharedProcess, compress

VARIABLES = {f"x{i}": Real(-1, 2) for i in range(3)}
CORNERS = np.array([[1.0, 0, 0], [0, 1, 0], [-1, -1, 0]])


def loads(p):
    """Squared distances to two triangles' corners. The worst is least at the circumcentre."""
    x = np.array(list(p.values()))
    return {
        "u": ((x - CORNERS) ** 2).sum(axis=1),
        "v": ((x - CORNERS - [0, 0, 1]) ** 2).sum(axis=1),
    }


def stated(objectives, constraints=None):
    formulas = {"worst_u": "max(u)", "worst_v": "max(v)"}
    objectives = dict.fromkeys(objectives, "min")
    return Problem(VARIABLES, objectives, constraints or {}, results=["u", "v"], formulas=formulas)


def test_modelling_the_results_comes_nearer_to_a_front_on_kinks():
    def distance(problem, simulate):
        opt = finish(asktell.create(problem, budget=40, seed=1), simulate)
        return np.median(np.linalg.norm(opt.front().X[:, :2] + 1 / 6, axis=1)), opt.note

    told = Problem(VARIABLES, {"u": "min", "v": "min"})
    plain, note = distance(told, lambda p: {k: v.max() for k, v in loads(p).items()})
    assert "formulas" not in note
    ours, note = distance(stated(["worst_u", "worst_v"]), loads)
    assert "formulas" in note and ours < plain / 2


def test_a_lone_formula_under_a_constraint_on_a_curve_is_minimised_and_resumes_exactly():
    radius = 25 / 18  # squared, of the circumcircle about (-1/6, -1/6)

    def drive(pause):
        problem = stated(["worst_u"], {"v": f"<= {radius + 0.25}"})
        opt = asktell.create(problem, "assisted", budget=40, seed=1)
        while not opt.done:
            batch = opt.ask()
            opt.tell(batch.ids, [loads(c.params) for c in batch])
            opt = pause(opt)
        return opt

    opt = drive(lambda opt: opt)
    assert opt.front().F.min() == pytest.approx(radius + 0.25, abs=0.03)
    assert drive(lambda opt: asktell.from_bytes(opt.to_bytes())).to_bytes() == opt.to_bytes()


def test_a_formula_without_a_value_for_some_predictions_does_no_harm():
    formulas = {"f": "sqrt(u[0] - 1)", "g": "log(v[1] - 1)"}
    problem = Problem(VARIABLES, {"f": "min", "g": "min"}, results=["u", "v"], formulas=formulas)
    opt = finish(asktell.create(problem, budget=32, seed=1), loads)
    first_sample = np.nanmin(opt.history.F[: opt.population_size], axis=0)
    assert len(opt.history) == 32 and (opt.front().F.min(axis=0) < first_sample).all()


X, Y = np.random.default_rng(1).uniform(-1, 1, (2, 12, 3))
THETA = np.array([0.3, -0.2, 0.1, -1, 0.5, -5])


def covariance(A, B):
    A, B, stretch = A[:, None], B[None], np.exp(2 * THETA[:3])
    trends = np.exp(-1) * ((A * B) @ stretch) ** 2 + np.exp(0.5) * (1 + (A * B).sum(axis=2))
    return np.exp(-((A - B) ** 2) @ stretch / 2) + trends


def test_the_shared_process_agrees_with_the_textbook_formulas():
    process, new = SharedProcess(X, Y, THETA), X[:4] + 0.1
    weights = np.linalg.solve(covariance(X, X) + np.exp(-5) * np.eye(12), covariance(X, new))
    assert process.predict(new) == pytest.approx(weights.T @ Y)
    variances = (covariance(new, new) - covariance(new, X) @ weights).diagonal()
    assert process.deviations(new) ** 2 == pytest.approx(variances)
    slopes = approx_fprime(new[0], lambda x: process.predict(x[None])[0]).T
    assert process.linearize(new[0]) == pytest.approx(np.vstack((weights.T[0] @ Y, slopes)), 1e-4)
    without_first = SharedProcess(X[1:], Y[1:], THETA).predict(X[:1])[0]
    assert process.leave_one_out_errors()[0] == pytest.approx(Y[0] - without_first)


def test_the_likelihoods_gradient_agrees_with_finite_differences():
    expected = approx_fprime(THETA, lambda theta: shared_kernel._cost(theta, X, Y)[0], 1e-6)
    assert shared_kernel._cost(THETA, X, Y)[1] == pytest.approx(expected, abs=1e-3)


def test_compressing_curves_keeps_the_length_of_any_combination():
    curves, weights = np.random.default_rng(2).random((12, 500)), Y[:, 0]
    assert compress(curves).shape == (12, 12)
    assert np.linalg.norm(weights @ compress(curves)) == pytest.approx(
        np.linalg.norm(weights @ curves)
    )
