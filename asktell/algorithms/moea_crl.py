"""MOEA-CRL, the adaptive cross-reference line method of Feng et al. (2020)."""

from asktell._arrays import Floats
from asktell.algorithms.indicator import IndicatorOptimizer
from asktell.core import checks
from asktell.operators.distances import squared_dpd


class MOEACRL(IndicatorOptimizer):
    """AR-MOEA's frame, with distances to lines from both the ideal and the nadir point."""

    name = "moea-crl"

    mu: float = 0.25
    """The weight of the distance to the line from the nadir point (equation 6)."""

    def _measure(self, references: Floats, Z: Floats) -> Floats:
        return squared_dpd(references, Z, self.mu)

    def _check_settings(self) -> None:
        super()._check_settings()
        self.mu = checks.real("mu", self.mu, 0, 1e6)
