"""The frame of MOEA/D: a subproblem for each reference point, helped by its neighbours."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from asktell import limits
from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.algorithms.referenced import ReferenceOptimizer, ReferenceState
from asktell.core import checks
from asktell.core.state import Solutions, State, next_ideal, worst
from asktell.operators.distances import scaled, spans, squared_distances
from asktell.operators.scalarizing import corners
from asktell.operators.variation import differential, mutate

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class DecompositionState(ReferenceState):
    """Member i of the population solves the subproblem of reference point i, so members repeat."""

    archive: Solutions
    """The most extreme solutions ever seen. They keep the nadir point from shrinking."""


D = TypeVar("D", bound=DecompositionState)


class DecompositionOptimizer(ReferenceOptimizer[D]):
    neighbors: int = 20
    """The size of a neighbourhood (T)."""
    locality: float = 0.9
    """The share of children that mate and compete in their neighbourhood alone (delta)."""
    replacements: int = 2
    """The most subproblems that one child may take over."""
    batch_size: int | None = None
    """The children bred at once, by default one for each subproblem. 1 is the papers' order."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._cache: tuple[Floats, Ints] | None = None

    def propose(self, state: D, ids: Ints, rng: Rng) -> Floats:
        near, (home, local) = self._neighborhoods(state), self._place(ids)
        width = np.where(local, near.shape[1], self.population_size)
        first = rng.integers(width)
        picks = np.stack((first, (first + 1 + rng.integers(width - 1)) % width))
        mates = np.where(local, near[home, picks % near.shape[1]], picks)
        U = state.population.U
        return self._vary(U[home], U[mates[0]], U[mates[1]], rng)

    def step(self, state: D, offspring: Solutions, rng: Rng) -> D:
        ideal, started = next_ideal(state, offspring), len(state.population) > 0
        archive = _extremes(state.archive + offspring, ideal)
        parents = state.population
        if not started:
            parents = offspring[np.arange(self.population_size) % len(offspring)]
        state = replace(state, population=parents, archive=archive, ideal=ideal)
        state = replace(state, nadir=worst(parents + archive))
        if started:
            population = self._replace(state, offspring, rng)
            state = replace(state, population=population, nadir=worst(population + archive))
        return state

    def _scalarize(self, state: D, Z: Floats, references: Floats) -> Floats:
        """The value of each column of `Z` for the reference point in the same column."""
        raise NotImplementedError

    def _vary(self, own: Floats, A: Floats, B: Floats, rng: Rng) -> Floats:
        return mutate(differential(own, A, B, self._genes, rng), self._genes, rng, clipped=True)

    def _scale(self, state: D, F: Floats) -> Floats:
        return scaled(F, state.ideal, spans(state.ideal, state.nadir, F))

    def _place(self, ids: Ints) -> tuple[Ints, Bools]:
        """Each child's subproblem, and whether it stays in the neighbourhood.

        Both follow from its id, so they are the same when it is bred and when it is told.
        """
        return (ids - 1) % self.population_size, ids * _GOLDEN % 1 < self.locality

    def _neighborhoods(self, state: D) -> Ints:
        if self._cache is None or self._cache[0] is not state.references:
            squares = squared_distances(state.references, state.references).round(12)
            order = np.argsort(squares, axis=1, kind="stable")
            self._cache = state.references, order[:, : self.neighbors].copy()
        return self._cache[1]

    def _replace(self, state: D, offspring: Solutions, rng: Rng) -> Solutions:
        """Let each child in turn take over subproblems that it solves at least as well."""
        size, pool = self.population_size, state.population + offspring
        near, (home, local) = self._neighborhoods(state), self._place(offspring.ids)
        local &= offspring.bred
        inside, outside = np.flatnonzero(local), np.flatnonzero(~local)
        child = size + np.concatenate((inside.repeat(near.shape[1]), outside.repeat(size)))
        target = np.concatenate((near[home[inside]].ravel(), np.tile(range(size), len(outside))))

        Z, references = self._scale(state, pool.F).T.copy(), state.references.T.copy()
        held = self._scalarize(state, Z[:, :size], references)
        blocks = [slice(start, start + 50_000) for start in range(0, len(child), 50_000)]
        offered = np.concatenate(
            [
                self._scalarize(state, Z.take(child[b], axis=1), references.take(target[b], axis=1))
                for b in blocks
            ]
        )
        # Holders only improve, so a child that loses to the first holder need not be tried.
        wins = offered <= held[target]
        if pool.violation.any():
            own, other = pool.violation[child], pool.violation[target]
            wins = (own < other) | ((own == other) & wins)
        tried = np.flatnonzero(wins)
        tried = tried[np.argsort(child[tried] + rng.random(len(tried)))]

        violation, holder = pool.violation.tolist(), list(range(size))
        best = list(zip(violation, held.tolist(), strict=False))
        allowed = [self.replacements] * len(pool)
        trials = (column[tried].tolist() for column in (child, target, offered))
        for row, subproblem, value in zip(*trials, strict=True):
            if allowed[row] and (violation[row], value) <= best[subproblem]:
                holder[subproblem], best[subproblem] = row, (violation[row], value)
                allowed[row] -= 1
        return pool[np.array(holder)]

    def _start_decomposition(self, blank: State) -> DecompositionState:
        return DecompositionState(**vars(self._start_references(blank)), archive=blank.population)

    def _generation_size(self, state: D) -> int:
        return (self.batch_size if len(state.population) else None) or self.population_size

    def _check_settings(self) -> None:
        super()._check_settings()
        self.neighbors = checks.whole("neighbors", self.neighbors, 2)
        self.locality = checks.real("locality", self.locality, 0, 1)
        self.replacements = checks.whole("replacements", self.replacements, 1)
        if self.batch_size is not None:
            self.batch_size = checks.whole("batch_size", self.batch_size, 1, limits.POPULATION)

    def _check_state(self, state: D) -> bool:
        sizes = {len(state.references), len(state.population) or self.population_size}
        return super()._check_state(state) and sizes == {self.population_size}


def _extremes(solutions: Solutions, ideal: Floats) -> Solutions:
    """For each objective the best contender (of equals, the least scaled sum), and its corner.

    With many objectives the best in each can all lie at one corner of the front.
    """
    solutions = solutions.contenders()
    F = solutions.F
    Z = scaled(F, ideal, spans(ideal, F.max(axis=0), F))
    best = np.where(F.min(axis=0) == F, Z.sum(axis=1, keepdims=True), np.inf).argmin(axis=0)
    return solutions[np.union1d(best, corners(Z, 1e-2))]
