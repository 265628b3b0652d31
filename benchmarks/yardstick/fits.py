"""The least-squares problems, their bounds, and which half of them may be used for tuning."""

import functools
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from curves import MODELS
from more_wild import PROBLEMS
from scipy.optimize import least_squares

import asktell

TUNING = {
    "fits": "linear-full-rank rosenbrock powell-singular bard meyer watson-9 jennrich-sampson "
    "chebyquad-6 brown-almost-linear osborne-2 bdqrtic-8 heart-8 "
    "misra1a chwirut rat43 lanczos thurber gauss1 lotka-volterra gas-oil",
    "minima": "wide-ringing wide-lotka-volterra wide-two-peaks wide-chirp",
}
REPORTED = {
    "fits": "linear-rank-one helical-valley freudenstein-roth kowalik-osborne watson-6 box-3d "
    "brown-dennis chebyquad-8 osborne-1 bdqrtic-12 cube-5 mancino-8 "
    "danwood rat42 bennett5 kirby2 gauss3 five-peaks fitzhugh-nagumo epidemic pinene",
    "minima": "wide-eckerle4 wide-fitzhugh-nagumo wide-two-tones wide-enso",
}
"""Fixed before any tuning."""


class Fit(NamedTuple):
    curve: Callable
    data: np.ndarray
    low: np.ndarray
    high: np.ndarray
    least: float
    """The least sum of squares."""

    def residuals(self, x):
        with np.errstate(all="ignore"):
            return self.curve(np.asarray(x, dtype=float)) - self.data

    def goal(self):
        """1% above the least sum of squares, or if that is 0, 1e-6 of the sum at the centre."""
        first = self.residuals((self.low + self.high) / 2)
        return 1.01 * self.least or 1e-6 * float(first @ first)

    def problem(self):
        return asktell.Problem(
            {
                f"x{i}": asktell.Real(*ends)
                for i, ends in enumerate(zip(self.low, self.high, strict=True))
            },
            {"misfit": "min"},
            results=["curve"],
            data={"measured": self.data.tolist()},
            formulas={"misfit": "sum((curve - measured) ** 2)"},
        )


def _minimum(residuals, start):
    found = least_squares(residuals, start, x_scale="jac", ftol=1e-13, xtol=1e-13, max_nfev=5_000)
    return found.x, 2 * found.cost


@functools.cache
def fit(name, seed):
    """The seed draws the bounds and the data's noise. No box is centred on the solution."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    if name in PROBLEMS:
        residuals, start, least = PROBLEMS[name]
        start = np.array(start, dtype=float)
        best, found = _minimum(residuals, start)
        if not np.isclose(found, least, rtol=1e-5, atol=1e-12):
            raise ValueError(f"{name} has the minimum {found}, but {least} is published.")
        # The box holds the standard start and the solution, with a random margin on each side.
        size = np.maximum(np.abs(best - start), np.abs(best) / 2)
        size = np.where(size > 1e-6, size, 1.0)
        below, above = size * rng.uniform(0.05, 0.8, (2, len(best)))
        low, high = np.minimum(start, best) - below, np.maximum(start, best) + above
        return Fit(residuals, np.zeros(len(residuals(start))), low, high, least)
    model = MODELS[name]
    truth = np.array(model.truth, dtype=float)
    exact = model.curve(truth)
    data = exact + model.noise * exact.std() * rng.standard_normal(len(exact))
    if model.bounds:
        low, high = np.array(model.bounds, dtype=float)
        low, high = truth + (np.array([low, high]) - truth) * rng.uniform(0.7, 1, (2, len(truth)))
    else:
        factors = rng.uniform([[0.4], [1.1]], [[0.9], [2]], (2, len(truth)))
        low, high = np.sort(truth * factors, axis=0)
    found = least_squares(
        lambda x: model.curve(x) - data, truth, bounds=(low, high), x_scale=high - low
    )
    return Fit(model.curve, data, low, high, 2 * found.cost)
