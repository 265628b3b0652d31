"""The base of the MOEA/D variants: a subproblem for each reference point, and its neighbours.

Member i of the population solves the subproblem of reference point i, so members repeat.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from asktell import checks, limits
from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.algorithms.references import ArchiveState, ReferenceOptimizer
from asktell.engine.state import Solutions, next_ideal, worst
from asktell.operators.distances import scaled, spans, squared_distances
from asktell.operators.scalarizing import corners
from asktell.operators.variation import differential, redraw

D = TypeVar("D", bound=ArchiveState)

_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1), like random numbers
_PAIRS_AT_ONCE = 50_000  # of offspring and subproblems, so that a block fits in the cache
_CORNER_WEIGHT = 1e-2  # above NSGA-III's, so that an unconverged solution on an axis is no corner


class Assignment(NamedTuple):
    """The subproblems among which each offspring finds its parents and competes."""

    subproblem: Ints
    local: Bools  # whether each offspring stays in its subproblem's neighbourhood
    neighborhoods: Ints  # for each subproblem, the nearest ones


class DecompositionOptimizer(ReferenceOptimizer[D]):
    """The base class of the MOEA/D variants.

    Args:
        neighbors: The size of a neighbourhood (T).
        locality: The share of offspring that mate and compete in their neighbourhood (delta).
        replacements: The most subproblems that one offspring may take over.
        batch_size: The offspring bred at once. None is one for each subproblem, and 1 is the
            papers' order.
    """

    neighbors: int = 20
    locality: float = 0.9
    replacements: int = 2
    batch_size: int | None = None

    def homes(self, state: D, ids: Ints) -> Assignment:
        """Assign offspring to the subproblems of `state` by `ids`, so propose and step agree."""
        near = _neighborhoods(state.references.tobytes(), self.problem.n_obj, self.neighbors)
        return Assignment((ids - 1) % len(near), ids * _GOLDEN % 1 < self.locality, near)

    def propose(self, state: D, ids: Ints, rng: Rng) -> Floats:
        """Differential evolution and mutation, mostly within a neighbourhood."""
        parents = choose_parents(state.population, self.homes(state, ids), rng)
        return redraw(differential(*parents, self.context.genes, rng), self.redraw or 0.0, rng)

    def generation_size(self, state: D) -> int:
        return (self.batch_size if len(state.population) else None) or self.population_size

    def check_settings(self) -> None:
        super().check_settings()
        self.neighbors = checks.whole("neighbors", self.neighbors, 2)
        self.locality = checks.real("locality", self.locality, 0, 1)
        self.replacements = checks.whole("replacements", self.replacements, 1)
        if self.batch_size is not None:
            self.batch_size = checks.whole("batch_size", self.batch_size, 1, limits.POPULATION)

    def check_state(self, state: D) -> bool:
        sizes = {len(state.lattice), len(state.references), len(state.population)} - {0}
        return super().check_state(state) and sizes == {self.population_size}


def choose_parents(
    population: Solutions, assignment: Assignment, rng: Rng
) -> tuple[Floats, Floats, Floats]:
    """For each offspring, its subproblem's member and two different others."""
    subproblem, local, near = assignment
    width = np.where(local, near.shape[1], len(near))
    first = rng.integers(width)
    picks = np.stack((first, (first + 1 + rng.integers(width - 1)) % width))
    mates = np.where(local, near[subproblem, picks % near.shape[1]], picks)
    return population.U[subproblem], population.U[mates[0]], population.U[mates[1]]


def update_bounds(state: D, offspring: Solutions) -> D:
    """Update the ideal and nadir points and the extremes. The first step fills the population."""
    ideal, parents = next_ideal(state, offspring), state.population
    archive = _extremes(state.archive + offspring, ideal)
    if not len(parents):
        parents = offspring[np.arange(len(state.references)) % len(offspring)]
    nadir = worst(parents + archive)
    return replace(state, population=parents, archive=archive, ideal=ideal, nadir=nadir)


def replace_members(
    state: D,
    offspring: Solutions,
    assignment: Assignment,
    scale: Callable[[D, Floats], Floats],
    scalarize: Callable[[Floats, Floats], Floats],
    most: int,
    rng: Rng,
) -> D:
    """Let each offspring in turn take over up to `most` subproblems that it solves no worse.

    `scalarize` gives the value of each column of scaled objectives for that of reference points.
    """
    size, pool = len(state.population), state.population + offspring
    near, local = assignment.neighborhoods, assignment.local & offspring.bred
    inside, outside = np.flatnonzero(local), np.flatnonzero(~local)
    child = size + np.concatenate((inside.repeat(near.shape[1]), outside.repeat(size)))
    everywhere = np.tile(range(size), len(outside))
    target = np.concatenate((near[assignment.subproblem[inside]].ravel(), everywhere))

    Z, references = scale(state, pool.F).T.copy(), state.references.T.copy()
    current = scalarize(Z[:, :size], references)
    blocks = [slice(at, at + _PAIRS_AT_ONCE) for at in range(0, len(child), _PAIRS_AT_ONCE)]
    proposed = np.concatenate(
        [scalarize(Z.take(child[b], axis=1), references.take(target[b], axis=1)) for b in blocks]
    )
    # A subproblem's member only improves, so an offspring that loses to it now can be skipped.
    wins = proposed <= current[target]
    if pool.violation.any():
        own, other = pool.violation[child], pool.violation[target]
        wins = (own < other) | ((own == other) & wins)
    tried = np.flatnonzero(wins)
    tried = tried[np.argsort(child[tried] + rng.random(len(tried)))]

    violation, member = pool.violation.tolist(), list(range(size))
    best = list(zip(violation, current.tolist(), strict=False))
    allowed = [most] * len(pool)
    trials = (column[tried].tolist() for column in (child, target, proposed))
    for row, subproblem, value in zip(*trials, strict=True):
        if allowed[row] and (violation[row], value) <= best[subproblem]:
            member[subproblem], best[subproblem] = row, (violation[row], value)
            allowed[row] -= 1
    population = pool[np.array(member)]
    return replace(state, population=population, nadir=worst(population + state.archive))


@functools.lru_cache(8)
def _neighborhoods(data: bytes, n_obj: int, count: int) -> Ints:
    references = np.frombuffer(data).reshape(-1, n_obj)
    squares = squared_distances(references, references).round(12)
    return np.argsort(squares, axis=1, kind="stable")[:, :count].copy()


def _extremes(solutions: Solutions, ideal: Floats) -> Solutions:
    """For each objective, the best solution (ties go by the scaled sum) and that nearest its axis.

    They keep the nadir point from shrinking. The best alone do not suffice: with many objectives
    they can all lie at one corner of the front.
    """
    solutions = solutions.contenders()
    F = solutions.F
    Z = scaled(F, ideal, spans(ideal, F.max(axis=0), F))
    best = np.where(F.min(axis=0) == F, Z.sum(axis=1, keepdims=True), np.inf).argmin(axis=0)
    return solutions[np.union1d(best, corners(Z, _CORNER_WEIGHT))]
