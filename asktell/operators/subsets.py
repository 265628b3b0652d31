"""Choosing a few points that represent a whole front.

Nearly dominated points are dropped, an even sample of the rest is taken with objectives scaled to
the front's range, and the centres are placed in it by k-medians. Each centre goes to a nearby
point, the best converged by preference. It is deterministic, and the front's very ends are usually
not chosen.
"""

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.operators.distances import root, squared_distances, to_unit_box
from asktell.operators.sorting import alpha_objectives, nondominated
from asktell.operators.spread import ends_and_spread, fill_up

_POOL = 12_000  # roughly the most rows that an expensive step works on
_SAMPLE = 4_000  # the most rows that k-medians clusters
_SAMPLE_PER_PICK = 20
_REFINED_UP_TO = 1_000  # larger subsets are simply farthest points
_ROUNDS = 40  # of k-medians
_NEIGHBOURS = 30  # rows considered for each centre


def representatives(F: Floats, size: int) -> Ints:
    """Up to `size` non-dominated rows that are well converged and evenly spread.

    An even sample of the front is divided among `size` centres so that the mean distance is
    least (k-medians), which is what IGD measures. Each centre then goes to a row near it, the
    best converged one by preference. Objectives are scaled to the front's range.
    """
    if F.shape[1] > 4 and len(F) > 2 * _POOL and 0 < size <= _REFINED_UP_TO:
        # Sorting so many rows of so many objectives takes seconds. Choose among a part of them.
        part = np.union1d(F.argmin(axis=0), _stride(len(F)))
        picks = _dominators(F, part[representatives(F[part], size)])
        if len(picks) == size:
            return picks
    rows = _clearly_nondominated(F, size)
    if len(rows) <= size or not size or F.shape[1] == 1:
        return rows[:size]
    Z = to_unit_box(F[rows])
    if size > _REFINED_UP_TO:
        return rows[ends_and_spread(Z, size)]
    count = min(_SAMPLE_PER_PICK * max(size, 60), _SAMPLE, max(len(Z) // 2, 4 * size))
    points = _even_sample(Z, max(count, 2 * size))
    return rows[_snap(Z, points, _medians(points, size))]


def _stride(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _POOL)).astype(np.int64)


def _dominators(F: Floats, picks: Ints) -> Ints:
    """Replace each pick by the best row that dominates it, if any, avoiding repeats."""
    Z, columns = to_unit_box(F), F.T.copy()
    chosen: list[int] = []
    for pick in picks:
        rows = np.flatnonzero(columns[0] <= F[pick, 0])
        for column in columns[1:]:
            rows = rows[column[rows] <= column[pick]]
        rows = np.setdiff1d(rows[nondominated(F[rows], keep_equal=True)], chosen)
        chosen += rows[np.argsort(Z[rows].sum(axis=1))[:1]].tolist()
    return np.array(chosen)


def _clearly_nondominated(F: Floats, size: int) -> Ints:
    """The non-dominated rows, without the nearly dominated ones if enough are left."""
    rows = nondominated(F, keep_equal=True)
    for _ in range(2):  # the first round can change the scale
        if len(rows) > size:
            clear = rows[nondominated(alpha_objectives(to_unit_box(F[rows]), 1e-4))]
            rows = clear if len(clear) >= size else rows
    return rows


def _even_sample(Z: Floats, count: int) -> Floats:
    """Rows in farthest-first order, so that any first part of them is well spread."""
    if len(Z) > 2 * _POOL:
        # One row from each cell of a grid keeps the sparse parts that a stride would miss.
        ticks = max(int((_POOL / 4) ** (1 / (Z.shape[1] - 1))), 2)
        cells = np.floor(Z * ticks) @ np.sqrt(np.arange(2.1, Z.shape[1] + 2))
        first = np.unique(cells, return_index=True)[1]
        Z = Z[np.union1d(first[_stride(len(first))], _stride(len(Z)))]
    ends = np.unique(Z.argmin(axis=0))
    return Z[fill_up(Z, ends, max(min(count, len(Z) - 1), len(ends)))]


def _areas(points: Floats) -> Floats:
    """How much of the front each point represents, from the gaps to its neighbours."""
    from scipy.spatial import KDTree

    if len(points) < 20:
        return np.ones(len(points))
    gaps = KDTree(points).query(points, 9)[0] + 1e-12
    dimension = np.log(4) / np.log(max(np.median(gaps[:, 8] / gaps[:, 2]), 1.01))
    width = gaps[:, 1:5].mean(axis=1)
    ratio = np.minimum(width / np.median(width), 4)
    return np.asarray(np.minimum(ratio ** np.clip(dimension, 1, points.shape[1] - 1), 8))


def _medians(points: Floats, size: int) -> Floats:
    """Lloyd's iteration, with an over-relaxed Weiszfeld step towards each cell's median."""
    centres, areas = points[:size], _areas(points)
    for _ in range(_ROUNDS):
        squares = squared_distances(points, centres)
        cell = squares.argmin(axis=1)
        distance = root(squares[np.arange(len(points)), cell])
        weight = areas / (distance + 0.3 * distance.mean() + 1e-12)
        pulls = [np.bincount(cell, weight * x, size) for x in (points - centres[cell]).T]
        total = np.maximum(np.bincount(cell, weight, size), 1e-300)
        centres = centres + 1.8 * np.column_stack(pulls) / total[:, None]
    return centres


def _snap(Z: Floats, points: Floats, centres: Floats) -> Ints:
    """For each centre a different row near it: close to its cluster, and well converged."""
    from scipy.spatial import KDTree

    tree, cell = KDTree(Z), squared_distances(points, centres).argmin(axis=1)
    taken = np.zeros(len(Z), dtype=bool)
    for number, centre in enumerate(centres):
        near = tree.query(centre, min(_NEIGHBOURS, len(Z)))[1]
        near = near[~taken[near]] if not taken[near].all() else np.flatnonzero(~taken)[:_POOL]
        offsets = Z[near, None] - np.vstack((points[cell == number], centre))
        behind = np.linalg.norm(np.maximum(offsets, 0), axis=2)
        cost = (np.linalg.norm(offsets, axis=2) + behind / 2).sum(axis=1)
        taken[near[cost.argmin()]] = True
    return np.flatnonzero(taken)
