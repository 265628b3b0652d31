"""The parts of AR-MOEA that MOEA-CRL shares: reference point adaptation and selection by IGD-NS.

Algorithm numbers are those of Tian et al. (2018). A docstring that starts with "Departure" marks
a difference from that paper, and gives the reason.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, TypeAlias, TypeVar

import numpy as np

from asktell import checks, limits
from asktell._arrays import Bools, Floats, Ints, Rng, distinct
from asktell.algorithms.alpha_dominance import alpha_dominance, elite_of
from asktell.algorithms.references import (
    FEW_OBJECTIVES,
    REDRAW,
    ArchiveState,
    ReferenceOptimizer,
    with_lattice,
)
from asktell.engine.state import Solutions, State, best_of
from asktell.operators.distances import adjusted_distances, directions, root, scaled
from asktell.operators.igd_ns import removal_costs, truncate
from asktell.operators.sorting import alpha_objectives, ranks, split_fronts
from asktell.operators.spread import farthest_points, fill_up
from asktell.operators.variation import tournament

Distance: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""A function like `adjusted_distances`: it places reference points, and measures from there."""

_ARCHIVE_FACTOR = 3  # archive members for each reference point
_ELITE_SHARE = 1 / 3  # the largest share of the population that is reserved for the elite
_SORTING_ALPHA = 5e-3
_SORTING_ALPHA_FROM = 50  # a generation
_OUTLIER_DISTANCE = 1.1  # in units of the previous range of an objective
_MAX_OUTLIER_SHARE = 1 / 4  # with this share of the population so far out, the range has grown


@dataclass(frozen=True, eq=False)
class IndicatorState(ArchiveState):
    fitness: Annotated[Floats, "members"]
    """How much IGD-NS would rise without each member. The elite get a bonus."""


S = TypeVar("S", bound=IndicatorState)


class IndicatorOptimizer(ReferenceOptimizer[IndicatorState]):
    """The base class of AR-MOEA and MOEA-CRL.

    Args:
        references: The number of reference points. None is the population's size.
        normalize: False measures distances in the objectives' own units, as the papers do.
    """

    default_redraw = default_redraw_of_many = REDRAW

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


class Frame:
    """The coordinates in which distances are measured, with the ideal point at 0.

    Departure: with `normalize`, each objective is divided by its own `span`. In their own units
    the largest objective decides alone.
    """

    def __init__(self, ideal: Floats, span: Floats, normalize: bool = True) -> None:
        self.ideal, self.span, self.normalize = ideal, span, normalize
        self.unit = span if normalize else np.full_like(span, span.max())
        self.nadir, self.many_objectives = span / self.unit, len(span) > FEW_OBJECTIVES

    def scale(self, F: Floats) -> Floats:
        return scaled(F, self.ideal, self.unit)


class Adapted(NamedTuple):
    archive: Solutions
    references: Floats
    invalid: float  # the share of the lattice that has no solution near it


class Elite(NamedTuple):
    members: Bools  # for each row of the pool
    places: int  # how many of them survive regardless of IGD-NS


def first_state(blank: State, n_references: int) -> IndicatorState:
    fields = with_lattice(blank, n_references)
    return IndicatorState(**fields, archive=blank.population, fitness=np.empty(0))


def mating_selection(state: IndicatorState, count: int, rng: Rng) -> Ints:
    """Algorithm 2: binary tournaments, by violation and then by fitness."""
    return tournament(count, rng, state.population.violation, -state.fitness)


def adapt_references(
    candidates: Solutions,
    lattice: Floats,
    frame: Frame,
    distance: Distance = adjusted_distances,
    *,
    full_archive: bool = False,
) -> Adapted:
    """Algorithm 3: update the archive, and replace invalid reference points by its members."""
    best, lattice = best_of(candidates), lattice * frame.nadir
    Z = frame.scale(best.F)
    squares, unit = distance(lattice, Z)[1], directions(Z)
    nearest = squares.argmin(axis=1)
    contributing = distinct(nearest)
    valid = squares[:, contributing].argmin(axis=0)
    valid = distinct(valid if frame.many_objectives else _mutual(valid, nearest, contributing))
    missing = len(lattice) - len(valid)
    kept = fill_up(unit, contributing, _archive_size(len(valid), missing, full_archive))
    if frame.many_objectives:
        added = kept[farthest_points(unit[kept], directions(lattice[valid]), missing)]
    else:
        added = _widest_gaps(Z, kept, nearest[valid], missing)
    return Adapted(best[kept], np.vstack((lattice[valid], Z[added])), missing / len(lattice))


