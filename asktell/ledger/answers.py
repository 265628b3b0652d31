"""Reading what the user passes to tell, fail, cancel and add. Nothing here changes anything."""

import contextlib
import json
import logging
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import PurePath
from typing import Any

import numpy as np

from asktell import checks, limits
from asktell._arrays import Floats, Ints
from asktell.errors import InputError, brief, suggest
from asktell.formats.extras import unpack_extras, valid_json
from asktell.ledger.rows import FAILED, OK, PENDING, Rows, lacking
from asktell.ledger.statuses import STATUS_KEYS, status_of
from asktell.problem.criteria import Criteria
from asktell.problem.schema import Schema

HOW_TO_CHANGE = (
    "To replace a recorded result use `correct` (asktell tell --correct), and to make it a failure "
    "use `reject`."
)
_OF_A_FAILURE = (*STATUS_KEYS, "reason")


def as_list(given: Any) -> list[Any]:
    """The items of a list or other collection, or else a list of the one thing."""
    if hasattr(given, "to_dict") and hasattr(given, "axes"):  # pandas, whose labels count
        if any(isinstance(label, str) for label in given.axes[-1]):
            return [given.to_dict()] if given.ndim == 1 else list(given.to_dict("records"))
        given = given.to_numpy()
    if hasattr(given, "to_dicts") and hasattr(given, "columns"):  # Polars iterates by column
        return list(given.to_dicts())
    if isinstance(given, np.ndarray):
        if names := given.dtype.names:
            return [dict(zip(names, row, strict=True)) for row in np.atleast_1d(given).tolist()]
        return list(np.atleast_1d(given).tolist())
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        return list(given)
    return [given]


def is_plain_array(given: Any) -> bool:
    """Whether it is an array with no names in it."""
    return isinstance(given, np.ndarray) and given.dtype != object and not given.dtype.names


def read_ids(given: Any, count: int) -> Ints:
    """One id or several, each of them among the `count` that exist."""
    ids = as_list(given)
    for id_ in ids:
        if not 1 <= (id_ if type(id_) is int else checks.whole("an id", id_, -(2**62))) <= count:
            known = f"The ids so far are 1 to {count}" if count else "None has been handed out"
            raise InputError(f"id {brief(id_)} is unknown. {known}. Nothing was recorded.")
    return np.array(ids, dtype=np.int64)


def answered(old: Rows, results: Any, G: Any, schema: Schema) -> Rows:
    """A copy of the rows, with these results. Each must be final: ok or failed."""
    new = _with_results(old, results, G, schema)
    for id_ in new.ids[new.status == PENDING]:
        raise InputError(f"id {id_}: its status says that it has not ended. Nothing was recorded.")
    return new


def ended(old: Rows, results: Any, G: Any, schema: Schema) -> tuple[Rows, Rows]:
    """The rows whose status does not say that they still run, before and with their results."""
    new = _with_results(old, results, G, schema)
    final = new.status != PENDING
    return (old, new) if final.all() else (old[final], new[final])


def _with_results(old: Rows, results: Any, G: Any, schema: Schema) -> Rows:
    new = old.copy()
    fill_results(new, results, G, schema.criteria, "id")
    if schema.former is not None:  # a row keeps its value of a variable that was removed
        for row in np.flatnonzero((old.extras != None) & (old.status != FAILED)):  # noqa: E711
            new.extras[row] = pack_extras(
                unpack_extras(old.extras[row]) | unpack_extras(new.extras[row])
            )
    return new


