"""MOEA-CRL, the adaptive cross-reference line method of Feng et al. (2020)."""

from asktell._arrays import Floats
from asktell.algorithms.indicator import IndicatorOptimizer
from asktell.algorithms.referenced import FEW_OBJECTIVES
from asktell.core import checks
from asktell.operators.distances import adjust_locations, squared_dpd


class MOEACRL(IndicatorOptimizer):
    """AR-MOEA's frame, with distances to lines from both the ideal and the nadir point."""

    name = "moea-crl"
    _redraws = True

    mu: float = 0.25
    """The weight of the distance to the line from the nadir point (equation 6)."""

    def _measure(self, references: Floats, Z: Floats) -> Floats:
        return squared_dpd(self._locate(references, Z), Z, self.mu)

    def _locate(self, references: Floats, Z: Floats) -> Floats:
        # Solutions are drawn to where the two lines cross. With many objectives, a crossing left
        # on the simplex holds them far from the front, so it is moved as in AR-MOEA.
        return adjust_locations(references, Z) if Z.shape[1] > FEW_OBJECTIVES else references

    def _check_settings(self) -> None:
        super()._check_settings()
        self.mu = checks.real("mu", self.mu, 0, 1e6)
