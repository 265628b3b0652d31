"""Reference point adaptation by an archive: algorithm 3 of AR-MOEA, and of MOEA-CRL."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from asktell._arrays import Floats
from asktell.algorithms.referenced import ReferenceState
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
    """The new archive, and the lattice with its idle points replaced by archive members.

    A point is valid if it and a solution are each other's nearest. Replacements go where the
    front is farthest from those solutions. The paper measures angles from the valid points
    themselves, which crowds the edges of a degenerate or inverted front.
    """
    archive = best_of(pool)
    Z = scaled(archive.F, ideal, span)
    squares = measure(lattice, Z)
    nearest = squares.argmin(axis=1)
    contributing = np.unique(nearest)
    closest = squares[:, contributing].argmin(axis=0)
    valid = np.unique(closest[nearest[closest] == contributing])
    kept = fill_up(directions(Z), contributing, _ARCHIVE_FACTOR * len(lattice))
    spare = np.setdiff1d(kept, nearest[valid], assume_unique=True)
    added = spare[farthest_points(Z[spare], Z[nearest[valid]], len(lattice) - len(valid))]
    return archive[kept], np.vstack((lattice[valid], Z[added]))
