"""Move designs that break a rule to legal designs nearby.

A design goes to the nearest point on the rule's boundary, where the best designs often lie. Where a
rule has alternatives, a fifth of the moves go to a random one.
"""

from collections.abc import Callable

import numpy as np

from asktell._arrays import Bools, Floats, Rng
from asktell.operators.distances import squared_distances
from asktell.operators.projection import project
from asktell.problem.alternatives import Alternatives
from asktell.problem.branches import Branches
from asktell.problem.logic import INSIDE
from asktell.problem.rules import Rules

_NEWTON_STEPS = 12
"""The most Newton iterations. Most rules take 2 to 5."""
_LOG_NEWTON_STEPS = 60
"""The same with logarithmic variables, where an iteration may gain only a factor of e."""
_STALLS = 3
"""Newton iterations without progress, after which a row is given up."""
_PROGRESS = 0.9
"""An iteration makes progress if it reduces the violation of some limit by this factor."""
_ACCURACY = 1e-3
"""The fraction of an equality's tolerance at which Newton's method stops."""
_DISCRETE_STEPS = 16
"""The most moves of the local search over discrete variables."""
_HALVINGS = 14
"""Bisection steps between a legal design and one that could not be repaired otherwise."""
_DIFFERENCE = 1e-7
"""The step of finite differences, in the unit box."""
_CANCELLATION = 1e-6
"""A step that ends within this fraction of its length from a bound is meant to end on it."""
_JUMPS = 0.2
"""The share of repairs that go to a random branch. Mutation is too short to reach another."""
_RETRIES = 2
"""Random branches that are tried after the first has failed."""
_VALUES_AT_ONCE = 4_000_000
"""The most values in one array of trial designs, which bounds memory."""


