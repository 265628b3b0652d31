"""MOEA/D-AMR: decomposition with adaptive multi-reference points (Chen et al. 2021)."""

from dataclasses import dataclass, replace

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.decomposition import DecompositionOptimizer, DecompositionState
from asktell.core import checks
from asktell.core.state import Solutions, State
from asktell.operators.distances import nearest_gaps, root, squared_distances
from asktell.operators.lattices import box_count, box_lattice, onto_plane
from asktell.operators.scalarizing import pascoletti_serafini

_CLEARLY_NEARER = 0.8
"""A promising point has a solution within this share of the spacing. The printed 1 keeps the
empty rows beside a degenerate front."""


@dataclass(frozen=True, eq=False)
class MOEADAMRState(DecompositionState):
    """Its reference points lie on the plane whose coordinates sum to 0."""

    adjusted: bool


class MOEADAMR(DecompositionOptimizer[MOEADAMRState]):
    """MOEA/D along parallel lines, which late in the run are moved to where the front is."""

    name = "moead-amr"
    _redraws = True

    adjust_at: float = 0.8
    """The share of the budget at which reference points are adjusted (epsilon)."""

    def start(self, blank: State) -> MOEADAMRState:
        return MOEADAMRState(**vars(self._start_decomposition(blank)), adjusted=False)

    def step(self, state: MOEADAMRState, offspring: Solutions, rng: Rng) -> MOEADAMRState:
        """Algorithm 1, lines 12 to 29. If `extend` undoes the 80%, the whole lattice returns."""
        state, due = super().step(state, offspring, rng), self._progress() >= self.adjust_at
        if due == state.adjusted:
            return state
        Z, references = self._scale(state, state.population.F), state.lattice
        if due:
            references = add_midpoints(references[promising(references, Z)], len(references), rng)
        if np.array_equal(references, state.references):
            return replace(state, adjusted=due)
        rivals = np.flatnonzero(state.population.violation == state.population.violation.min())
        best = [pascoletti_serafini(Z[rivals].T, point[:, None]).argmin() for point in references]
        population = state.population[rivals[best]]
        return replace(state, population=population, references=references, adjusted=due)

    def _scalarize(self, state: MOEADAMRState, Z: Floats, references: Floats) -> Floats:
        return pascoletti_serafini(Z, references)

    def _lattice(self) -> Floats:
        return box_lattice(self.population_size, self.problem.n_obj)

    def _count_points(self, divisions: int) -> int:
        return box_count(divisions, self.problem.n_obj)

    def _default_size(self) -> int:
        if self.divisions or self.problem.n_obj > 3:
            return super()._default_size()
        divisions = range(1, 51 if self.problem.n_obj == 2 else 11)
        return max(n for n in map(self._count_points, divisions) if n <= max(self.budget // 10, 9))

    def _check_settings(self) -> None:
        super()._check_settings()
        self.adjust_at = checks.real("adjust_at", self.adjust_at, 0, 1)


def promising(references: Floats, Z: Floats) -> Ints:
    """Which reference points have a solution near their line (algorithm 2); all, if under two."""
    reach = root(squared_distances(references, onto_plane(Z)).min(axis=1))
    near = np.flatnonzero(reach < _CLEARLY_NEARER * np.median(nearest_gaps(references)))
    return near if len(near) > 1 else np.arange(len(references))


def add_midpoints(points: Floats, size: int, rng: Rng) -> Floats:
    """Add the midpoints of adjacent pairs until there are `size` points (algorithm 3).

    Adjacent means no farther apart than the usual gap, so there is always such a pair.
    """
    while len(points) < size:
        distances = root(squared_distances(points, points))
        reach, fresh = 1.01 * np.median(nearest_gaps(points)) + 1e-7, points[:0]
        while not len(fresh):
            a, b = np.nonzero(np.triu(distances <= reach, 1))
            every = np.vstack((points, (points[a] + points[b]) / 2))
            first = np.unique(every.round(9) + 0.0, axis=0, return_index=True)[1]
            fresh, reach = every[first[first >= len(points)]], 2 * reach
        points = np.vstack((points, rng.permutation(fresh)[: size - len(points)]))
    return points
