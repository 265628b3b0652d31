"""Predicting a fine model's results from a coarse model's results for the same design.

The fine results are `scale * coarse + offset(x)`, with a Gaussian process for the offset. See
Kennedy and O'Hagan (2000), "Predicting the output from a complex computer code when fast
approximations are available".
"""

import numpy as np

from asktell._arrays import Floats
from asktell.surrogates.shared_kernel import SharedProcess, default_theta, tune

_TUNING = 60  # evaluations of the likelihood
_FIRST_NOISE = -10.0  # the log of the noise's variance at which tuning starts
_SCALE_DEVIATION = 1.0  # of the prior on the scale, whose mean is 1
_MAX_LOG = 140.0  # of a prediction, which keeps its square finite


def tuned_process(X: Floats, Y: Floats) -> SharedProcess:
    return SharedProcess(X, Y, tune(X, Y, _first_theta(X), _TUNING))


def _first_theta(X: Floats) -> Floats:
    return np.append(default_theta(X.shape[1])[:-1], _FIRST_NOISE)


class Correction:
    """A model of the columns of `fine`, which share a scale."""

    def __init__(
        self,
        X: Floats,
        coarse: Floats,
        fine: Floats,
        good: Floats | None = None,
        *,
        log: bool = False,
    ) -> None:
        """With `log` it models logarithms. With the coarse results of some `good` designs, the
        offset may grow in proportion to the distance from those, so extreme results count less.
        """
        self._log, self._good = log, good
        C, Y, sizes = self._forward(coarse), self._forward(fine), self._sizes(coarse)
        self._means = [np.average(one, axis=0, weights=sizes[:, 0] ** -2) for one in (C, Y)]
        self._unit = float(np.abs((Y - self._means[1]) / sizes).max()) or 1.0
        C, Y = (
            (one - m) / (self._unit * sizes) for one, m in zip((C, Y), self._means, strict=True)
        )
        theta, scale = _first_theta(X), 1.0
        for turn in range(2):
            theta = tune(X, Y - scale * C, theta, _TUNING) if turn else theta
            scale, left_out = _fit_scale(SharedProcess(X, Y, theta).precision(), C, Y)
        self.scale, self._offset = scale, SharedProcess(X, Y - scale * C, theta)
        self.left_out = self._restore(left_out * sizes)
        """Each row of `fine` as predicted from its coarse results and the other rows."""

    def _sizes(self, coarse: Floats) -> Floats:
        """A column with the offset's relative size for each row."""
        if self._good is None:
            return np.ones((len(coarse), 1))
        centre = np.median(self._good, axis=0)
        reach = 2 * np.quantile(np.linalg.norm(self._good - centre, axis=1), 0.75)
        distances = np.linalg.norm(coarse - centre, axis=1, keepdims=True)
        return np.asarray(np.hypot(1, distances / (reach or distances.max(initial=0) or 1.0)))

    def _forward(self, Y: Floats) -> Floats:
        return np.log(np.maximum(Y, 1e-300)) if self._log else Y

    def _restore(self, Y: Floats) -> Floats:
        Y = Y * self._unit + self._means[1]
        return np.asarray(np.exp(np.minimum(Y, _MAX_LOG)) if self._log else Y)

    def predict(self, X: Floats, coarse: Floats, normal: Floats) -> Floats:
        """Posterior samples with shape (samples, designs, columns).

        Each row of `normal` has a standard normal number for each known row. Zeros give the mean.
        """
        C = (self._forward(coarse) - self._means[0]) / self._unit
        errors = self._offset.deviations(X)[:, None] * self._offset.errors(normal)[:, None]
        return self._restore(
            self.scale * C + self._sizes(coarse) * (self._offset.predict(X) + errors)
        )


def _fit_scale(P: Floats, C: Floats, Y: Floats) -> tuple[float, Floats]:
    """The most probable scale, and each row of `Y` as predicted with a scale from the others.

    With the offset's precision matrix P, generalised least squares gives scale = Y'PC / C'PC, and
    the prior adds a weight to both sums. Leaving out row i subtracts (PY)[i] (PC)[i] / P[i, i]
    from the first sum, and likewise for the second. The leave-one-out residual of the offset is
    then that of Rasmussen and Williams (2006), equation 5.12.
    """
    PY, PC, diagonal = P @ Y, P @ C, P.diagonal()
    cross, square = float((Y * PC).sum()), float((C * PC).sum()) + 1e-300
    variance = max(float((Y * PY).sum()) - cross * (cross / square), 0) / len(Y)
    weight = variance / _SCALE_DEVIATION**2 + 1e-12 * square
    crosses, squares = (
        cross - (PY * PC).sum(axis=1) / diagonal,
        square - (PC * PC).sum(1) / diagonal,
    )
    scales = (crosses + weight) / (np.maximum(squares, 0) + weight + 1e-300)
    left_out = Y - (PY - scales[:, None] * PC) / diagonal[:, None]
    return (cross + weight) / (square + weight), left_out
