"""MOEA-CRL, the adaptive cross-reference line method of Feng et al. (2020).

The paper takes its archive, its adaptation and its selection from AR-MOEA, with another distance,
DPD. It defines no DPD of a set, so IGD-NS is used with DPD as the distance.
"""

from functools import partial

from asktell import checks
from asktell._arrays import Floats, Rng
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
from asktell.operators.distances import (
    directions,
    project_onto,
    squared_line_distances,
    with_nadir_lines,
)


class MOEACRL(IndicatorOptimizer):
    """MOEA-CRL: selects by distances to lines from both the ideal and the nadir point.

    Args:
        mu: The weight of the distance to the line from the nadir point (equation 6).
    """

    name = "moea-crl"

    mu: float = 0.25

    def step(self, state: IndicatorState, offspring: Solutions, rng: Rng) -> IndicatorState:
        """One generation: adapt the cross-reference lines (algorithm 3), then select (5)."""
        pool, size = state.population + offspring, self.population_size
        frame = Frame(*ideal_and_span(state, offspring, pool), self.normalize)
        dpd = partial(_dpd, frame, self.mu)
        adapted = adapt_references(state.archive + offspring, state.lattice, frame, dpd)
        rank = sort_fronts(pool, frame, state.generation)
        elite = reserve_elite(pool, frame, adapted.invalid, size)
        kept = select_survivors(frame.scale(pool.F), rank, adapted.references, size, elite, dpd)
        return next_state(state, pool[kept], adapted, frame, elite.members[kept], dpd)

    def check_settings(self) -> None:
        super().check_settings()
        self.mu = checks.real("mu", self.mu, 0, 1e6)


def _dpd(frame: Frame, mu: float, references: Floats, Z: Floats) -> tuple[Floats, Floats]:
    """The points where the lines from the ideal and nadir points cross, and the squared DPD."""
    from_ideal = squared_line_distances(references, Z)
    if frame.many_objectives:
        references = _cross_on_front(references, Z, from_ideal)
    return references, with_nadir_lines(from_ideal, references - frame.nadir, Z - frame.nadir, mu)


def _cross_on_front(references: Floats, Z: Floats, from_ideal: Floats) -> Floats:
    """Departure: with many objectives, each crossing moves to the front, as in AR-MOEA.

    Solutions are drawn to the crossing, so one left on the simplex holds them far from the front.
    """
    return project_onto(directions(references), Z[from_ideal.argmin(axis=1)])
