"""Checks of single arguments, with messages that name them."""

import contextlib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from asktell.errors import FormatError, InputError, brief, suggest


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    value = value.item() if isinstance(value, np.generic) else value
    if not is_number(value) or not abs(value) <= 1e308:
        raise InputError(f"{name} must be a finite number, not {brief(value)}.")
    _within(name, value, low, high)
    return float(value)


def whole(name: str, value: Any, low: int, high: int = 2**62) -> int:
    """A whole number from `low` to `high`. 7.0 counts as one."""
    if not is_number(value) or not abs(value) < math.inf or value != int(value):
        raise InputError(f"{name} must be a whole number, not {brief(value)}.")
    _within(name, int(value), low, high)
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {brief(value)}.")
    return bool(value)


def storable(text: str) -> str:
    """Escape the characters that UTF-8 or SQLite cannot store."""
    return text.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")


def check_keys(table: Iterable[Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"the key {brief(key)} is unknown. {suggest(key, known)}")


def lower_keys(table: Any) -> Any:
    """Lower-case the keys of a table of settings. Other values are returned unchanged."""
    if not isinstance(table, Mapping):
        return table
    lowered = {str(key).lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"two of the keys {brief(list(table))} differ only in case.")
    return lowered


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Prefix `where` to the message of any InputError or FormatError."""
    try:
        yield
    except (InputError, FormatError) as error:
        raise type(error)(f"{where} {error}") from None


def _within(name: str, value: float, low: float, high: float) -> None:
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {brief(value)}.")
    if value > high:
        raise InputError(f"{name} is {brief(value)}, above the limit of {high}.")
