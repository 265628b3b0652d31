"""AR-MOEA's selection with a full archive and no elite, as plain functions.

With one objective, the best simply survive.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.indicator import (
    IndicatorState,
    adapt_references,
    estimate_nadir,
    mating_selection,
    survivors,
)
from asktell.algorithms.references import PAPERS_REDRAW, scale_of
from asktell.engine.state import Solutions, best_of
from asktell.operators.distances import (
    adjust_locations,
    adjusted_distances,
    root,
    scaled,
    squared_distances,
    to_unit_box,
)
from asktell.operators.igd_ns import removal_costs
from asktell.operators.sorting import ranks
from asktell.operators.variation import Genes, binomial_differential, breed, differential, redraw

E = TypeVar("E", bound=IndicatorState)

_NEIGHBOURS, _ROOM = 15, 3
"""The members whose differences are used, and the neighbour whose distance shows an edge or gap."""


def evolve(state: E, offspring: Solutions, size: int) -> E:
    pool = state.population + offspring
    if pool.F.shape[1] == 1:
        best = pool[np.lexsort((pool.F[:, 0], pool.violation))[:size]]
        state = replace(state, population=best, archive=best[:1], ideal=best.F[0], nadir=best.F[0])
        return replace(state, fitness=-np.arange(len(best), dtype=float))
    ideal, span = scale_of(state, offspring, pool)
    best, rank = best_of(state.archive + offspring), ranks(pool.F, pool.violation)
    archive, references, _ = adapt_references(best, state.lattice, ideal, span)
    population = pool[survivors(scaled(pool.F, ideal, span), rank, references, size)]
    Z = scaled(population.F, ideal, span)
    fitness = removal_costs(root(adjusted_distances(references, Z)))
    nadir = estimate_nadir(population, archive, ideal, span)
    state = replace(state, population=population, archive=archive, ideal=ideal, nadir=nadir)
    return replace(state, references=adjust_locations(references, Z), fitness=fitness)


def offspring_of(state: IndicatorState, count: int, genes: Genes, rng: Rng) -> Floats:
    parents = mating_selection(state, count + count % 2, rng)
    return breed(state.population.U[parents], count, genes, rng)


def varied_offspring(state: IndicatorState, count: int, genes: Genes, rng: Rng) -> Floats:
    """For a search without models: half by crossover, and half by differential evolution.

    The differences are those between neighbours on the front, along which variables that must
    move together do so. They mostly go to members at the front's edges and gaps.
    """
    U, half = state.population.U, count // 2
    if state.population.F.shape[1] == 1:
        own = mating_selection(state, half, rng)
        first, second, goal = rng.integers(len(U), size=(3, half))
        differed = binomial_differential(U[own], U[goal // 3], U[first], U[second], genes, rng)
    else:
        Z = to_unit_box(state.population.F)
        squares = squared_distances(Z, Z)
        nearest = np.argsort(squares, axis=1, kind="stable")[:, :_NEIGHBOURS]
        room = squares[np.arange(len(Z)), nearest[:, min(_ROOM, len(Z) - 1)]].clip(0) + 1e-24
        own = rng.choice(len(Z), half, p=room / room.sum())
        first, second = rng.permuted(nearest[own], axis=1)[:, [0, -1]].T
        differed = differential(U[own], U[first], U[second], genes, rng)
    both = np.vstack((offspring_of(state, count - half, genes, rng), differed))
    return redraw(both, PAPERS_REDRAW, rng)
