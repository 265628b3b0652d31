"""Selection pressure towards the front, where Pareto dominance gives too little.

With many objectives nearly every solution is non-dominated, however far it is from the front.
Alpha-dominance still tells them apart: it asks that a gain be worth some share of what it costs.
"""

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.engine.state import Solutions
from asktell.operators.distances import scaled
from asktell.operators.sorting import alpha_objectives, nondominated

_MOST_LOSS = 10.0
"""A loss counts up to this many ranges. A range that is far too small would otherwise shut out
every solution that could widen it."""
_ELITE_TOLERANCE = 0.4


def traded(F: Floats, ideal: Floats, span: Floats, tolerance: float) -> Floats:
    """The objectives in which Pareto dominance is alpha-dominance in `F`."""
    return alpha_objectives(scaled(F, ideal, span), tolerance, _MOST_LOSS)


def elite_of(solutions: Solutions, ideal: Floats, span: Floats) -> Bools:
    """Which contenders have the best trade-offs: the well converged, and those at knees."""
    rows = np.flatnonzero(solutions.violation == solutions.violation.min())
    elite = np.zeros(len(solutions), dtype=bool)
    elite[rows[nondominated(traded(solutions.F[rows], ideal, span, _ELITE_TOLERANCE))]] = True
    return elite
