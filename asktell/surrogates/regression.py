"""A model of one result over the whole space, with intervals calibrated by cross-validation."""

from itertools import product

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.surrogates.gaussian_process import default_theta, tune
from asktell.surrogates.warping import Log, Warp, WarpedProcess

COVERAGE = 0.9  # the share of values that a prediction interval should hold
_NORMAL_QUANTILE = 1.6449  # the half-width of that interval for a standard normal variable
_TUNING_STAGES = (100, 12), (200, 30)  # rows, and evaluations of the likelihood
_FOLDS = 5


class Regression:
    """The most likely of several Gaussian processes: of `y` or its logarithm, with either kernel.

    Rows with the same number in `designs` are replicates, and are held out together. `weights`
    is the share of the space that each row represents.
    """

    def __init__(self, X: Floats, y: Floats, designs: Ints, weights: Floats) -> None:
        signs = 0.0, *(sign for sign in (1.0, -1.0) if (sign * y > 0).all())
        models = {kind: _fit(X, y, *kind) for kind in product(signs, (False, True))}
        kind, self._model = min(models.items(), key=lambda pair: pair[1].cost)
        self.held_out = np.empty(len(y))
        """Each value as predicted by a model that was tuned and fitted without it."""
        errors, folds = np.empty(len(y)), designs % _FOLDS
        for fold in np.unique(folds):
            out = folds == fold
            model = _fit(X[~out], y[~out], *kind)
            mean, deviation = _with_noise(model, X[out])
            self.held_out[out] = model.warp.inverse(mean)
            errors[out] = np.abs(model.warp.forward(y[out]) - mean) / deviation
        order = np.argsort(errors)
        shares = np.cumsum(weights[order]) / weights.sum()
        self._calibration = float(np.interp(COVERAGE, shares, errors[order])) / _NORMAL_QUANTILE

    def predict(self, X: Floats) -> Floats:
        return self._model.predict(X)

    def samples(self, x: Floats, normal: Floats) -> Floats:
        """Values that a simulation of one design may give, for standard `normal` numbers."""
        mean, deviation = _with_noise(self._model, x[None])
        return self._model.warp.inverse(mean + self._calibration * deviation * normal)


def _fit(X: Floats, y: Floats, sign: float, smooth: bool) -> WarpedProcess:
    """A tuned model of log(sign * y), or of `y` itself if `sign` is 0."""
    size, d = float(np.abs(y).max()) or 1.0, X.shape[1]
    warp, theta = Log(sign * size) if sign else Warp(size), default_theta(d)
    # Start from short length scales, because long ones treat oscillations as noise.
    theta[d : 2 * d] += 1.0
    for rows, evaluations in _TUNING_STAGES:
        theta = tune(X, warp.forward(y), theta, evaluations, max_rows=rows, smooth=smooth)
    return WarpedProcess(X, y, theta, [warp], smooth=smooth)


def _with_noise(model: WarpedProcess, X: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of a new, warped observation at each row of `X`."""
    mean, deviation = model.process.marginals(X)
    return mean, np.maximum(np.hypot(deviation, model.process.noise), 1e-150)