def fill_results(rows: Rows, results: Any, G: Any, criteria: Criteria, noun: str) -> None:
    """Put results, as dicts or as arrays, into `rows`, and mark each row ok or failed.

    One whose `status` says that it has not ended is marked pending. Messages call a row by
    `noun` and its id.
    """
    if not is_plain_array(results):
        results = as_list(results)
    rows.reasons[:] = rows.extras[:] = None
    stated: dict[int, str | None] = {}  # the rows that are not ok, and a failure's reason
    if isinstance(results, list) and any(isinstance(item, Mapping) for item in results[:1]):
        if G is not None:
            raise InputError("G goes with an array of objectives. Put constraints with the names.")
        if len(results) != len(rows):
            raise InputError(f"expected {len(rows)} dicts of results, but got {len(results)}.")
        for row, item in enumerate(results):
            try:
                status, reason = status_of(item) if isinstance(item, Mapping) else ("ok", None)
                if status != "ok":
                    stated[row] = reason
                    item = {k: v for k, v in item.items() if k not in _OF_A_FAILURE}
                    item |= dict.fromkeys(criteria.told, math.nan)
                values, rows.extras[row] = read_dict(item, criteria.told, criteria.untold)
            except InputError as error:
                raise InputError(f"{noun} {rows.ids[row]}: {error} Nothing was recorded.") from None
            rows.Y[row, criteria.told_columns] = values
    else:
        rows.Y[:] = _read_arrays(results, G, len(rows), criteria)
    rows.Y += 0.0  # SQLite stores -0.0 as 0.0
    rows.status[:] = OK
    faults = criteria.complete(rows.X, rows.Y)
    if criteria.untold and isinstance(results, list):
        _mention_told_formulas(rows, results, criteria)
    if faults or not np.isfinite(rows.Y).all():
        bad = ~np.isfinite(rows.Y[:, criteria.told_columns])
        for row in np.flatnonzero(bad.any(axis=1)).tolist():
            column = criteria.told_columns[bad[row].argmax()]
            faults[row] = f"{criteria.names[column]} is {rows.Y[row, column]}"
        for row, reason in faults.items():
            rows.status[row], rows.reasons[row] = FAILED, reason
        rows.Y[~np.isfinite(rows.Y)] = np.nan
    for row, why in stated.items():
        rows.status[row], rows.reasons[row] = FAILED if why else PENDING, why


def _mention_told_formulas(rows: Rows, results: list[Any], criteria: Criteria) -> None:
    """A simulator may go on giving what a formula now gives. The formula counts."""
    for column in criteria.computed.keys() - criteria.mentioned:
        name = criteria.names[column]
        for item, value in zip(results, rows.Y[:, column].tolist(), strict=True):
            told = item.get(name) if isinstance(item, Mapping) else None
            if (
                told is not None
                and checks.is_number(told)
                and abs(told - value) > 1e-4 * abs(value) + 1e-9
            ):
                criteria.mentioned.add(column)
                message = "%s was told as %s, but its formula gives %s. The formula counts."
                logging.getLogger("asktell").warning(message, name, told, value)
                break


def read_dict(
    results: Any, names: Sequence[str], ignored: Collection[str] = ()
) -> tuple[list[float], str | None]:
    """The values of `names`, and as JSON everything else that is not `ignored`."""
    if not isinstance(results, Mapping):
        raise InputError(f"results must map names to values, not be {brief(results)}.")
    for name in names:
        if name not in results:
            others = [str(key) for key in results if key not in names]
            hint = suggest(name, others, "Is it", "Other names given") if others else ""
            raise InputError(f"the result {name} is missing. {hint}".strip())
    values = [_number(name, results[name]) for name in names]
    if len(results) == len(names):
        return values, None
    extras = {key: v for key, v in results.items() if key not in names and key not in ignored}
    return values, pack_extras(extras) if extras else None


def pack_extras(extras: Mapping[Any, Any]) -> str:
    plain = {}
    for name, value in extras.items():
        if not isinstance(name, str):
            raise InputError(f"a result's name must be text, not {brief(name)}.")
        plain[checks.storable(name)] = _plain(name, value, limits.NESTING)
    return valid_json(json.dumps(plain, ensure_ascii=False))


def _plain(name: str, value: Any, depth: int) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | PurePath):
        return checks.storable(str(value))
    if value is None or (isinstance(value, int) and abs(value) < 10**400):
        return value
    if isinstance(value, numbers.Real | Decimal):
        return _number(name, value)
    if not depth:
        raise InputError(f"the result {name} is nested more than {limits.NESTING} deep.")
    if isinstance(value, list | tuple):
        return [_plain(name, item, depth - 1) for item in value]
    if isinstance(value, Mapping):
        return {checks.storable(str(k)): _plain(name, v, depth - 1) for k, v in value.items()}
    raise InputError(f"the result {name} must be a number or text, not {brief(value)}.")


