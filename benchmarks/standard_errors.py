"""The standard errors of `asktell explain` over those of `scipy.optimize.curve_fit`.

It runs `auto` on the yardstick's noisy curve fits that were not used for tuning, with results
rounded to six digits. Even seeds put the positive parameters on a log scale.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import asktell
from asktell.analysis.calibration import calibration

sys.path.insert(0, str(Path(__file__).with_name("yardstick")))
import fits
from curves import MODELS

SEEDS = (1, 2, 3, 4)


def reference(fit, start):
    """curve_fit's errors. It works in the unit box, which suits its finite differences."""
    span = fit.high - fit.low
    _, covariance = curve_fit(
        lambda _, *u: fit.curve(fit.low + span * u),
        np.arange(len(fit.data)),
        fit.data,
        ((start - fit.low) / span).clip(0, 1),
        bounds=(0, 1),
        jac="3-point",
        max_nfev=5_000,
    )
    return np.sqrt(np.diag(covariance)) * span


def ratios(name, seed):
    """A ratio for each parameter, or NaN where asktell gives no standard error."""
    fit = fits.fit(name, seed)
    problem = fit.problem()
    if seed % 2 == 0:
        variables = {n: replace(v, log=bool(v.low > 0)) for n, v in problem.variables.items()}
        problem = replace(problem, variables=variables)

    def simulate(params):
        return {"curve": [float(f"{y:.6g}") for y in fit.curve(np.array([*params.values()]))]}

    opt = asktell.create(problem, budget=12 * len(fit.low) + 10, seed=seed)
    asktell.run(opt, simulate)
    found = calibration(opt.history)
    errors = np.array([one.standard_error for one in found.parameters.values()], dtype=float)
    found_ratios = errors / reference(fit, opt.front().X[0])
    print(name, seed, found.withheld or found_ratios.round(2), flush=True)
    return found_ratios


if __name__ == "__main__":
    names = [name for name in fits.REPORTED["fits"].split() if name in MODELS]
    every = np.concatenate([ratios(name, seed) for name in names for seed in SEEDS])
    given = every[np.isfinite(every)]
    print(f"{len(given)} of {len(every)} given, {(abs(given - 1) <= 0.02).sum()} within 2%.")
    print(f"The ratios go from {given.min():.2f} to {given.max():.2f}.")
