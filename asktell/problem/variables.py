"""The kinds of variable. A variable with a single possible value is fixed."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from asktell import checks, limits
from asktell.errors import InputError, brief, suggest
from asktell.formats.numbers import parse_number

Label: TypeAlias = str | int | float | bool

_LARGEST_LOG_INTEGER = 10**12
"""Beyond this, the logarithms of neighbouring integers are too close for an exact round trip."""


class Axis(NamedTuple):
    """The encoding of a variable as a float. Discrete value k is (first + k * step) / scale."""

    low: float
    high: float
    levels: int = 0
    """The number of values, or 0 for a continuous variable."""
    first: float = 0.0
    step: float = 1.0
    scale: float = 1.0
    log: bool = False
    unordered: bool = False


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`. Equal bounds fix it.

    Args:
        low: The least value.
        high: The greatest value.
        log: Whether each decade is searched equally.
        step: If given, the values are `low + k * step`.
        when: A formula of other variables. While it is false, this variable has the value `low`.
        size: Makes it an array of so many variables, which `params` has as a list, and tables as
            `t[0]`, `t[1]` and so on. `low` and `high` may then be lists.
        tolerance: The value as built is normal about the nominal one, and this is three standard
            deviations: a number, or a share such as "5%". A fixed variable with a tolerance is an
            uncertain input, such as a load.

    Raises:
        InputError: If a bound is not finite, or they are in the wrong order.
    """

    low: Any
    high: Any
    log: bool = False
    _: KW_ONLY
    step: float | None = None
    when: str | None = None
    size: int | None = None
    tolerance: float | str | None = None

    def __repr__(self) -> str:
        rest = f"step={self.step}, when={self.when!r}{f', size={self.size}' if self.size else ''}"
        rest += "" if self.tolerance is None else f", tolerance={self.tolerance!r}"
        return f"Real(low={self.low}, high={self.high}, log={self.log}, {rest})"

    def __post_init__(self) -> None:
        if _is_array(self):
            return
        for name in ("low", "high"):
            object.__setattr__(self, name, checks.real(name, getattr(self, name), -1e300, 1e300))
        object.__setattr__(self, "log", checks.flag("log", self.log))
        _check_order(self.low, self.high)
        if self.log and self.low <= 0:
            raise InputError(f"a log scale needs low above 0, not {self.low}.")
        if self.tolerance is not None:
            absolute, relative = read_tolerance(self.tolerance)
            if relative and self.low == self.high == 0:
                raise InputError("a tolerance that is a share of 0 is none. Give it as a number.")
            object.__setattr__(self, "tolerance", absolute or self.tolerance)
        if self.step is not None:
            object.__setattr__(self, "step", _check_step(checks.real("step", self.step), self))
            if self.log:
                raise InputError("log and step do not go together. List the values as choices.")


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included.

    Args:
        low: The least value.
        high: The greatest value.
        step: The values are `low + k * step`.
        when: A formula of other variables. While it is false, this variable has the value `low`.
        log: Whether each decade is searched equally. It needs bounds from 1 to 1e12, and no `step`.
        size: Makes it an array of so many variables, which `params` has as a list, and tables as
            `t[0]`, `t[1]` and so on. `low` and `high` may then be lists.

    Raises:
        InputError: If a bound is not whole, or they are in the wrong order.
    """

    low: Any
    high: Any
    _: KW_ONLY
    step: int = 1
    when: str | None = None
    log: bool = False
    size: int | None = None

    def __post_init__(self) -> None:
        if _is_array(self):
            return
        for name in ("low", "high", "step"):
            bound = checks.whole(name, getattr(self, name), -limits.INTEGER, limits.INTEGER)
            object.__setattr__(self, name, bound)
        _check_order(self.low, self.high)
        if self.step != 1:
            _check_step(self.step, self)
        object.__setattr__(self, "log", checks.flag("log", self.log))
        if self.log and self.low < 1:
            raise InputError(f"a log scale needs low of at least 1, not {self.low}.")
        if self.log and self.high > _LARGEST_LOG_INTEGER:
            raise InputError(f"a log scale needs high of at most 1e12, not {self.high}. Use Real.")
        if self.log and self.step != 1:
            raise InputError("log and step do not go together. List the values as choices.")

    def __repr__(self) -> str:
        rest = f"step={self.step}, when={self.when!r}{', log=True' if self.log else ''}"
        rest += f", size={self.size}" if self.size else ""
        return f"Integer(low={self.low}, high={self.high}, {rest})"


@dataclass(frozen=True)
class Choice:
    """One label out of a list.

    Args:
        choices: The labels: text, numbers or booleans.
        ordered: Whether neighbours in the list are alike, as the gauges of a sheet are.
        when: A formula of other variables. While it is false, this variable has its first label.

    Raises:
        InputError: If there is no label, or two are the same.
    """

    choices: Sequence[Label]
    _: KW_ONLY
    ordered: bool = False
    when: str | None = None

    def __post_init__(self) -> None:
        given: object = self.choices
        if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str | bytes):
            raise InputError(f"choices must be a list of labels, not {brief(given)}.")
        checks.whole("the number of choices", len(given), 1, limits.CHOICES)
        labels = tuple(as_label(label) for label in given)
        if min(len(set(labels)), len(set(map(str, labels)))) < len(labels):
            raise InputError(f"choices must differ from each other, but are {brief(labels)}.")
        object.__setattr__(self, "choices", labels)
        object.__setattr__(self, "ordered", checks.flag("ordered", self.ordered))


Variable: TypeAlias = Real | Integer | Choice
KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "choice": Choice}
KEYS = ("type", *dict.fromkeys(f.name for kind in KINDS.values() for f in fields(kind)))


def read_tolerance(given: Any) -> tuple[float, float]:
    """A tolerance as an absolute and a relative part, of which one is 0."""
    if isinstance(given, str):
        share = parse_number(given.strip().removesuffix("%")) if given.strip()[-1:] == "%" else None
        if share is not None and 0 < share <= 100:
            return 0.0, share / 100
    elif checks.is_number(given) and 0 < given < 1e300:
        return float(given), 0.0
    raise InputError(
        f'tolerance must be a number above 0, or a share such as "5%", not {brief(given)}.'
    )


def elements(name: str, variable: Variable) -> dict[str, Variable]:
    """The single variables that a variable stands for, by name."""
    if isinstance(variable, Choice) or variable.size is None:
        return {name: variable}
    low, high = (
        b if isinstance(b, tuple) else (b,) * variable.size for b in (variable.low, variable.high)
    )
    made = {
        pair: replace(variable, low=pair[0], high=pair[1], size=None)
        for pair in set(zip(low, high, strict=True))
    }
    return {f"{name}[{i}]": made[pair] for i, pair in enumerate(zip(low, high, strict=True))}


def flatten(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, with each array replaced by its elements."""
    return {n: one for name, kind in variables.items() for n, one in elements(name, kind).items()}


