"""Evenly spread reference points, in any number."""

import itertools
import math

import numpy as np

from asktell._arrays import Floats
from asktell.operators.spread import farthest_points

_MAX_POOL = 20_000  # the largest grid from which a subset is chosen


def simplex_count(divisions: int, n_obj: int) -> int:
    return math.comb(divisions + n_obj - 1, n_obj - 1)


def das_dennis(divisions: int, n_obj: int) -> Floats:
    """All vectors of multiples of 1/divisions that sum to 1 (Das and Dennis 1998)."""
    slots = divisions + n_obj - 1
    bars = np.array(list(itertools.combinations(range(slots), n_obj - 1)))
    return np.asarray((np.diff(bars, axis=1, prepend=-1, append=slots) - 1) / divisions)


def _max_divisions(size: int, n_obj: int) -> int:
    return next(h for h in itertools.count() if simplex_count(h + 1, n_obj) > size)


def layered_lattice(size: int, n_obj: int) -> Floats:
    """The largest lattice of at most `size` points, but at least the corners.

    One with no interior point gets a second layer, shrunk by half (Deb and Jain 2014).
    """
    divisions = max(_max_divisions(size, n_obj), 1)
    outer = das_dennis(divisions, n_obj)
    inner = _max_divisions(size - len(outer), n_obj) if divisions < n_obj else 0
    if not inner:
        return outer
    return np.vstack((outer, das_dennis(inner, n_obj) / 2 + 1 / (2 * n_obj)))


def simplex_lattice(size: int, n_obj: int) -> Floats:
    """Exactly `size` points on the unit simplex: a lattice, with its widest gaps filled."""
    if n_obj == 1:
        return np.ones((size, 1))
    if size < n_obj:
        # Too few for the corners: each point represents a group of objectives.
        groups = np.arange(n_obj) % size == np.arange(size)[:, None]
        shares: Floats = groups / groups.sum(axis=1, keepdims=True)
        return shares
    lattice = layered_lattice(size, n_obj)
    if len(lattice) == size:
        return lattice
    pool = layered_lattice(max(4 * size, 2 * n_obj * n_obj), n_obj)
    return np.vstack((lattice, pool[farthest_points(pool, lattice, size - len(lattice))]))


def box_count(divisions: int, n_obj: int) -> int:
    return int((divisions + 1) ** n_obj - divisions**n_obj)


def onto_plane(Z: Floats) -> Floats:
    """The projection on the plane whose coordinates sum to 0."""
    projected: Floats = Z - Z.mean(axis=1, keepdims=True)
    return projected


def box_lattice(size: int, n_obj: int) -> Floats:
    """`size` points that cover the unit box as seen along its diagonal (Chen et al. 2021, 3.3).

    They are the grid points with a zero coordinate, projected. Where no grid has `size` of
    them, they are a well-spread subset of a finer grid, or of a sample if that is too large.
    """
    if n_obj == 2:
        return np.asarray(np.linspace(-0.5, 0.5, size)[:, None] * np.array([1.0, -1.0]))
    divisions = next(d for d in itertools.count(1) if box_count(d, n_obj) >= size)
    if box_count(divisions, n_obj) == size:
        return onto_plane(_box_faces(divisions, n_obj))
    if n_obj <= 4 and box_count(2 * divisions, n_obj) <= _MAX_POOL:
        pool = _box_faces(2 * divisions, n_obj)
    else:
        # With many objectives nearly all of the box's corners are far from any front. Lattices
        # of a flat, a concave and an inverted front cover the parts where fronts do lie.
        flat = layered_lattice(2 * size, n_obj)
        pool = np.vstack((flat, flat / np.linalg.norm(flat, axis=1, keepdims=True), 1 - flat))
    pool, centre = onto_plane(pool), np.zeros((1, n_obj))
    return np.vstack((centre, pool[farthest_points(pool, centre, size - 1)]))


def _box_faces(divisions: int, n_obj: int) -> Floats:
    grid = np.indices((divisions + 1,) * n_obj).reshape(n_obj, -1).T
    faces: Floats = grid[grid.min(axis=1) == 0] / divisions
    return faces


_USUAL_SIZES = {1: 50, 2: 100, 3: 105, 4: 120, 5: 126, 8: 156, 10: 275, 15: 135}
"""The populations that the field's papers use, by the number of objectives."""
_MIN_GENERATIONS = 10


def affordable_size(n_obj: int, budget: int, usual: int | None = None) -> int:
    """The usual population, or a smaller lattice if that would get too few generations."""
    size = min(usual or _USUAL_SIZES.get(n_obj, 210), max(budget // _MIN_GENERATIONS, 8))
    return size if size < 2 * n_obj or n_obj == 1 else len(layered_lattice(size, n_obj))
