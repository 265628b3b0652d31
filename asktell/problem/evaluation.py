"""Evaluating a formula's syntax tree, for many rows at once.

A number is an array with a value for each row: of floats, or of objects where there may be text.
True is 1 and False is 0. NaN marks a row with no value, and spreads to all that depends on it.
An array has one more axis, in front.
"""

import typing
from typing import Any, TypeAlias

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.problem.array_functions import ARRAY_FUNCTIONS
from asktell.problem.functions import FUNCTIONS, OPERATORS
from asktell.problem.syntax import ARRAY_KINDS, Node

Values: TypeAlias = dict[str, Any]
Faults: TypeAlias = dict[int, str]
"""The first error in evaluating each row. A missing input is not an error."""
_NO_VALUE = np.array(np.nan)


class UnevenLengths(Exception):
    """An array would have another length in different rows, so they must be evaluated apart."""

    def __init__(self, groups: Ints) -> None:
        self.groups = groups
        """A label for each row. Rows with the same label can be evaluated together."""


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


class Evaluation:
    """Evaluates a tree. `live` masks the rows that reach a node; only their errors count."""

    def __init__(self, values: Values, count: int, faults: Faults | None, *, find_errors: bool):
        self._values, self._count, self._faults = values, count, faults
        self._find_errors = find_errors

    def of(self, node: Node, live: Any) -> Any:
        kind, value, parts = node
        if kind == "constant":
            return np.array(value, dtype=object if isinstance(value, str) else float)
        if kind == "name":
            return self._values[value]
        if kind in ARRAY_KINDS:
            return self._of_arrays(node, live)
        first = self.of(parts[0], live)
        if live.ndim == 2 and self._lengths_differ([first, live], live):
            return _NO_VALUE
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
            if chosen.ndim < 2 and {side.shape[:-1] for side in sides} != {sides[0].shape[:-1]}:
                sides = (sides[not _common(np.where(defined, chosen, np.nan))],) * 2
            if self._lengths_differ([first, *sides], live):
                return _NO_VALUE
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
            if self._lengths_differ([first, second := self.of(part, live & undecided)], live):
                return _NO_VALUE
            first = np.where(undecided, second, first)
        return first

    def _of_arrays(self, node: Node, live: Any) -> Any:
        kind, label, parts = node
        if kind == "data":
            return label
        live = _rows_of(live)
        arguments = [self._numbers(self.of(part, live), live) for part in parts]
        is_interp = kind == "array call" and label == "interp"
        count = {"list": 0, "array call": len(parts)}.get(kind, 1)
        arrays, others = arguments[is_interp:count], arguments[count:]
        for part, one in zip(parts[is_interp:], arrays, strict=False):
            if one.ndim < 2 or not len(one):
                what = f"{part.value} is" if part.kind == "name" else "it got"
                why = "an empty one" if one.ndim == 2 else "a single number"
                needs = label if kind == "array call" else "indexing"
                rows = live & (True if one.ndim == 2 else ~_nan(one))
                self._record_fault(rows, f"{needs} needs an array, but {what} {why}")
                return _NO_VALUE
        if any(one.ndim == 2 for one in others):
            self._record_fault(live, "an index or an element must be one number, not an array")
            return _NO_VALUE
        if kind == "list":
            return np.stack(np.broadcast_arrays(*map(np.atleast_1d, others)))
        if kind == "index":
            return self._element(arrays[0], others[0], live)
        if kind == "slice":
            return self._slice(arrays[0], label, others, live)
        if self._lengths_differ(arrays, live):
            return _NO_VALUE
        report = lambda rows, reason: self._record_fault(live & rows, reason)  # noqa: E731
        result = np.asarray(ARRAY_FUNCTIONS[label].apply(report, *arguments), dtype=float)
        if self._find_errors:
            self._record_fault(live & np.isinf(result), f"{label} is not finite there")
            return np.where(np.isinf(result), np.nan, result)
        return result

    def _element(self, array: Floats, index: Floats, live: Any) -> Floats:
        is_valid = (index == np.rint(index)) & (-len(array) <= index) & (index < len(array))
        for value in np.unique(index[~is_valid & ~_nan(index)]):
            reason = f"the index {value:g} is not one of an array of {len(array)} values"
            self._record_fault(live & (index == value), reason)
        position = np.where(is_valid, index, 0).astype(np.int64)
        return np.where(is_valid, array[position, np.arange(array.shape[1])], np.nan)

    def _slice(
        self, array: Floats, given: tuple[bool, ...], bounds: list[Floats], live: Any
    ) -> Any:
        values = [_common(one) for one in bounds]
        if not all(value.is_integer() for value in values) or (given[2] and not values[-1]):
            is_known = not np.isnan(values).any()
            self._record_fault(
                live & is_known, "a slice needs whole numbers, and a step that is not 0"
            )
            return _NO_VALUE
        whole = map(int, values)
        return array[slice(*(next(whole) if is_given else None for is_given in given))]

    def _lengths_differ(self, arguments: list[Any], live: Any) -> bool:
        if len(lengths := dict.fromkeys(len(one) for one in arguments if one.ndim == 2)) > 1:
            self._record_fault(
                live, f"the lengths differ: {' and '.join(map(str, lengths))} values"
            )
        return len(lengths) > 1

    def _compare(self, sign: str, a: Any, b: Any, live: Any) -> Any:
        if self._lengths_differ([a, b, live], live):
            return _NO_VALUE
        if sign not in ("==", "!="):
            a, b = self._numbers(a, live), self._numbers(b, live)
        return np.where(_nan(a) | _nan(b), np.nan, np.asarray(OPERATORS[sign](a, b), dtype=float))

    def _apply(self, name: str, function: Any, arguments: list[Any], live: Any) -> Any:
        arguments = [self._numbers(one, live) for one in arguments]
        if self._lengths_differ([*arguments, live], live):
            return _NO_VALUE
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
            for row in np.flatnonzero(np.broadcast_to(_rows_of(rows), self._count)).tolist():
                self._faults.setdefault(row, reason)


def _nan(values: Any) -> Any:
    return values != values


def _rows_of(mask: Any) -> Any:
    return mask.any(axis=0) if np.ndim(mask) == 2 else mask


def _common(values: Floats) -> float:
    """The value that all rows have. Raises `UnevenLengths` if they differ."""
    distinct, groups = np.unique(values, return_inverse=True)
    if len(distinct) > 1:
        raise UnevenLengths(groups)
    return float(distinct[0]) if len(distinct) else np.nan
