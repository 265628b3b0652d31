"""Gaussian process regression, with SciPy's linear algebra and optimizer.

Each input lies in [-0.5, 0.5], and is first warped towards a logarithm. The covariance is the sum
of a Matérn 3/2 kernel (with `smooth`, a squared exponential one), three polynomial trends, which
generalise from few points, and noise, which absorbs ripples and outliers.

For d inputs, the hyperparameters `theta` are d warps, d log inverse length scales, and four log
variances relative to the kernel's: of the pairwise, linear and square trends, and of the noise.
"""

from typing import NamedTuple

import numpy as np

from asktell._arrays import Floats
from asktell.operators.distances import root, squared_distances, squared_norms

LEAST_NOISE = -18.0  # the log of its variance, for a model that interpolates
_PRIOR_VARIANCES = np.log([0.1, 0.3, 0.3, 1e-3])  # some trend, and little noise
_VARIANCE_BOUNDS = [(-9.0, 9.0)] * 3 + [(LEAST_NOISE, 5.0)]
_LENGTH_BOUNDS = -5.0, 6.0
_WARP_BOUNDS = -5.0, 5.0
# The standard deviations of the normal priors: loose, but enough to steady a fit to few points.
_LENGTH_STD = 2.0
_POOLED_LENGTH_STDS = 0.5, 2.0  # of each length's own part, and of a part that all share
_VARIANCE_STD = 6.0
_WARP_STDS = 0.5, 1.0  # of each warp's own part, and of a part that all share
_STEP_SIZES = 0.3, 1.0, 2.0  # for warps, lengths and variances; a warp moves the likelihood most
_LINEAR = 12**0.5  # scales a uniform input to a variance of 1
_SQUARE = 180**0.5  # the same for its square


def default_theta(n_inputs: int) -> Floats:
    lengths = np.full(n_inputs, 0.3 - 0.5 * np.log(max(n_inputs, 1)))
    return np.concatenate((np.zeros(n_inputs), lengths, _PRIOR_VARIANCES))


def warp_inputs(X: Floats, warps: Floats) -> tuple[Floats, Floats]:
    """Map each u = x + 0.5 to log(1 + (e^w - 1) u) / w. Also return the derivative by w.

    This is the log scale of a variable whose bounds have the ratio e^w. It is linear beyond them.
    """
    warps = np.where(np.abs(warps) < 1e-5, 1e-5, warps)
    inside = np.minimum(np.maximum(X + 0.5, 0), 1)
    raised = np.expm1(warps) * inside
    warped = np.log1p(raised) / warps
    return warped + (X - inside), ((raised + inside) / (1 + raised) - warped) / warps


class _Points(NamedTuple):
    """Warped inputs, scaled for each term of the covariance k(S) + (P P')^2 + T T'."""

    stretched: Floats  # S: divided by the length scales
    paired: Floats  # P: the square of P P' is the trend in the products of two inputs
    features: Floats  # T: the linear, square and constant terms

    @classmethod
    def of(cls, Z: Floats, theta: Floats) -> "_Points":
        d = Z.shape[1]
        pairs, linear, square = np.exp(theta[-4:-1] / [4, 2, 2]) / max(d, 1) ** 0.5
        trends = _LINEAR * linear * Z, _SQUARE * square * (Z * Z - 1 / 12), np.ones((len(Z), 1))
        return cls(Z * (5**0.5 * np.exp(theta[d:-4])), _LINEAR * pairs * Z, np.hstack(trends))


def _kernel(A: Floats, B: Floats, smooth: bool) -> tuple[Floats, Floats]:
    """The covariance, and minus its derivative by half of the squared distance."""
    if smooth:
        K = np.exp(squared_distances(A, B) / -2)
        return K, K.copy()
    r = root(squared_distances(A, B))
    decay = np.negative(r)
    np.exp(decay, out=decay)
    r += 1
    r *= decay
    return r, decay


def _covariance(A: _Points, B: _Points, smooth: bool) -> Floats:
    K = _kernel(A.stretched, B.stretched, smooth)[0]
    K += A.features @ B.features.T
    products = A.paired @ B.paired.T
    products *= products
    K += products
    return K


def _factor(K: Floats, noise: float) -> Floats:
    """The lower Cholesky factor of K plus noise, with more noise if needed. Changes K."""
    from scipy.linalg import lapack

    while True:
        K.flat[:: len(K) + 1] += noise
        factor, failed = lapack.dpotrf(K.T, lower=True)
        if not failed:
            return np.asarray(factor)
        noise *= 100