def _number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = np.nan if np.ma.is_masked(value) else value.item()
    if not isinstance(value, numbers.Real | np.bool_ | Decimal):
        raise InputError(f"the result {name} must be a number, not {brief(value)}.")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _read_arrays(F: Any, G: Any, count: int, criteria: Criteria) -> Floats:
    Y = np.full((count, len(criteria.names)), np.nan)
    given = _fill_columns(Y, "F", F, list(range(criteria.n_obj)), criteria)
    objectives = Y.copy()
    if G is not None and count:
        both = set(given) & set(more := _fill_columns(Y, "G", G, criteria.constrained, criteria))
        given += more
        for column in both - criteria.computed.keys():
            if not np.array_equal(Y[:, column], objectives[:, column], equal_nan=True):
                raise InputError(f"F and G give different values for {criteria.names[column]}.")
    if count and (missing := [c for c in criteria.told_columns if c not in given]):
        names = ", ".join(criteria.names[column] for column in missing)
        if missing[0] in criteria.constrained:
            raise InputError(f"G is missing: the problem has the constraints {names}.")
        raise InputError(f"formulas need {names}, so tell the results as dicts.")
    return Y


def _fill_columns(
    Y: Floats, name: str, given: Any, columns: list[int], criteria: Criteria
) -> list[int]:
    """The array has all these columns, or only those that no formula gives. Returns which."""
    told = [column for column in columns if column not in criteria.computed]
    if hasattr(given, "axes"):  # pandas, whose labels count if they are the columns' names
        for wanted in ([criteria.names[column] for column in some] for some in (columns, told)):
            if set(given.axes[-1]) == set(wanted):
                given = given[wanted]
    if len(told) < len(columns):
        with contextlib.suppress(InputError):
            Y[:, columns] = _matrix(name, given, len(Y), len(columns))
            return list(columns)
    Y[:, told] = _matrix(name, given, len(Y), len(told))
    return told


def _matrix(name: str, given: Any, rows: int, columns: int) -> Floats:
    try:
        array = np.asanyarray(given)
        if isinstance(given, list) and any(map(np.ma.is_masked, given)):
            array = np.ma.array(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length.") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold numbers, but is {brief(given)}.")
    flat = array.ndim <= 1 and array.size == rows * columns and min(rows, columns) <= 1
    if array.shape != (rows, columns) and not flat:
        raise InputError(
            f"{name} must have shape ({rows}, {columns}), a row for each id, not {array.shape}."
        )
    return np.asarray(np.ma.filled(array.astype(float), np.nan)).reshape(rows, columns)


def difference(old: Rows, new: Rows, names: Sequence[str]) -> str | None:
    """How one row's answer contradicts another's, as "X, but this says Y"; None if it does not."""
    if old.status[0] != new.status[0]:
        was, now = ("a result", "it failed") if old.status[0] == OK else ("a failure", "it did not")
        return f"{was}, but this says that {now}"
    if old.status[0] == OK:
        for name, before, after in zip(names, old.Y[0].tolist(), new.Y[0].tolist(), strict=True):
            if before != after and not math.isnan(before):
                return f"{name} = {before}, but this says {after}"
    return None


def news(old: Rows, new: Rows, names: Sequence[str]) -> Ints:
    """The positions of the answers that change the ledger, in id order. Repeats are left out."""

    def agree(earlier: Rows, position: int) -> None:
        if clash := difference(earlier, new[[position]], names):
            raise InputError(
                f"id {new.ids[position]} already has {clash}. {HOW_TO_CHANGE} Nothing was recorded."
            )

    ids, first = np.unique(new.ids, return_index=True)
    if len(ids) < len(new):
        for position, twin in enumerate(first[np.searchsorted(ids, new.ids)]):
            agree(new[[twin]], position)
    if not old.status.any():
        return first
    for position in np.flatnonzero(old.status == OK).tolist():
        agree(old[[position]], position)
    known = (old.status == new.status) & ~lacking(old)
    return np.asarray(first[~known[first]])
