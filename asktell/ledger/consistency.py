"""What results repeat of their design. It shows when they have come apart from their ids."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from asktell import checks
from asktell.errors import InputError, brief
from asktell.formats.numbers import last_place, parse_number
from asktell.formats.text import fold
from asktell.ledger import answers
from asktell.ledger.rows import Rows
from asktell.problem.schema import Schema
from asktell.problem.variables import Choice, Integer, Real, Variable

COARSEST = 0.02
"""The share of a variable's range past which rounding could have made it another design."""
_SINGLE_PRECISION = 1.2e-7


def scale_of(kind: Real | Integer, true: Any) -> Any:
    return abs(true) if isinstance(kind, Real) and kind.log else kind.high - kind.low or abs(true)


def is_rounded(kind: Real | Integer, true: float, value: float, rounding: float) -> bool:
    """Whether `value` is `true`, but for a rounding of at most so much."""
    scale = scale_of(kind, true)
    floor = 0 if isinstance(kind, Integer) else 1e-9 * min(abs(true), scale)
    return bool(abs(value - true) <= max(min(rounding, COARSEST * scale), floor, 1e-14 * abs(true)))


def agrees(kind: Variable, true: Any, value: Any) -> bool:
    """Whether a program's value for a variable is the row's. A blank one says nothing."""
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return True
    if not isinstance(value, str | bool) and not checks.is_number(value):
        return False
    number, text = _as_number(value), str(value)
    if isinstance(kind, Choice):
        if exact := [label for label in kind.choices if str(label) == text]:
            return true in exact
        label = _as_number(true)
        near = abs(number - label) <= _SINGLE_PRECISION * abs(label) * isinstance(true, float)
        return near or fold(text) == fold(str(true))
    digits = 0.5001 * last_place(text.strip().removesuffix(".0"))
    single = _SINGLE_PRECISION * abs(true) if isinstance(kind, Real) else 0
    return is_rounded(kind, true, number, digits + single)


def _as_number(value: Any) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    return float(number) if number is not None and abs(number) <= 1e308 else math.nan


def checked(rows: Rows, results: Any, G: Any, schema: Schema, noun: str = "id") -> Any:
    """`results`, once the ids and variables among them are known to be those of `rows`.

    With the noun "design" the rows have no ids yet, and an `id` is a further result.
    """
    ids, has_ids = rows.ids.tolist(), noun == "id"
    echoed = {*schema.space.names, *(["id"] if has_ids else [])}
    said = [echo for frame in (results, G) for echo in _in_index(frame, ids, echoed)]
    if not answers.is_plain_array(results):
        results = answers.as_list(results)
        if G is None:
            results = [_by_name(item, schema.criteria.told) for item in results]
        for position, item in enumerate(results if len(results) == len(ids) else ()):
            if isinstance(item, Mapping):
                own = {n: item[n] for n in item if n in echoed and not _is_a_name(n, item[n])}
                grouped = item["params"] if isinstance(item.get("params"), Mapping) else {}
                pairs = (*own.items(), *grouped.items())
                said += [(position, name, value) for name, value in pairs if name in echoed]
    params = schema.space.params(rows.X) if said else []
    for position, name, value in said:
        id_ = ids[position]
        true = id_ if name == "id" else params[position][name]
        kind = Choice([id_]) if name == "id" else schema.problem.variables[name]
        if not agrees(kind, true, value):
            raise InputError(
                f"{noun} {id_} has {name} = {true!r}, but its result says {brief(value)}. Are "
                f"the results in another order? If this {name} is something else, rename it. "
                "Nothing was recorded."
            )
    return results


def _in_index(frame: Any, ids: list[int], echoed: set[str]) -> Iterator[tuple[int, str, Any]]:
    """The position, name and value of each id or variable in a frame's index."""
    index: Any = getattr(frame, "index", None)
    for level, given in enumerate(getattr(index, "names", ())):
        values = index.get_level_values(level).tolist()
        name = "id" if given is None and Counter(values) == Counter(ids) else given
        if name in echoed and len(values) == len(ids):
            yield from ((n, name, v) for n, v in enumerate(values) if not _is_a_name(name, v))


def _is_a_name(key: str, value: Any) -> bool:
    """An `id` such as "job-17" is somebody else's."""
    return key == "id" and isinstance(value, str) and parse_number(value) is None


def _by_name(item: Any, names: list[str]) -> Any:
    """A row of a frame, or a named tuple, as a dict if it has the results' names."""
    for method in () if isinstance(item, dict | list | float) else ("to_dict", "_asdict"):
        if hasattr(item, method) and (named := getattr(item, method)()).keys() >= set(names):
            return named
    return item
