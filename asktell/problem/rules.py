"""Check designs against the rules.

A rule may be missed by 1e-14 of the size of its terms at that design, so that 8.2 - 2.2 >= 6 holds
in any units. An equality of continuous variables may be missed by 1e-9. Comparisons inside a
formula have no tolerance.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.problem.criteria import Criteria
from asktell.problem.space import Space


class Rules:
    """A subset of a problem's rules, by default all of them."""

    def __init__(self, space: Space, criteria: Criteria, rules: Sequence[int] | None = None):
        self.space, self.criteria = space, criteria
        self.rules = list(criteria.rules if rules is None else rules)
        """Their indices among the constraints."""
        self._places = np.searchsorted(criteria.rules, self.rules)
        self.is_continuous = criteria.tolerances.is_continuous[self._places]
        """Which rules depend on a continuous variable."""
        self._columns = [criteria.constrained[rule] for rule in self.rules]
        self.formulas = [criteria.computed[column] for column in self._columns]
        self.low, self.high = criteria.limits[:, self.rules]
        names = criteria.formulas.inputs(name for f in self.formulas for name in f.names)
        for column in reversed(space.conditions):
            if space.names[column] in names:
                names |= space.conditions[column][1]
        self.involved = np.array([space.names[c] in names for c in space.free], dtype=bool)
        """The columns of `U` that the rules depend on."""

    def __len__(self) -> int:
        return len(self.rules)

    def values(self, X: Floats, wanted: Bools | None = None) -> Floats:
        """The value of each rule for each design. Those not `wanted` may be NaN."""
        skipped = [] if wanted is None else np.compress(~wanted, self._columns).tolist()
        return self.criteria.evaluate(X, skipped)[:, self._columns]

    def tolerances(self, X: Floats, wanted: Bools | bool = True) -> Floats:
        """By how much each design may miss each `wanted` rule."""
        among_all = np.zeros(len(self.criteria.rules), dtype=bool)
        among_all[self._places] = wanted
        return self.criteria.tolerances.at(X, wanted=among_all)[:, self._places]

    def magnitudes(self, X: Floats) -> Floats:
        """The size of each rule's terms at each design."""
        return np.asarray(self.tolerances(X) / self.criteria.tolerances.fractions[self._places])

    def met(self, X: Floats) -> Bools:
        """Whether each design meets each rule. A rule with no value, such as 1 / 0, is broken."""
        values = self.criteria.constraint_values(self.criteria.evaluate(X), X)[:, self.rules]
        return np.asarray((self.low <= values) & (values <= self.high))

    def allow(self, X: Floats) -> Bools:
        """Whether each design meets all rules."""
        return np.asarray(self.met(X).all(axis=1))

    def legal(self, U: Floats) -> Bools:
        """Whether each row of `U` meets all rules, as closely as its grid permits."""
        values = self._on_grid(U)
        return np.asarray(((self.low <= values) & (values <= self.high)).all(axis=1))

    def is_near_limit(self, values: Floats) -> Bools:
        """For each rule, whether some row is so near a limit that its tolerance may matter."""
        gaps = np.minimum(np.abs(values - self.low), np.abs(values - self.high))
        return np.asarray((gaps < self.criteria.tolerances.ceiling[self._places]).any(axis=0))

    def is_borderline(self, X: Floats) -> Bools:
        """Whether rounding decides if a design meets an inequality of continuous variables."""
        chosen = (self.low < self.high) & self.is_continuous
        if not chosen.any():
            return np.zeros(len(X), dtype=bool)
        values = self.values(X).clip(-1e300, 1e300)
        gaps = np.minimum(np.abs(values - self.low), np.abs(values - self.high))
        return np.asarray((gaps < self.tolerances(X, chosen)).any(axis=1))

    def violation(self, U: Floats) -> Floats:
        """The sum of each row's scaled violations."""
        values = self._on_grid(U).clip(-1e100, 1e100)
        excess = np.maximum(np.maximum(self.low - values, values - self.high), 0) / self._scales
        return np.asarray(np.nan_to_num(excess, nan=1e6).sum(axis=1))

    @cached_property
    def is_linear(self) -> Bools:
        return np.array([bool(self.criteria.linear[rule]) for rule in self.rules], dtype=bool)

    @cached_property
    def equalities(self) -> tuple[Floats, Floats]:
        """The linear equalities `A x = b`, as `A` over the columns of `X`, and `b`."""
        stated, linear = self.criteria.stated, self.criteria.linear
        forms = {r: f for r in self.rules if stated[0, r] == stated[1, r] and (f := linear[r])}
        A = [[form.get(name, 0.0) for name in self.space.names] for form in forms.values()]
        target = [stated[0, rule] - form.get("", 0.0) for rule, form in forms.items()]
        return np.array(A).reshape(-1, len(self.space.names)), np.array(target)

    def _on_grid(self, U: Floats) -> Floats:
        return self.criteria.before_simulating(self.space.from_unit(U))[:, self._columns]

    @cached_property
    def _scales(self) -> Floats:
        return typical_spread(self.values(reference_designs(self.space)))


def reference_designs(space: Space) -> Floats:
    """A fixed random sample of the box, as `X`."""
    return space.from_unit(np.random.default_rng(0).random((64, space.n_free)))


def typical_spread(values: Floats) -> Floats:
    """How much each column varies, so that violations in different units can be compared."""
    values = np.nan_to_num(values).clip(-1e100, 1e100)
    deviations = np.abs(values - np.median(values, axis=0))
    spread = np.median(deviations, axis=0)
    spread = np.where(spread > 1e-100, spread, deviations.max(axis=0))
    return np.where(spread > 1e-100, spread, 1.0)
