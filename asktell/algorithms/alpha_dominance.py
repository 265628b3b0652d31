"""Alpha-dominance (Ikeda et al. 2001), for more selection pressure than Pareto dominance gives.

With many objectives nearly every solution is non-dominated, however far it is from the front.
Alpha-dominance still tells them apart: a gain in one objective counts only if it is at least
alpha times the loss in the others.
"""

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.engine.state import Solutions
from asktell.operators.distances import scaled
from asktell.operators.sorting import alpha_objectives, nondominated

# In ranges. Without a cap, an underestimated range would shut out every solution that widens it.
_MAX_LOSS = 10.0
_ELITE_ALPHA = 0.4


def alpha_dominance(F: Floats, ideal: Floats, span: Floats, alpha: float) -> Floats:
    """Transform `F` so that Pareto dominance in the result is alpha-dominance in `F`."""
    return alpha_objectives(scaled(F, ideal, span), alpha, _MAX_LOSS)


def elite_of(solutions: Solutions, ideal: Floats, span: Floats) -> Bools:
    """A mask of the best trade-offs: the least violating rows, filtered by a large alpha."""
    rows = np.flatnonzero(solutions.violation == solutions.violation.min())
    elite = np.zeros(len(solutions), dtype=bool)
    elite[rows[nondominated(alpha_dominance(solutions.F[rows], ideal, span, _ELITE_ALPHA))]] = True
    return elite
