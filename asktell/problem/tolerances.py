"""By how much a design may miss a rule: a fixed fraction of the rule's terms at that design.

The *magnitude* of an expression is the size of its terms before they cancel: |w h| + s**2 for
`w*h - s**2`. Rounding errors are proportional to it, and it scales with the units as the
expression does. Counts and arithmetic on integers are exact, and have magnitude 0.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.problem.evaluation import Values, is_true, numbers
from asktell.problem.formulas import Formula, Formulas, Linear
from asktell.problem.functions import FUNCTIONS, OPERATORS
from asktell.problem.space import Space
from asktell.problem.syntax import ARRAY_KINDS, Node
from asktell.problem.variables import value_type

_ROUNDING = 1e-14
"""The relative tolerance for rounding alone, so that 8.2 - 2.2 >= 6 holds."""
_EQUALITY = 1e-9
"""The relative tolerance of an equality of continuous variables, so that ten digits meet it."""
_PERTURBATION = 1e-5
"""The relative step that estimates how much a function amplifies its arguments' errors. It is
large, because its inverse caps the estimate near a pole."""
_HEADROOM = 100
"""How far a tolerance may exceed the largest in a sample of the box."""
_STEP_FUNCTIONS = {"floor", "ceil", "int", "round", "sign", "//"}


class Tolerances:
    """The tolerance of each of a problem's rules."""

    def __init__(
        self,
        space: Space,
        formulas: Formulas,
        rules: Sequence[Formula],
        forms: Sequence[Linear | None],
        is_equality: Bools,
    ) -> None:
        """`forms` has the coefficients of the rules that are linear, and None for the others."""
        self._space, self._formulas, self._rules = space, formulas, rules
        continuous = {space.names[column] for column in space.free[space.continuous]}
        self.is_continuous = np.array(
            [bool(formulas.inputs(r.names) & continuous) for r in rules], dtype=bool
        )
        """Which rules depend on a continuous variable."""
        self._is_loose = is_equality & self.is_continuous
        self.fractions = np.where(self._is_loose, _EQUALITY, _ROUNDING)
        """Each rule's tolerance as a fraction of its magnitude."""
        if not rules:
            return
        self._is_real = np.array([value_type(kind) not in (int, bool) for kind in space.kinds])
        self._is_linear = np.array([bool(form) for form in forms])

        # A linear rule's constant terms are what remains when its variables are 0.
        origin, linear = space.low[None].copy(), np.flatnonzero(self._is_linear)
        origin[:, space.free] = 0
        self._constants = np.zeros(len(rules))
        self._constants[linear] = self._magnitudes(origin, np.abs(origin), linear)[0]
        A = np.array([[(form or {}).get(name, 0.0) for form in forms] for name in space.names])
        is_inexact = ((A != 0) & (self._is_real[:, None] | (A % 1 != 0))).any(axis=0)
        is_inexact |= self._constants > 0
        offsets = np.abs([(form or {}).get("", 0.0) for form in forms])
        self._coefficients = np.abs(A) * is_inexact
        self._constants = np.maximum(self._constants, offsets) * is_inexact

    def at(self, X: Floats, *, on_grid: bool = False, wanted: Bools | bool = True) -> Floats:
        """The tolerance for each design and rule, or 0 for the rules that are not `wanted`.

        With `on_grid`, equalities also allow for the grid to which `Space.from_unit` rounds. That
        is for designs that are still being searched for, and will be polished.
        """
        magnitudes = np.zeros((len(X), len(self._rules)))
        for loose in (False, True) if self._rules else ():
            if not (chosen := (self._is_loose == loose) & wanted).any():
                continue
            extra = self._space.resolution(X) / _EQUALITY if loose and on_grid else 0.0
            if len(rules := np.flatnonzero(chosen & self._is_linear)):
                with np.errstate(over="ignore"):
                    terms = (np.abs(X) + extra) @ self._coefficients[:, rules]
                magnitudes[:, rules] = terms + self._constants[rules]
            if len(rules := np.flatnonzero(chosen & ~self._is_linear)):
                magnitudes[:, rules] = self._magnitudes(X, np.abs(X) + extra, rules)
        return np.where(magnitudes < np.inf, magnitudes * self.fractions, 0.0)

    @cached_property
    def ceiling(self) -> Floats:
        """A generous estimate of each rule's largest tolerance, from a sample of the box.

        The search treats a larger violation as real without calling `at`.
        """
        U = np.random.default_rng(0).random((32, self._space.n_free))
        X = self._space.from_unit(np.vstack((U, U.round(), U[:1] * 0, U[:1] * 0 + 1)))
        return np.asarray(_HEADROOM * self.at(X, on_grid=True).max(axis=0))

    def _magnitudes(self, X: Floats, of_variables: Floats, rules: Ints) -> Floats:
        space, formulas = self._space, self._formulas
        names = {name for rule in rules for name in self._rules[rule].names}
        values, order = space.values(X, formulas.inputs(names)), formulas.needed(names)
        known: Values = {}
        for name, value in values.items():
            column = space.column[name]
            size = np.abs(numbers(value)) if column in space.labels else of_variables[:, column]
            known[name] = size if self._is_real[column] else 0.0
        formulas.fill(order, values, len(X))
        found = np.empty((len(X), len(rules)))
        with np.errstate(all="ignore"):
            for name in order:
                known[name] = _measure(formulas.named[name].tree, values, known, len(X))[1]
            for place, rule in enumerate(rules):
                found[:, place] = _measure(self._rules[rule].tree, values, known, len(X))[1]
        return found


