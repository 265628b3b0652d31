"""Greedy choice of points that lie far from each other."""

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.operators.distances import distance_factors, squared_distances, squared_norms

_MATRIX_ROWS = 2_000  # the largest pool whose whole distance matrix is computed
_FEW_PICKS = 12  # with more rows than this for each pick, only the picked rows are computed


def farthest_points(pool: Floats, taken: Floats, count: int, *, distinct: bool = False) -> Ints:
    """Up to `count` rows of `pool`, each in turn the farthest from `taken` and the earlier ones.

    With `distinct`, it stops when all that are left coincide with a point already there. For
    rows of length 1 the farthest row is that at the largest angle.
    """
    count = min(count, len(pool))
    if count <= 0:
        return np.empty(0, dtype=np.int64)
    gap = np.full(len(pool), np.inf)
    for start in range(0, len(taken), 256):
        np.minimum(gap, squared_distances(taken[start : start + 256], pool).min(axis=0), out=gap)
    floor = 1e-14 if distinct else -np.inf
    picks: list[int] = []
    if count * _FEW_PICKS < len(pool) <= _MATRIX_ROWS:
        left, right = distance_factors(pool, pool)

        def row_of(pick: int) -> Floats:
            # A product of two rows rounds like the whole matrix, so ties break the same way.
            row: Floats = (left.take((pick, pick), axis=0) @ right)[0]
            row[pick] = -np.inf
            return row
    elif len(pool) <= _MATRIX_ROWS:
        squares = squared_distances(pool, pool)
        np.fill_diagonal(squares, -np.inf)
        row_of = squares.__getitem__  # type: ignore[assignment]
    else:
        norms = squared_norms(pool)
        columns = np.vstack((-2 * pool.T, norms, np.ones(len(pool))))
        rows = np.column_stack((pool, np.ones(len(pool)), norms))

        def row_of(pick: int) -> Floats:
            row: Floats = rows[pick] @ columns
            row[pick] = -np.inf
            return row

    for _ in range(count):
        pick = int(gap.argmax())
        if gap.item(pick) <= floor:
            break
        picks.append(pick)
        np.minimum(gap, row_of(pick), out=gap)
    return np.array(picks, dtype=np.int64)


def fill_up(points: Floats, kept: Ints, size: int) -> Ints:
    """`kept`, and after it the farthest other rows, up to `size` in all."""
    others = np.ones(len(points), dtype=bool)
    others[kept] = False
    rest = np.flatnonzero(others)
    if len(points) > size:
        rest = rest[farthest_points(points[rest], points[kept], size - len(kept))]
    return np.concatenate((kept, rest))


def ends_and_spread(points: Floats, size: int) -> Ints:
    """The row of each column's minimum, then the farthest other rows, up to `size` in all."""
    return fill_up(points, np.unique(points.argmin(axis=0)), size)
