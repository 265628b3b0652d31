"""Non-dominated sorting with feasible rows first."""

import moocore
import numpy as np

from asktell._arrays import Floats, Ints


def nondominated(F: Floats, *, keep_equal: bool = False) -> Ints:
    """The rows that no other dominates. Of equal rows one is kept, unless `keep_equal`."""
    if len(F) < 2:
        return np.arange(len(F))
    if F.shape[1] == 1:
        return np.flatnonzero(F[:, 0] == F.min())[: None if keep_equal else 1]
    return np.flatnonzero(moocore.is_nondominated(F, keep_weakly=keep_equal))


def alpha_objectives(Z: Floats, alpha: float = 1e-3, cap: float = np.inf) -> Floats:
    """Transform `Z` so that a row is dominated if it gains less than `alpha` times what it loses.

    This is the alpha-dominance of Ikeda, Kita and Kobayashi (2001). The columns of `Z` must be
    scaled alike. Values count as losses only up to `cap`.
    """
    mixed: Floats = Z + alpha * np.minimum(Z, cap).sum(axis=1, keepdims=True)
    return mixed


def ranks(F: Floats, violation: Floats) -> Ints:
    """Front numbers from 0: by violation, and among equal violations by Pareto dominance."""
    if not violation.any():
        return _pareto_ranks(F)
    _, level, counts = np.unique(violation, return_inverse=True, return_counts=True)
    keys = level * len(F)
    for tied in np.flatnonzero(counts > 1):
        keys[level == tied] += _pareto_ranks(F[level == tied])
    return np.unique(keys, return_inverse=True)[1]


def _pareto_ranks(F: Floats) -> Ints:
    if F.shape[1] == 1:
        return np.unique(F[:, 0], return_inverse=True)[1]
    return np.asarray(moocore.pareto_rank(F), dtype=np.int64)


def split_fronts(rank: Ints, size: int) -> tuple[Ints, Ints]:
    """The rows of the fronts that fit in `size` with room to spare, and those of the next front."""
    last = np.sort(rank)[min(size, len(rank)) - 1]
    return np.flatnonzero(rank < last), np.flatnonzero(rank == last)


def places_in_groups(group: Ints, key: Floats) -> Ints:
    """Each row's rank, from 0, among the rows of its group in order of `key`."""
    order = np.lexsort((key, group))
    ordered = group[order]
    places = np.empty(len(group), dtype=np.int64)
    places[order] = np.arange(len(group)) - np.searchsorted(ordered, ordered)
    return places


def crowding(F: Floats, rank: Ints) -> Floats:
    """NSGA-II's crowding distance of each row within its front; the ends get a large number."""
    distance = np.zeros(len(F))
    for column in F.T:
        order = np.lexsort((column, rank))
        values, front = column[order], rank[order]
        first, last = np.searchsorted(front, front), np.searchsorted(front, front, "right") - 1
        span, here = values[last] - values[first], np.arange(len(F))
        gap = values[np.minimum(here + 1, last)] - values[np.maximum(here - 1, first)]
        share = np.where((here == first) | (here == last), 1e9, gap / np.where(span > 0, span, 1))
        distance[order] += np.where(span > 0, share, 0.0)
    return distance
