"""What AR-MOEA and MOEA-CRL share: selection by IGD-NS against adapted reference points.

The algorithms' numbers are those of Tian et al. (2018).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from asktell import checks, limits
from asktell._arrays import Bools, Floats, Ints, Rng, distinct
from asktell.algorithms.pressure import elite_of, traded
from asktell.algorithms.references import (
    FEW_OBJECTIVES,
    PAPERS_REDRAW,
    ArchiveState,
    ReferenceOptimizer,
    scale_of,
    with_lattice,
)
from asktell.engine.state import Solutions, State, best_of
from asktell.operators.distances import (
    adjusted_distances,
    directions,
    root,
    scaled,
)
from asktell.operators.igd_ns import removal_costs, truncate
from asktell.operators.lattices import simplex_lattice
from asktell.operators.sorting import alpha_objectives, ranks, split_fronts
from asktell.operators.spread import farthest_points, fill_up
from asktell.operators.variation import tournament

Measure: TypeAlias = Callable[[Floats, Floats], Floats]
"""Squared distances from reference points (rows) to scaled objective vectors (columns)."""

_ARCHIVE_FACTOR = 3
"""The archive's members for each reference point. The printed 1 fails on irregular fronts."""
_OUTLYING, _MOST_OUTLIERS = 1.1, 1 / 4
"""A member this far out in the last scale may be an outlier, unless this share of them is."""
_TOLERANCE, _TOLERANCE_FROM = 5e-3, 50
"""With many objectives, fronts are sorted by alpha-dominance from this generation on. Any sooner,
it cuts off the parts of a biased front that are just being found."""
_ELITE_SHARE = 1 / 3
"""The most of the population that is kept for the elite."""


@dataclass(frozen=True, eq=False)
class IndicatorState(ArchiveState):
    fitness: Annotated[Floats, "members"]
    """How much the indicator would rise without each member. An elite's is raised above all."""


class IndicatorOptimizer(ReferenceOptimizer[IndicatorState]):
    """An algorithm of the AR-MOEA kind.

    Args:
        references: The number of reference points. None is the population's size.
        normalize: False measures distances in the objectives' own units, as the papers do.
    """

    default_redraw = default_redraw_of_many = PAPERS_REDRAW

    references: int | None = None
    normalize: bool = True

    def start(self, blank: State) -> IndicatorState:
        return first_state(blank, self.lattice_size(self.references))

    def mate(self, state: IndicatorState, count: int, rng: Rng) -> Ints:
        return mating_selection(state, count, rng)

    def check_settings(self) -> None:
        super().check_settings()
        if self.references is not None:
            self.references = checks.whole("references", self.references, 2, limits.POPULATION)
        self.normalize = checks.flag("normalize", self.normalize)

    def check_state(self, state: IndicatorState) -> bool:
        return super().check_state(state) and len(state.fitness) == len(state.population)


class Adapted(NamedTuple):
    archive: Solutions
    references: Floats
    idle: float
    """The share of the lattice that has no solution near."""


def first_state(blank: State, n_references: int) -> IndicatorState:
    lattice = simplex_lattice(n_references, blank.population.F.shape[1])
    fields = with_lattice(blank, lattice)
    return IndicatorState(**fields, archive=blank.population, fitness=np.empty(0))


def mating_selection(state: IndicatorState, count: int, rng: Rng) -> Ints:
    """Algorithm 2."""
    return tournament(count, rng, state.population.violation, -state.fitness)


