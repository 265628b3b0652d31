"""A Gaussian process with output warping, for values that span orders of magnitude.

The process models a monotonic transform of the values, and its predictions are transformed back.
"""

from collections.abc import Sequence

import numpy as np

from asktell._arrays import Floats
from asktell.surrogates.gaussian_process import LEAST_NOISE, Process, tune


class Warp:
    """The transform z = y / scale. Subclasses apply a function to that ratio."""

    limits = -np.inf, np.inf  # of z, so that a model's overshoot cannot overflow in `inverse`

    def __init__(self, scale: float) -> None:
        self.scale = scale

    def forward(self, y: Floats) -> Floats:
        return y / self.scale

    def ratio(self, z: Floats) -> Floats:
        """The y / scale that gives `z`."""
        return z

    def log_jacobian(self, y: Floats) -> float:
        """The sum of log |dy/dz|, less log |scale| for `Warp` and `Log`, whose scale is fixed."""
        return 0.0

    def inverse(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.scale * self.ratio(z.clip(*self.limits))


class Log(Warp):
    """z = log(y / scale), for values that all have the sign of `scale`."""

    limits = -np.inf, 20

    def forward(self, y: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(y / self.scale, 1e-300)))

    def ratio(self, z: Floats) -> Floats:
        return np.exp(z)

    def log_jacobian(self, y: Floats) -> float:
        return float(self.forward(y).sum())


class Asinh(Warp):
    """z = asinh((y - centre) / scale): linear within `scale` of `centre`, logarithmic beyond."""

    limits = -25, 25

    def __init__(self, scale: float, centre: float = 0.0) -> None:
        self.scale, self._centre = scale, centre

    def forward(self, y: Floats) -> Floats:
        return np.asarray(np.arcsinh((y - self._centre) / self.scale))

    def ratio(self, z: Floats) -> Floats:
        return np.asarray(np.sinh(z) + self._centre / self.scale)

    def log_jacobian(self, y: Floats) -> float:
        return float(np.log(np.hypot(y - self._centre, self.scale)).sum())


class WarpedProcess:
    """A model of `y` at the inputs `X`, under the most likely of `warps`.

    `process` predicts warped values, and the methods here predict in the units of `y`.
    """

    def __init__(
        self, X: Floats, y: Floats, theta: Floats, warps: Sequence[Warp], *, smooth: bool = False
    ) -> None:
        self._X, self._theta, self._smooth = X, theta, smooth
        self.process = process = Process(X, theta, smooth=smooth)
        costs = [process.negative_log_likelihood(w.forward(y)) + w.log_jacobian(y) for w in warps]
        self.warp = warps[costs.index(min(costs))]
        self.cost = min(costs) + process.half_log_determinant()
        """The negative log marginal likelihood of `y`, less a constant. Lower is a better model."""
        self._warped = self.warp.forward(y)
        process.condition(self._warped)

    def predict(self, X: Floats, deviations: float = 0.0) -> Floats:
        """The median at `X`, or the quantile that lies so many standard deviations above it."""
        return self.warp.inverse(self.process.predict(X, deviations))

    def samples(self, X: Floats, normal: Floats) -> Floats:
        """Posterior samples at `X`, one for each row of standard normal numbers."""
        mean, deviation = self.process.marginals(X)
        return self.warp.inverse(mean + normal * deviation)

    def log_probability(self, X: Floats, low: float, high: float) -> Floats:
        """log P(y >= low) + log P(y <= high) at each row of `X`."""
        from scipy.special import log_ndtr

        mean, deviation = self.process.marginals(X)
        low, high = self.warp.forward(np.array([low, high]))
        margins = np.array([mean - low, high - mean]) / np.maximum(deviation, 1e-12)
        return np.asarray(log_ndtr(margins).sum(axis=0))

    def leave_one_out_errors(self) -> Floats:
        """The absolute error of each value when it is predicted from all the others."""
        warp = self.warp
        predicted = (self._warped - self.process.errors()).clip(*warp.limits)
        return np.abs(warp.scale * (warp.ratio(predicted) - warp.ratio(self._warped)))

    def tuned(
        self,
        evaluations: int,
        *,
        restart: bool,
        least_noise: float = LEAST_NOISE,
        pooled: bool = False,
    ) -> Floats:
        """Better hyperparameters for this model; see `tune`."""
        X, theta = self._X, self._theta
        return tune(
            X,
            self._warped,
            theta,
            evaluations,
            restart=restart,
            smooth=self._smooth,
            least_noise=least_noise,
            pooled=pooled,
        )
