"""The legal designs: how many there are, and well-spread samples of them."""

import math
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.errors import InputError
from asktell.operators.spread import farthest_points
from asktell.operators.variation import snap
from asktell.problem.criteria import Criteria
from asktell.problem.rules import Rules
from asktell.problem.space import Space

_LISTED_VALUES = 4_000_000
"""A finite space with conditions or rules is listed in full, up to this many values."""
_DRAWN_VALUES = 250_000
"""The random values in one round of rejection sampling."""
_DRAWS = 4
"""Rounds of rejection sampling, after which random designs are repaired instead."""
_ANCHORS = 128
"""The legal designs that are kept for repairs to fall back on."""
_POOL_FACTOR = 3
"""Legal designs drawn for each one of a first sample. More would crowd the boundary."""
_SHRINKS = 4
"""Attempts to find a legal point on a line, each on a shorter interval."""


class Region:
    """The designs that are within the bounds and meet the rules."""

    def __init__(self, space: Space, criteria: Criteria, constraints: list[str]) -> None:
        """`constraints` has the text of each constraint as the user wrote it, for messages."""
        self._space, self._criteria, self._constraints = space, criteria, constraints
        self.rules = Rules(space, criteria)
        space.repaired = np.flatnonzero(self.rules.involved & (space.genes.levels == 0))

    @cached_property
    def size(self) -> float:
        """The number of legal designs; infinity if they are too many to count."""
        levels = self._space.genes.levels
        if self._space.conditions or self.rules:
            return math.inf if self._listed is None else len(self._listed)
        return math.prod(map(int, levels)) if levels.all() else math.inf

    def numbered(self, numbers: Ints) -> Floats:
        """The designs with these indices, from 0 to `size` - 1, in a finite region."""
        space = self._space
        if (space.conditions or self.rules) and self._listed is not None:
            return self._listed[numbers]
        X = np.tile(space.low, (len(numbers), 1))
        for column in space.free:
            numbers, digit = np.divmod(numbers, int(space.levels[column]))
            X[:, column] = space.value(digit, column)
        return X

    def stated(self, place: SupportsIndex) -> str:
        """One of the rules, as the user wrote it."""
        return self._constraints[self.rules.rules[place]]

    def broken(self, x: Floats) -> str | None:
        """The first rule that a design breaks, with its value."""
        for place in np.flatnonzero(~self.rules.met(x[None])[0]):
            value = self.rules.values(x[None])[0, place]
            return f"{self.stated(place)} (it has {value:.10g})"
        return None

    def nearest(self, U: Floats, rng: Rng) -> Floats:
        """Legal designs near these rows, as `U`."""
        space = self._space
        U = self.rules.repair(U, self.anchors, rng) if self.rules else snap(U, space.genes)
        return space.to_unit(space.from_unit(U)) if space.conditions else U

    def designs(self, U: Floats, rng: Rng) -> Floats:
        """Legal designs near these rows, as `X`."""
        if not self.rules:
            return self._space.from_unit(U)
        U = self.rules.repair(U, self.anchors, rng)
        return self.rules.polished(self._space.from_unit(U))

    def spread(self, U: Floats, rng: Rng) -> Floats:
        """`U` with the rows that break a rule replaced by legal ones that fill the gaps."""
        if not self.rules or (legal := self.rules.legal(U)).all():
            return U
        count, U, involved = int((~legal).sum()), U.copy(), self.rules.involved
        pool = self._sample(self.rules, _POOL_FACTOR * count, self.anchors, rng)
        picks = farthest_points(pool[:, involved], U[legal][:, involved], count)
        U[np.ix_(~legal, involved)] = pool[picks][:, involved]
        return U

    def check(self) -> None:
        """If no design meets the rules, raise an InputError that names the conflicting ones."""
        _ = self.anchors

    @cached_property
    def anchors(self) -> Floats:
        """A fixed sample of legal designs, as `U`, for repairs to fall back on."""
        none = np.empty((0, self._space.n_free))
        if not self.rules:
            return none
        find = self._search if self._listed is None else self._sample
        if not len(anchors := find(self.rules, _ANCHORS, none, _rng())[:_ANCHORS]):
            raise InputError(self._infeasibility_message())
        return anchors

    def _sample(self, rules: Rules, count: int, anchors: Floats, rng: Rng) -> Floats:
        """`count` legal designs that are about uniform over the region, or none."""
        if self._listed is not None:
            picks = np.resize(rng.permutation(len(self._listed)), count if self.size else 0)
            return self._space.to_unit(self._listed[picks])
        found = self._search(rules, count, anchors, rng)
        if len(found) >= count or not len(found):
            return found[:count]
        return self._hit_and_run(found[np.arange(count) % len(found)], rng)

    def _search(self, rules: Rules, count: int, anchors: Floats, rng: Rng) -> Floats:
        """At least `count` legal designs by rejection sampling, or else fewer by repair."""
        n_free, found = self._space.n_free, []
        for _ in range(1 if len(rules.equalities[0]) else _DRAWS):
            U = rng.random((max(_DRAWN_VALUES // max(n_free, 10), 2), n_free))
            found.append(snap(U[rules.legal(U)], self._space.genes))
            if sum(map(len, found)) >= count:
                return np.vstack(found)
        # The least violating are the likeliest to be repaired, and random ones are better spread.
        starts = np.vstack((U[np.argsort(rules.violation(U))[: _ANCHORS // 4]], U[:_ANCHORS]))
        repaired = rules.repair(starts, anchors, rng)
        return np.vstack((*found, rng.permutation(repaired[rules.legal(repaired)])))[: count - 1]

    def _hit_and_run(self, U: Floats, rng: Rng) -> Floats:
        """Random walks by hit-and-run (Smith 1984), which spread the rows over the region."""
        rules, space = self.rules, self._space
        # Repaired designs lie in corners, where a walk hardly moves. Their means do not.
        means = sum(rng.permutation(U) for _ in range(7)) / 8 + U / 8
        U = np.where(rules.legal(means)[:, None], means, U)
        A = (rules.equalities[0] * (space.high - space.low))[:, space.free]
        A = A * np.where(space.genes.levels > 1, 1 + 1 / np.maximum(space.genes.levels - 1, 1), 1)
        columns = np.flatnonzero(rules.involved)
        moves = (np.eye(space.n_free)[columns] - A[:, columns].T @ np.linalg.pinv(A).T).round(14)
        for _ in range(min(30 + 3 * len(columns), 200) if len(columns) else 0):
            first, second = rng.integers(len(moves), size=(2, len(U)))
            line = (
                moves[first]
                - moves[second] * ((first != second) * (rng.random(len(U)) < 0.7))[:, None]
            )
            with np.errstate(all="ignore"):
                ends = np.where(
                    line != 0, np.stack((-U, 1 - U)) / line, np.array([-2, 2])[:, None, None]
                )
            back, forth = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
            tries = rng.random((_SHRINKS, len(U)))
            for t in tries:
                t[:] = back + t * (forth - back)
                back, forth = np.where(t < 0, t, back), np.where(t > 0, t, forth)
            moved = (U + tries[..., None] * line).clip(0, 1)
            legal = rules.legal(moved.reshape(-1, space.n_free)).reshape(tries.shape)
            U = np.where(
                np.asarray(legal.any(axis=0))[:, None],
                moved[legal.argmax(axis=0), np.arange(len(U))],
                U,
            )
        return snap(U, space.genes)

    @cached_property
    def _listed(self) -> Floats | None:
        """Every legal design, or None if there are too many to list."""
        space = self._space
        order = [*(c for c in space.free.tolist() if c not in space.conditions), *space.conditions]
        if any(not space.levels[c] and c not in space.conditions for c in space.free):
            return None
        X, unassigned = space.low[None].copy(), np.ones(len(space.names), dtype=bool)
        for column in order:
            active, unassigned[column] = space.active(X, column), False
            if space.low[column] == space.high[column] or not active.any():
                continue
            levels = int(space.levels[column])
            if not levels or int(active.sum()) * levels * X.shape[1] > _LISTED_VALUES:
                return None
            grown = np.repeat(X[active], levels, axis=0)
            grown[:, column] = np.tile(space.value(np.arange(levels), column), int(active.sum()))
            X = np.vstack((X[~active], grown))
            X = X[self._may_be_met(X, unassigned)]
        return np.asarray(X[self.rules.allow(X)])

    def _may_be_met(self, X: Floats, unassigned: Bools) -> Bools:
        """Whether each linear rule can still be met by the `unassigned` columns, now at `low`."""
        space, possible = self._space, np.ones(len(X), dtype=bool)
        for rule, form in self._criteria.linear.items():
            if form:
                factors = np.array([form.get(name, 0.0) for name in space.names])
                value, reach = X @ factors + form.get("", 0.0), factors * (space.high - space.low)
                slack, (low, high) = 1e-9 * np.abs(reach).sum(), self._criteria.limits[:, rule]
                possible &= value + np.maximum(reach[unassigned], 0).sum() + slack >= low
                possible &= value + np.minimum(reach[unassigned], 0).sum() - slack <= high
        return possible

    def _infeasibility_message(self) -> str:
        def can_meet(some: list[int]) -> bool:
            rules = Rules(self._space, self._criteria, some)
            return len(self._search(rules, 2, np.empty((0, self._space.n_free)), _rng())) > 0

        conflict, part = self.rules.rules, len(self.rules)
        tries = 12  # each takes a search, so a long list is only partly reduced
        while (part := part // 2) and tries > 0:
            for dropped in [conflict[at : at + part] for at in range(0, len(conflict), part)][
                :tries
            ]:
                rest, tries = [rule for rule in conflict if rule not in dropped], tries - 1
                conflict = rest if rest and not can_meet(rest) else conflict
        listed = ", ".join(self._constraints[rule] for rule in conflict[:20])
        if len(conflict) > 1:
            return f"no design was found that meets these rules together: {listed}."
        rules, (low, high) = (
            Rules(self._space, self._criteria, conflict),
            self._criteria.stated[:, conflict[0]],
        )
        U = _rng().random((_ANCHORS, self._space.n_free))
        U = np.vstack((U, U.round(), rules.repair(U, U[:0], _rng())))
        values = rules.values(self._space.from_unit(U))
        if np.isnan(values).all():
            return f"no design was found that meets the rule {listed}: it never has a value."
        least, most = np.nanmin(values), np.nanmax(values)
        hint = ""
        if low == high and least <= low <= most:
            hint = f' It never equals that exactly: give a tolerance, as in "== {low:g} +- 0.5".'
        return (
            f"no design was found that meets the rule {listed}. Within the bounds it has values "
            f"from {least:.6g} to {most:.6g}.{hint}"
        )


def _rng() -> Rng:
    """A fixed generator, so that properties of the problem do not depend on a run's seed."""
    return np.random.default_rng(0)