def _measure(node: Node, values: Values, magnitudes: Values, count: int) -> tuple[Any, Any]:
    """The value and the magnitude of an expression, given those of its names."""
    kind, label, parts = node
    if kind == "name":
        return numbers(values[label]), magnitudes[label]
    if kind == "constant":
        value = np.float64(np.nan if isinstance(label, str) else label)
        return value, 0.0 if value.is_integer() else abs(value)
    if kind in ("compare", "in", "not"):
        return Formula.from_tree(node).evaluate(values, count), 0.0
    if kind in ARRAY_KINDS:
        result = Formula.from_tree(node).evaluate(values, count)
        return result, _own_rounding(result, 0.0)
    measured = [_measure(part, values, magnitudes, count) for part in parts]
    if kind == "call":
        return _apply(label, FUNCTIONS[label].apply, measured)
    if kind == "if":
        chosen = is_true(Formula.from_tree(parts[0]).evaluate(values, count))
        return _select(chosen, measured[1], measured[2])
    total = measured[0]
    for place, operand in enumerate(measured[1:]):
        if kind == "chain":
            total = _apply(label[place], OPERATORS[label[place]], [total, operand])
        else:
            total = _select((total[0] != 0) == (kind == "and"), operand, total)
    return total


def _select(chosen: Any, first: tuple[Any, Any], second: tuple[Any, Any]) -> tuple[Any, Any]:
    return np.where(chosen, first[0], second[0]), np.where(chosen, first[1], second[1])


def _apply(name: str, function: Any, measured: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    """An operation's result, and its magnitude by first-order error propagation."""
    arguments, sizes = zip(*measured, strict=True)
    result = function(*arguments)
    size: Any = 0.0
    if name in ("+", "-", "abs", "%"):
        size = sum(sizes[1:], sizes[0])
    elif name == "**" and isinstance(arguments[1], float) and arguments[1] == 2:
        size = sizes[0] * (2 * np.abs(arguments[0]) + _PERTURBATION * sizes[0])
    elif name == "*":
        size = np.maximum(sizes[0] * np.abs(arguments[1]), sizes[1] * np.abs(arguments[0]))
    elif name in ("min", "max"):
        for argument, own in measured:
            size = np.where(argument == result, np.maximum(size, own), size)
    elif name not in _STEP_FUNCTIONS:
        for place, (argument, own) in enumerate(measured):
            if np.ndim(own) or own:
                up, down = (
                    np.abs(function(*arguments[:place], moved, *arguments[place + 1 :]) - result)
                    for moved in (argument + _PERTURBATION * own, argument - _PERTURBATION * own)
                )
                size = np.fmax(size, np.fmin(up, down) / _PERTURBATION)
    return result, _own_rounding(result, size)


def _own_rounding(value: Any, magnitude: Any) -> Any:
    """At least the size of the value, unless that is a whole number computed exactly."""
    size = np.abs(value)
    if np.all(magnitude):
        return np.maximum(magnitude, size)
    is_exact = (magnitude == 0) & (size == np.rint(size)) & (size < 2.0**53)
    return np.where(is_exact, 0.0, np.maximum(magnitude, size))
