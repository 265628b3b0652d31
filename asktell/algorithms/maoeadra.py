"""MaOEADRA: dominance and decomposition with reference point adaptation (Zou et al. 2021)."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.adaptation import ArchiveState, adjusted_distances, best_of
from asktell.algorithms.referenced import ReferenceOptimizer
from asktell.core import checks
from asktell.core.state import Solutions, State, next_ideal
from asktell.operators.distances import along_and_across, directions, scaled, spans, to_unit_box
from asktell.operators.sorting import nondominated, places_in_groups, ranks, split_fronts, tilted
from asktell.operators.spread import farthest_points, fill_up


@dataclass(frozen=True, eq=False)
class MaOEADRAState(ArchiveState):
    scores: Annotated[Floats, "preset"]
    """How lately and how often each point of the lattice has had an archive member."""


class MaOEADRA(ReferenceOptimizer[MaOEADRAState]):
    """Sorts by dominance, then within niches. Replaces reference points that long stay empty."""

    name = "maoeadra"
    _redraws = True

    interval: int = 50
    """The generations between updates of the reference points (eta)."""
    discount: float = 0.9
    """What scores are multiplied by in each generation (gamma)."""
    theta: float = 5.0
    """PBI's penalty on the distance from the reference line."""

    def start(self, blank: State) -> MaOEADRAState:
        base, scores = vars(self._start_references(blank)), np.zeros(self.population_size)
        return MaOEADRAState(**base, archive=blank.population, scores=scores)

    def step(self, state: MaOEADRAState, offspring: Solutions, rng: Rng) -> MaOEADRAState:
        """One generation (algorithm 1, lines 8 to 10)."""
        pool, archive = state.population + offspring, best_of(state.archive + offspring)
        ideal = next_ideal(state, offspring)
        # An outlier that only just escapes being dominated must not set the scale.
        nadir = archive.F[nondominated(tilted(to_unit_box(archive.F)))].max(axis=0)
        span = spans(ideal, nadir, pool.F)
        A = scaled(archive.F, ideal, span)
        references, scores = self._update_references(state, A)
        rank = ranks(pool.F, pool.violation)
        return replace(
            state,
            population=pool[self._select(scaled(pool.F, ideal, span), rank, references)],
            archive=archive[self._prune(A)],
            references=references,
            scores=scores,
            ideal=ideal,
            nadir=nadir,
        )

    def _update_references(self, state: MaOEADRAState, A: Floats) -> tuple[Floats, Floats]:
        """Algorithm 2, lines 3 to 15."""
        scores = self.discount * state.scores
        scores[_associate(A, state.lattice)] += 1
        if (state.generation + 1) % self.interval:
            return state.references, scores
        kept = state.lattice[scores >= self.discount ** int(0.6 * self.interval)]
        unit = np.abs(directions(A))
        on_simplex = unit / unit.sum(axis=1, keepdims=True)
        added = farthest_points(on_simplex, kept, len(scores) - len(kept), distinct=True)
        return np.vstack((kept, on_simplex[added])), np.zeros_like(scores)

    def _prune(self, A: Floats) -> Ints:
        """Algorithm 2, lines 16 to 22."""
        unit = directions(A)
        return fill_up(unit, np.unique(unit.argmax(axis=0)), 2 * self.population_size)

    def _select(self, Z: Floats, rank: Ints, references: Floats) -> Ints:
        """Algorithms 4 and 5."""
        whole, last = split_fronts(rank, self.population_size)
        niche = _associate(Z[last], references)
        along, across = along_and_across(directions(references)[niche], Z[last])
        layer = places_in_groups(niche, along + self.theta * across)
        order = np.lexsort((np.where(layer > 0, -across, across), layer))
        return np.concatenate((whole, last[order[: self.population_size - len(whole)]]))

    def _paper_size(self, n_obj: int) -> int:
        return {3: 91, 5: 105}.get(n_obj, super()._paper_size(n_obj))

    def _check_settings(self) -> None:
        super()._check_settings()
        self.interval = checks.whole("interval", self.interval, 1)
        self.discount = checks.real("discount", self.discount, 0, 1)
        self.theta = checks.real("theta", self.theta, 0, 1e6)


def _associate(Z: Floats, references: Floats) -> Ints:
    """Each row's nearest reference point, once their locations are adjusted (algorithm 3)."""
    nearest: Ints = adjusted_distances(references, Z).argmin(axis=0)
    return nearest
