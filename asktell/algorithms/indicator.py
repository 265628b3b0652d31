"""The frame of AR-MOEA and MOEA-CRL: selection by IGD-NS against adapted reference points."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from asktell import limits
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.adaptation import ArchiveState, adapt_references
from asktell.algorithms.referenced import ReferenceOptimizer
from asktell.core import checks
from asktell.core.state import Solutions, State, next_ideal, worst
from asktell.operators.distances import root, scaled, spans
from asktell.operators.igd_ns import removal_costs, truncate
from asktell.operators.lattices import simplex_lattice
from asktell.operators.sorting import ranks, split_fronts, tilted
from asktell.operators.variation import tournament


@dataclass(frozen=True, eq=False)
class IndicatorState(ArchiveState):
    fitness: Annotated[Floats, "members"]
    """How much the indicator would rise without each member of the population."""


class IndicatorOptimizer(ReferenceOptimizer[IndicatorState]):
    references: int | None = None
    """The number of reference points. By default it is the population's size."""

    def start(self, blank: State) -> IndicatorState:
        base = vars(self._start_references(blank))
        return IndicatorState(**base, archive=blank.population, fitness=np.empty(0))

    def mate(self, state: IndicatorState, count: int, rng: Rng) -> Ints:
        """Algorithm 2."""
        return tournament(count, rng, state.population.violation, -state.fitness)

    def step(self, state: IndicatorState, offspring: Solutions, rng: Rng) -> IndicatorState:
        """One generation (algorithm 1, lines 8 and 9)."""
        pool, ideal = state.population + offspring, next_ideal(state, offspring)
        span = spans(ideal, state.nadir if len(state.population) else worst(pool), pool.F)
        unit = self._units(span)
        archive, references = adapt_references(
            state.archive + offspring, state.lattice * (span / unit), ideal, unit, self._measure
        )
        Z = scaled(pool.F, ideal, unit)
        survivors = self._select(Z, ranks(pool.F, pool.violation), references)
        population = pool[survivors]
        return replace(
            state,
            population=population,
            archive=archive,
            references=scaled(self._locate(references, Z[survivors]), ideal * 0, span / unit),
            ideal=ideal,
            nadir=_nadir(population, archive, ideal, span),
            fitness=removal_costs(root(self._measure(references, Z[survivors]))),
        )

    def _select(self, Z: Floats, rank: Ints, references: Floats) -> Ints:
        """Algorithm 5."""
        whole, last = split_fronts(rank, self.population_size)
        distances = root(self._measure(references, Z[last]))
        return np.concatenate((whole, last[truncate(distances, self.population_size - len(whole))]))

    def _measure(self, references: Floats, Z: Floats) -> Floats:
        """Squared distances from reference points (rows) to solutions (columns)."""
        raise NotImplementedError

    def _locate(self, references: Floats, Z: Floats) -> Floats:
        """Where `_measure` takes the reference points to be."""
        return references

    def _units(self, span: Floats) -> Floats:
        """What each objective is divided by."""
        return span

    def _check_settings(self) -> None:
        if self.references is not None:
            self.references = checks.whole("references", self.references, 2, limits.POPULATION)
        super()._check_settings()

    def _points_asked(self) -> int | None:
        return self.references

    def _lattice(self) -> Floats:
        count = self._count_points(self.divisions) if self.divisions else self.references
        return simplex_lattice(count or self.population_size, self.problem.n_obj)

    def _check_state(self, state: IndicatorState) -> bool:
        return super()._check_state(state) and len(state.fitness) == len(state.population)


def _nadir(population: Solutions, archive: Solutions, ideal: Floats, span: Floats) -> Floats:
    """The population's maximum, leaving out outliers that only just escape being dominated.

    One such solution would otherwise set the scale, and crowd all others into a corner.
    """
    F = population.contenders().F
    Z = scaled(F, ideal, span)
    beyond = np.flatnonzero(Z.max(axis=1) > 1.1)
    if 0 < len(beyond) < len(F) / 4:
        rivals = tilted(scaled(archive.F, ideal, span))
        beaten = [(rivals < row).all(axis=1).any() for row in tilted(Z[beyond])]
        F = np.delete(F, beyond[beaten], axis=0)
    nadir: Floats = F.max(axis=0)
    return nadir
