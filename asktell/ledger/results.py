"""Reading results, as dicts, arrays or failures, into rows. Nothing here changes the ledger."""

import contextlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints
from asktell.errors import InputError, brief, suggest
from asktell.failures import Cause, Failure
from asktell.formats.extras import unpack_extras
from asktell.ledger.comparison import same_result, told_results
from asktell.ledger.curves import Curves, as_curve, is_curve
from asktell.ledger.details import NO_DETAILS, curves_of
from asktell.ledger.further_results import as_number, pack_extras
from asktell.ledger.rows import FAILED, OK, PENDING, Rows, as_built, expected, scenarios_of
from asktell.ledger.statuses import STATUS_KEYS, status_of
from asktell.problem.criteria import Criteria
from asktell.problem.schema import Schema


class InvalidResult(InputError):
    """The results at `position` in a call cannot be used. The message does not name their row."""

    def __init__(self, cause: str, position: int = 0) -> None:
        super().__init__(cause)
        self.cause, self.position = cause, position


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


def as_items(results: Any, G: Any, names: Sequence[str]) -> Any:
    """A list with an item for each row, in which records have become dicts; or a plain array."""
    if isinstance(results, np.ndarray) and results.dtype != object and not results.dtype.names:
        return results
    items = as_list(results)
    for position, item in enumerate(items if G is None else ()):
        is_plain = isinstance(item, dict | list | float | Failure)
        for method in () if is_plain else ("to_dict", "_asdict"):
            if hasattr(item, method) and (named := getattr(item, method)()).keys() >= set(names):
                items[position] = named
    return items


def read_ids(given: Any, count: int, remark: str = " Nothing was recorded.") -> Ints:
    """One id or several, each of them among the `count` that exist."""
    ids = as_list(given)
    for id_ in ids:
        if not 1 <= (id_ if type(id_) is int else checks.whole("an id", id_, -(2**62))) <= count:
            known = f"The ids so far are 1 to {count}" if count else "None has been handed out"
            raise InputError(f"id {brief(id_)} is unknown. {known}.{remark}")
    return np.array(ids, dtype=np.int64)


def with_results(
    old: Rows, items: Any, G: Any, schema: Schema, *, merge: bool = False, lenient: bool = False
) -> Rows:
    """A copy of the rows with these results, each marked ok, failed or, by its `status`, pending.

    Args:
        old: The rows as they are recorded.
        items: What `as_items` gave.
        G: The constraints that go with an array of objectives.
        schema: The problem.
        merge: Whether results that are not given stay as they are recorded.
        lenient: Whether a further result that cannot be stored is kept as text.
    """
    new, criteria = old.copy(), schema.criteria
    new.status[:], new.reasons[:] = OK, None
    absent, stated = np.zeros(new.Y.shape, dtype=bool), dict[int, Failure | None]()
    if isinstance(items, list) and any(isinstance(item, Mapping | Failure) for item in items[:1]):
        if G is not None:
            raise InputError("G goes with an array of objectives. Put constraints with the names.")
        if len(items) != len(old):
            raise InputError(f"expected {len(old)} dicts of results, but got {len(items)}.")
        for row, item in enumerate(items):
            try:
                if merge and isinstance(item, Mapping):
                    item, absent[row] = _merged(old[[row]], item, criteria)
                stated |= _read_item(new, row, item, schema, lenient)
            except InputError as error:
                raise InvalidResult(str(error), row) from None
    else:
        new.Y[:] = _read_arrays(items, G, len(new), criteria)
        new.extras[:] = old.extras if merge else None
        for name, column in criteria.overridable.items():
            for row in np.flatnonzero(~np.isnan(new.Y[:, column])).tolist():
                new.extras[row] = pack_extras(
                    unpack_extras(new.extras[row]) | {name: new.Y[row, column]}
                )
        if old.status.any():
            new.details[:] = [replace(one, curves=None) for one in old.details]
    if schema.former is not None:  # a row keeps its value of a variable that was removed
        for row in np.flatnonzero((old.extras != None) & (old.status != FAILED)).tolist():  # noqa: E711
            extras = unpack_extras(old.extras[row]) | unpack_extras(new.extras[row])
            new.extras[row] = pack_extras(extras)
    new.Y += 0.0  # SQLite stores -0.0 as 0.0
    reasons = complete(new, schema)
    if not np.isfinite(new.Y).all():
        bad = (~np.isfinite(new.Y) & ~absent & expected(new, schema))[:, criteria.told_columns]
        for row in np.flatnonzero(bad.any(axis=1)).tolist():
            column = criteria.told_columns[bad[row].argmax()]
            if criteria.names[column] not in (new.details[row].curves or ()):
                reasons[row] = f"{criteria.names[column]} is {new.Y[row, column]}"
        new.Y[~np.isfinite(new.Y)] = np.nan
    if old.status.any():
        new.details[:] = [replace(one, cause=NO_DETAILS.cause) for one in new.details]
    failures = {row: Failure(reason, Cause.NOT_FINITE) for row, reason in reasons.items()}
    for row, failure in (failures | stated).items():
        new.status[row] = PENDING if failure is None else FAILED
        if failure is not None:
            new.reasons[row] = checks.storable(failure.reason)
            new.details[row] = replace(new.details[row], cause=failure.cause)
            if isinstance(items[row] if row in stated else None, Failure):
                new.Y[row], new.details[row] = np.nan, replace(new.details[row], curves=None)
    if criteria.untold and isinstance(items, list):
        _warn_of_told_formulas(new, items, schema)
    if criteria.likely_curves:
        _warn_of_single_numbers(new, schema)
    return new


