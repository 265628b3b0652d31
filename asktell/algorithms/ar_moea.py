"""AR-MOEA.

Y. Tian, R. Cheng, X. Zhang, F. Cheng and Y. Jin (2018), "An indicator based multi-objective
evolutionary algorithm with reference point adaptation for better versatility".
"""

from asktell._arrays import Rng
from asktell.algorithms.indicator_based import (
    Frame,
    IndicatorOptimizer,
    IndicatorState,
    adapt_references,
    next_state,
    reserve_elite,
    select_survivors,
    sort_fronts,
)
from asktell.algorithms.references import ideal_and_span
from asktell.engine.state import Solutions


class ARMOEA(IndicatorOptimizer):
    """AR-MOEA: selects by IGD-NS, against reference points that follow the shape of the front."""

    name = "ar-moea"

    def step(self, state: IndicatorState, offspring: Solutions, rng: Rng) -> IndicatorState:
        """One generation (algorithm 1): adapt the reference points (line 8), then select (9)."""
        pool, size = state.population + offspring, self.population_size
        frame = Frame(*ideal_and_span(state, offspring, pool), self.normalize)
        adapted = adapt_references(state.archive + offspring, state.lattice, frame)
        rank = sort_fronts(pool, frame, state.generation)
        elite = reserve_elite(pool, frame, adapted.invalid, size)
        kept = select_survivors(frame.scale(pool.F), rank, adapted.references, size, elite)
        return next_state(state, pool[kept], adapted, frame, elite.members[kept])
