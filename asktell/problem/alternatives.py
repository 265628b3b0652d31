"""The rules that can be met in several ways: either-or rules, conditions and counts."""

import contextlib
from functools import cached_property

import numpy as np

from asktell._arrays import Bools, Floats, Rng
from asktell.problem.branches import Branches, Chooser, HalfSpace
from asktell.problem.evaluation import numbers
from asktell.problem.formulas import Linear
from asktell.problem.logic import AtLeast, Intervals, Limit, Requirement, has_alternatives
from asktell.problem.rewriting import Rewriter, TooComplex
from asktell.problem.rules import Rules, reference_designs, typical_spread

_SPREAD_OF_A_RANGE = 0.25
"""The typical spread of a variable in the unit box. It turns a violation into a distance."""


class Alternatives:
    """The rules that are conditions, counts or either-or cases. It is false if there are none."""

    def __init__(self, rules: Rules) -> None:
        self._space, self._formulas = space, formulas = rules.space, rules.criteria.formulas
        self.replaced = np.zeros(len(rules), dtype=bool)
        """The rules that a branch stands in for."""
        self._requirements: list[Requirement] = []
        self.limits: list[Limit] = []
        if rules:
            self._rewrite(rules, Rewriter(space, formulas))
        self._places = {id(limit): place for place, limit in enumerate(self.limits)}
        self.low = np.array([limit.low for limit in self.limits], dtype=float)
        self.high = np.array([limit.high for limit in self.limits], dtype=float)
        self._half_spaces = [
            self._in_unit_box(one.linear, one.low, one.high) for one in self.limits
        ]
        self._smooth = [
            half
            for place in np.flatnonzero(~self.replaced & bool(self))
            for half in self._in_unit_box(
                rules.criteria.linear[rules.rules[place]], rules.low[place], rules.high[place]
            )
        ]
        """The other linear rules, which no branch may contradict."""
        forms = [
            limit.linear if half else None
            for limit, half in zip(self.limits, self._half_spaces, strict=True)
        ]
        terms = [[(form or {}).get(name, 0.0) for form in forms] for name in [*space.names, ""]]
        self._coefficients = np.array(terms, dtype=float)
        self._nonlinear = [place for place, form in enumerate(forms) if not form]
        names = {name for place in self._nonlinear for name in self.limits[place].formula.names}
        self._needs = formulas.needed(names), formulas.inputs(names)

    def __bool__(self) -> bool:
        return bool(self._requirements)

    def values(self, X: Floats) -> Floats:
        """The value of each of `limits` for each design."""
        (order, names), found = self._needs, X @ self._coefficients[:-1] + self._coefficients[-1]
        values = self._space.values(X, names)
        self._formulas.fill(order, values, len(X))
        for place in self._nonlinear:
            found[:, place] = numbers(self.limits[place].formula.evaluate(values, len(X)))
        return np.asarray(found)

    def distances(self, U: Floats) -> Floats:
        """About how far each row is from meeting each of `limits`, in the unit box."""
        if not self.limits:
            return np.empty((len(U), 0))
        values = self.values(self._space.from_unit(U)).clip(-1e100, 1e100)
        excess = np.maximum(np.maximum(self.low - values, values - self.high), 0)
        return np.asarray(np.nan_to_num(excess / self._scales * _SPREAD_OF_A_RANGE, nan=1.0))

    def whole_box(self, count: int) -> Branches:
        """Branches that restrict nothing."""
        ends = self._space.on_steps(np.array([[0.0], [1.0]]).repeat(self._space.n_free, axis=1))
        lower, upper = (np.tile(end, (count, 1)) for end in ends)
        return Branches(lower, upper, np.zeros((count, len(self.limits)), dtype=bool))

    def choose(self, U: Floats, at_random: Bools, rng: Rng) -> Branches:
        """A branch near each row, or any branch for the rows `at_random`.

        The choice is greedy, rule by rule, so a branch may hold no legal design.
        """
        genes = self._space.genes
        inactive = genes.inactive(U) if genes.inactive else np.zeros(U.shape, dtype=bool)
        choice = Chooser(
            U=np.where(inactive, 0.0, U),
            is_label=inactive | genes.unordered,
            distances=self.distances(U),
            places=self._places,
            half_spaces=self._half_spaces,
            at_random=at_random,
            rng=rng,
            branches=self.whole_box(len(U)),
        )
        every = np.ones(len(U), dtype=bool)
        for requirement in self._requirements:
            choice.propagate(self._smooth, every)
            choice.impose(requirement, every)
        return choice.branches

    @cached_property
    def _scales(self) -> Floats:
        return typical_spread(self.values(reference_designs(self._space)))

    def _rewrite(self, rules: Rules, rewriter: Rewriter) -> None:
        found = []
        for place, formula in enumerate(rules.formulas):
            limits = float(rules.low[place]), float(rules.high[place])
            with contextlib.suppress(TooComplex, RecursionError):
                is_count = rewriter.is_count(formula)
                if is_count or not rules.is_linear[place]:
                    requirement = rewriter.rule(formula, *limits)
                    if is_count or has_alternatives(requirement):
                        self.replaced[place] = True
                        found.append((requirement, _leaves(requirement)))
        if found:
            # A count over many variables goes first: the small rules can then adapt to it.
            found.sort(key=lambda pair: -len(pair[1]))
            self._requirements = [requirement for requirement, _ in found]
            self.limits = [one for _, leaves in found for one in leaves if isinstance(one, Limit)]

    def _in_unit_box(self, form: Linear | None, low: float, high: float) -> list[HalfSpace]:
        """The sides of a linear limit in terms of `U`, or none if it is not linear there."""
        space = self._space
        factors = np.array([(form or {}).get(name, 0.0) for name in space.names])
        genes = np.flatnonzero(factors[space.free])
        columns = space.free[genes]
        if not form or not len(genes) or space.logarithmic[genes].any():
            return []
        # A label's number, and a variable whose `when` is false, do not follow `U` linearly.
        is_plain = set(columns).isdisjoint([*space.labels, *space.conditions])
        if not (is_plain and np.abs(factors).max() < 1e100):
            return []
        box = self.whole_box(1)
        lower, upper = box.lower[0, genes], box.upper[0, genes]
        slopes = (factors * (space.high - space.low))[columns] / (upper - lower)
        offset = factors @ space.low + form.get("", 0.0) - slopes @ lower
        size = np.abs(slopes).max()
        sides = [(1, high), (-1, low)]
        return [
            HalfSpace(genes, sign * slopes / size, sign * (side - offset) / size)
            for sign, side in sides
            if np.isfinite(side)
        ]


def _leaves(requirement: Requirement) -> list[Intervals | Limit]:
    if isinstance(requirement, AtLeast):
        return [leaf for part in requirement.parts for leaf in _leaves(part)]
    return [requirement]