def next_state(
    state: IndicatorState,
    offspring: Solutions,
    size: int,
    normalize: bool,
    locate: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]],
) -> IndicatorState:
    """One generation (algorithm 1, lines 8 and 9).

    `locate` takes reference points, objective vectors and the nadir point, all scaled. It gives
    where the reference points are put, and the squared distances from there, as a `Measure` does.
    """
    pool = state.population + offspring
    ideal, span = scale_of(state, offspring, pool)
    unit = span if normalize else np.full_like(span, span.max())
    nadir, many = span / unit, len(span) > FEW_OBJECTIVES

    def measure(references: Floats, Z: Floats) -> Floats:
        return locate(references, Z, nadir)[1]

    archive, references, idle = adapt_references(
        best_of(state.archive + offspring), state.lattice * nadir, ideal, unit, measure, lean=True
    )
    # A point that stands on a solution keeps it, however poor. So where the lattice is idle,
    # something else must press towards the front.
    elite = elite_of(pool, ideal, span) if many and idle else np.zeros(len(pool), dtype=bool)
    late = many and state.generation >= _TOLERANCE_FROM
    rank = ranks(traded(pool.F, ideal, span, _TOLERANCE) if late else pool.F, pool.violation)
    Z = scaled(pool.F, ideal, unit)
    kept = survivors(Z, rank, references, size, measure, elite, int(size * min(idle, _ELITE_SHARE)))
    population, (references, squares) = pool[kept], locate(references, Z[kept], nadir)
    fitness = removal_costs(root(squares))
    return replace(
        state,
        population=population,
        archive=archive,
        references=references if normalize else scaled(references, ideal * 0, nadir),
        ideal=ideal,
        nadir=estimate_nadir(population, archive, ideal, span),
        fitness=fitness + elite[kept] * (2 * np.ptp(fitness) + 1),
    )


def adapt_references(
    best: Solutions,
    lattice: Floats,
    ideal: Floats,
    span: Floats,
    measure: Measure = adjusted_distances,
    *,
    lean: bool = False,
) -> Adapted:
    """Algorithm 3: an archive of the non-dominated `best`, whose members replace idle points.

    A `lean` archive has spare members for the idle points alone, which is faster on regular fronts.
    """
    Z, many = scaled(best.F, ideal, span), len(span) > FEW_OBJECTIVES
    squares, unit = measure(lattice, Z), directions(Z)
    nearest = squares.argmin(axis=1)
    contributing = distinct(nearest)
    closest = squares[:, contributing].argmin(axis=0)
    # The printed rule crowds the edges of a degenerate or inverted front. With few objectives, a
    # valid point and a solution are each other's nearest, and gaps are measured on the front.
    valid = distinct(closest if many else closest[nearest[closest] == contributing])
    idle = len(lattice) - len(valid)
    size = len(valid) + _ARCHIVE_FACTOR * idle if lean else _ARCHIVE_FACTOR * len(lattice)
    kept = fill_up(unit, contributing, size)
    if many:
        added = kept[farthest_points(unit[kept], directions(lattice[valid]), idle)]
    else:
        spare = kept[np.bincount(nearest[valid], minlength=len(Z))[kept] == 0]
        added = spare[farthest_points(Z[spare], Z[nearest[valid]], idle)]
    return Adapted(best[kept], np.vstack((lattice[valid], Z[added])), idle / len(lattice))


def survivors(
    Z: Floats,
    rank: Ints,
    references: Floats,
    size: int,
    measure: Measure = adjusted_distances,
    elite: Bools | None = None,
    places: int = 0,
) -> Ints:
    """Algorithm 5: whole fronts, and of the last those whose loss would raise IGD-NS most.

    Up to `places` of the `elite` stay in any case.
    """
    whole, last = split_fronts(rank, size)
    distances, elite = root(measure(references, Z[last])), None if elite is None else elite[last]
    return np.concatenate((whole, last[truncate(distances, size - len(whole), elite, places)]))


def estimate_nadir(
    population: Solutions, archive: Solutions, ideal: Floats, span: Floats
) -> Floats:
    """The population's maximum, leaving out outliers that only just escape being dominated.

    One such solution would otherwise set the scale, and crowd all others into a corner.
    """
    F = population.contenders().F
    Z = scaled(F, ideal, span)
    beyond = np.flatnonzero(Z.max(axis=1) > _OUTLYING)
    if 0 < len(beyond) < len(F) * _MOST_OUTLIERS:
        rivals = alpha_objectives(scaled(archive.F, ideal, span))
        beaten = [(rivals < row).all(axis=1).any() for row in alpha_objectives(Z[beyond])]
        F = np.delete(F, beyond[beaten], axis=0)
    nadir: Floats = F.max(axis=0)
    return nadir
