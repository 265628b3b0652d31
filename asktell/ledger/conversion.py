"""The rows of one problem as rows of another. No value is lost, so it can be undone."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Floats
from asktell.errors import InputError, brief, suggest
from asktell.formats.extras import unpack_extras
from asktell.ledger.answers import pack_extras
from asktell.ledger.rows import CANCELLED, FAILED, OK, PENDING, Rows
from asktell.problem.problem import Problem
from asktell.problem.schema import Schema
from asktell.problem.variables import Choice, as_label


def convert(rows: Rows, old: Schema, problem: Problem, fill: Any) -> tuple[Schema, Rows]:
    """What the new problem has no column for goes among a row's further results."""
    kept = [unpack_extras(text) for text in rows.extras]
    schema, X = _designs(rows.X, kept, old, problem, _checked(fill, old.problem, problem))
    new = Rows.blank(1, X, len(schema.criteria.names))
    new.status, new.origin, new.reasons = rows.status.copy(), rows.origin, rows.reasons.copy()
    _results(rows, new, kept, old, schema)
    new.extras[:] = [pack_extras(extras) if extras else None for extras in kept]
    return schema, new


def _checked(fill: Any, old: Problem, problem: Problem) -> dict[str, Any]:
    if not isinstance(fill or {}, Mapping):
        raise InputError(f"fill must map new variables to values, not be {brief(fill)}.")
    added = [name for name in problem.variables if name not in old.variables]
    values: dict[str, Any] = {}
    for name, value in (fill or {}).items():
        if name not in added:
            raise InputError(f"fill: {brief(name)} is not a new variable. {suggest(name, added)}")
        kind = problem.variables[name]
        if not isinstance(kind, Choice):
            values[name] = checks.real(f"the fill for {name}", value)
        elif (label := as_label(value)) in kind.choices or not isinstance(label, str):
            values[name] = label
        else:
            hint = suggest(label, map(str, kind.choices))
            raise InputError(f"fill: {brief(label)} is not a choice of {name}. {hint}")
    return values


def _designs(
    X: Floats, kept: list[dict[str, Any]], old: Schema, problem: Problem, fill: dict[str, Any]
) -> tuple[Schema, Floats]:
    had = dict(zip(old.space.names, old.space.columns(X), strict=True))
    columns, former, unfilled = [], {}, {}
    for name, kind in problem.variables.items():
        if name not in had:
            had[name] = [_taken(extras, name, fill.get(name)) for extras in kept]
            unfilled[name] = np.array([value is None for value in had[name]], dtype=bool)
        usual = kind.choices[0] if isinstance(kind, Choice) else kind.low
        columns.append(values := [usual if value is None else value for value in had.pop(name)])
        if isinstance(kind, Choice):
            choices = set(kind.choices)
            former[name] = [value for value in dict.fromkeys(values) if value not in choices]
        elif text := [value for value in values if isinstance(value, str)]:
            raise InputError(f"{name} cannot become a number: a row has {brief(text[0])}.")
    schema = Schema(problem, {name: labels for name, labels in former.items() if labels})
    X = schema.space.from_columns(columns)
    for name, rows in unfilled.items():
        if (rows & schema.space.active(schema.space.canonical(X), schema.space.column[name])).any():
            raise InputError(
                f"the variable {name} is new. Say which value the designs so far had, with "
                f"fill={{{name!r}: VALUE}} or --fill {name}=VALUE."
            )
    for name, values in had.items():
        for extras, value in zip(kept, values, strict=True):
            extras[name] = value
    return schema, X


def _taken(extras: dict[str, Any], name: str, otherwise: Any) -> Any:
    """A variable that comes back has its values from before."""
    with contextlib.suppress(InputError):
        as_label(extras.get(name))
        return extras.pop(name)
    return otherwise


def _results(rows: Rows, new: Rows, kept: list[dict[str, Any]], old: Schema, to: Schema) -> None:
    was, now = old.criteria, to.criteria
    for name, column in zip(was.told, was.told_columns, strict=True):
        for extras, value in zip(kept, rows.Y[:, column].tolist(), strict=True):
            extras |= {name: value} if value == value else {}
    for name, column in zip(now.told, now.told_columns, strict=True):
        for row, extras in enumerate(kept):
            for key in (f"results.{name}", name):
                if isinstance(extras.get(key), int | float) and abs(extras[key]) < 1e308 * 1.79:
                    new.Y[row, column] = extras.pop(key)
            if name in extras:
                extras[f"results.{name}"] = extras.pop(name)
    for extras in kept:  # what a formula now gives must not hide its value
        for name in [name for name in extras if name in now.untold]:
            extras[f"results.{name}"] = extras.pop(name)
    faults = now.complete(new.X, new.Y)
    new.Y[(rows.status == PENDING) | (rows.status == CANCELLED)] = np.nan
    # A row that failed by a formula, or by a NaN that no longer matters, has its result after all.
    old_faults = was.complete(rows.X, rows.Y.copy())
    not_finite = {f"{name} is {value}" for name in was.told for value in ("nan", "inf", "-inf")}
    for row in np.flatnonzero((rows.status == FAILED) & np.isfinite(new.Y).all(axis=1)).tolist():
        reason = rows.reasons[row]
        if row not in faults and (
            reason in not_finite or (reason and reason == old_faults.get(row))
        ):
            new.status[row], new.reasons[row] = OK, None