def complete(rows: Rows, schema: Schema) -> dict[int, str]:
    """Fill in `rows.Y` for formulas and curves, and return why rows have no value."""
    criteria = schema.criteria
    may_have_curves = len(criteria.names) > criteria.n_obj
    reasons = criteria.complete(
        as_built(rows, schema),
        rows.Y,
        curves_of(rows.details) if may_have_curves else None,
        scenarios_of(rows, schema),
    )
    for name, column in criteria.overridable.items():
        for row, text in enumerate(rows.extras):
            if checks.is_number(told := unpack_extras(text).get(name)):
                rows.Y[row, column] = told = as_number(name, told)
                if not math.isfinite(told):
                    reasons[row] = f"{name} is {told}"
    return reasons


def read_dict(
    results: Any, names: Sequence[str], ignored: Collection[str] = (), *, lenient: bool = False
) -> tuple[list[float], str | None]:
    """The values of `names`, and as JSON all further results that are not `ignored`."""
    if not isinstance(results, Mapping):
        raise InputError(f"results must map names to values, not be {brief(results)}.")
    for name in names:
        if name not in results:
            others = [str(key) for key in results if key not in names]
            hint = suggest(name, others, "Is it", "Other names given") if others else ""
            raise InputError(f"the result {name} is missing. {hint}".strip())
    values = [v if type(v := results[name]) is float else as_number(name, v) for name in names]
    if len(results) == len(names):
        return values, None
    extras = {key: v for key, v in results.items() if key not in names and key not in ignored}
    return values, pack_extras(extras, lenient=lenient) if extras else None


