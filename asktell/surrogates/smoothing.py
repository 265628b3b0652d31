"""Estimating the mean of a noisy result at each design, from its replicates and its neighbours.

A result is f(x) + d + e: a Gaussian process f, a deviation d that belongs to the design, and noise
e. A fit to all rows gives the variance of d + e. Replicates say how much of that is noise.
"""

from typing import NamedTuple

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.operators.distances import squared_distances
from asktell.surrogates.gaussian_process import Process, default_theta, tune
from asktell.surrogates.warping import Asinh, Warp

LEAST_DESIGNS = 8
"""With fewer designs there is no model, and an estimate is the mean of the replicates."""
_TUNING_ROWS = 160
_EVALUATIONS = 25
"""Of the likelihood, for each kernel."""
_MOST_DESIGNS = 500
"""The designs that a model is conditioned on. Any others are predicted from those."""
_PRIOR_WEIGHT = 3.0
"""The degrees of freedom that the model's estimate of the noise has beside the replicates'."""
_NEIGHBOURS = 24
"""The rows from which the level of noise at a design is estimated."""
_LOCAL_PRIOR = 12.0
"""The degrees of freedom by which that level is drawn towards the overall one."""
_SKEWED = 6.0
"""A warp is tried if the largest value lies this many times farther out than the median."""
_INFLATION = 1.1
"""A factor on modelled standard errors, since the hyperparameters are themselves estimates."""


class Estimates(NamedTuple):
    means: Floats
    errors: Floats
    """The standard errors; NaN if nothing shows how large the noise is."""


def fitted_process(X: Floats, y: Floats) -> Process:
    """The more likely of two tuned Gaussian processes, conditioned on these rows."""
    d, found = X.shape[1], []
    for smooth in (False, True):
        theta = default_theta(d)
        theta[-1] = -4.0
        theta = tune(X, y, theta, _EVALUATIONS, max_rows=_TUNING_ROWS, smooth=smooth)
        process = Process(X, theta, smooth=smooth)
        found.append((process.negative_log_likelihood(y) + process.half_log_determinant(), process))
    process = min(found, key=lambda pair: pair[0])[1]
    process.condition(y)
    return process


class SkewedModel:
    """A model of `y` or, if that is more likely, of nearly its logarithm.

    A stress grows without bound as a section shrinks, and a few such results would otherwise make
    the model uncertain everywhere.
    """

    def __init__(self, X: Floats, y: Floats) -> None:
        low, middle, high = np.quantile(y, (0, 0.5, 1))
        self._sign, self._end = (1.0, low) if high - middle > middle - low else (-1.0, high)
        y = self._sign * (y - self._end)
        warps, median = [Warp(1.0)], float(np.median(y))
        warps += [Asinh(median)] if y.max() > _SKEWED * median > 0 else []
        fits = [(warp, fitted_process(X, warp.forward(y))) for warp in warps]
        costs = [
            one.negative_log_likelihood(w.forward(y))
            + one.half_log_determinant()
            + w.log_jacobian(y)
            for w, one in fits
        ]
        self._warp, self._process = fits[int(np.argmin(costs))]

    def predict(self, X: Floats) -> Floats:
        return np.asarray(self._end + self._sign * self._warp.inverse(self._process.predict(X)))

    def marginals(self, X: Floats) -> tuple[Floats, Floats]:
        """The predictions, and their standard deviations."""
        mean, deviation = self._process.marginals(X)
        low, middle, high = (self._warp.inverse(mean + side * deviation) for side in (-1, 0, 1))
        return self._end + self._sign * middle, (high - low) / 2


def estimate_means(X: Floats, design: Ints, y: Floats) -> Estimates:
    """Estimates for the designs `X`, from results `y` of which each belongs to row `design` of it.

    Designs that come first are preferred as the model's own, if there are too many.
    """
    size = float(np.abs(y).max()) or 1.0
    y, counts = y / size, np.bincount(design, minlength=len(X))
    first = y[np.unique(design, return_index=True)[1]]
    means = first + np.bincount(design, y - first[design]) / counts
    squares = np.bincount(design, (y - means[design]) ** 2)
    freedom = len(y) - len(X)
    if not np.ptp(y) or (freedom >= 2 and squares.sum() <= 1e-24 * freedom):
        return Estimates(size * means, np.zeros(len(X)) if len(y) > 1 else np.full(1, np.nan))
    if len(X) < LEAST_DESIGNS or not X.shape[1]:
        pooled = squares.sum() / freedom if freedom else np.nan
        variance = (squares + _PRIOR_WEIGHT * pooled) / (counts - 1 + _PRIOR_WEIGHT)
        return Estimates(size * means, size * np.sqrt(variance / counts))

    rows = np.argsort(design, kind="stable")
    rows = rows[np.arange(len(y)) - np.repeat(np.cumsum(counts) - counts, counts) < 4][
        :_MOST_DESIGNS
    ]
    process = fitted_process(X[design[rows]], y[rows])
    total = process.noise**2
    pooled = (squares.sum() + _PRIOR_WEIGHT * total) / (freedom + _PRIOR_WEIGHT)
    level = pooled * _local_level(X, X[design[rows]], process.standardized_errors() ** 2)
    noise = (squares + _LOCAL_PRIOR * level) / (counts - 1 + _LOCAL_PRIOR) / counts
    own = slice(_MOST_DESIGNS)
    prior, variance = process.from_others(
        X[own], means[own], noise[own] + max(total - pooled, 0), X[_MOST_DESIGNS:]
    )
    variance += max(total - pooled, 0)
    weight = variance / np.maximum(variance + noise, 1e-300)
    errors = np.sqrt(np.minimum(_INFLATION**2 * weight, 1) * noise)
    return Estimates(size * (prior + weight * (means - prior)), size * errors)


def _local_level(X: Floats, rows: Floats, squares: Floats) -> Floats:
    """The variance of the noise near each design, relative to that of all `rows`."""
    count, level = min(_NEIGHBOURS, len(rows)), np.empty(len(X))
    squares = squares / (squares.mean() or 1.0)
    for start in range(0, len(X), 2_048):
        distances = squared_distances(X[start : start + 2_048], rows)
        near = np.argpartition(distances, count - 1, axis=1)[:, :count]
        level[start : start + 2_048] = squares[near].sum(axis=1)
    return (level + _LOCAL_PRIOR) / (count + _LOCAL_PRIOR)
