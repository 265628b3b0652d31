"""MOEA/D-AMR: decomposition with adaptive multi-reference points (Chen et al. 2021)."""

from dataclasses import dataclass, replace

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.decomposition import DecompositionOptimizer, replace_members, update_bounds
from asktell.algorithms.references import REDRAW, ArchiveState, normalized, with_lattice
from asktell.engine.state import Solutions, State
from asktell.operators.distances import nearest_gaps, root, squared_distances
from asktell.operators.lattices import box_count, box_lattice, onto_plane
from asktell.operators.scalarizing import pascoletti_serafini

# A promising point has a solution within this share of the spacing. The paper's 1 would keep the
# empty rows beside a degenerate front.
_PROMISING_DISTANCE = 0.8
_PAPER_DIVISIONS = {2: 50, 3: 10}


@dataclass(frozen=True, eq=False)
class MOEADAMRState(ArchiveState):
    """The state, whose reference points lie on the plane whose coordinates sum to 0."""

    adjusted: bool


class MOEADAMR(DecompositionOptimizer[MOEADAMRState]):
    """MOEA/D-AMR: MOEA/D along parallel lines, which late in the run move to where the front is.

    Args:
        adjust_at: The share of the budget at which lines that miss the front are replaced by
            midpoints between those that hit it (epsilon). If `extend` puts the run below that
            share again, the whole lattice returns until it is reached again.
    """

    name = "moead-amr"
    default_redraw = REDRAW

    adjust_at: float = 0.8

    def start(self, blank: State) -> MOEADAMRState:
        fields = with_lattice(blank, self.lattice_size(self.population_size), box_lattice)
        return MOEADAMRState(**fields, archive=blank.population, adjusted=False)

    def step(self, state: MOEADAMRState, offspring: Solutions, rng: Rng) -> MOEADAMRState:
        """One generation (algorithm 1, lines 12 to 29)."""
        started, state = len(state.population) > 0, update_bounds(state, offspring)
        if started:
            assignment = self.homes(state, offspring.ids)
            state = replace_members(
                state,
                offspring,
                assignment,
                normalized,
                pascoletti_serafini,
                self.replacements,
                rng,
            )
        due = self.context.progress >= self.adjust_at
        if due == state.adjusted:
            return state
        Z, references = normalized(state, state.population.F), state.lattice
        if due:
            references = add_midpoints(references[promising(references, Z)], len(references), rng)
        return replace(reassign(state, Z, references), adjusted=due)

    def count_points(self, divisions: int) -> int:
        return box_count(divisions, self.problem.n_obj)

    def default_population(self) -> int:
        if self.divisions or self.problem.n_obj not in _PAPER_DIVISIONS:
            return super().default_population()
        sizes = map(self.count_points, range(1, _PAPER_DIVISIONS[self.problem.n_obj] + 1))
        return max(size for size in sizes if size <= max(self.budget // 10, 9))

    def check_settings(self) -> None:
        super().check_settings()
        self.adjust_at = checks.real("adjust_at", self.adjust_at, 0, 1)


def reassign(state: MOEADAMRState, Z: Floats, references: Floats) -> MOEADAMRState:
    """Give each of the new reference points the member that solves its subproblem best."""
    if np.array_equal(references, state.references):
        return state
    eligible = np.flatnonzero(state.population.violation == state.population.violation.min())
    best = [pascoletti_serafini(Z[eligible].T, point[:, None]).argmin() for point in references]
    return replace(state, population=state.population[eligible[best]], references=references)


def promising(references: Floats, Z: Floats) -> Ints:
    """Which reference points have a solution near their line (algorithm 2); all, if under two."""
    reach = root(squared_distances(references, onto_plane(Z)).min(axis=1))
    near = np.flatnonzero(reach < _PROMISING_DISTANCE * np.median(nearest_gaps(references)))
    return near if len(near) > 1 else np.arange(len(references))


def add_midpoints(points: Floats, size: int, rng: Rng) -> Floats:
    """Add the midpoints of adjacent pairs until there are `size` points (algorithm 3).

    Adjacent means no farther apart than the median gap, so there is always such a pair.
    """
    while len(points) < size:
        distances = root(squared_distances(points, points))
        reach, new = 1.01 * np.median(nearest_gaps(points)) + 1e-7, points[:0]
        while not len(new):
            a, b = np.nonzero(np.triu(distances <= reach, 1))
            every = np.vstack((points, (points[a] + points[b]) / 2))
            first = np.unique(every.round(9) + 0.0, axis=0, return_index=True)[1]
            new, reach = every[first[first >= len(points)]], 2 * reach
        points = np.vstack((points, rng.permutation(new)[: size - len(points)]))
    return points