class Repair:
    """Repairs rows of `U` for some rules."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self.alternatives = rules, Alternatives(rules)
        self._space = space = rules.space
        self._continuous = rules.involved & space.continuous
        self._discrete = rules.involved & ~space.continuous
        self._is_logarithmic = (rules.involved & space.logarithmic).any()
        self._numeric = rules.involved & ~np.isin(space.free, list(space.labels))

    def __call__(self, U: Floats, anchors: Floats, rng: Rng) -> Floats:
        """Move the rows that break a rule to legal designs nearby, which lie on its boundary.

        `anchors` are legal designs to fall back towards. Without any, a row may stay illegal.
        """
        U, alternatives = self._space.on_steps(U.clip(0, 1)), self.alternatives
        broken = np.flatnonzero(~self.rules.legal(U))
        for attempt in range(1 + _RETRIES if alternatives else 0):
            if len(broken):
                at_random = rng.random(len(broken)) < (1 if attempt else _JUMPS)
                branches = alternatives.choose(U[broken], at_random, rng)
                moved, legal = self.into(branches, U[broken], rng)
                U[broken[legal]], broken = moved[legal], broken[~legal]
        if len(broken):
            U[broken], legal = self.into(None, U[broken], rng)
            broken = broken[~legal]
        if len(broken) and len(anchors):
            U[broken] = self._bisect(U[broken], anchors)
        return U

    def into(self, branches: Branches | None, U: Floats, rng: Rng) -> tuple[Floats, Bools]:
        """Repair each row within its branch, if any. Returns the rows, and which are now legal."""
        space, smooth = self._space, np.ones(len(self.rules), dtype=bool)
        if branches is None:
            branches = self.alternatives.whole_box(len(U))
        else:
            smooth = ~self.alternatives.replaced

        def continuous(V: Floats, within: Branches) -> Floats:
            return self._newton(V, self._continuous, within, smooth)

        stages: list[Callable[[Floats, Branches], Floats]] = [continuous]
        if self._discrete.any():
            stages = [
                lambda V, within: space.on_steps(self._newton(V, self._numeric, within, smooth)),
                continuous,
                lambda V, within: self._discrete_search(V, within, rng),
                continuous,
            ]
        U, legal = U.clip(branches.lower, branches.upper), np.zeros(len(U), dtype=bool)
        for stage in stages:
            if len(rows := np.flatnonzero(~legal)):
                U[rows] = stage(U[rows], branches[rows])
                legal[rows] = self.rules.legal(U[rows])
        return U, legal

    def clear_of_limits(self, U: Floats) -> Floats:
        """`U` with the rows that meet an inequality only within rounding moved inside it."""
        space, rules = self._space, self.rules
        if len(rows := np.flatnonzero(rules.is_borderline(space.from_unit(U)))):
            U, box = U.copy(), self.alternatives.whole_box(len(rows))
            pinned = space.is_pinned(U[rows])
            box.lower[pinned] = box.upper[pinned] = U[rows][pinned]
            every = np.ones(len(rules), dtype=bool)
            moved = self._newton(U[rows], self._continuous, box, every)
            legal = rules.legal(moved)
            U[rows[legal]] = moved[legal]
        return U

    def _newton(self, U: Floats, movable: Bools, branches: Branches, smooth: Bools) -> Floats:
        """Repeatedly project each row on the `smooth` rules and its branch, linearized there."""
        columns, U = np.flatnonzero(movable), U.copy()
        n_limits = len(self.rules) + len(self.alternatives.limits)
        width = len(self._space.names) + len(self.rules.criteria.names) + n_limits
        block = max(_VALUES_AT_ONCE // ((len(columns) + 1) * width + n_limits**2), 1)
        for start in range(0, len(U) if len(columns) else 0, block):
            rows = np.arange(start, min(start + block, len(U)))
            least, stalls = np.full((len(U), n_limits), np.inf), np.zeros(len(U))
            for _ in range(_LOG_NEWTON_STEPS if self._is_logarithmic else _NEWTON_STEPS):
                X = self._space.from_unit(U[rows], movable)
                values = self._values(X, smooth)
                low, high, room = self._targets(X, values, branches[rows], smooth)
                excess = np.nan_to_num(np.maximum(low - values, values - high) - room).clip(0)
                falling = (excess > 0) & (excess < _PROGRESS * least[rows])
                least[rows] = np.where(falling, excess, least[rows])
                stalls[rows] = np.where(falling.any(axis=1), 0, stalls[rows] + 1)
                unsolved = excess.any(axis=1) & (stalls[rows] < _STALLS)
                if not len(rows := rows[unsolved]):
                    break
                limits = low[unsolved], high[unsolved]
                moved = self._projected(U[rows], movable, branches[rows], *limits)
                U[np.ix_(rows, columns)] = moved
        return U

    def _values(self, X: Floats, wanted: Bools) -> Floats:
        """The values of the rules, and after them those of the branches' limits."""
        values = self.rules.values(X, wanted)
        if self.alternatives.limits:
            values = np.hstack((values, self.alternatives.values(X)))
        return values.clip(-1e100, 1e100)

    def _targets(
        self, X: Floats, values: Floats, branches: Branches, smooth: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """For each of the `values`: the interval to aim at, and the error at which to stop."""
        rules, others = self.rules, self.alternatives
        tolerances = rules.tolerances(X, smooth & rules.is_near_limit(values[:, : len(rules)]))
        margin = np.minimum(tolerances, (rules.high - rules.low) / 2) * rules.is_continuous
        low = np.where(smooth, rules.low + margin, -np.inf)
        high = np.where(smooth, rules.high - margin, np.inf)
        room = tolerances * np.where(rules.is_continuous, _ACCURACY * (rules.low == rules.high), 1)
        return (
            np.hstack((low, np.where(branches.active, others.low, -np.inf))),
            np.hstack((high, np.where(branches.active, others.high, np.inf))),
            np.hstack((room, np.zeros(branches.active.shape))),
        )

    def _projected(
        self, U: Floats, movable: Bools, branches: Branches, low: Floats, high: Floats
    ) -> Floats:
        """The `movable` columns after one Newton step towards the limits `low` and `high`."""
        columns = np.flatnonzero(movable)
        used = np.asarray(np.isfinite([low, high]).any(axis=(0, 1)))
        start, lower, upper = (one[:, columns] for one in (U, branches.lower, branches.upper))
        steps = np.where(start > (lower + upper) / 2, -_DIFFERENCE, _DIFFERENCE) * (lower < upper)
        moved = np.repeat(U[:, None], len(columns) + 1, axis=1)
        moved[:, np.arange(len(columns)) + 1, columns] += steps
        X = self._space.from_unit(moved.reshape(-1, U.shape[1]), movable)
        values = self._values(X, used[: len(self.rules)])
        values = values[:, used].reshape(len(U), len(columns) + 1, -1)
        changes = np.nan_to_num(values[:, 1:] - values[:, :1])
        J = (changes * (steps / _DIFFERENCE**2)[..., None]).transpose(0, 2, 1)
        slope = np.linalg.norm(J, axis=2)
        sloped = (slope > 1e-100) & ~np.isnan(values[:, 0])
        slope = np.where(sloped, slope, 1.0)
        with np.errstate(over="ignore"):
            low, high = ((side[:, used] - values[:, 0]) / slope for side in (low, high))
            low, high = np.where(sloped, low, -np.inf), np.where(sloped, high, np.inf)
            low, high = low.clip(-1e6, 1e3), high.clip(-1e3, 1e6)
        margin = np.minimum(INSIDE, (high - low) / 2)
        step = project(
            J / slope[..., None], low + margin, high - margin, lower - start, upper - start
        )
        end = start + step
        for bound in (lower, upper):
            end = np.where(
                np.abs(end - bound) < _CANCELLATION * np.abs(step).clip(0, 1e-6), bound, end
            )
        return np.asarray(end.clip(lower, upper))

    def _discrete_search(self, U: Floats, branches: Branches, rng: Rng) -> Floats:
        """Change one discrete variable at a time, in the way that lowers the violation most."""
        space, U = self._space, U.copy()
        columns = np.tile(np.flatnonzero(self._discrete), 2)
        directions = np.repeat([1, -1], len(columns) // 2)
        block = max(_VALUES_AT_ONCE // (len(columns) * U.shape[1]), 1)
        for start in range(0, len(U), block):
            rows = np.arange(start, min(start + block, len(U)))
            for _ in range(_DISCRETE_STEPS):
                near = U[rows][:, columns] + directions * space.cell_widths(U[rows])[:, columns]
                drawn = rng.random(near.shape)
                near = np.where(space.genes.unordered[columns], drawn, near)
                near = near.clip(branches.lower[rows][:, columns], branches.upper[rows][:, columns])
                moved = np.repeat(U[rows, None], len(columns), axis=1)
                moved[:, np.arange(len(columns)), columns] = near
                moved = space.on_steps(moved.reshape(-1, U.shape[1]))
                violation = self.rules.violation(moved).reshape(len(rows), -1)
                best = (violation * (1 + 1e-6 * drawn) + 1e-300 * drawn).argmin(axis=1)
                U[rows] = moved[np.arange(len(rows)) * len(columns) + best]
                if not len(rows := rows[violation.min(axis=1) > 0]):
                    break
        return U

    def _bisect(self, U: Floats, anchors: Floats) -> Floats:
        """The last legal design on the way from the nearest anchor to each row."""
        involved = self.rules.involved
        nearest = squared_distances(U[:, involved], anchors[:, involved]).argmin(axis=1)
        good, bad = np.where(involved, anchors[nearest], U), U
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            legal = self.rules.legal(middle)[:, None]
            good, bad = np.where(legal, middle, good), np.where(legal, bad, middle)
        return self._space.on_steps(good)
