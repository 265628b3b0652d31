"""Checking that the id and variables in a result match its row."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Floats
from asktell.errors import InputError, brief
from asktell.formats.numbers import last_place, parse_number
from asktell.formats.text import fold
from asktell.ledger.results import InvalidResult
from asktell.ledger.rows import Rows, as_built
from asktell.problem.schema import Schema
from asktell.problem.variables import Choice, Integer, Real, Variable

COARSEST = 0.02
"""The share of a variable's range beyond which a difference is not attributed to rounding."""
_SINGLE_PRECISION = 1.2e-7
"""The relative rounding error of a 32-bit float."""
_COINCIDENCE = 0.01
"""If values with few digits match some row by chance more often than this, a match is no proof."""
_SIX_DIGITS = 5e-6
"""The relative rounding error of six significant digits."""


def scale_of(kind: Real | Integer, true: Any) -> Any:
    return abs(true) if kind.log else kind.high - kind.low or abs(true)


def is_rounded(kind: Real | Integer, true: float, value: float, rounding: float) -> bool:
    """Whether `value` is `true`, but for a rounding of at most so much."""
    scale = scale_of(kind, true)
    floor = 0 if isinstance(kind, Integer) else 1e-9 * min(abs(true), scale)
    return bool(abs(value - true) <= max(min(rounding, COARSEST * scale), floor, 1e-14 * abs(true)))


def agrees(kind: Variable, true: Any, value: Any) -> bool:
    """Whether `value` is the `true` value of a variable, perhaps rounded. A blank one is."""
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
    single = _SINGLE_PRECISION * abs(true) if isinstance(kind, Real) else 0
    return is_rounded(kind, true, number, _rounding(value) + single)


def _rounding(value: Any) -> float:
    """How far a number may have been rounded to be written as it is."""
    return 0.5001 * last_place(str(value).strip().removesuffix(".0"))


def _as_number(value: Any) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    return float(number) if number is not None and abs(number) <= 1e308 else math.nan


def check_consistency(
    rows: Rows,
    given: tuple[Any, Any],
    items: Any,
    schema: Schema,
    stored: Callable[[], Rows],
    *,
    has_ids: bool,
) -> None:
    """Refuse results whose `id` or variables are those of another row.

    A value that is no other row's, such as a thickness as it was meshed, is a further result.

    Args:
        rows: The rows that the results were given for.
        given: The results and the constraints as the user gave them, perhaps as frames.
        items: The results as `as_items` gave them.
        schema: The problem.
        stored: A function that reads all rows of the run.
        has_ids: False for designs that are being added, in whose results `id` means nothing.
    """
    ids, names = rows.ids.tolist(), {*schema.space.names, *(["id"] if has_ids else [])}
    said = [triple for frame in given for triple in _in_index(frame, ids, names)]
    for position, item in enumerate(items if isinstance(items, list) else ()):
        if isinstance(item, Mapping):
            grouped = item["params"] if isinstance(item.get("params"), Mapping) else {}
            pairs = [pair for part in (item, grouped) for pair in _flat(part, schema).items()]
            said += [(position, n, v) for n, v in pairs if n in names and not _is_a_name(n, v)]
    params = (
        list(map(schema.space.flat, schema.space.params(as_built(rows, schema)))) if said else []
    )
    others = None
    for position, name, value in said:
        true = ids[position] if name == "id" else params[position][name]
        if agrees(Choice([true]) if name == "id" else schema.space.variables[name], true, value):
            continue
        others = stored() if others is None else others
        if name == "id":
            is_other = _as_number(value) in others.ids if np.isscalar(value) else False
        else:
            variables = {n: v for place, n, v in said if place == position and n != "id"}
            is_other = _match_any(variables, np.vstack((as_built(others, schema), rows.X)), schema)
        if is_other:
            raise InvalidResult(
                f"its result has another row's {name}, {brief(value)}, but "
                f"{'id' if has_ids else 'design'} {ids[position]} has {true!r}. Are the results in "
                f"another order? If this {name} is something else, rename it.",
                position,
            )
        schema.warn_once(
            f"result {name}",
            f"A result is named {name}, but {brief(value)} is not its row's {name}, {true!r}. It "
            f"is kept as a further result, which tables show as results.{name}.",
        )


def _flat(values: Mapping[Any, Any], schema: Schema) -> Mapping[Any, Any]:
    try:
        return schema.space.flat(values)
    except InputError:  # a further result with an array variable's name, but another shape
        return values


def _match_any(values: Mapping[str, Any], X: Floats, schema: Schema) -> bool:
    """Whether one of the designs has all these values, and chance is unlikely to explain it."""
    loose, tight = np.ones((2, len(X)), dtype=bool)
    chance = float(len(X))
    for name, value in values.items():
        kind, column = schema.space.variables[name], schema.space.column[name]
        if isinstance(kind, Choice) or not np.isscalar(value) or math.isnan(_as_number(value)):
            distinct, first, inverse = np.unique(X[:, column], True, True)
            labels = schema.space.columns(X[first])[column]
            met = np.array([agrees(kind, label, value) for label in labels])[inverse]
            loose, tight, chance = loose & met, tight & met, chance / len(distinct)
            continue
        number = _as_number(value)
        gap, scale = np.abs(X[:, column] - number), scale_of(kind, number) or 1.0
        reach = min(_rounding(value) + _SINGLE_PRECISION * abs(number), COARSEST * scale)
        loose &= gap <= reach
        tight &= gap <= min(reach, _SIX_DIGITS * abs(number))
        chance *= 2 * reach / scale
    return bool(tight.any() or (loose.any() and chance < _COINCIDENCE))


def _in_index(frame: Any, ids: list[int], names: set[str]) -> Iterator[tuple[int, str, Any]]:
    """The position, name and value of each id or variable in a frame's index."""
    index: Any = getattr(frame, "index", None)
    for level, given in enumerate(getattr(index, "names", ())):
        values = index.get_level_values(level).tolist()
        name = "id" if given is None and Counter(values) == Counter(ids) else given
        if name in names and len(values) == len(ids):
            yield from ((n, name, v) for n, v in enumerate(values) if not _is_a_name(name, v))


def _is_a_name(key: str, value: Any) -> bool:
    """Whether this is another program's name for a job, such as "job-17"."""
    return key == "id" and isinstance(value, str) and parse_number(value) is None
