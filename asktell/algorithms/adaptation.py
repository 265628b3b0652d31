"""Reference point adaptation by an archive: algorithm 3 of AR-MOEA, and of MOEA-CRL."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.algorithms.referenced import FEW_OBJECTIVES, ReferenceState
from asktell.core.state import Solutions
from asktell.operators.distances import adjust_locations, directions, scaled, squared_distances
from asktell.operators.sorting import nondominated
from asktell.operators.spread import farthest_points, fill_up

Measure: TypeAlias = Callable[[Floats, Floats], Floats]
"""Squared distances from reference points (rows) to scaled objective vectors (columns)."""

_ARCHIVE_FACTOR = 3
"""The archive's size in reference points. The printed 1 does not reproduce the paper's tables."""


@dataclass(frozen=True, eq=False)
class ArchiveState(ReferenceState):
    archive: Solutions
    """Well-spread non-dominated solutions, which show the shape of the front."""


def best_of(solutions: Solutions) -> Solutions:
    """The non-dominated contenders, without repeats."""
    solutions = solutions.contenders()
    return solutions[nondominated(solutions.F)]


def adjusted_distances(references: Floats, Z: Floats) -> Floats:
    return squared_distances(adjust_locations(references, Z), Z)


def adapt_references(
    pool: Solutions, lattice: Floats, ideal: Floats, span: Floats, measure: Measure
) -> tuple[Solutions, Floats]:
    """The new archive, and the lattice with its idle points replaced by archive members."""
    archive = best_of(pool)
    Z = scaled(archive.F, ideal, span)
    squares, unit = measure(lattice, Z), directions(Z)
    nearest = squares.argmin(axis=1)
    contributing = _distinct(nearest)
    closest = squares[:, contributing].argmin(axis=0)
    kept = fill_up(unit, contributing, _ARCHIVE_FACTOR * len(lattice))
    if Z.shape[1] > FEW_OBJECTIVES:
        valid = _distinct(closest)
        added = kept[
            farthest_points(unit[kept], directions(lattice[valid]), len(lattice) - len(valid))
        ]
    else:
        # The printed rule above crowds the edges of a degenerate or inverted front. Here a valid
        # point and a solution are each other's nearest, and gaps are measured on the front.
        valid = _distinct(closest[nearest[closest] == contributing])
        spare = kept[np.bincount(nearest[valid], minlength=len(Z))[kept] == 0]
        added = spare[farthest_points(Z[spare], Z[nearest[valid]], len(lattice) - len(valid))]
    return archive[kept], np.vstack((lattice[valid], Z[added]))


def _distinct(rows: Ints) -> Ints:
    """As `np.unique`, and several times as fast for row numbers."""
    return np.bincount(rows).nonzero()[0]
