"""Measures of a front's quality.

Each takes an array with a row for each point, or a `Table`. Of a table the feasible rows count,
and its maximised objectives are handled; for an array, say which they are with `maximize`.
Reference fronts and points are in the user's own signs.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import moocore
import numpy as np
from numpy.typing import ArrayLike

from asktell import checks
from asktell._arrays import Floats
from asktell.errors import InputError, brief
from asktell.ledger.tables import Table
from asktell.operators import igd_ns as removal
from asktell.operators.distances import root, scaled, spans, squared_dpd
from asktell.operators.sorting import nondominated

Points: TypeAlias = Table | ArrayLike
Maximize: TypeAlias = bool | Sequence[bool]

_EXACT_UP_TO = {2: np.inf, 3: np.inf, 4: 20_000, 5: 2_000, 6: 400, 7: 120, 8: 60, 9: 35, 10: 25}
"""By the number of objectives, the most points whose exact volume takes under a second."""
_ESTIMATE_WORK = 2e9  # samples times points times objectives, in a Monte Carlo estimate
_MOOCORE_OBJECTIVES = 31  # the most that moocore takes
_DIRECTIONS_UP_TO = 15  # objectives; with more, sampling by directions is inaccurate
_WELL_FILLED = 0.25  # above this share of the box, sampling points is more accurate than directions


class Volume(float):
    """A hypervolume. `exact` is False for a Monte Carlo estimate."""

    exact: bool

    def __new__(cls, value: float, exact: bool = True) -> "Volume":
        volume = super().__new__(cls, value)
        volume.exact = exact
        return volume

    def __repr__(self) -> str:
        return float.__repr__(self) + ("" if self.exact else " (estimate)")


def igd(points: Points, front: ArrayLike, *, maximize: Maximize = False) -> float:
    """The mean distance from the reference front's points to the nearest of `points`.

    Args:
        points: A table, of which the feasible rows count, or an array with a row for each point.
        front: The reference front, in the same signs.
        maximize: For an array: which objectives are maximised.

    Raises:
        InputError: If the arrays differ in width, or are not finite.

    >>> igd([[0, 1], [1, 0]], [[0, 1], [1, 1]])
    0.5
    """
    F, R = _minimised(points, front, maximize)
    return float(moocore.igd(F, R)) if len(F) else np.inf


def igd_plus(points: Points, front: ArrayLike, *, maximize: Maximize = False) -> float:
    """IGD that counts only the objectives in which a point is worse (Ishibuchi et al. 2015).

    `points`, `front` and `maximize` are as for `igd`, and so are the errors.
    """
    F, R = _minimised(points, front, maximize)
    return float(moocore.igd_plus(F, R)) if len(F) else np.inf


def igd_ns(points: Points, front: ArrayLike, *, maximize: Maximize = False) -> float:
    """The sum of IGD's distances, and of those from the points that IGD ignores to the front.

    Equation 3 of Tian et al. (2018). `points`, `front` and `maximize` are as for `igd`.
    """
    from scipy.spatial import KDTree

    F, R = _minimised(points, front, maximize)
    if not len(F):
        return np.inf
    distances, nearest = KDTree(F).query(R)
    return float(np.sum(distances) + np.sum(KDTree(R).query(np.delete(F, nearest, axis=0))[0]))


def dpd(points: Points, front: ArrayLike, *, mu: float = 0.25, maximize: Maximize = False) -> float:
    """IGD-NS with the cross-reference line distance of Feng et al. (2020, equation 6).

    The objectives are scaled by the reference front's range. `mu` weighs the distance to the line
    from the nadir point. `points`, `front` and `maximize` are as for `igd`.
    """
    F, R = _minimised(points, front, maximize)
    if not len(F):
        return np.inf
    checks.whole("the number of points times that of the front", len(F) * len(R), 1, 10**8)
    ideal = R.min(axis=0)
    span = spans(ideal, R.max(axis=0), R)
    squares = squared_dpd(scaled(R, ideal, span), scaled(F, ideal, span), checks.real("mu", mu, 0))
    return removal.igd_ns(root(squares))


def hypervolume(
    points: Points,
    reference: ArrayLike,
    *,
    convention: Literal["platemo", "box"] | None = None,
    maximize: Maximize = False,
    seed: int = 0,
) -> Volume:
    """The volume that `points` dominate, up to the reference point.

    With a `convention`, `reference` is a reference front, and objectives are scaled to 1.1 times
    its maxima, from 0 or the points' minima if those are lower. "platemo" then measures up to 1,
    and "box" (that of the MOEA/D-AMR paper) up to 1.1.

    Where the exact volume would take long, the result is a Monte Carlo estimate from `seed`.
    `points` and `maximize` are as for `igd`, and so are the errors.

    >>> hypervolume([[1, 2], [2, 1]], [3, 3])
    3.0
    """
    if convention not in (None, "platemo", "box"):
        raise InputError(f'convention must be "platemo" or "box", not {brief(convention)}.')
    F, R = _minimised(points, reference, maximize)
    if convention is None and len(R) != 1:
        raise InputError("a reference front needs a convention. Without one, give one point.")
    corner = R[0]
    if convention and len(F):
        F = F[nondominated(F)]
        low = np.minimum(F.min(axis=0), 0)
        F = scaled(F, low, 1.1 * spans(low, R.max(axis=0), F))
        corner = np.full(F.shape[1], 1.0 if convention == "platemo" else 1.1)
    F = F[(corner > F).all(axis=1)]
    F = F[nondominated(F)]
    if not len(F):
        return Volume(0.0)
    if F.shape[1] == 1:
        return Volume(float(corner[0] - F.min()))
    if F.shape[1] <= _MOOCORE_OBJECTIVES and len(F) <= _EXACT_UP_TO.get(F.shape[1], 12):
        return Volume(moocore.hypervolume(F, ref=corner))
    return Volume(_estimate(F, corner, checks.whole("seed", seed, 0, 2**32 - 1)), exact=False)


def _estimate(F: Floats, corner: Floats, seed: int) -> float:
    # Sampling by directions works best in a cube.
    sides = corner - F.min(axis=0)
    Z, ones = 1 - (corner - F) / sides, np.ones(len(corner))
    samples = int(np.clip(_ESTIMATE_WORK / F.size, 1_000, 2**18))
    if _dominated_share(Z, 1_000, seed + 1) > _WELL_FILLED:
        return _dominated_share(Z, samples, seed) * float(sides.prod())
    if len(corner) > _DIRECTIONS_UP_TO:
        return _union_of_boxes(corner - F, min(max(samples // 10, 1_000), 20_000), seed)
    share = moocore.hv_approx(Z, ref=ones, nsamples=samples, seed=seed, method="DZ2019-MC")
    return float(min(share, 1.0) * sides.prod())


def _dominated_share(Z: Floats, samples: int, seed: int) -> float:
    """The share of random points in the unit box that a row of `Z` dominates."""
    draws = np.random.default_rng(seed).random((Z.shape[1], samples))
    covered = np.zeros(samples, dtype=bool)
    for start in range(0, len(Z), 64):
        # Each row is a bit of a word, which stays set while the row is below the draw.
        rows, left = Z[start : start + 64], np.flatnonzero(~covered)
        below = np.full(len(left), 2**64 - 1, dtype=np.uint64)
        for column, drawn in zip(rows.T, draws, strict=True):
            order = column.argsort()
            words = np.r_[np.uint64(0), np.cumsum(np.uint64(1) << order.astype(np.uint64))]
            below &= words[column[order].searchsorted(drawn[left])]
        covered[left] = below > 0
    return float(covered.mean())


def _union_of_boxes(sides: Floats, samples: int, seed: int) -> float:
    """The volume of boxes from the origin, by Karp and Luby's coverage estimator.

    Points are drawn inside the boxes and weighted by 1 / the number of boxes they are in, so the
    relative error stays small however little of the enclosing cube they fill.
    """
    rng, logs = np.random.default_rng(seed), np.log(sides).sum(axis=1)
    shares = np.exp(logs - logs.max())
    boxes = rng.choice(len(sides), samples, p=shares / shares.sum())
    draws = sides[boxes] * rng.random((samples, sides.shape[1]))
    weight = np.mean([1 / np.count_nonzero((draw <= sides).all(axis=1)) for draw in draws])
    with np.errstate(over="ignore"):
        return float(np.exp(logs.max() + np.log(shares.sum() * weight)))


def _minimised(points: Points, reference: ArrayLike, maximize: Maximize) -> tuple[Floats, Floats]:
    if isinstance(points, Table):
        maximize = [sense == "max" for sense in points.problem.objectives.values()]
        points = points.F[points.feasible]
    try:
        F, R = (np.atleast_2d(np.asarray(a, dtype=float)) for a in (points, reference))
        signs = np.broadcast_to(np.where(maximize, -1.0, 1.0), R.shape[1:])
    except (ValueError, TypeError):
        raise InputError("points, reference and maximize must be arrays of one width.") from None
    if not R.size or R.ndim != 2 or (F.size and F.shape[1:] != R.shape[1:]):
        raise InputError(f"the points have shape {F.shape}, but the reference has {R.shape}.")
    if not (np.isfinite(F).all() and np.isfinite(R).all()):
        raise InputError("the points and the reference must be finite. Leave failed rows out.")
    return F.reshape(-1, R.shape[1]) * signs, R * signs