def _cost(
    theta: Floats, X: Floats, y: Floats, smooth: bool, pooled: bool = False
) -> tuple[float, Floats]:
    """The negative log posterior of `theta`, and its gradient.

    With y ~ N(0, s K), a = K^-1 y, and s at its most likely value y'a / n, the negative log
    likelihood is L = log|K| / 2 + n log(s) / 2 plus a constant. As in equation 5.9 of Rasmussen
    and Williams, "Gaussian Processes for Machine Learning" (2006),

        dL = trace(W dK) / 2,  where  W = K^-1 - a a' / s.

    K = k(S) + (P P')^2 + T T' + noise I (see `_Points`), and W is symmetric. With * and ^2 taken
    element by element, and D the second result of `_kernel`,

        dL/dS[i] = sum over j of (W * D)[i, j] (S[j] - S[i])
        dL/dP = 2 (W * P P') P,    dL/dT = W T,    dL/dnoise = trace(W) / 2.

    The columns of S, P and T are proportional to exp(t), exp(t / 4) and exp(t / 2) of their
    hyperparameter t, so dL/dt is the sum of dL/dS * S, dL/dP * P / 4 or dL/dT * T / 2 over those
    columns. The warps act on all three through the warped inputs Z.
    """
    from scipy.linalg import lapack

    d, noise = X.shape[1], float(np.exp(theta[-1]))
    Z, by_warp = warp_inputs(X, theta[:d])
    stretched, paired, features = _Points.of(Z, theta)
    K, slope = _kernel(stretched, stretched, smooth)
    products = paired @ paired.T
    K += features @ features.T
    K += products * products
    factor = _factor(K, noise)
    value = np.log(factor.diagonal()).sum()
    alpha = lapack.dpotrs(factor, y, lower=True)[0]
    variance = max(float(y @ alpha) / len(y), 1e-30)
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    W = np.add(lower, lower.T, out=K)
    W.flat[:: len(W) + 1] /= 2
    W -= np.outer(alpha, alpha / variance)

    slope *= W
    products *= W
    by_stretched = slope @ stretched - slope.sum(axis=1)[:, None] * stretched
    by_paired, by_features = 2 * products @ paired, W @ features
    # At Z = 1 the columns equal their slopes by Z, except c (Z^2 - 1/12), whose slope is 2 c Z.
    unit = _Points.of(np.ones((1, d)), theta)
    by_input = by_stretched * unit.stretched + by_paired * unit.paired
    by_input += by_features[:, :d] * unit.features[:, :d]
    by_input += by_features[:, d:-1] * unit.features[:, d:-1] * (24 / 11) * Z
    trends = (by_features * features).sum(axis=0) / 2
    variances = (by_paired * paired).sum() / 4, trends[:d].sum(), trends[d:-1].sum()
    gradient = np.concatenate(
        (
            (by_input * by_warp).sum(axis=0),
            (by_stretched * stretched).sum(axis=0),
            (*variances, noise * np.trace(W) / 2),
        )
    )
    offset = theta - default_theta(d)
    prior = _prior_gradient(offset, d, pooled)
    return float(value + len(y) / 2 * np.log(variance) + offset @ prior / 2), gradient + prior


def _prior_gradient(offset: Floats, d: int, pooled: bool) -> Floats:
    """The prior's precision matrix times `offset`."""
    warps, lengths = pooled_prior(offset[:d], *_WARP_STDS), offset[d:-4]
    lengths = pooled_prior(lengths, *_POOLED_LENGTH_STDS) if pooled else lengths / _LENGTH_STD**2
    return np.concatenate((warps, lengths, offset[-4:] / _VARIANCE_STD**2))


def pooled_prior(offset: Floats, own: float, shared: float) -> Floats:
    """The precision matrix times `offset`, for values with an `own` and a `shared` normal part.

    Those are the parts' standard deviations. The inverse is by Sherman-Morrison.
    """
    return np.asarray((offset - offset.sum() / (len(offset) + (own / shared) ** 2)) / own**2)


def tune(
    X: Floats,
    y: Floats,
    theta: Floats,
    evaluations: int,
    *,
    max_rows: int = 200,
    restart: bool = False,
    smooth: bool = False,
    least_noise: float = LEAST_NOISE,
    pooled: bool = False,
) -> Floats:
    """`theta` after about so many `evaluations` of L-BFGS-B on the posterior.

    The cost is cubic in the rows, so at most `max_rows` evenly spaced ones are used. `restart`
    adds a second start from short length scales, in case the noise is really fine detail.
    `least_noise` is the lower bound of the last hyperparameter, the log of the noise's variance.
    `pooled` draws the length scales towards each other: from few points of a rugged function,
    independent ones switch off inputs that matter.
    """
    from scipy.optimize import minimize

    rows = np.linspace(0, len(y) - 1, min(len(y), max_rows)).astype(int)
    X, y, d = X[rows], y[rows], X.shape[1]
    if y.std() < 1e-100 or not d:
        return theta
    bounds = [_WARP_BOUNDS] * d + [_LENGTH_BOUNDS] * d + _VARIANCE_BOUNDS
    bounds[-1] = least_noise, bounds[-1][1]
    y = (y - y.mean()) / y.std()
    unit = np.repeat(_STEP_SIZES, [d, d, 4])

    def cost(steps: Floats) -> tuple[float, Floats]:
        value, gradient = _cost(steps * unit, X, y, smooth, pooled)
        return value, gradient * unit

    starts, options = [theta], {"maxfun": evaluations, "maxls": 5}
    if restart and theta[-1] > -12:
        starts.append(theta + np.repeat([0, 3, 4, -4], [d, d, 3, 1]))
    bounds = np.array(bounds) / unit[:, None]
    found = [
        minimize(cost, start / unit, (), "L-BFGS-B", True, bounds=bounds, options=options)
        for start in starts
    ]
    return np.asarray(min(found, key=lambda result: result.fun).x * unit)


