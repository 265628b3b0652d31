"""Gaussian process regression of many outputs with one shared kernel.

One Cholesky factor serves all outputs, so a curve of 2,000 points costs little more than a number.
The covariance is a squared exponential kernel with a length for each input, plus a quadratic trend
with the same lengths, a linear trend and noise. `theta` holds the logarithms of the inverse
lengths, and then those of the variances of the two trends and the noise. Inputs should lie within
about 1 of 0.
"""

import numpy as np

from asktell._arrays import Floats
from asktell.operators.distances import squared_distances, squared_norms
from asktell.surrogates.gaussian_process import pooled_prior

_LENGTH_BOUNDS = -5.0, 4.0
_LENGTH_DEVIATION = 1.0  # of the prior on each length's own part
_SHARED_DEVIATION = 2.0  # of the prior on the part that all lengths share
# For the quadratic trend, the linear trend and the noise:
_VARIANCES = 0.0, 3.0, -20.0  # the prior means. With few points, the model is nearly linear
_VARIANCE_DEVIATIONS = 3.0, 4.0, 10.0
_VARIANCE_BOUNDS = [(-8.0, 10.0), (-6.0, 14.0), (-28.0, 2.0)]
_VARIANCE_STEPS = 2.0, 2.0, 4.0  # in tuning, relative to the lengths' steps
_JITTER = 1e-14  # the least noise, as a share of each point's prior variance


def default_theta(n_inputs: int) -> Floats:
    return np.concatenate((np.zeros(n_inputs), _VARIANCES))


def compress(Y: Floats) -> Floats:
    """At most len(Y) columns in which all combinations of the rows keep their lengths."""
    return Y if Y.shape[1] <= len(Y) else np.asarray(np.linalg.qr(Y.T, mode="r")).T


