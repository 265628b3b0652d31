"""RVEA and RVEA* (Cheng, Jin, Olhofer and Sendhoff 2016)."""

from dataclasses import dataclass, replace

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.references import (
    ReferenceOptimizer,
    ReferenceState,
    normalized,
    with_lattice,
)
from asktell.engine.state import Solutions, State, best_of, next_ideal, worst
from asktell.operators.distances import directions, nearest_gaps, nearest_lines, scaled, spans
from asktell.operators.sorting import places_in_groups
from asktell.operators.spread import fill_up


@dataclass(frozen=True, eq=False)
class RVEAState(ReferenceState):
    """The population has at most one member for each reference vector, so it may be small."""

    period: int
    """The number of the interval, of length `frequency`, in which `nadir` was last updated."""


class RVEA(ReferenceOptimizer[RVEAState]):
    """RVEA: keeps, for each reference vector, the solution of the least angle-penalised distance.

    Args:
        alpha: The exponent of the angle penalty. The higher it is, the later the penalty grows.
        frequency: The share of the budget between rescalings of the objectives.
    """

    name = "rvea"

    alpha: float = 2.0
    frequency: float = 0.1

    def start(self, blank: State) -> RVEAState:
        return RVEAState(**with_lattice(blank, self.lattice_size(self.population_size)), period=-1)

    def step(self, state: RVEAState, offspring: Solutions, rng: Rng) -> RVEAState:
        pool, ideal = self._eligible(state.population + offspring), next_ideal(state, offspring)
        nadir = state.nadir if len(state.population) else worst(pool)
        Z = scaled(pool.F, ideal, spans(ideal, nadir, pool.F))
        population = pool[self._select(Z, pool, state.references)]
        period = int(self.context.progress / self.frequency)
        if period != state.period or (nadir <= ideal).any():
            nadir = worst(population)
        return replace(state, population=population, ideal=ideal, nadir=nadir, period=period)

    def _eligible(self, pool: Solutions) -> Solutions:
        """The feasible rows, and the least violating up to half of the population's size."""
        if not pool.violation.any():
            return pool
        last = np.sort(pool.violation)[: self.population_size // 2][-1]
        return pool[pool.violation <= last]

    def _select(self, Z: Floats, pool: Solutions, vectors: Floats) -> Ints:
        niche, along, across = nearest_lines(vectors, Z)
        chords = np.clip(nearest_gaps(directions(vectors)), 1e-6, 2.0)
        angle = np.arctan2(across, along) / (2 * np.arcsin(chords / 2))[niche]
        penalty = Z.shape[1] * self.context.progress**self.alpha * angle
        order = np.lexsort(((1 + penalty) * np.hypot(along, across), pool.violation))
        return np.asarray(
            order[places_in_groups(niche[order], np.arange(len(order), dtype=float)) == 0]
        )

    def check_settings(self) -> None:
        super().check_settings()
        self.alpha = checks.real("alpha", self.alpha, 0, 100)
        self.frequency = checks.real("frequency", self.frequency, 1e-6, 1)


class RVEAStar(RVEA):
    """RVEA with a second set of vectors, each replaced at random whenever it has no solution."""

    name = "rvea-star"

    def step(self, state: RVEAState, offspring: Solutions, rng: Rng) -> RVEAState:
        state, size = super().step(state, offspring, rng), self.population_size
        Z = normalized(state, state.population.F)
        niches = np.unique(nearest_lines(state.references, Z)[0])
        occupied = state.references[niches[niches >= size]]
        drawn = rng.random((size - len(occupied), Z.shape[1])) * Z.max(axis=0)
        state = replace(state, references=np.vstack((state.lattice, occupied, drawn)))
        if len(Z) <= size or self.context.progress < 1:
            return state
        # Up to twice the population survives during the run. The last step thins it.
        kept = fill_up(directions(Z), np.unique(Z.argmax(axis=0))[:size], size)
        return replace(state, population=state.population[kept])

    def _eligible(self, pool: Solutions) -> Solutions:
        return super()._eligible(pool) if pool.violation.all() else best_of(pool)
