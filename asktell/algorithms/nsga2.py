"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.references import is_valid_state
from asktell.engine.optimizer import Optimizer
from asktell.engine.state import Solutions, State, next_ideal
from asktell.operators.sorting import crowding, ranks
from asktell.operators.variation import tournament


@dataclass(frozen=True, eq=False)
class NSGA2State(State):
    rank: Annotated[Ints, "members"]
    crowding: Annotated[Floats, "members"]


class NSGA2(Optimizer[NSGA2State]):
    """NSGA-II: sorts by dominance, then prefers the least crowded."""

    name = "nsga2"

    def start(self, blank: State) -> NSGA2State:
        return NSGA2State(**vars(blank), rank=np.empty(0, dtype=np.int64), crowding=np.empty(0))

    def mate(self, state: NSGA2State, count: int, rng: Rng) -> Ints:
        return tournament(count, rng, state.rank, -state.crowding)

    def step(self, state: NSGA2State, offspring: Solutions, rng: Rng) -> NSGA2State:
        pool = state.population + offspring
        rank = ranks(pool.F, pool.violation)
        distance = crowding(pool.F, rank)
        kept = np.lexsort((-distance, rank))[: self.population_size]
        return replace(
            state,
            population=pool[kept],
            rank=rank[kept],
            crowding=distance[kept],
            ideal=next_ideal(state, offspring),
            nadir=pool.F[kept[rank[kept] == 0]].max(axis=0),
        )

    def check_state(self, state: NSGA2State) -> bool:
        return is_valid_state(state) and len(state.rank) == len(state.population)
