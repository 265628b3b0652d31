"""AR-MOEA.

Y. Tian, R. Cheng, X. Zhang, F. Cheng and Y. Jin (2018), "An indicator based multi-objective
evolutionary algorithm with reference point adaptation for better versatility".
"""

from asktell._arrays import Floats, Rng
from asktell.algorithms.indicator import IndicatorOptimizer, IndicatorState, next_state
from asktell.engine.state import Solutions
from asktell.operators.distances import adjust_locations, squared_distances


class ARMOEA(IndicatorOptimizer):
    """AR-MOEA: selects by IGD-NS, against reference points that follow the shape of the front."""

    name = "ar-moea"

    def step(self, state: IndicatorState, offspring: Solutions, rng: Rng) -> IndicatorState:
        """One generation (algorithm 1, lines 8 and 9)."""
        return next_state(state, offspring, self.population_size, self.normalize, _locate)


def _locate(references: Floats, Z: Floats, nadir: Floats) -> tuple[Floats, Floats]:
    adjusted = adjust_locations(references, Z)
    return adjusted, squared_distances(adjusted, Z)