def _covariance(A: Floats, B: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
    """The covariance without noise, its exponential part, and the stretched inputs' products."""
    scales = np.exp(theta)
    stretched_a, stretched_b = A * scales[:-3], B * scales[:-3]
    kernel = np.exp(squared_distances(stretched_a, stretched_b) / -2)
    products = stretched_a @ stretched_b.T
    K = kernel + scales[-3] * products * products + scales[-2] * (1 + A @ B.T)
    return K, kernel, products


def _factor(K: Floats, noise: float) -> Floats:
    """The lower Cholesky factor of K plus noise, with more noise if needed. K is overwritten."""
    from scipy.linalg import lapack

    extra = noise + _JITTER * K.diagonal()
    while True:
        K.flat[:: len(K) + 1] += extra
        factor, failed = lapack.dpotrf(K.T, lower=True)
        if not failed:
            return np.asarray(factor)
        extra *= 100


def _cost(theta: Floats, X: Floats, Y: Floats) -> tuple[float, Floats]:
    """The negative log posterior of `theta` and its gradient.

    The outputs share one variance, which is set to its most probable value. Together they count
    as one output, since the points of a curve are far from independent. See Rasmussen and
    Williams (2006), equation 5.9, for the gradient.
    """
    from scipy.linalg import lapack

    scales, (n, d) = np.exp(theta), X.shape
    K, kernel, products = _covariance(X, X, theta)
    factor = _factor(K, scales[-1])
    half = lapack.dtrtri(factor, lower=True)[0]
    white = half @ Y
    alpha, variance = half.T @ white, max(float((white * white).sum()) / n, 1e-300)
    W = half.T @ half - alpha @ alpha.T / variance
    kernel *= W
    weighted, stretched = scales[-3] * W * products, X * scales[:-3]
    by_stretched = (kernel + 2 * weighted) @ stretched - kernel.sum(axis=1)[:, None] * stretched
    by_variances = (
        (weighted * products).sum(),
        scales[-2] * (W.sum() + (W @ X * X).sum()),
        scales[-1] * np.trace(W),
    )
    gradient = np.concatenate(((by_stretched * stretched).sum(axis=0), np.divide(by_variances, 2)))
    value = np.log(factor.diagonal()).sum() + n / 2 * np.log(variance)

    offset = theta - default_theta(d)
    lengths = pooled_prior(offset[:d], _LENGTH_DEVIATION, _SHARED_DEVIATION)
    prior_gradient = np.concatenate((lengths, offset[d:] / np.square(_VARIANCE_DEVIATIONS)))
    return float(value + offset @ prior_gradient / 2), gradient + prior_gradient


def tune(X: Floats, Y: Floats, theta: Floats, evaluations: int) -> Floats:
    """Move `theta` towards its most probable value, with about so many evaluations."""
    from scipy.optimize import minimize

    size = np.abs(Y).max(initial=0)
    if not size > 0:
        return theta
    unit = np.concatenate((np.ones(X.shape[1]), _VARIANCE_STEPS))
    Y = compress(Y / size)

    def cost(steps: Floats) -> tuple[float, Floats]:
        value, gradient = _cost(steps * unit, X, Y)
        return value, gradient * unit

    bounds = np.array([_LENGTH_BOUNDS] * X.shape[1] + _VARIANCE_BOUNDS) / unit[:, None]
    options = {"maxfun": evaluations, "maxls": 4}
    found = minimize(cost, theta / unit, (), "L-BFGS-B", True, bounds=bounds, options=options)
    return np.asarray(found.x * unit)


class SharedProcess:
    """The posterior of the columns of `Y`, whose prior mean is 0, given the inputs `X`."""

    def __init__(self, X: Floats, Y: Floats, theta: Floats) -> None:
        from scipy.linalg import lapack

        self._X, self._theta, self._scales = X, theta, np.exp(theta)
        factor = _factor(_covariance(X, X, theta)[0], self._scales[-1])
        self._half: Floats = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._white = self._half @ Y
        self._alpha = self._half.T @ self._white
        self.amplitudes: Floats = np.sqrt((self._white**2).mean(axis=0))
        """Each output's standard deviation is its amplitude times `deviations`."""

    def predict(self, X: Floats) -> Floats:
        return np.asarray(_covariance(X, self._X, self._theta)[0] @ self._alpha)

    def linearize(self, x: Floats) -> Floats:
        """The prediction at one input as the first row, and then its derivative by each input."""
        scales, known = self._scales, self._X.T
        precisions, offsets = scales[:-3] ** 2, known - x[:, None]
        kernel = np.exp(precisions @ (offsets * offsets) / -2)
        products = (precisions * x) @ known
        rows = np.empty((len(x) + 1, len(kernel)))
        rows[0] = kernel + scales[-3] * products * products + scales[-2] * (1 + x @ known)
        rows[1:] = precisions[:, None] * (kernel * offsets + 2 * scales[-3] * products * known)
        rows[1:] += scales[-2] * known
        return np.asarray(rows @ self._alpha)

    def deviations(self, X: Floats) -> Floats:
        """The standard deviation at each input of an output whose amplitude is 1."""
        explained = _covariance(X, self._X, self._theta)[0] @ self._half.T
        scales = self._scales
        prior = 1 + scales[-3] * squared_norms(X * scales[:-3]) ** 2
        prior += scales[-2] * (1 + squared_norms(X))
        return np.asarray(np.sqrt(np.maximum(prior - squared_norms(explained), 0)))

    def precision(self) -> Floats:
        """The inverse of the known inputs' covariance."""
        return np.asarray(self._half.T @ self._half)

    def leave_one_out_errors(self) -> Floats:
        """Each known row of outputs, less its prediction from all the others."""
        return np.asarray(self._alpha / (self._half * self._half).sum(axis=0)[:, None])

    def errors(self, normal: Floats) -> Floats:
        """Plausible errors of all outputs at a deviation of 1, correlated as the outputs are.

        Each row of `normal` holds a standard normal number for each known input.
        """
        return np.asarray(normal @ self._white / len(self._white) ** 0.5)
