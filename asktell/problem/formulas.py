"""Evaluating formulas, for many rows at once.

Values are arrays of floats, or of objects where there may be text. True is 1 and False is 0.
NaN marks a row with no value, and spreads to all that depends on it.
"""

import graphlib
import typing
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from asktell import checks, limits
from asktell._arrays import Bools, Floats
from asktell.errors import InputError
from asktell.problem.functions import FUNCTIONS, OPERATORS
from asktell.problem.syntax import Node, UnknownName, parse

Values: TypeAlias = dict[str, Any]
Faults: TypeAlias = dict[int, str]
"""The first error in evaluating each row. A missing input is not an error."""
Linear: TypeAlias = dict[str, float]
"""The coefficient of each name, and under "" the constant."""


class Formula:
    """One expression over the `known` names."""

    def __init__(self, text: object, known: Collection[str], *, hints: bool = True) -> None:
        self.tree, self.names, self.terms = parse(text, known, hints)

    @classmethod
    def from_tree(cls, tree: Node) -> "Formula":
        """The formula for a part of another's syntax tree."""
        formula, nodes = cls.__new__(cls), [tree]
        for node in nodes:
            nodes += node.parts
        formula.tree, formula.terms = tree, len(nodes)
        formula.names = {node.value for node in nodes if node.kind == "name"}
        return formula

    def evaluate(self, values: Values, count: int, faults: Faults | None = None) -> Any:
        try:  # errors are rare and finding their rows is slow, so try without that first
            with np.errstate(all="raise", under="ignore"):
                result = _Evaluation(values, count, faults, find_errors=False).of(
                    self.tree, np.True_
                )
        except FloatingPointError:
            with np.errstate(all="ignore"):
                result = _Evaluation(values, count, faults, find_errors=True).of(
                    self.tree, np.True_
                )
        return result if result.shape else np.broadcast_to(result, count)

    def type_of(self, types: Mapping[str, type]) -> type:
        """bool, int, float or object, as Python would have it, given the types of the names."""
        return _type_of(self.tree, types)


class Formulas:
    """Named formulas, which may use each other and the `inputs`."""

    def __init__(self, texts: Mapping[str, str], inputs: Collection[str]) -> None:
        self.known = dict.fromkeys([*inputs, *texts])
        self.named: dict[str, Formula] = {}
        self._terms = 0
        for name, text in texts.items():
            try:
                self.named[name] = self.parse(text)
            except InputError as error:
                new = isinstance(error, UnknownName) and error.similar is None
                hint = " If the simulator gives it, list it under `results`." if new else ""
                raise InputError(f"formula {name}: {error}{hint}") from None
        order = in_order({name: f.names for name, f in self.named.items()}, "formulas")
        self._place = {name: place for place, name in enumerate(order)}

    def parse(self, text: object) -> Formula:
        """Parse another formula over the same names."""
        return self.counted(Formula(text, self.known))

    def counted(self, formula: Formula) -> Formula:
        """Count `formula` against the limit on all formulas' terms, and return it."""
        self._terms += formula.terms
        checks.whole("the number of terms in all formulas", self._terms, 0, limits.FORMULAS_TERMS)
        return formula

    def dependencies(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they depend on."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.named[name].names if name in self.named else ()
        return found

    def inputs(self, names: Iterable[str]) -> set[str]:
        return self.dependencies(names) - self.named.keys()

    def needed(self, names: Iterable[str]) -> list[str]:
        """The formulas that `names` depend on, in an order in which they can be evaluated."""
        return sorted(self.dependencies(names) & self.named.keys(), key=self._place.__getitem__)

    def fill(
        self, order: list[str], values: Values, count: int, faults: Faults | None = None
    ) -> None:
        """Evaluate the formulas in `order`, as returned by `needed`, and add them to `values`."""
        for name in order:
            own: Faults = {}
            values[name] = self.named[name].evaluate(values, count, None if faults is None else own)
            if faults is not None:
                faults |= {row: f"{name}: {why}" for row, why in own.items() if row not in faults}

    def types(self, inputs: Mapping[str, type]) -> dict[str, type]:
        types = dict(inputs)
        for name in self.needed(self.named):
            types[name] = self.named[name].type_of(types)
        return types

    def linear(self, formula: Formula, constants: Mapping[str, float]) -> Linear | None:
        """The formula as a weighted sum of inputs, if it is one."""
        forms: dict[str, Linear | None] = {name: {"": value} for name, value in constants.items()}
        for name in self.needed(formula.names):
            forms[name] = _linear(self.named[name].tree, forms)
        return _linear(formula.tree, forms)


def in_order(needs: Mapping[str, Iterable[str]], what: str) -> list[str]:
    """Sort the names so that each comes after its dependencies."""
    graph = {name: sorted(others) for name, others in needs.items()}
    try:
        return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in needs]
    except graphlib.CycleError as error:
        circle = " needs ".join(error.args[1][::-1][:12])
        raise InputError(f"the {what} go round in a circle: {circle}.") from None


def numbers(values: Any) -> Floats:
    """`values` with NaN for text."""
    if values.dtype != object:
        return np.asarray(values)
    flat = [np.nan if isinstance(value, str) else value for value in values.ravel()]
    return np.array(flat, dtype=float).reshape(values.shape)


def is_true(values: Any) -> Bools:
    return np.asarray(
        (values != 0) & (values != "" if values.dtype == object else True) & ~_nan(values)
    )


def to_python(values: Any, kind: type) -> list[Any]:
    """The values as users see them, with None where there is none."""

    def plain(value: Any) -> Any:
        if isinstance(value, str) or value != value:
            return value if isinstance(value, str) else None
        whole = kind is int or (kind is object and float(value).is_integer())
        return bool(value) if kind is bool else int(value) if whole else float(value)

    return list(map(plain, values.tolist()))


