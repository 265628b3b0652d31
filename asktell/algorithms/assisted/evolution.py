"""The evolutionary part of `assisted`: AR-MOEA's selection, and breeding offspring."""

from dataclasses import replace

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.indicator_based import (
    Frame,
    IndicatorState,
    S,
    adapt_references,
    mating_selection,
    next_state,
    select_survivors,
)
from asktell.algorithms.references import REDRAW, ideal_and_span
from asktell.engine.state import Solutions
from asktell.operators.distances import squared_distances, to_unit_box
from asktell.operators.sorting import ranks
from asktell.operators.variation import Genes, binomial_differential, breed, differential, redraw

_NEIGHBOURS = 15  # differences are taken among this many nearest members
_ESCAPE_SHARE = 0.2  # the largest share of offspring that resample a converged variable
_CONVERGED = 0.01  # the interquartile range of such a variable, in the unit box


def evolve(state: S, offspring: Solutions, size: int) -> S:
    """AR-MOEA's step with a full archive and no elite. With one objective the best survive."""
    pool = state.population + offspring
    if pool.F.shape[1] == 1:
        best = pool[np.lexsort((pool.F[:, 0], pool.violation))[:size]]
        state = replace(state, population=best, archive=best[:1], ideal=best.F[0], nadir=best.F[0])
        return replace(state, fitness=-np.arange(len(best), dtype=float))
    frame, rank = Frame(*ideal_and_span(state, offspring, pool)), ranks(pool.F, pool.violation)
    adapted = adapt_references(state.archive + offspring, state.lattice, frame, full_archive=True)
    kept = select_survivors(frame.scale(pool.F), rank, adapted.references, size)
    return next_state(state, pool[kept], adapted, frame)


def offspring_of(state: IndicatorState, count: int, genes: Genes, rng: Rng) -> Floats:
    parents = mating_selection(state, count + count % 2, rng)
    return breed(state.population.U[parents], count, genes, rng)


def mixed_offspring(state: IndicatorState, count: int, genes: Genes, rng: Rng) -> Floats:
    """Offspring for the search without models: half by crossover, half by differential evolution.

    Differences between neighbours on the front move linked variables together. Each is added to
    the member that comes nearest to dominating a random point of the unit simplex. So the edges of
    a gap in the front get offspring in proportion to its width, however crowded they are.
    """
    U, half = state.population.U, count // 2
    if state.population.F.shape[1] == 1:
        own = mating_selection(state, half, rng)
        first, second, goal = rng.integers(len(U), size=(3, half))
        by_difference = binomial_differential(U[own], U[goal // 3], U[first], U[second], genes, rng)
    else:
        Z = to_unit_box(state.population.F)
        nearest = np.argsort(squared_distances(Z, Z), axis=1, kind="stable")[:, :_NEIGHBOURS]
        goals = rng.dirichlet(np.ones(Z.shape[1]), half)
        own = (Z - goals[:, None]).max(axis=2).argmin(axis=1)
        first, second = rng.permuted(nearest[own], axis=1)[:, [0, -1]].T
        by_difference = differential(U[own], U[first], U[second], genes, rng)
    both = np.vstack((offspring_of(state, count - half, genes, rng), by_difference))
    return redraw(_with_escapes(both, U, rng), REDRAW, rng)


def _with_escapes(offspring: Floats, members: Floats, rng: Rng) -> Floats:
    """Replace some offspring by a member with one converged variable resampled.

    Once all members agree on a variable, neither crossover nor small mutations can take it out of
    a local minimum. Variables at a bound are left out, since most of those belong there.
    """
    low, middle, high = np.quantile(members, (0.25, 0.5, 0.75), axis=0)
    converged = (high - low < _CONVERGED) & (np.abs(middle - 0.5) < 0.5 - _CONVERGED)
    rows, columns = np.nonzero(
        converged & (rng.random(offspring.shape) * len(converged) < _ESCAPE_SHARE)
    )
    escaped = offspring.copy()
    escaped[rows] = rng.choice(members, len(rows))
    escaped[rows, columns] = rng.random(len(rows))
    return escaped