def select_survivors(
    Z: Floats,
    rank: Ints,
    references: Floats,
    size: int,
    elite: Elite | None = None,
    distance: Distance = adjusted_distances,
) -> Ints:
    """Algorithm 5: keep whole fronts, and truncate the last by contribution to IGD-NS."""
    whole, last = split_fronts(rank, size)
    members, places = (elite.members[last], elite.places) if elite else (None, 0)
    distances = root(distance(references, Z[last])[1])
    return np.concatenate((whole, last[truncate(distances, size - len(whole), members, places)]))


def next_state(
    state: S,
    population: Solutions,
    adapted: Adapted,
    frame: Frame,
    is_elite: Bools | None = None,
    distance: Distance = adjusted_distances,
) -> S:
    """Store a generation's outcome, with each survivor's fitness (equation 4) for mating."""
    references, squares = distance(adapted.references, frame.scale(population.F))
    fitness = removal_costs(root(squares))
    return replace(
        state,
        population=population,
        archive=adapted.archive,
        references=references
        if frame.normalize
        else scaled(references, frame.ideal * 0, frame.nadir),
        ideal=frame.ideal,
        nadir=_nadir_without_outliers(population, adapted.archive, frame),
        fitness=fitness if is_elite is None else fitness + is_elite * (2 * np.ptp(fitness) + 1),
    )


def reserve_elite(pool: Solutions, frame: Frame, invalid: float, size: int) -> Elite:
    """Departure: with many objectives, the best trade-offs survive and win their tournaments.

    A reference point taken from a solution always selects that solution, even a poor one. So the
    more of the lattice is `invalid`, the more places go to the elite.
    """
    if not (frame.many_objectives and invalid):
        return Elite(np.zeros(len(pool), dtype=bool), 0)
    return Elite(elite_of(pool, frame.ideal, frame.span), int(size * min(invalid, _ELITE_SHARE)))


def sort_fronts(pool: Solutions, frame: Frame, generation: int) -> Ints:
    """Departure: with many objectives, later generations are ranked by alpha-dominance.

    Pareto dominance never removes a distant solution on an axis. Early in a run, alpha-dominance
    would cut off the parts of a biased front that are just being found.
    """
    if frame.many_objectives and generation >= _SORTING_ALPHA_FROM:
        F = alpha_dominance(pool.F, frame.ideal, frame.span, _SORTING_ALPHA)
        return ranks(F, pool.violation)
    return ranks(pool.F, pool.violation)


def _archive_size(valid: int, invalid: int, full: bool) -> int:
    """Departure: three members for a reference point, as one is too few on irregular fronts.

    Unless the archive is `full`, a valid point gets only one, which is faster on regular fronts.
    """
    return _ARCHIVE_FACTOR * invalid + (_ARCHIVE_FACTOR if full else 1) * valid


def _mutual(points: Ints, nearest: Ints, solutions: Ints) -> Ints:
    """Departure: with few objectives, a valid point and its solution are each other's nearest.

    The paper's one-way rule crowds the edges of a degenerate or inverted front.
    """
    return np.compress(nearest[points] == solutions, points)


def _widest_gaps(Z: Floats, archive: Ints, covered: Ints, count: int) -> Ints:
    """Departure: with few objectives, new points are chosen by distance, not by angle.

    That spreads them evenly over the front. With many, distance would favour unconverged solutions.
    """
    spare: Ints = archive[np.bincount(covered, minlength=len(Z))[archive] == 0]
    return spare[farthest_points(Z[spare], Z[covered], count)]


def _nadir_without_outliers(population: Solutions, archive: Solutions, frame: Frame) -> Floats:
    """Departure: the nadir point leaves out distant members that are nearly dominated.

    One such solution would otherwise set the scale, and crowd all others into a corner.
    """
    F = population.contenders().F
    Z = scaled(F, frame.ideal, frame.span)
    beyond = np.flatnonzero(Z.max(axis=1) > _OUTLIER_DISTANCE)
    if 0 < len(beyond) < len(F) * _MAX_OUTLIER_SHARE:
        others = alpha_objectives(scaled(archive.F, frame.ideal, frame.span))
        dominated = [(others < row).all(axis=1).any() for row in alpha_objectives(Z[beyond])]
        F = np.delete(F, beyond[dominated], axis=0)
    return np.asarray(F.max(axis=0))