def array_names(variables: Mapping[str, Variable]) -> dict[str, list[str]]:
    """The names of the elements of each array variable."""
    return {n: list(elements(n, v)) for n, v in variables.items() if getattr(v, "size", None)}


def _is_array(variable: Real | Integer) -> bool:
    """Whether a variable is an array. If so, its fields are checked and given their usual types."""
    bounds = {name: getattr(variable, name) for name in ("low", "high")}
    lists = {n: b for n, b in bounds.items() if isinstance(b, list | tuple) or np.ndim(b) == 1}
    if variable.size is None and not lists:
        return False
    size = len(next(iter(lists.values()))) if variable.size is None else variable.size
    size = checks.whole("size", size, 1, limits.VARIABLES)
    for name, given in lists.items():
        if len(given) != size:
            raise InputError(f"{name} has {len(given)} values, but the size is {size}.")
    made = []
    for index in range(size if lists else 1):
        with checks.located(f"element {index}:") if lists else contextlib.nullcontext():
            own = bounds | {name: given[index] for name, given in lists.items()}
            made.append(replace(variable, size=None, **own))
    bounds = {name: tuple(getattr(one, name) for one in made) for name in lists}
    for name, value in (vars(made[0]) | bounds | {"size": size}).items():
        object.__setattr__(variable, name, value)
    return True


