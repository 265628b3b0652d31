"""Choosing what to simulate at which fidelity.

New designs are simulated at the coarsest useful fidelity. Their results are corrected by a model
of the difference between fidelities, and the search treats them as results of the last one. The
most promising are then promoted: simulated at the next finer fidelity.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.algorithms.assisted.corrected import LEAST_PAIRS, CorrectedLevel, Estimates
from asktell.algorithms.assisted.promotion import by_expected_gain, for_comparison
from asktell.algorithms.assisted.responses import Responses
from asktell.algorithms.assisted.training_set import TrainingSet, with_estimates, with_results
from asktell.engine.context import Context
from asktell.engine.levels import Level
from asktell.engine.state import Solutions
from asktell.limits import SCREENING_COST
from asktell.operators.distances import squared_distances
from asktell.problem.cases import COST
from asktell.problem.problem import Problem

_PAIRS_TO_REJECT = 8  # a fidelity is not given up on fewer pairs than this
_PAIRS = _PAIRS_TO_REJECT, 12  # as the number of pairs rises over this range...
_USEFUL_RATIOS = 0.75, 0.95  # ...so does the error ratio up to which a fidelity is worth its cost
_RETURN_RATIO = 0.5  # the ratio that a fidelity needs once it was given up, as ratios are noisy
_PROGRESS = 0.0, 0.5, 1.0  # as the budget is spent...
_COARSE_SHARES = 0.5, 0.4, 0.1  # ...this share of it goes to the coarse fidelities
_MOST_PER_FINE = 7.0  # coarse designs for each fine one, however cheap they are
_MOST_COARSE = 0.5  # the share of the budget left that coarse designs under way may cost
_MARGIN = 0.5  # standard deviations by which a corrected constraint is moved towards its limit

Sample = Callable[[int], Floats]
Search = Callable[[TrainingSet, Floats, Floats, int], Floats]
"""Proposes so many designs, from a training set, its objectives as observed, and its responses."""


def can_screen(problem: Problem) -> bool:
    """Whether a fidelity is cheap enough to screen designs with."""
    return any(one.get(COST, 1) <= SCREENING_COST for one in problem.fidelities.values())


class Schedule:
    """The designs and levels of one batch, with levels counted from the last fidelity."""

    def __init__(self, evidence: TrainingSet, context: Context, rng: Rng) -> None:
        self._context, self._levels, self._rng = context, context.levels, rng
        self._responses = responses = Responses(context)
        known, self._observed = evidence.known, evidence.known.F
        self._evidence = evidence = with_estimates(evidence, context)
        R = responses.of_values(known, np.hstack((self._observed, evidence.G)))
        self._all = Estimates(known.ids, known.U, R)
        self._useful: dict[int, CorrectedLevel] = {}
        for place, level in list(enumerate(self._levels))[1:]:
            if level.cost > SCREENING_COST:
                continue
            corrected = CorrectedLevel(level, self._all, responses, rng)
            if not (_is_rejected(corrected, level, known.ids) or _mostly_fails(level)):
                self._useful[place] = corrected
                self._all += corrected.estimates

    def batch(self, count: int, sample: Sample, search: Search) -> tuple[Floats, Ints] | None:
        """None if no coarse fidelity is useful."""
        if not self._useful:
            return None
        ladder, left = [0, *self._useful], self._context.remaining
        parts: list[tuple[Floats, int]] = []
        for (finer, coarser), quota in zip(
            pairwise(ladder), self._quotas(ladder, count), strict=False
        ):
            most = min(count, int((left - (finer > 0)) / self._levels[finer].cost + 1e-6))
            U = self._promoted(finer, coarser, quota, max(most, 0))
            parts.append((U, finer))
            count, left = count - len(U), left - len(U) * self._levels[finer].cost
        # What is left must also pay for promoting the new designs.
        coarsest = self._levels[ladder[-1]]
        waiting = coarsest.cost * len(coarsest.waiting)
        budget = min(_MOST_COARSE * (left + waiting) - waiting, left - 1)
        count = min(count, int(budget / coarsest.cost + 1e-6))
        if count > 0:
            U = self._new(count, sample, search)
            is_lost = _likely_to_fail(coarsest, U) & self._is_tested()
            parts += [(U[is_lost], 0), (U[~is_lost], ladder[-1])]
        elif not any(len(U) for U, _ in parts):
            parts.append((self._promoted(0, ladder[1], 1, 1, least=1), 0))
        levels = np.concatenate([np.full(len(U), level) for U, level in parts])
        return (np.vstack([U for U, _ in parts]), levels) if len(levels) else None

    def _is_tested(self) -> bool:
        coarsest = self._useful[max(self._useful)]
        return coarsest.pairs >= LEAST_PAIRS and _helps(coarsest)

    def _quotas(self, ladder: list[int], count: int) -> list[int]:
        """The designs for each level, such that the coarse ones get their shares of the budget."""
        share = np.interp(self._context.progress, _PROGRESS, _COARSE_SHARES)
        spending = np.array([1 - share] + [share / (len(ladder) - 1)] * (len(ladder) - 1))
        numbers = spending / [self._levels[level].cost for level in ladder]
        numbers = np.minimum(numbers, numbers[0] * _MOST_PER_FINE ** np.linspace(0, 1, len(ladder)))
        ends = (count * numbers.cumsum() / numbers.sum() + self._rng.random()).astype(int)
        quotas: list[int] = np.diff(ends, prepend=0).tolist()
        return quotas

    def _promoted(self, finer: int, coarser: int, quota: int, most: int, least: int = 0) -> Floats:
        """`U` of the designs that go from one level to another.

        Until the coarser has proved useful, they are those that a comparison needs, or `least`.
        """
        source, target = self._useful[coarser], self._levels[finer]
        free = np.flatnonzero(source.is_promotable)
        U, n_obj = source.estimates.U[free], self._responses.n_obj
        if not len(free) or not most:
            return U[:0]
        if source.pairs < LEAST_PAIRS or not _helps(source):
            wanted = LEAST_PAIRS if source.pairs < LEAST_PAIRS else _PAIRS_TO_REJECT
            count = max(wanted - source.pairs - len(target.waiting), least)
            solutions = self._solutions(source)[0][free]
            taken = np.vstack((target.U, target.waiting, target.failed))
            return U[for_comparison(solutions, taken, self._context.genes, min(count, most))]
        finer_ones = [one for level, one in self._useful.items() if level <= finer]
        known = self._evidence.known
        attained = [known.F[known.violation == 0]]
        for one in finer_ones:
            solutions = self._solutions(one)[0]
            attained.append(solutions.F[solutions.violation == 0])
        is_waiting = squared_distances(source.estimates.U, target.waiting).min(1, initial=1) < 1e-12
        waiting = self._solutions(source)[0][is_waiting]
        attained.append(waiting.F[waiting.violation == 0])
        samples = source.samples[:, free]
        picks = by_expected_gain(
            samples[:, :, :n_obj],
            self._responses.violation(samples[:, :, n_obj:]),
            np.vstack(attained),
            min(quota, most),
        )
        return U[picks]

    def _new(self, count: int, sample: Sample, search: Search) -> Floats:
        if not self._is_tested():
            return sample(count)
        evidence, observed = self._evidence, dict(zip(self._all.ids, self._observed, strict=False))
        for one in self._useful.values():
            solutions, G = self._solutions(one)
            observed |= dict(zip(solutions.ids, solutions.F, strict=True))
            evidence = with_results(evidence, solutions, G, self._context.genes)
        ids, order = evidence.known.ids, self._all.ids.argsort()
        R = self._all.R[order[np.searchsorted(self._all.ids[order], ids)]]
        return search(evidence, np.array([observed[id_] for id_ in ids]), R, count)

    def _solutions(self, source: CorrectedLevel) -> tuple[Solutions, Floats]:
        """The estimates of a level's designs, and their constraints with a margin."""
        (low, high), n_obj = self._context.limits, self._responses.n_obj
        values = np.nan_to_num(source.values, nan=1e60)
        deviations = np.nan_to_num(source.samples[:, :, n_obj:].std(axis=0))
        G = values[:, n_obj:] + _MARGIN * deviations * (np.isinf(low) * 1.0 - np.isinf(high))
        ids, U = source.estimates.ids, source.estimates.U
        return Solutions(ids, U, values[:, :n_obj], self._responses.violation(G), ids > 0), G


def _helps(level: CorrectedLevel) -> bool:
    """Later pairs crowd at the front, where a model without coarse results also does well."""
    return bool(level.error_ratio <= np.interp(level.pairs, _PAIRS, _USEFUL_RATIOS))


def _is_rejected(corrected: CorrectedLevel, level: Level, fine_ids: Ints) -> bool:
    if corrected.pairs < _PAIRS_TO_REJECT:
        return False
    # Designs that are newer than all of this level's show that it was given up before.
    if (fine_ids > level.ids.max(initial=0)).sum() >= LEAST_PAIRS:
        return corrected.error_ratio > _RETURN_RATIO
    return not _helps(corrected)


def _mostly_fails(level: Level) -> bool:
    return len(level.failed) >= _PAIRS_TO_REJECT + 4 * len(level.ids)


def _likely_to_fail(level: Level, U: Floats) -> Bools:
    """Whether the two nearest designs failed at this level, which says nothing of the last one."""
    distances = squared_distances(U, np.vstack((level.U, level.failed)))
    return np.asarray((distances.argsort(axis=1)[:, :2] >= len(level.U)).sum(axis=1) == 2)
