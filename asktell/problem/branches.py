"""Choose, for each design, one way to meet the rules that have alternatives.

Such a way is a *branch*: narrower bounds on some variables, and limits on some expressions.
Within a branch the rules are smooth, so a design can be projected on it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.problem.logic import INSIDE, AtLeast, Intervals, Limit, Requirement

_LABEL_DISTANCE = 0.5
"""The distance that stands for a change of label, or for moving an inactive variable."""


@dataclass
class Branches:
    """A branch for each row of some `U`."""

    lower: Floats
    upper: Floats
    active: Bools
    """Which of `Alternatives.limits` each row must meet."""

    def __getitem__(self, rows: Ints | Bools) -> "Branches":
        return Branches(self.lower[rows], self.upper[rows], self.active[rows])


class HalfSpace(NamedTuple):
    """The linear limit `U[:, genes] @ slopes <= bound`."""

    genes: Ints
    slopes: Floats
    bound: float


@dataclass
class Chooser:
    """Narrows `branches`, one requirement after another, in the way that moves each row least."""

    U: Floats
    is_label: Bools
    """The values of `U` whose distance from an interval has no meaning."""
    distances: Floats
    """How far each row is from meeting each `Limit`."""
    places: dict[int, int]
    """The column of each `Limit`, by its `id`."""
    half_spaces: list[list[HalfSpace]]
    """Each `Limit` in terms of `U`, if it is linear there."""
    at_random: Bools
    """The rows that take any branch instead of the nearest."""
    rng: Rng
    branches: Branches

    def __post_init__(self) -> None:
        # The bounds that linear limits imply. They only serve to rule out contradictory choices.
        self._lower, self._upper = self.branches.lower.copy(), self.branches.upper.copy()

    def propagate(self, half_spaces: list[HalfSpace], rows: Bools) -> None:
        """Tighten the implied bounds of some rows by linear limits that they must meet."""
        for half in half_spaces:
            lower, upper = self._lower[:, half.genes], self._upper[:, half.genes]
            slack = np.where(rows, self._slack(half).clip(0), np.inf)[:, None]
            reach, rising = slack / np.abs(half.slopes) + INSIDE, half.slopes > 0
            self._upper[:, half.genes] = np.where(rising, np.minimum(upper, lower + reach), upper)
            self._lower[:, half.genes] = np.where(rising, lower, np.maximum(lower, upper - reach))

    def impose(self, requirement: Requirement, rows: Bools) -> None:
        """Narrow the branches of some rows so that they meet a requirement, if they can."""
        if not rows.any():
            return
        if isinstance(requirement, Limit):
            self.branches.active[rows, self.places[id(requirement)]] = True
            self.propagate(self.half_spaces[self.places[id(requirement)]], rows)
        elif isinstance(requirement, AtLeast):
            if requirement.needs_all:
                chosen = np.ones((len(requirement.parts), len(rows)), dtype=bool)
            else:
                chosen = self._cheapest(requirement)[0].T
            for part, wanted in zip(requirement.parts, chosen, strict=True):
                self.impose(part, rows & wanted)
        elif len(requirement.lower):
            lower, upper, costs = self._intervals(requirement)
            where = np.flatnonzero(rows & (costs.min(axis=1) < np.inf))
            best = self._ranked(costs)[where].argmin(axis=1)
            cells = where, requirement.gene
            self.branches.lower[cells] = lower[where, best]
            self.branches.upper[cells] = upper[where, best]
            self._lower[cells] = np.maximum(self._lower[cells], lower[where, best])
            self._upper[cells] = np.minimum(self._upper[cells], upper[where, best])

    def _slack(self, half: HalfSpace) -> Floats:
        """By how much a limit can be met within each row's bounds; negative if it cannot."""
        best = np.where(half.slopes > 0, self._lower[:, half.genes], self._upper[:, half.genes])
        return np.asarray(half.bound - best @ half.slopes)

    def _cost(self, requirement: Requirement) -> Floats:
        """The distance that each row must move; infinite if that contradicts its branch."""
        if isinstance(requirement, Limit):
            cost = self.distances[:, self.places[id(requirement)]]
            for half in self.half_spaces[self.places[id(requirement)]]:
                cost = np.where(self._slack(half) < -INSIDE, np.inf, cost)
            return cost
        if isinstance(requirement, Intervals):
            return np.asarray(self._intervals(requirement)[2].min(axis=1, initial=np.inf))
        chosen, costs = self._cheapest(requirement)
        impossible = requirement.needed > requirement.weights.sum()
        return np.asarray(np.where(chosen, costs, 0).sum(axis=1) + (np.inf if impossible else 0))

    def _cheapest(self, requirement: AtLeast) -> tuple[Bools, Floats]:
        """For each row and part: whether it is among the cheapest that suffice, and its cost."""
        parts, weights, needed = requirement
        costs = np.array([self._cost(part) for part in parts]).reshape(-1, len(self.U)).T
        order = np.argsort(self._ranked(costs / (weights / weights.max(initial=0))), axis=1)
        chosen = np.empty(costs.shape, dtype=bool)
        np.put_along_axis(chosen, order, weights[order].cumsum(1) - weights[order] < needed, 1)
        return chosen, costs

    def _intervals(self, requirement: Intervals) -> tuple[Floats, Floats, Floats]:
        """For each row and interval: its ends within the row's branch, and the distance to it."""
        gene = slice(requirement.gene, requirement.gene + 1)
        lower = np.maximum(requirement.lower, self.branches.lower[:, gene])
        upper = np.minimum(requirement.upper, self.branches.upper[:, gene])
        gaps = np.maximum(np.maximum(lower - self.U[:, gene], self.U[:, gene] - upper), 0)
        gaps = np.where(self.is_label[:, gene] & (gaps > 0), _LABEL_DISTANCE, gaps)
        possible = np.maximum(lower, self._lower[:, gene]) <= np.minimum(
            upper, self._upper[:, gene]
        )
        return lower, upper, np.where(possible, gaps, np.inf)

    def _ranked(self, costs: Floats) -> Floats:
        """Sort keys: the costs with ties broken at random, or random where they are finite."""
        noise = self.rng.random(costs.shape)
        return np.where(self.at_random[:, None] & (costs < np.inf), noise, costs + 1e-12 * noise)
