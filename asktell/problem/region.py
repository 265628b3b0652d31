"""The legal designs: how many there are, and well-spread samples of them."""

import math
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.errors import InputError
from asktell.operators.spread import farthest_points
from asktell.problem.branches import Branches
from asktell.problem.criteria import Criteria
from asktell.problem.polishing import polished
from asktell.problem.repair import Repair
from asktell.problem.rules import Rules
from asktell.problem.sampling import find_legal, sample_branches, sample_region
from asktell.problem.space import Space

_LISTED_VALUES = 4_000_000
"""A finite space with conditions or rules is listed in full, up to this many values."""
_ANCHORS = 128
"""The legal designs that are kept for repairs to fall back on."""
_POOL_FACTOR = 3
"""Legal designs drawn for each one of a first sample. More would crowd the boundary."""
_BRANCHES = 256
"""The random branches of either-or rules that a first sample tries to cover."""
_NEAR_MISS = 0.02
"""An equality that is missed by at most this share of its terms may be a matter of rounding."""


class Region:
    """The designs that are within the bounds and meet the rules."""

    def __init__(self, space: Space, criteria: Criteria, constraints: list[str]) -> None:
        """`constraints` has the text of each constraint as the user wrote it, for messages."""
        self._space, self._criteria, self._constraints = space, criteria, constraints
        self.rules = Rules(space, criteria)
        space.repaired = np.flatnonzero(self.rules.involved & space.continuous)
        self._repair = Repair(self.rules)

    @cached_property
    def size(self) -> float:
        """The number of legal designs; infinity if they are too many to count."""
        levels = self._space.levels[self._space.free]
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
            return f"{self.stated(place)} (it has {self._shown_value(x, int(place))})"
        return None

    def explain(self, x: Floats) -> str | None:
        """Why a design cannot be on the front, or None if it meets all rules.

        The text continues a message such as "id 7: ". For a near miss of an equality, it says how
        to give that rule a tolerance.
        """
        rules, x = self.rules, self._space.canonical(x[None])[0]
        if not len(places := np.flatnonzero(~rules.met(x[None])[0])):
            return None
        text = f"it breaks the rule {self.broken(x)}, so it cannot be on the front."
        place, target = places[0], float(rules.low[places[0]])
        gap = abs(float(rules.values(x[None])[0, place]) - target)
        near = _NEAR_MISS * rules.magnitudes(x[None])[0, place]
        tiny = self._criteria.tolerances.ceiling[place]  # as in a * b == 0 with b = 1e-12
        if target == rules.high[place] and gap <= max(near, tiny):
            margin = 10.0 ** math.ceil(math.log10(gap * (1 + 1e-6)))
            limit = f"== {repr(target).removesuffix('.0')} +- {margin:g}"
            text += f' If that is only rounding, give the rule a tolerance, as in "{limit}".'
        return text

    def nearest(self, U: Floats, rng: Rng) -> Floats:
        """Legal designs near these rows, as `U`."""
        space = self._space
        U = self._repair(U, self.anchors, rng) if self.rules else space.on_steps(U)
        return space.to_unit(space.from_unit(U)) if space.conditions else U

    def designs(self, U: Floats, rng: Rng) -> Floats:
        """Legal designs near these rows, as `X`."""
        if not self.rules:
            return self._space.from_unit(U)
        U = self._repair.clear_of_limits(self._repair(U, self.anchors, rng))
        return polished(self.rules, self._space.from_unit(U))

    def spread(self, U: Floats, rng: Rng) -> Floats:
        """`U` with the rows that break a rule replaced by legal ones that fill the gaps.

        Each branch of an either-or rule gets a row, as far as there are enough rows.
        """
        if not self.rules:
            return U
        U, legal, involved = U.copy(), self.rules.legal(U), self.rules.involved
        pool, wanted = U[:0], _POOL_FACTOR * int((~legal).sum())
        if self._repair.alternatives:
            pool, branches = sample_branches(self._repair, max(wanted, _BRANCHES), rng)
            self._cover_branches(U, legal, pool, branches)
        if count := int((~legal).sum()):
            if 2 * len(pool) < wanted:
                pool = np.vstack((pool, self._sample(wanted, self.anchors, rng)))
            picks = farthest_points(pool[:wanted, involved], U[legal][:, involved], count)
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
        if self._listed is None:
            anchors = find_legal(self._repair, _ANCHORS, none, _rng())[:_ANCHORS]
        else:
            anchors = self._sample(_ANCHORS, none, _rng())
        if not len(anchors):
            raise InputError(self._infeasibility_message())
        return anchors

    def _sample(self, count: int, anchors: Floats, rng: Rng) -> Floats:
        """`count` legal designs that are about uniform over the region, or none."""
        if self._listed is None:
            return sample_region(self._repair, count, anchors, rng)
        picks = np.resize(rng.permutation(len(self._listed)), count if self.size else 0)
        return self._space.to_unit(self._listed[picks])

    def _cover_branches(self, U: Floats, legal: Bools, pool: Floats, branches: Branches) -> None:
        """Put a design of the `pool` into `U` for each branch that has none, and update `legal`.

        They replace the illegal rows, and then rows of branches that have several.
        """
        involved = self.rules.involved
        described = np.hstack((branches.lower, branches.upper, branches.active))
        firsts = np.sort(np.unique(described, axis=0, return_index=True)[1])[:_BRANCHES]
        rows, outside = np.flatnonzero(legal), self._repair.alternatives.distances(U[legal]) > 0
        on_steps, spare, missing = self._space.on_steps(U[legal]), legal.copy(), []
        for first in firsts:
            inside = (branches.lower[first] <= on_steps) & (on_steps <= branches.upper[first])
            members = rows[inside.all(axis=1) & ~outside[:, branches.active[first]].any(axis=1)]
            spare[members[:1]] = False
            missing += [] if len(members) else [first]
        slots = np.r_[np.flatnonzero(~legal), np.flatnonzero(spare)[::-1][: len(U) // 2]]
        designs = pool[missing][:, involved]
        picks = farthest_points(designs, U[legal][:, involved], len(slots))
        U[np.ix_(slots[: len(picks)], involved)] = designs[picks]
        legal[slots[: len(picks)]] = True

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
                terms = np.abs(factors) @ np.maximum(abs(space.low), abs(space.high))
                slack = 1e-9 * (terms + abs(form.get("", 0.0)))  # more than any tolerance
                low, high = self._criteria.limits[:, rule]
                possible &= value + np.maximum(reach[unassigned], 0).sum() + slack >= low
                possible &= value + np.minimum(reach[unassigned], 0).sum() - slack <= high
        return possible

    def _shown_value(self, x: Floats, place: int) -> str:
        """A broken rule's value, with enough digits to differ from its limit."""
        value = float(self.rules.values(x[None])[0, place])
        short = f"{value:.10g}"
        if math.isnan(value):
            return "no value"
        looks_met = self.rules.low[place] <= float(short) <= self.rules.high[place]
        return repr(value) if looks_met else short

    def _infeasibility_message(self) -> str:
        def can_meet(some: list[int]) -> bool:
            repair = Repair(Rules(self._space, self._criteria, some))
            return len(find_legal(repair, 2, np.empty((0, self._space.n_free)), _rng())) > 0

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
        U = np.vstack((U, U.round(), Repair(rules)(U, U[:0], _rng())))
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
