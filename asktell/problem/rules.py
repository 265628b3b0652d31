"""Check designs against the rules, and repair those that break one."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.operators.distances import squared_distances
from asktell.operators.projection import project
from asktell.operators.variation import snap
from asktell.problem.criteria import Criteria
from asktell.problem.space import Space

_NEWTON_STEPS = 12
"""The most Newton iterations in a repair. Smooth rules take 2 to 5."""
_DISCRETE_STEPS = 16
"""The most moves of the local search over discrete variables."""
_HALVINGS = 14
"""Bisection steps between a legal design and one that could not be repaired otherwise."""
_DIFFERENCE = 1e-7
"""The step of finite differences, in the unit box."""
_INSIDE = 1e-9
"""How far inside a limit a repair aims, in the unit box, so that rounding does not undo it."""
_VALUES_AT_ONCE = 4_000_000
"""The most values in one array of trial designs, which bounds memory."""


class Rules:
    """A subset of a problem's rules, by default all of them."""

    def __init__(self, space: Space, criteria: Criteria, rules: Sequence[int] | None = None):
        self.space, self.criteria = space, criteria
        self.rules = list(criteria.rules if rules is None else rules)
        self._columns = [criteria.constrained[rule] for rule in self.rules]
        self._low, self._high = criteria.limits[:, self.rules]
        names = criteria.formulas.inputs(
            n for c in self._columns for n in criteria.computed[c].names
        )
        for column in reversed(space.conditions):
            if space.names[column] in names:
                names |= space.conditions[column][1]
        self.involved = np.array([space.names[c] in names for c in space.free], dtype=bool)
        """The columns of `U` that the rules depend on."""
        self._continuous = self.involved & (space.genes.levels == 0)
        self._numeric = self.involved & ~np.isin(space.free, list(space.labels))

    def __len__(self) -> int:
        return len(self.rules)

    def values(self, X: Floats) -> Floats:
        return self.criteria.before_simulating(X)[:, self._columns]

    def met(self, X: Floats) -> Bools:
        """Whether each design meets each rule. A rule with no value, such as 1 / 0, is broken."""
        values = self.values(X)
        return np.asarray((self._low <= values) & (values <= self._high))

    def allow(self, X: Floats) -> Bools:
        return np.asarray(self.met(X).all(axis=1))

    def legal(self, U: Floats) -> Bools:
        return self.allow(self.space.from_unit(U))

    def violation(self, U: Floats) -> Floats:
        values = self.values(self.space.from_unit(U)).clip(-1e100, 1e100)
        excess = np.maximum(np.maximum(self._low - values, values - self._high), 0) / self._scales
        return np.asarray(np.nan_to_num(excess, nan=1e6).sum(axis=1))

    def repair(self, U: Floats, anchors: Floats, rng: Rng) -> Floats:
        """Move the rows that break a rule to legal designs nearby, which lie on its boundary.

        `anchors` are legal designs to fall back towards. Without any, a row may stay illegal.
        """
        U, genes = snap(U.clip(0, 1), self.space.genes), self.space.genes
        stages: list[Callable[[Floats], Floats]] = [lambda V: self._newton(V, self._continuous)]
        if (self.involved & (genes.levels > 0)).any():
            stages[:0] = [lambda V: snap(self._newton(V, self._numeric), genes)]
            stages += [lambda V: self._discrete_search(V, rng), stages[1]]
        if len(anchors):
            stages.append(lambda V: self._bisect(V, anchors))
        broken = np.arange(len(U))
        for stage in stages:
            if not len(broken := broken[~self.legal(U[broken])]):
                break
            U[broken] = stage(U[broken])
        return U

    def polished(self, X: Floats) -> Floats:
        """`X` with linear equalities met to rounding, using the variables far from bounds."""
        space, (A, target) = self.space, self.equalities
        if not len(A) or not len(X):
            return X
        from scipy.linalg import qr

        polished = X.copy()
        room = np.minimum(X - space.low, space.high - X) * (space.levels == 0)
        for row, slack in zip(polished, room, strict=True):
            columns = [c for c in qr(A * slack, mode="r", pivoting=True)[1][: len(A)] if slack[c]]
            row[columns] = 0
            row[columns] = np.linalg.lstsq(A[:, columns], target - A @ row, rcond=None)[0]
        valid: Bools = space.inside(polished).all(axis=1) & self.allow(polished)
        return np.where(valid[:, None], polished + 0.0, X)

    @cached_property
    def equalities(self) -> tuple[Floats, Floats]:
        """The linear equalities `A x = b`, as `A` over the columns of `X`, and `b`."""
        stated, linear = self.criteria.stated, self.criteria.linear
        forms = {r: f for r in self.rules if stated[0, r] == stated[1, r] and (f := linear[r])}
        A = [[form.get(name, 0.0) for name in self.space.names] for form in forms.values()]
        target = [stated[0, rule] - form.get("", 0.0) for rule, form in forms.items()]
        return np.array(A).reshape(-1, len(self.space.names)), np.array(target)

    @cached_property
    def _scales(self) -> Floats:
        """How much each rule varies over the box, so that violations can be added."""
        X = self.space.from_unit(np.random.default_rng(0).random((64, self.space.n_free)))
        values = np.nan_to_num(self.values(X)).clip(-1e100, 1e100)
        spread = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
        return np.where(spread > 1e-100, spread, 1.0)

    def _newton(self, U: Floats, movable: Bools) -> Floats:
        """Repeatedly project each row on the rules, linearized at that row."""
        columns, U = np.flatnonzero(movable), U.copy()
        widths = len(self.space.names) + len(self.criteria.names)
        block = max(_VALUES_AT_ONCE // ((len(columns) + 1) * widths + len(self) ** 2), 1)
        for start in range(0, len(U) if len(columns) else 0, block):
            rows = np.arange(start, min(start + block, len(U)))
            for _ in range(_NEWTON_STEPS):
                U[np.ix_(rows, columns)] = self._projected(U[rows], columns, movable)
                X = self.space.from_unit(U[rows], movable)
                if not len(rows := rows[~self._is_well_inside(X)]):
                    break
        return U

    def _is_well_inside(self, X: Floats) -> Bools:
        """Whether each row meets the inequalities exactly, and the equalities with margin."""
        values, (low, high) = self.values(X), self.criteria.stated[:, self.rules]
        room = np.zeros(len(self))
        room[low == high] = (self._high - self._low)[low == high] / 20
        return np.asarray(((low - room <= values) & (values <= high + room)).all(axis=1))

    def _projected(self, U: Floats, columns: Ints, movable: Bools) -> Floats:
        levels = self.space.genes.levels[columns]
        edge = np.where(levels > 0, 0.5 / np.maximum(levels, 1), 0.0)
        steps = np.where(U[:, columns] > 0.5, -_DIFFERENCE, _DIFFERENCE)
        moved = np.repeat(U[:, None], len(columns) + 1, axis=1)
        moved[:, np.arange(len(columns)) + 1, columns] += steps
        values = self.values(self.space.from_unit(moved.reshape(-1, U.shape[1]), movable))
        values = values.reshape(len(U), -1, len(self)).clip(-1e100, 1e100)
        J = np.nan_to_num((values[:, 1:] - values[:, :1]) / steps[..., None]).transpose(0, 2, 1)
        slope = np.linalg.norm(J, axis=2)
        sloped = slope > 1e-100
        slope = np.where(sloped, slope, 1.0)
        with np.errstate(over="ignore"):
            low, high = (
                (side - values[:, 0]) / slope for side in self.criteria.stated[:, self.rules]
            )
            low, high = np.where(sloped, low, -np.inf), np.where(sloped, high, np.inf)
            low, high = low.clip(-1e6, 1e3), high.clip(-1e3, 1e6)
        margin = np.minimum(_INSIDE, (high - low) / 2)
        box = edge - U[:, columns], 1 - edge - U[:, columns]
        step = project(J / slope[..., None], low + margin, high - margin, *box)
        return np.asarray((U[:, columns] + step).clip(0, 1))

    def _discrete_search(self, U: Floats, rng: Rng) -> Floats:
        """Change one discrete variable at a time, in the way that lowers the violation most."""
        genes, U = self.space.genes, U.copy()
        columns = np.tile(np.flatnonzero(self.involved & (genes.levels > 0)), 2)
        strides = np.repeat([1, -1], len(columns) // 2) / genes.levels[columns]
        for start in range(
            0, len(U), block := max(_VALUES_AT_ONCE // (len(columns) * U.shape[1]), 1)
        ):
            rows = np.arange(start, min(start + block, len(U)))
            for _ in range(_DISCRETE_STEPS):
                moved, near = np.repeat(U[rows, None], len(columns), axis=1), U[rows][:, columns]
                drawn = rng.random(near.shape)
                near = np.where(genes.unordered[columns], drawn, near + strides).clip(0, 1)
                moved[:, np.arange(len(columns)), columns] = near
                moved = snap(moved.reshape(-1, U.shape[1]), genes)
                violation = self.violation(moved).reshape(len(rows), -1)
                best = (violation * (1 + 1e-6 * drawn) + 1e-300 * drawn).argmin(axis=1)
                U[rows] = moved[np.arange(len(rows)) * len(columns) + best]
                if not len(rows := rows[violation.min(axis=1) > 0]):
                    break
        return U

    def _bisect(self, U: Floats, anchors: Floats) -> Floats:
        """The last legal design on the way from the nearest anchor to each row."""
        nearest = squared_distances(U[:, self.involved], anchors[:, self.involved]).argmin(axis=1)
        good, bad = np.where(self.involved, anchors[nearest], U), U
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            legal = self.legal(middle)[:, None]
            good, bad = np.where(legal, middle, good), np.where(legal, bad, middle)
        return snap(good, self.space.genes)
