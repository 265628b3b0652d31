"""Limits such as "mass <= 500", which a user puts on the rows of a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from asktell._arrays import Bools
from asktell.errors import InputError, brief, suggest
from asktell.formats.numbers import parse_number
from asktell.formats.text import fold
from asktell.ledger.tables import Table, columns_of
from asktell.problem.criteria import parse_limit
from asktell.problem.variables import Choice

Limits: TypeAlias = str | Sequence[str] | Mapping[str, str] | None


def each_limit(limits: Limits) -> list[str]:
    if isinstance(limits, Mapping):
        return [f"{name} {limit}" for name, limit in limits.items()]
    return [limits] if isinstance(limits, str) else list(limits or ())


def meeting(table: Table, limit: str) -> tuple[Bools, str]:
    """Which rows meet a limit, and a sentence on the values that the rows have."""
    found = re.fullmatch(r"\s*(.+?)\s*([<>=]=.*)", limit) if isinstance(limit, str) else None
    if not found:
        raise InputError(f'a limit has <=, >= or ==, as in "mass <= 500", unlike {brief(limit)}.')
    name, columns = found[1], columns_of(table)
    if name not in columns:
        raise InputError(f"{brief(name)} is not a result or variable. {suggest(name, columns)}")
    kind, wanted = table.schema.space.variables.get(name), found[2][2:].strip().strip("'\"")
    is_label = isinstance(kind, Choice) or any(isinstance(v, str | bool) for v in columns[name])
    if is_label and found[2].startswith("==") and not re.search(r"\d\s*(\+/?-|±)", wanted):
        labels = [*kind.choices] if isinstance(kind, Choice) else columns[name]
        met, nearest = _equal(columns[name], labels, wanted).astype(bool), ""
    else:
        low, high = parse_limit(name, found[2])
        values = np.array([_worst(value, low, high) for value in columns[name]], dtype=float)
        met, known = (low <= values) & (values <= high), values[~np.isnan(values)]
        nearest = f" Those left have {known.min():g} to {known.max():g}." if len(known) else ""
    return met, nearest


def _equal(values: list[Any], labels: list[Any], wanted: str) -> Bools:
    """Compare labels by exact spelling, or else by value: 2 is 2.0, and true is True."""
    if any(str(label) == wanted for label in labels):
        return np.array([str(value) == wanted for value in values])
    number = parse_number(wanted)
    return np.array([fold(str(v)) == fold(wanted) or _as_number(v) == number for v in values])


def _worst(value: Any, low: float, high: float) -> float:
    """A number or, since a limit on a curve holds at every point, a curve's worst point."""
    points = (
        list(map(_as_number, value)) if isinstance(value, list) and value else [_as_number(value)]
    )
    return max(
        points, key=lambda point: np.inf if np.isnan(point) else max(low - point, point - high)
    )


def _as_number(value: Any) -> float:
    """A further result from a sheet may be text such as 12.50, which was kept as typed."""
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, float) or (isinstance(number, int) and abs(number) < 1e308):
        return float(number)
    return np.nan