class Process:
    """A Gaussian process at the inputs `X`. Call `condition` with the outputs, then predict."""

    def __init__(self, X: Floats, theta: Floats, *, smooth: bool = False) -> None:
        from scipy.linalg import lapack

        self._smooth = smooth
        self._theta = np.clip(theta, -18, 9)
        self._known = self._points(X)
        K = _covariance(self._known, self._known, smooth)
        factor = _factor(K, float(np.exp(self._theta[-1])))
        self._inverse_factor: Floats = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    def _points(self, X: Floats) -> _Points:
        return _Points.of(warp_inputs(X, self._theta[: X.shape[1]])[0], self._theta)

    def negative_log_likelihood(self, y: Floats) -> float:
        """The part of the negative log likelihood that depends on `y`."""
        whitened = self._inverse_factor @ (y - y.mean())
        return float(len(y) / 2 * np.log(max(whitened @ whitened, 1e-300)))

    def half_log_determinant(self) -> float:
        """The other part, log|K| / 2, which is needed to compare different `theta`."""
        return -float(np.log(self._inverse_factor.diagonal()).sum())

    @property
    def noise(self) -> float:
        """The standard deviation of the observation noise."""
        return float(np.sqrt(self._variance * np.exp(self._theta[-1])))

    def condition(self, y: Floats) -> None:
        self._mean = y.mean()
        whitened = self._inverse_factor @ (y - self._mean)
        self._alpha, self._variance = (
            self._inverse_factor.T @ whitened,
            whitened @ whitened / len(y),
        )
        _, paired, features = self._known
        self._weights, self._form = self._alpha @ features, (paired.T * self._alpha) @ paired

    def errors(self) -> Floats:
        """The leave-one-out residuals (Rasmussen and Williams, equation 5.12)."""
        return np.asarray(
            self._alpha / np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)
        )

    def standardized_errors(self) -> Floats:
        """The leave-one-out residuals, each divided by its standard deviation."""
        precision = np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)
        return np.asarray(self._alpha / np.sqrt(precision * max(self._variance, 1e-300)))

    def from_others(
        self, X: Floats, y: Floats, noise: Floats, further: Floats
    ) -> tuple[Floats, Floats]:
        """With this kernel, but other data, whose `noise` has a variance for each row: the mean and
        variance at each row of `X` given the other rows, and then at `further` given all.
        """
        from scipy.linalg import lapack

        points, scale = self._points(X), max(self._variance, 1e-300)
        K = _covariance(points, points, self._smooth)
        K.flat[:: len(K) + 1] += noise / scale
        inverse = lapack.dtrtri(_factor(K, 1e-10), lower=True, overwrite_c=True)[0]
        alpha, precision = (
            inverse.T @ (inverse @ (y - y.mean())),
            np.einsum("ij,ij->j", inverse, inverse),
        )
        means, variances = [y - alpha / precision], [scale / precision - noise]
        for start in range(0, len(further), 2_048):
            new = self._points(further[start : start + 2_048])
            K = _covariance(new, points, self._smooth)
            prior = 1 + squared_norms(new.features) + squared_norms(new.paired) ** 2
            means.append(y.mean() + K @ alpha)
            variances.append(scale * (prior - squared_norms(K @ inverse.T)))
        return np.concatenate(means), np.maximum(np.concatenate(variances), 0)

    def predict(self, X: Floats, deviations: float = 0.0) -> Floats:
        """The mean, plus so many standard deviations."""
        if deviations:
            mean, deviation = self.marginals(X)
            return mean + deviations * deviation
        stretched, paired, features = self._points(X)
        trends = features @ self._weights + np.einsum("ij,ij->i", paired @ self._form, paired)
        near = _kernel(stretched, self._known.stretched, self._smooth)[0] @ self._alpha
        return np.asarray(self._mean + trends + near)

    def marginals(self, X: Floats) -> tuple[Floats, Floats]:
        """The means, and their standard deviations."""
        points = self._points(X)
        K = _covariance(points, self._known, self._smooth)
        explained = K @ self._inverse_factor.T
        prior = 1 + squared_norms(points.features) + squared_norms(points.paired) ** 2
        variance = np.maximum(prior - squared_norms(explained), 0)
        return self._mean + K @ self._alpha, np.sqrt(self._variance * variance)

    def posterior(self, X: Floats) -> tuple[Floats, Floats]:
        """The means, and their covariance."""
        points = self._points(X)
        K = _covariance(points, self._known, self._smooth)
        explained = K @ self._inverse_factor.T
        covariance = _covariance(points, points, self._smooth) - explained @ explained.T
        return self._mean + K @ self._alpha, self._variance * covariance