def _nan(values: Any) -> Any:
    return values != values


class _Evaluation:
    """Evaluates a tree. `live` masks the rows that reach a node; only their errors count."""

    def __init__(self, values: Values, count: int, faults: Faults | None, *, find_errors: bool):
        self._values, self._count, self._faults, self._find_errors = (
            values,
            count,
            faults,
            find_errors,
        )

    def of(self, node: Node, live: Any) -> Any:
        kind, value, parts = node
        if kind == "constant":
            return np.array(value, dtype=object if isinstance(value, str) else float)
        if kind == "name":
            return self._values[value]
        first = self.of(parts[0], live)
        if kind == "chain":
            for sign, part in zip(value, parts[1:], strict=True):
                first = self._apply(sign, OPERATORS[sign], [first, self.of(part, live)], live)
            return first
        if kind == "call":
            arguments = [first, *(self.of(part, live) for part in parts[1:])]
            return self._apply(value, FUNCTIONS[value].apply, arguments, live)
        if kind == "not":
            return np.where(_nan(first), np.nan, ~is_true(first))
        if kind == "if":
            chosen, defined = is_true(first), ~_nan(first)
            sides = self.of(parts[1], live & chosen), self.of(parts[2], live & ~chosen & defined)
            return np.where(defined, np.where(chosen, *sides), np.nan)
        if kind == "in":
            found = sum(
                (self._compare("==", first, self.of(p, live), live) for p in parts[1:]), 0.0
            )
            return np.where(_nan(found), np.nan, (found > 0) == value)
        if kind == "compare":
            result: Any = np.array(1.0)
            for sign, part in zip(value, parts[1:], strict=True):
                undecided = result == 1
                second = self.of(part, live & undecided)
                result = np.where(
                    undecided, self._compare(sign, first, second, live & undecided), result
                )
                first = second
            return result
        for part in parts[1:]:
            undecided = (is_true(first) == (kind == "and")) & ~_nan(first)
            first = np.where(undecided, self.of(part, live & undecided), first)
        return first

    def _compare(self, sign: str, a: Any, b: Any, live: Any) -> Any:
        if sign not in ("==", "!="):
            a, b = self._numbers(a, live), self._numbers(b, live)
        return np.where(_nan(a) | _nan(b), np.nan, np.asarray(OPERATORS[sign](a, b), dtype=float))

    def _apply(self, name: str, function: Any, arguments: list[Any], live: Any) -> Any:
        arguments = [self._numbers(one, live) for one in arguments]
        result = np.asarray(function(*arguments), dtype=float)
        hides_nan = name in ("**", "pow") and (arguments[1].shape or not arguments[1])  # NaN ** 0
        if not (self._find_errors or hides_nan):
            return result
        given = np.logical_and.reduce(np.broadcast_arrays(*map(np.isfinite, arguments)))
        wrong = live & given & ~np.isfinite(result)
        if name in ("/", "//", "%", "**", "pow"):
            self._record_fault(wrong & (arguments[name[0] in "/%"] == 0), "division by zero")
        self._record_fault(wrong & np.isnan(result), f"{name} is not defined there")
        self._record_fault(wrong, f"{name} is not finite there")
        return np.where(given & np.isfinite(result), result, np.nan)

    def _numbers(self, values: Any, live: Any) -> Floats:
        if values.dtype != object:
            return typing.cast(Floats, values)
        converted = numbers(values)
        self._record_fault(live & np.isnan(converted) & ~_nan(values), "text is used as a number")
        return converted

    def _record_fault(self, rows: Any, reason: str) -> None:
        if self._faults is not None:
            for row in np.flatnonzero(np.broadcast_to(rows, self._count)).tolist():
                self._faults.setdefault(row, reason)


def _type_of(node: Node, types: Mapping[str, type]) -> type:
    kind, value, parts = node
    if kind == "constant":
        return object if isinstance(value, str) else type(value)
    if kind in ("name", "not", "in", "compare"):
        return types[value] if kind == "name" else bool
    found = {_type_of(part, types) for part in (parts[1:] if kind == "if" else parts)}
    if kind in ("if", "and", "or"):
        return next(one for one in (object, float, int, bool) if one in found)
    if kind == "call" and (
        value in ("floor", "ceil", "int") or (value, len(parts)) == ("round", 1)
    ):
        return int
    if kind == "call":
        keeps_whole = value in ("abs", "min", "max")
    else:
        pairs = zip(value, parts[1:], strict=True)
        keeps_whole = all(s != "/" and (s != "**" or p.kind == "constant") for s, p in pairs)
    return int if keeps_whole and found <= {int, bool} else float


def _linear(node: Node, forms: Mapping[str, Linear | None]) -> Linear | None:
    kind, value, parts = node
    if kind == "name":
        return forms.get(value, {value: 1.0})
    if kind == "constant":
        return None if isinstance(value, str) else {"": float(value)}
    total = _linear(parts[0], forms) if kind == "chain" else None
    for sign, part in zip(value or (), parts[1:], strict=False) if total else ():
        other = _linear(part, forms)
        if total is None or other is None:
            return None
        if sign == "*" and list(total) == [""]:
            total, other = other, total
        if sign in ("+", "-"):
            total = total | {n: OPERATORS[sign](total.get(n, 0.0), f) for n, f in other.items()}
        elif sign in ("*", "/") and list(other) == [""] and other[""]:
            total = {name: OPERATORS[sign](factor, other[""]) for name, factor in total.items()}
        else:
            return None
    return total