def _read_item(
    new: Rows, row: int, item: Any, schema: Schema, lenient: bool
) -> dict[int, Failure | None]:
    """Fill in one row. If it is not ok, return its failure, or None while it has not ended."""
    criteria = schema.criteria
    if isinstance(item, Failure):
        if item.folder is not None:
            new.extras[row] = pack_extras(unpack_extras(new.extras[row]) | {"folder": item.folder})
        return {row: item}
    stated: dict[int, Failure | None] = {}
    if isinstance(item, Mapping) and not item.keys().isdisjoint(STATUS_KEYS):
        status, reason, warning = status_of(item, schema.problem.ok_statuses)
        if warning:
            schema.warn_once(warning, warning)
        if status != "ok":
            stated[row] = Failure(reason) if reason else None
            item = {k: v for k, v in item.items() if k not in (*STATUS_KEYS, "reason")}
            item |= dict.fromkeys(criteria.told, math.nan)
    if isinstance(item, Mapping) and len(criteria.names) > criteria.n_obj:
        arrays = {
            name: as_curve(name, item[name])
            for name, column in zip(criteria.told, criteria.told_columns, strict=True)
            if column not in criteria.single and _is_curve(item.get(name), criteria)
        }
        if arrays or new.details[row].curves:
            new.details[row] = replace(new.details[row], curves=Curves.of(arrays))
            item = {**item, **dict.fromkeys(arrays, math.nan)}
    ignored = criteria.untold
    if schema.is_grouped and isinstance(item, Mapping):
        details, ignored = new.details[row], ignored | schema.given
        for name, true in {**details.scenario.labels, "seed": details.seed}.items():
            said = item.get(name) if name in schema.given else None
            if true is not None and said is not None and str(said).removesuffix(".0") != str(true):
                raise InputError(f"its {name} is {true!r}, but its result says {brief(said)}.")
        others = [name for name in criteria.told if not schema.cases.gives(details.case, [name])]
        item = dict.fromkeys(others, math.nan) | {
            n: v for n, v in item.items() if v is not None or n not in others
        }
    values, new.extras[row] = read_dict(item, criteria.told, ignored, lenient=lenient)
    new.Y[row, criteria.told_columns] = values
    return stated


def _is_curve(value: Any, criteria: Criteria) -> bool:
    """An array of one element is a number, unless the formulas take arrays."""
    if type(value) is float or not is_curve(value):
        return False
    return not (isinstance(value, np.ndarray) and value.size == 1) or criteria.takes_arrays


def _merged(old: Rows, item: Mapping[Any, Any], criteria: Criteria) -> tuple[dict[Any, Any], Any]:
    """`item` on top of one row's recorded results, and the columns that an ok row still lacks."""
    recorded, is_ok = unpack_extras(old.extras[0]), old.status[0] == OK
    if not is_ok:  # the status that made it fail must not fail it again
        recorded = {name: value for name, value in recorded.items() if name not in STATUS_KEYS}
    for name, value in told_results(old, 0, criteria).items():
        if is_ok or is_curve(value) or not math.isnan(value):
            recorded[name] = value
    absent = np.isnan(old.Y[0]) & is_ok & [name not in item for name in criteria.names]
    return recorded | dict(item), absent


def _warn_of_single_numbers(new: Rows, schema: Schema) -> None:
    """Store a warning with each row that has one number where a formula seems to need a curve."""
    for names in sorted(map(sorted, schema.criteria.likely_curves)):
        warning = (
            f"{names[0]} is one number, but a formula compares it with a list of data. For a "
            'curve, give a list, or in an output take = "all".'
        )
        has_value = ~np.isnan(new.Y[:, schema.criteria.names.index(names[0])])
        for row, details in enumerate(new.details):
            others = tuple(one for one in details.warnings if one != warning)
            is_single = has_value[row] and set(names).isdisjoint(details.curves or ())
            new.details[row] = replace(details, warnings=(*others, *[warning] * bool(is_single)))
            if is_single:
                schema.warn_once(warning, warning)


def _warn_of_told_formulas(new: Rows, items: list[Any], schema: Schema) -> None:
    """A simulator may go on giving a result that a formula now gives."""
    for column in schema.criteria.computed.keys() - schema.criteria.overridable.values():
        name = schema.criteria.names[column]
        for item, value in zip(items, new.Y[:, column].tolist(), strict=True):
            told = item.get(name) if isinstance(item, Mapping) else None
            is_number = told is not None and checks.is_number(told) and math.isfinite(value)
            if is_number and not same_result(value, as_number(name, told)):
                message = f"{name} was told as {told}, but its formula gives {value}."
                schema.warn_once(f"formula {name}", f"{message} The formula counts.")
                break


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
    """Copy an array of all these columns, or only of the told ones. Return the columns filled."""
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
