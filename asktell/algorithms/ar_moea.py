"""AR-MOEA.

Y. Tian, R. Cheng, X. Zhang, F. Cheng and Y. Jin (2018), "An indicator based multi-objective
evolutionary algorithm with reference point adaptation for better versatility".
"""

import numpy as np

from asktell._arrays import Floats
from asktell.algorithms.adaptation import adjusted_distances
from asktell.algorithms.indicator import IndicatorOptimizer
from asktell.core import checks
from asktell.operators.distances import adjust_locations


class ARMOEA(IndicatorOptimizer):
    """Selects by IGD-NS, against reference points that follow the shape of the front."""

    name = "ar-moea"
    _redraws = True

    normalize: bool = True
    """False measures distances in the objectives' own units, as the paper does."""

    def _measure(self, references: Floats, Z: Floats) -> Floats:
        return adjusted_distances(references, Z)

    def _locate(self, references: Floats, Z: Floats) -> Floats:
        return adjust_locations(references, Z)

    def _units(self, span: Floats) -> Floats:
        return span if self.normalize else np.full_like(span, span.max())

    def _check_settings(self) -> None:
        super()._check_settings()
        self.normalize = checks.flag("normalize", self.normalize)
