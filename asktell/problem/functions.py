"""The operators and functions of the formula language, on arrays of floats."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asktell import limits


class Function(NamedTuple):
    apply: Callable[..., Any]
    min_arguments: int = 1
    max_arguments: int = 1


def _variadic(pairwise: Any) -> Function:
    return Function(lambda *values: functools.reduce(pairwise, values), 2, limits.FORMULA_TERMS)


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _round(x: Any, digits: Any = 0.0) -> Any:
    return np.rint(x * 10.0**digits) / 10.0**digits


_SAME_IN_NUMPY = (
    "abs sqrt exp log10 log2 sin cos tan sinh cosh tanh floor ceil sign radians degrees"
)
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **{f"a{name}": Function(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "atan2": Function(np.arctan2, 2, 2),
    "pow": Function(np.power, 2, 2),
    "log": Function(_log, 1, 2),
    "round": Function(_round, 1, 2),
    "int": Function(np.trunc),
    "float": Function(np.positive),
    "min": _variadic(np.minimum),
    "max": _variadic(np.maximum),
    "hypot": _variadic(np.hypot),
}
OPERATORS: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
