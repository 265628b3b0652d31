"""NSGA-III (Deb and Jain 2014), and two ways to adapt its reference points."""

from dataclasses import replace

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.indicator_based import Frame, adapt_references
from asktell.algorithms.references import (
    ArchiveState,
    R,
    ReferenceOptimizer,
    ReferenceState,
    normalized,
    with_lattice,
)
from asktell.engine.state import Solutions, State, next_ideal, worst
from asktell.operators.distances import nearest_gaps, nearest_lines, scaled, spans
from asktell.operators.scalarizing import corners
from asktell.operators.sorting import places_in_groups, ranks, split_fronts
from asktell.operators.variation import tournament


class _Niching(ReferenceOptimizer[R]):
    """NSGA-III's mating and selection. `_adapt` may move the reference points first."""

    def mate(self, state: R, count: int, rng: Rng) -> Ints:
        return tournament(count, rng, state.population.violation)

    def step(self, state: R, offspring: Solutions, rng: Rng) -> R:
        pool, accepted = _best_fronts(state.population + offspring, self.population_size)
        ideal = next_ideal(state, offspring)
        frame = Frame(ideal, _intercepts(pool, ideal))
        state, Z = self._adapt(state, offspring, frame), frame.scale(pool.F)
        kept = _fill_niches(Z, accepted, state.references, self.population_size, rng)
        return replace(state, population=pool[kept], ideal=ideal, nadir=ideal + frame.span)

    def _adapt(self, state: R, offspring: Solutions, frame: Frame) -> R:
        return state


class NSGA3(_Niching[ReferenceState]):
    """NSGA-III: sorts by dominance, then fills the emptiest niches of fixed reference points."""

    name = "nsga3"

    def start(self, blank: State) -> ReferenceState:
        return ReferenceState(**with_lattice(blank, self.lattice_size(self.population_size)))


class ANSGA3(NSGA3):
    """A-NSGA-III: adds reference points around crowded ones (Jain and Deb 2014)."""

    name = "a-nsga3"

    def step(self, state: ReferenceState, offspring: Solutions, rng: Rng) -> ReferenceState:
        state = super().step(state, offspring, rng)
        preset, n_obj = len(state.lattice), self.problem.n_obj
        Z, points = normalized(state, state.population.F), state.references

        def members(points: Floats) -> Ints:
            return np.bincount(nearest_lines(points, Z)[0], minlength=len(points))

        steps = (np.eye(n_obj) - 1 / n_obj) * np.median(nearest_gaps(state.lattice)) / 2**0.5
        around = (points[members(points) > 1, None] + steps).reshape(-1, n_obj)
        points = np.vstack((points, around[(around > -1e-9).all(axis=1)]))
        first = np.unique(points.round(6) + 0.0, axis=0, return_index=True)[1]
        points = points[np.union1d(first, np.arange(preset))]
        return replace(
            state, references=points[(members(points) > 0) | (np.arange(len(points)) < preset)]
        )


class ARNSGA3(_Niching[ArchiveState]):
    """NSGA-III with AR-MOEA's reference point adaptation (Tian et al. 2018, section IV-C)."""

    name = "ar-nsga3"

    def start(self, blank: State) -> ArchiveState:
        fields = with_lattice(blank, self.lattice_size(self.population_size))
        return ArchiveState(**fields, archive=blank.population)

    def _adapt(self, state: ArchiveState, offspring: Solutions, frame: Frame) -> ArchiveState:
        found = adapt_references(state.archive + offspring, state.lattice, frame, full_archive=True)
        return replace(state, archive=found.archive, references=found.references)


def _best_fronts(pool: Solutions, size: int) -> tuple[Solutions, int]:
    """The fronts needed for `size` members, and the number of rows before the last of them."""
    whole, last = split_fronts(ranks(pool.F, pool.violation), size)
    return pool[np.concatenate((whole, last))], len(whole)


def _intercepts(pool: Solutions, ideal: Floats) -> Floats:
    """The axis intercepts of the plane through the extreme points, or else the pool's range."""
    span = spans(ideal, worst(pool), pool.F)
    Z = scaled(pool.contenders().F, ideal, span)
    try:
        plane = np.linalg.solve(Z[corners(Z, 1e-6)], np.ones(len(span)))
    except np.linalg.LinAlgError:
        return span
    return span / plane if ((plane > 1e-3) & (plane < 1e9)).all() else span


def _fill_niches(Z: Floats, accepted: int, references: Floats, size: int, rng: Rng) -> Ints:
    """The first `accepted` rows, and of the others those that fall in the emptiest niches.

    An empty niche takes its nearest row and any other a random one, as in algorithm 4.
    """
    niche, _, across = nearest_lines(references, Z)
    filled = np.bincount(niche[:accepted], minlength=len(references))
    niche, across = niche[accepted:], across[accepted:]
    opens = (filled[niche] == 0) & (places_in_groups(niche, across) == 0)
    turn = filled[niche] + places_in_groups(niche, np.where(opens, -1.0, rng.random(len(niche))))
    chosen = np.argsort(turn + rng.random(len(niche)))[: size - accepted]
    return np.concatenate((np.arange(accepted), accepted + chosen))
