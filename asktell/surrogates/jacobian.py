"""The Jacobian of many outputs at one design, and its error, from scattered designs around it.

Each output is a constant, plus a linear term, plus a remainder. The remainder is a Gaussian process
with the terms of a Taylor series from the second order on, and with noise. So near designs count
most, unless they are so near that their differences are rounding. The linear term is found by
generalised least squares, with the length scale and the noise that have the greatest restricted
likelihood (Rasmussen and Williams 2006, section 2.7).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asktell._arrays import Floats, Rng

_LENGTH_SCALES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
"""Those that are tried, in the unit box."""
_NOISE_DISTANCES = 10.0 ** np.arange(-6, 0.1, 0.25)
"""The noise is tried as the remainder at each of these distances, in length scales."""
_UNMODELLED = 1e-2
"""The share of the variance of the third and higher orders that is independent between designs.
It allows for functions that are less smooth than the kernel."""
_JITTER = 1e-10
"""A relative addition to the covariance's diagonal, so that it can be factorised."""
_EQUALLY_LIKELY = 2.0
"""Of the models within this much of the best log-likelihood, the least certain one is taken."""
_JUDGED_OUTPUTS = 200
"""The number of outputs by which a model's likelihood is judged."""


@dataclass(frozen=True)
class Jacobian:
    value: Floats
    """A row for each output, and a column for each variable."""
    root: Floats
    """A square root of the covariance of one output's slopes, up to that output's scale."""
    misfit: Floats
    """What the linear term leaves, whitened: a column for each degree of freedom."""
    likelihood: float
    """The restricted log-likelihood, up to a constant."""

    @property
    def scale(self) -> float:
        """The error of `value @ step` has about the norm `scale * norm(step @ root)`."""
        return float(np.linalg.norm(self.misfit) / np.sqrt(self.misfit.shape[1]))

    @property
    def column_errors(self) -> Floats:
        """The typical norm of the error of each column of `value`."""
        return np.asarray(self.scale * np.linalg.norm(self.root, axis=1))

    def draw_errors(self, count: int, rng: Rng) -> Iterator[Floats]:
        """Random draws of the error of `value`."""
        freedom = self.misfit.shape[1]
        for _ in range(count):
            normal = rng.standard_normal((freedom, self.root.shape[1])) / np.sqrt(freedom)
            yield self.misfit @ (normal @ self.root.T)


def estimate_jacobian(offsets: Floats, outputs: Floats) -> Jacobian | None:
    """The Jacobian at offset 0, or None if the offsets do not span all directions.

    Both arrays have a row for each design. There must be at least two more than variables.
    """
    if np.linalg.matrix_rank(offsets) < offsets.shape[1]:
        return None
    judged = outputs[:, :: -(-outputs.shape[1] // _JUDGED_OUTPUTS)]
    if not (models := _models(offsets, judged, np.ones(offsets.shape[1]))):
        return None
    # A variable that barely changes the outputs is unlikely to curve them, so try a second metric.
    first = max((fitted for fitted, _ in models), key=lambda fitted: fitted.likelihood)
    if (slopes := np.linalg.norm(first.value, axis=0)).any():
        models += _models(offsets, judged, slopes / slopes.max())
    least = max(fitted.likelihood for fitted, _ in models) - _EQUALLY_LIKELY
    likely = [pair for pair in models if pair[0].likelihood >= least]
    _, covariance = max(likely, key=lambda pair: pair[0].column_errors.sum())
    return _fit(offsets, outputs, covariance)


def _models(offsets: Floats, outputs: Floats, weights: Floats) -> list[tuple[Jacobian, Floats]]:
    """Each covariance in which the variables have these `weights`, with the fit that it gives."""
    fits = ((_fit(offsets, outputs, one), one) for one in _covariances(offsets * weights))
    return [(fitted, covariance) for fitted, covariance in fits if fitted]


def _covariances(offsets: Floats) -> Iterator[Floats]:
    for length in _LENGTH_SCALES:
        scaled = offsets / length
        # Far designs are drawn in, so that the variance grows as a power of their distance.
        stretch = np.maximum(np.linalg.norm(scaled, axis=1) / 2, 1)
        t = scaled @ scaled.T / np.outer(stretch, stretch)
        higher = t**3 / 6 * (1 + t / 4 * (1 + t / 5 * (1 + t / 6)))
        remainder = t**2 / 2 + higher + np.diag(_UNMODELLED * higher.diagonal())
        remainder *= np.outer(stretch, stretch) ** 4
        remainder += np.diag(_JITTER * remainder.diagonal())
        for distance in _NOISE_DISTANCES:
            yield remainder + distance**4 * np.eye(len(offsets))


def _fit(offsets: Floats, outputs: Floats, covariance: Floats) -> Jacobian | None:
    from scipy.linalg import solve_triangular

    basis = np.column_stack((np.ones(len(offsets)), offsets))
    size = basis.shape[1]
    try:
        lower = np.linalg.cholesky(covariance)
        Q, R = np.linalg.qr(solve_triangular(lower, basis, lower=True), mode="complete")
        root = solve_triangular(R[:size], np.eye(size))
    except np.linalg.LinAlgError:
        return None
    rotated = Q.T @ solve_triangular(lower, outputs, lower=True)
    misfit = rotated[size:]
    determinants = np.log(lower.diagonal()).sum() + np.log(np.abs(R.diagonal())).sum()
    likelihood = -determinants - len(misfit) / 2 * np.log((misfit**2).sum() + 1e-300)
    return Jacobian((root @ rotated[:size])[1:].T, root[1:, 1:], misfit.T, float(likelihood))
