"""Choosing a few points to stand for a whole front."""

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.operators.distances import root, squared_distances, to_unit_box
from asktell.operators.sorting import nondominated, tilted
from asktell.operators.spread import farthest_points, fill_up

_SORTED_IN_FULL = 30_000
_SAMPLE, _SAMPLE_PER_PICK = 4_000, 20
_REFINED_UP_TO = 1_000
_ROUNDS = 40


def representatives(F: Floats, size: int) -> Ints:
    """Up to `size` non-dominated rows that are well converged and evenly spread.

    An even sample of the front is divided among `size` centres so that the mean distance is
    least (k-medians), which is what IGD measures. Each centre then goes to a row near it, the
    best converged one by preference. Objectives are scaled to the front's range.
    """
    rows = _candidates(F, size)
    if len(rows) <= size or not size:
        return rows[:size]
    Z = to_unit_box(F[rows])
    sample = fill_up(Z, np.unique(Z.argmin(axis=0)), max(_SAMPLE, size))
    if size > _REFINED_UP_TO:
        return rows[sample[:size]]
    points = Z[sample]
    centres = _medians(points, points[farthest_points(points, points[:0], size)])
    return rows[_snap(Z, centres)]


def _candidates(F: Floats, size: int) -> Ints:
    """The non-dominated rows, less the poorly converged ones if enough are left without them."""
    rows = nondominated(F, keep_equal=True)
    for tolerance in TOL:
        if len(rows) <= size:
            break
        sound = rows[nondominated(tilted(to_unit_box(F[rows]), tolerance))]
        rows = sound if len(sound) >= 2 * size else rows
    return rows


TOL = (1e-3, 1e-3)


def _medians(points: Floats, centres: Floats) -> Floats:
    """Lloyd's iteration, with Weiszfeld's step towards each cell's geometric median."""
    for _ in range(_ROUNDS):
        squares = squared_distances(points, centres)
        cell = squares.argmin(axis=1)
        distance = root(squares[np.arange(len(points)), cell])
        weight = 1 / (distance + 0.3 * distance.mean() + 1e-12)
        total = np.bincount(cell, weight, len(centres))[:, None]
        sums = np.column_stack([np.bincount(cell, weight * x, len(centres)) for x in points.T])
        centres = np.where(total > 0, sums / np.maximum(total, 1e-300), centres)
    return centres


def _snap(Z: Floats, centres: Floats) -> Ints:
    """A different row for each centre."""
    picks = []
    for centre in centres:
        squares = squared_distances(centre[None], Z)[0]
        squares[picks] = np.inf
        picks.append(int(squares.argmin()))
    return np.array(picks)
