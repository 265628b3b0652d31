"""MOEA-CRL, the adaptive cross-reference line method of Feng et al. (2020).

The paper takes its archive, its adaptation and its selection from AR-MOEA, with another distance.
"""

from functools import partial

from asktell import checks
from asktell._arrays import Floats, Rng
from asktell.algorithms.indicator import IndicatorOptimizer, IndicatorState, next_state
from asktell.algorithms.references import FEW_OBJECTIVES
from asktell.engine.state import Solutions
from asktell.operators.distances import directions, feet, squared_line_distances, with_nadir_lines


class MOEACRL(IndicatorOptimizer):
    """MOEA-CRL: selects by distances to lines from both the ideal and the nadir point.

    Args:
        mu: The weight of the distance to the line from the nadir point (equation 6).
    """

    name = "moea-crl"

    mu: float = 0.25

    def step(self, state: IndicatorState, offspring: Solutions, rng: Rng) -> IndicatorState:
        """One generation (algorithm 1): adapt the reference lines, then select by DPD."""
        locate = partial(_locate, self.mu)
        return next_state(state, offspring, self.population_size, self.normalize, locate)

    def check_settings(self) -> None:
        super().check_settings()
        self.mu = checks.real("mu", self.mu, 0, 1e6)


def _locate(mu: float, references: Floats, Z: Floats, nadir: Floats) -> tuple[Floats, Floats]:
    """Where each line from the ideal point meets its line from the nadir point, and DPD squared.

    Solutions are drawn there. With many objectives, a crossing left on the simplex holds them far
    from the front, so it is moved as in AR-MOEA.
    """
    from_ideal = squared_line_distances(references, Z)
    if len(nadir) > FEW_OBJECTIVES:
        references = feet(directions(references), Z[from_ideal.argmin(axis=1)])
    return references, with_nadir_lines(from_ideal, references - nadir, Z - nadir, mu)