def axis_of(variable: Variable) -> Axis:
    """The numerical encoding of a variable."""
    if isinstance(variable, Choice):
        return Axis(
            0, len(variable.choices) - 1, len(variable.choices), unordered=not variable.ordered
        )
    if isinstance(variable, Integer):
        count = (variable.high - variable.low) // variable.step
        return Axis(
            variable.low,
            variable.low + count * variable.step,
            count + 1,
            variable.low,
            variable.step,
            log=variable.log,
        )
    if variable.step is None:
        return Axis(variable.low, variable.high, log=variable.log)
    low, high, step = (
        Decimal(repr(value)) for value in (variable.low, variable.high, variable.step)
    )
    count = int((high - low) / step + Decimal("1e-9"))
    # Whole numbers over a power of ten give 0.3 as it is typed, not 0.1 + 0.2.
    scale = 10 ** max(-int(one.normalize().as_tuple().exponent) for one in (low, step, Decimal(1)))
    if max(abs(low), abs(high), 1) * scale > 2**53:
        scale = 1
    first, stride = float(low * scale), float(step * scale)
    top = min((first + count * stride) / scale, variable.high)
    return Axis(variable.low, top, count + 1, first, stride, scale)


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise InputError(f"low = {low} is above high = {high}.")


def _check_step(step: float, variable: Real | Integer) -> float:
    if step <= 0:
        raise InputError(f"step must be above 0, not {step}.")
    if step < 1e-12 * max(abs(variable.low), abs(variable.high)) and isinstance(variable, Real):
        raise InputError(f"step = {step} is too fine for these bounds. Leave it out.")
    return step


def as_label(given: Any) -> Label:
    label: Any = given.item() if isinstance(given, np.generic) else given
    if (
        (type(label) is str and checks.storable(label) == label)
        or (type(label) in (int, bool) and abs(label) < 2**63)
        or (type(label) is float and math.isfinite(label))
    ):
        return cast(Label, label)
    raise InputError(f"a choice must be text, a finite number or a boolean, not {brief(label)}.")


def value_type(variable: Variable) -> type:
    """bool, int, float, or object if it may be text."""
    if not isinstance(variable, Choice):
        return int if isinstance(variable, Integer) else float
    found = set(map(type, variable.choices))
    return object if str in found else next(kind for kind in (float, int, bool) if kind in found)


def describe(variable: Variable) -> dict[str, Any]:
    """A variable as it is written in a study's TOML file and in checkpoints."""
    table = {f.name: v for f in fields(variable) if (v := getattr(variable, f.name)) != f.default}
    table |= {name: list(value) for name, value in table.items() if isinstance(value, tuple)}
    return table | ({"type": "integer"} if isinstance(variable, Integer) else {})


def from_description(table: Any) -> Variable:
    if not isinstance(table, Mapping):
        raise InputError(
            f"expected {{ low = ..., high = ... }} or {{ choices = [...] }}, not {brief(table)}."
        )
    checks.check_keys(table, KEYS)
    given = dict(table)
    kind = given.pop("type", "choice" if "choices" in table else "real")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"type {brief(kind)} is unknown. {suggest(kind, KINDS)}")
    own = {field.name: field.default for field in fields(KINDS[kind])}
    for key in (key for key in given if key not in own):
        raise InputError(f"{key} does not apply to a variable of type {kind}.")
    for key in (key for key in own if own[key] is MISSING and key not in given):
        raise InputError(f"{key} is missing.")
    return cast(Variable, KINDS[kind](**given))
