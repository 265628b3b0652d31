"""MaOEADRA: dominance and decomposition with reference point adaptation (Zou et al. 2021)."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.alpha_dominance import alpha_dominance, elite_of
from asktell.algorithms.references import (
    FEW_OBJECTIVES,
    REDRAW,
    ArchiveState,
    ReferenceOptimizer,
    ideal_and_span,
    with_lattice,
)
from asktell.engine.state import Solutions, State
from asktell.operators.distances import (
    adjusted_distances,
    along_and_across,
    directions,
    scaled,
    spans,
)
from asktell.operators.lattices import affordable_size
from asktell.operators.sorting import nondominated, places_in_groups, ranks, split_fronts
from asktell.operators.spread import farthest_points, fill_up

_PAPER_POPULATIONS = {3: 91, 5: 105}  # by the number of objectives
_EMPTY_SHARE = 0.6  # a point is replaced if it had no member for this share of an interval
# The archive uses alpha-dominance, because a nearly dominated solution would set the nadir point.
_ARCHIVE_ALPHA = 1e-3


@dataclass(frozen=True, eq=False)
class MaOEADRAState(ArchiveState):
    scores: Annotated[Floats, "preset"]
    """For each lattice point, a discounted count of the generations in which it had a member."""


class MaOEADRA(ReferenceOptimizer[MaOEADRAState]):
    """MaOEADRA: sorts by dominance, then within niches. Replaces long-empty reference points.

    Args:
        interval: The generations between updates of the reference points (eta).
        discount: What scores are multiplied by in each generation (gamma).
        theta: PBI's penalty on the distance from the reference line.
    """

    name = "maoeadra"
    default_redraw = REDRAW

    interval: int = 50
    discount: float = 0.9
    theta: float = 5.0

    def start(self, blank: State) -> MaOEADRAState:
        size = self.lattice_size(self.population_size)
        fields = with_lattice(blank, size)
        return MaOEADRAState(**fields, archive=blank.population, scores=np.zeros(size))

    def mate(self, state: MaOEADRAState, count: int, rng: Rng) -> Ints:
        """Random parents. With many objectives, prefer the elite at the rate `unused_share`."""
        parents = super().mate(state, count, rng)
        unused = unused_share(state) if self.problem.n_obj > FEW_OBJECTIVES else 0.0
        if not unused:
            return parents
        span = spans(state.ideal, state.nadir, state.population.F)
        elite = elite_of(state.population, state.ideal, span)
        rivals = super().mate(state, count, rng)
        return np.where(
            elite[rivals] & ~elite[parents] & (rng.random(count) < unused), rivals, parents
        )

    def step(self, state: MaOEADRAState, offspring: Solutions, rng: Rng) -> MaOEADRAState:
        """One generation (algorithm 1, lines 8 to 10)."""
        pool = state.population + offspring
        ideal, span = ideal_and_span(state, offspring, pool)
        archive = (state.archive + offspring).contenders()
        archive = archive[nondominated(alpha_dominance(archive.F, ideal, span, _ARCHIVE_ALPHA))]
        nadir = archive.F.max(axis=0)
        span = spans(ideal, nadir, pool.F)
        A = scaled(archive.F, ideal, span)
        references, scores = update_references(state, A, self.interval, self.discount)
        Z = scaled(pool.F, ideal, span)
        return replace(
            state,
            population=select_survivors(pool, Z, references, self.population_size, self.theta),
            archive=archive[prune_archive(A, 2 * self.population_size)],
            references=references,
            scores=scores,
            ideal=ideal,
            nadir=nadir,
        )

    def default_population(self) -> int:
        if self.divisions:
            return super().default_population()
        n_obj = self.problem.n_obj
        return affordable_size(n_obj, self.budget, _PAPER_POPULATIONS.get(n_obj))

    def check_settings(self) -> None:
        super().check_settings()
        self.interval = checks.whole("interval", self.interval, 1)
        self.discount = checks.real("discount", self.discount, 0, 1)
        self.theta = checks.real("theta", self.theta, 0, 1e6)


def unused_share(state: MaOEADRAState) -> float:
    """The share of the lattice that the last update has left out of the reference points."""
    used = {point.tobytes() for point in state.references}
    return sum(point.tobytes() not in used for point in state.lattice) / len(state.lattice)


def update_references(
    state: MaOEADRAState, A: Floats, interval: int, discount: float
) -> tuple[Floats, Floats]:
    """Algorithm 2, lines 3 to 15: the reference points and scores, given the scaled archive."""
    scores = discount * state.scores
    scores[associate(A, state.lattice)] += 1
    if state.generation % interval or not state.generation:
        return state.references, scores
    kept = state.lattice[scores >= discount ** int(_EMPTY_SHARE * interval)]
    unit = np.abs(directions(A))
    on_simplex = unit / unit.sum(axis=1, keepdims=True)
    added = farthest_points(on_simplex, kept, len(scores) - len(kept), distinct=True)
    return np.vstack((kept, on_simplex[added])), np.zeros_like(scores)


def prune_archive(A: Floats, size: int) -> Ints:
    """Algorithm 2, lines 16 to 22: the extreme rows, then those at the widest angles."""
    unit = directions(A)
    return fill_up(unit, np.unique(unit.argmax(axis=0)), size)


def associate(Z: Floats, references: Floats) -> Ints:
    """Each row's nearest reference point, once their locations are adjusted (algorithm 3)."""
    nearest: Ints = adjusted_distances(references, Z)[1].argmin(axis=0)
    return nearest


def select_survivors(
    pool: Solutions, Z: Floats, references: Floats, size: int, theta: float
) -> Solutions:
    """Algorithms 4 and 5: whole fronts, then layers of the last by PBI within each niche."""
    whole, last = split_fronts(ranks(pool.F, pool.violation), size)
    niche = associate(Z[last], references)
    along, across = along_and_across(directions(references)[niche], Z[last])
    layer = places_in_groups(niche, along + theta * across)
    order = np.lexsort((np.where(layer > 0, -across, across), layer))
    return pool[np.concatenate((whole, last[order[: size - len(whole)]]))]
