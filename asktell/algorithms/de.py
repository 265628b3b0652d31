"""Differential evolution (Storn and Price 1997)."""

from dataclasses import replace

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.nsga2 import NSGA2, NSGA2State
from asktell.engine.state import Solutions
from asktell.operators.sorting import ranks
from asktell.operators.variation import binomial_differential, redraw

_REDRAW = 0.05  # the share of offspring with one variable resampled, to escape a local optimum
_BEST_SHARE = 0.3  # an offspring moves towards one of this share of best members, as in JADE


class DE(NSGA2):
    """Differential evolution, for long runs with one objective. With more it selects as NSGA-II."""

    name = "de"

    def propose(self, state: NSGA2State, ids: Ints, rng: Rng) -> Floats:
        U, count = state.population.U, len(ids)
        best = np.lexsort((-state.crowding, state.rank))[: max(int(_BEST_SHARE * len(U)), 1)]
        first = rng.integers(len(U), size=count)
        second = (first + 1 + rng.integers(max(len(U) - 1, 1), size=count)) % len(U)
        parents = U[(ids - 1) % len(U)], U[rng.choice(best, count)], U[first], U[second]
        return redraw(binomial_differential(*parents, self.context.genes, rng), _REDRAW, rng)

    def step(self, state: NSGA2State, offspring: Solutions, rng: Rng) -> NSGA2State:
        """Each offspring competes with its own parent alone, which keeps the population diverse."""
        size = len(state.population)
        if self.problem.n_obj > 1 or size < self.population_size or not offspring.bred.any():
            return super().step(state, offspring, rng)
        pool = state.population + offspring
        rank, member = ranks(pool.F, pool.violation), np.arange(size)
        for row, (id_, bred) in enumerate(zip(offspring.ids, offspring.bred, strict=True), size):
            place = (id_ - 1) % size if bred else rank[member].argmax()
            member[place] = row if rank[row] <= rank[member[place]] else member[place]
        best = pool.F[rank.argmin()]
        return replace(state, population=pool[member], rank=rank[member], ideal=best, nadir=best)
