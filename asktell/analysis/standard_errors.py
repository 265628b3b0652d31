"""The standard errors of a linearised least-squares fit, and the parameters that it cannot fix.

With the Jacobian J of the m residuals in n parameters, and s² their sum of squares over m - n, the
covariance is s² (JᵀJ)⁻¹, as in `scipy.optimize.curve_fit`. J is itself an estimate, so each figure
is computed again for draws of its error, and withheld if it is not stable.
"""

from dataclasses import dataclass

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.analysis.linearisation import BADLY_SPREAD, NoEstimate
from asktell.surrogates.jacobian import Jacobian

AT_BOUND = 1e-6
"""A parameter is at a bound within this share of its range."""
_NEAR_BOUND = 0.01
"""It is so within this share too, if the Gauss-Newton step ends at the bound."""
_DRAWS = 40
"""The number of draws of the Jacobian's error."""
_STABLE = 1.15
"""A standard error is given if nine in ten draws change it by less than this factor."""
_RESOLVED = 3.0
"""A slope counts as known if it is this many times its error."""
_CONVERGED = 1.0
"""The most that a Gauss-Newton step may lower a converged sum of squares, in units of s². Such a
step is one standard error long."""
_EXACT = 1e-5
"""A fit is exact if a move by this share of the ranges would explain its residuals."""
_FLAT = 0.3
"""The standard deviation of a uniform distribution, as a share of its range. A parameter has no
effect to speak of if its standard error is larger even with all others known."""
_NEGLIGIBLE = 0.1
"""A parameter is left out of J if its whole range changes the residuals by less, in units of s."""
_COLLINEAR = 10.0
"""The factor by which the other parameters must inflate a standard error to be blamed for it.
For two parameters it means a correlation of 0.995."""
_VAGUE = 0.1
"""A standard error above this share of the range leaves a parameter poorly determined."""
_LINKED = 0.3
"""Collinear parameters with at least this correlation are named as one group."""


@dataclass(frozen=True)
class Errors:
    """Each array has a value for each parameter."""

    values: Floats
    """The standard errors, as shares of the ranges. NaN where they are not stable."""
    at_bound: Bools
    is_flat: Bools
    """Whether the data say no more about a parameter than its bounds do."""
    groups: list[Ints]
    """The groups of collinear parameters."""
    is_converged: bool
    is_exact: bool


def standard_errors(residuals: Floats, jacobian: Jacobian, position: Floats) -> Errors:
    """The errors of the parameters at this `position` in the unit box.

    A parameter at a bound stays in J. To hold it fixed would understate the others' errors.

    Raises:
        NoEstimate: If there are too few residuals, or a slope is not known.
    """
    count = len(position)
    if len(residuals) <= count:
        raise NoEstimate(f"{len(residuals)} residuals are too few for {count} parameters")
    scatter = float(np.linalg.norm(residuals) / np.sqrt(len(residuals) - count))
    slopes, slope_errors = np.linalg.norm(jacobian.value, axis=0), jacobian.column_errors
    is_flat = _FLAT * (slopes + 2 * slope_errors) <= scatter
    is_known = slopes > _RESOLVED * slope_errors
    if not (is_known | is_flat).all():
        raise NoEstimate(BADLY_SPREAD)
    values, gaps = np.full(count, np.nan), np.minimum(position, 1 - position)
    if not len(kept := np.flatnonzero(is_known & (slopes > _NEGLIGIBLE * scatter))):
        return Errors(values, gaps < AT_BOUND, is_flat, [], is_converged=True, is_exact=False)

    is_exact = bool(np.linalg.norm(residuals) <= _EXACT * np.linalg.norm(slopes))
    gain, is_stopped = _gauss_newton(residuals, jacobian, position, kept)
    is_converged = is_exact or gain <= _CONVERGED * scatter**2
    at_bound = (gaps < AT_BOUND) | (is_stopped & is_converged)
    spread, correlation = _covariance(jacobian.value[:, kept])
    errors = jacobian.draw_errors(_DRAWS, np.random.default_rng(0))
    drawn = np.array([_covariance((jacobian.value + error)[:, kept])[0] for error in errors])
    is_stable = np.quantile(np.abs(np.log(drawn / spread)), 0.9, axis=0) < np.log(_STABLE)
    values[kept] = np.where(is_stable, scatter * spread, np.nan)

    # An error in J hides collinearity rather than causing it, so these are lower bounds.
    least = np.quantile(drawn, 0.1, axis=0)
    inflation = least * slopes[kept]
    is_poor = (scatter * least > _VAGUE) | (~is_stable & (inflation > _COLLINEAR**2))
    groups = _groups(is_poor, inflation > _COLLINEAR, correlation) if is_converged else []
    return Errors(values, at_bound, is_flat, [kept[g] for g in groups], is_converged, is_exact)


def _gauss_newton(
    residuals: Floats, jacobian: Jacobian, position: Floats, kept: Ints
) -> tuple[float, Bools]:
    """By how much a step would lower the sum of squares, and which near bounds would stop it.

    The step is damped by the Jacobian's error, so that only known slopes promise a gain.
    """
    from scipy.optimize import lsq_linear

    sizes, position = np.linalg.norm(jacobian.value[:, kept], axis=0), position[kept]
    Q, R = np.linalg.qr(jacobian.value[:, kept] / sizes)
    damping = _RESOLVED * jacobian.scale * jacobian.root[kept].T / sizes
    A = np.vstack((R, damping, 1e-9 * np.eye(len(kept))))
    scale = np.linalg.norm(residuals) or 1.0
    b = np.pad(-residuals @ Q / scale, (0, len(A) - len(R)))
    low = np.where(position < _NEAR_BOUND, -position, -np.inf) * sizes / scale
    high = np.where(position > 1 - _NEAR_BOUND, 1 - position, np.inf) * sizes / scale
    step = lsq_linear(A, b, (low, high), method="bvls")
    is_stopped = np.zeros(len(jacobian.root), dtype=bool)
    is_stopped[kept] = step.active_mask != 0
    return float((b @ b - 2 * step.cost) * scale**2), is_stopped


def _covariance(J: Floats) -> tuple[Floats, Floats]:
    """(JᵀJ)⁻¹, as the roots of its diagonal and a matrix of correlations."""
    sizes = np.linalg.norm(J, axis=0)
    _, singular, right = np.linalg.svd(np.linalg.qr(J / sizes, mode="r"))
    root = right.T / np.maximum(singular, 1e-15)
    lengths = np.linalg.norm(root, axis=1)
    return lengths / sizes, root @ root.T / np.outer(lengths, lengths)


def _groups(is_poor: Bools, is_inflated: Bools, correlation: Floats) -> list[Ints]:
    """The parameters that collinearity leaves poorly determined, with those that cause it."""
    from scipy.sparse.csgraph import connected_components

    links = (np.abs(correlation) > _LINKED) & np.outer(is_poor & is_inflated, is_inflated)
    count, labels = connected_components(links, directed=False)
    return [group for label in range(count) if len(group := np.flatnonzero(labels == label)) > 1]
