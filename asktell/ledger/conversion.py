"""Converting the rows of one problem to those of a revised one. No value is lost on the way."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Floats
from asktell.errors import InputError, brief, suggest
from asktell.failures import Cause
from asktell.formats.extras import unpack_extras
from asktell.ledger.curves import Curves, as_curve
from asktell.ledger.details import PARAMETER
from asktell.ledger.further_results import pack_extras
from asktell.ledger.results import complete
from asktell.ledger.rows import CANCELLED, FAILED, OK, PENDING, Rows, expected
from asktell.ledger.statuses import status_of
from asktell.problem.problem import Problem
from asktell.problem.schema import Schema
from asktell.problem.space import flat_params
from asktell.problem.variables import Choice, array_names, as_label, flatten


class Conversion:
    """`rows` as rows of `schema`. A value without a column there becomes a further result."""

    def __init__(
        self,
        rows: Rows,
        old: Schema,
        problem: Problem,
        fill: Any,
        rename: Any,
        once: Collection[str],
    ) -> None:
        """`once` has the names that were variables at some time, whose values may come back."""
        self.notes: list[str] = []
        """Sentences on choices that were made for the user."""
        further = [unpack_extras(text) for text in rows.extras]
        self.rename = names = _checked_names(rename, old.problem, problem, further)
        for name, old_names in old.space.arrays.items():
            if name in self.rename:
                names = names | {one: names[name] + one[len(name) :] for one in old_names}
        self._further = [{names.get(n, n): v for n, v in one.items()} for one in further]
        first_case = None
        if problem.cases and not old.cases and isinstance(fill, Mapping):
            first_case, fill = fill.get("case"), {n: v for n, v in fill.items() if n != "case"}
        self._names = names
        columns = zip(old.space.names, old.space.columns(rows.X), strict=True)
        variables = {names.get(name, name): values for name, values in columns}
        self.schema, X = self._designs(
            variables, problem, _checked_fill(fill, variables, problem), once
        )
        blank = np.full((len(rows), len(self.schema.criteria.names)), np.nan)
        self.rows = replace(rows.copy(), X=X, Y=blank)
        self._relabel(old, first_case)
        self._move_results(rows, old)
        self.rows.extras[:] = [pack_extras(one) if one else None for one in self._further]
        self._judge(statuses_changed=problem.ok_statuses != old.problem.ok_statuses)
        if names:
            self.rows.details[:] = [
                d.with_setups(lambda s: s.renamed(names)) for d in self.rows.details
            ]

    def _designs(
        self,
        had: dict[str, list[Any]],
        problem: Problem,
        fill: dict[str, Any],
        once: Collection[str],
    ) -> tuple[Schema, Floats]:
        columns, former, unfilled = [], {}, {}
        for name, kind in flatten(problem.variables).items():
            if name not in had:
                had[name] = self._new_variable(name, fill.get(name), returns=name in once)
                unfilled[name] = np.array([value is None for value in had[name]], dtype=bool)
            usual = kind.choices[0] if isinstance(kind, Choice) else kind.low
            columns.append(values := [usual if value is None else value for value in had.pop(name)])
            if isinstance(kind, Choice):
                choices = set(kind.choices)
                former[name] = [value for value in dict.fromkeys(values) if value not in choices]
            elif text := [value for value in values if isinstance(value, str)]:
                raise InputError(f"{name} cannot become a number: a row has {brief(text[0])}.")
        schema = Schema(problem, {name: labels for name, labels in former.items() if labels})
        space, X = schema.space, schema.space.from_columns(columns)
        for name, rows in unfilled.items():
            if (rows & space.active(space.canonical(X), space.column[name])).any():
                renamed = (
                    f" If it is {next(iter(had))} under a new name, use --rename." if had else ""
                )
                raise InputError(
                    f"the variable {name} is new. Say which value the designs so far had, with "
                    f"fill={{{name!r}: VALUE}} or --fill {name}=VALUE.{renamed}"
                )
        for name, values in had.items():
            for further, value in zip(self._further, values, strict=True):
                if further.get(name, value) != value:
                    further[f"results.{name}"] = further[name]
                further[name] = value
        return schema, X

    def _new_variable(self, name: str, fill: Any, *, returns: bool) -> list[Any]:
        """Each row's value: that of a variable that returns, the fill, or a further result."""
        values, is_result = [], not returns and any(name in one for one in self._further)
        for further in self._further:
            values.append(fill)
            with contextlib.suppress(InputError):
                if returns or fill is None:
                    values[-1] = as_label(further.get(name))
                    del further[name]
        if is_result and fill is None:
            self.notes.append(f"{name} has the values of the further result of that name.")
        elif is_result:
            self.notes.append(
                f"{name} is filled with {fill!r}. The further result of that name is not used for "
                f"it, and stays as the column results.{name}."
            )
        return values

    def _relabel(self, old: Schema, first_case: Any) -> None:
        """Rename the rows' cases, and mark the rows whose case or tolerances have changed."""
        cases, names = self.schema.cases, self._names
        if first_case is not None and first_case not in cases.names:
            raise InputError(
                f"fill: {brief(first_case)} is not a case. {suggest(first_case, cases.names)}"
            )
        changed = {}
        for case in old.cases.names:
            now = cases.params(names.get(case, case))
            pairs = (
                (names.get(name, name), value) for name, value in old.cases.params(case).items()
            )
            changed[case] = [
                f"{PARAMETER}{name}" for name, value in pairs if now.get(name, value) != value
            ]
        was = {names.get(name, name): one for name, one in old.deviations.tolerances.items()}
        is_redrawn = was != self.schema.deviations.tolerances
        for row, details in (
            enumerate(self.rows.details) if old.is_grouped or self.schema.is_grouped else ()
        ):
            if cases and details.case is None and first_case is None:
                raise InputError(
                    "the study had no cases. Say which one its rows were, with "
                    f"fill={{'case': {cases.names[0]!r}}} or --fill case={cases.names[0]}."
                )
            self.rows.details[row] = replace(
                details,
                case=names.get(details.case, details.case) or first_case,
                copy=-abs(details.copy) if is_redrawn else details.copy,
                built=tuple((names.get(name, name), value) for name, value in details.built),
                outdated=tuple(dict.fromkeys([*details.outdated, *changed.get(details.case, ())])),
            )

    def _move_results(self, rows: Rows, old: Schema) -> None:
        was, now = old.criteria, self.schema.criteria
        for name, column in zip(was.told, was.told_columns, strict=True):
            for further, value in zip(self._further, rows.Y[:, column].tolist(), strict=True):
                further |= {self.rename.get(name, name): value} if value == value else {}
        for row, (further, details) in enumerate(
            zip(self._further, self.rows.details, strict=True)
        ):
            further |= {
                self.rename.get(n, n): c.tolist() for n, c in (details.curves or {}).items()
            }
            arrays = {}
            for name in now.told:
                key = name if name in further else f"results.{name}"
                if isinstance(further.get(key), list) and now.names.index(name) not in now.single:
                    with contextlib.suppress(InputError):  # which leaves the row without it
                        arrays[name] = as_curve(name, further[key])
                        del further[key]
            if arrays or details.curves:
                self.rows.details[row] = replace(details, curves=Curves.of(arrays))
        for name, column in zip(now.told, now.told_columns, strict=True):
            for row, further in enumerate(self._further):
                for key in (f"results.{name}", name):
                    if isinstance(further.get(key), int | float) and abs(further[key]) < 1.79e308:
                        self.rows.Y[row, column] = further.pop(key)
                if name in further:
                    further[f"results.{name}"] = further.pop(name)
        for (
            further
        ) in self._further:  # a value that a formula now gives must not hide the formula's
            for name in [name for name in further if name in now.untold]:
                further[f"results.{name}"] = further.pop(name)

    def _judge(self, *, statuses_changed: bool) -> None:
        """Evaluate the formulas, and update the status of rows whose verdict has changed."""
        rows, ok_statuses = self.rows, self.schema.problem.ok_statuses
        faults = complete(rows, self.schema)
        rows.Y[(rows.status == PENDING) | (rows.status == CANCELLED)] = np.nan
        for row in sorted(row for row in faults if rows.status[row] == OK)[:1]:
            self.notes.append(f"The first without a value is id {rows.ids[row]}: {faults[row]}.")
        is_whole = np.asarray((np.isfinite(rows.Y) | ~expected(rows, self.schema)).all(axis=1))
        for row, details in enumerate(rows.details):
            is_revived = details.cause is Cause.NOT_FINITE and is_whole[row] and row not in faults
            is_judged = statuses_changed and (
                rows.status[row] == OK or details.cause is Cause.STATUS
            )
            if is_revived or is_judged:
                reason = status_of(self._further[row], ok_statuses).reason
                rows.status[row], rows.reasons[row] = FAILED if reason else OK, reason
                rows.details[row] = replace(
                    details, cause=Cause.STATUS if reason else Cause.REPORTED
                )


def _checked_names(rename: Any, old: Problem, new: Problem, further: list[Any]) -> dict[str, str]:
    if not isinstance(rename or {}, Mapping):
        raise InputError(f"rename must map old names to new ones, not be {brief(rename)}.")
    names: dict[str, str] = {a: b for a, b in (rename or {}).items() if a != b}
    results = {*old.told, *old.formulas, *(name for one in further for name in one)}
    results |= {*old.cases, *(name for table in old.cases.values() for name in table)}
    for before, after in names.items():
        if before not in (known := [*old.variables, *sorted(results)]):
            raise InputError(f"rename: there is no {brief(before)}. {suggest(before, known)}")
        is_variable = before in old.variables
        if is_variable or before in old.told:
            kind, wanted = (
                ("variable", [*new.variables])
                if is_variable
                else ("result", [*new.told, *new.results])
            )
            if after not in wanted:
                hint = suggest(after, wanted)
                raise InputError(f"rename: the new problem has no {kind} {brief(after)}. {hint}")
            arrays = array_names(old.variables), array_names(new.variables)
            if is_variable and (before in arrays[0]) != (after in arrays[1]):
                raise InputError(f"rename: only one of {before} and {after} is an array.")
        elif not isinstance(after, str) or not after.strip():
            raise InputError(f"rename: {brief(after)} is not a name.")
        is_taken = after in (old.variables if is_variable else known) and after not in names
        if is_taken or list(names.values()).count(after) > 1:
            raise InputError(f"rename: {after} already has values, which {before} would replace.")
    return names


def _checked_fill(fill: Any, had: Collection[str], problem: Problem) -> dict[str, Any]:
    if not isinstance(fill or {}, Mapping):
        raise InputError(f"fill must map new variables to values, not be {brief(fill)}.")
    variables, arrays, fill = (
        flatten(problem.variables),
        array_names(problem.variables),
        dict(fill or {}),
    )
    added = [name for name in variables if name not in had]
    for name in arrays.keys() & fill.keys():
        if checks.is_number(fill[name]):  # one value for all new elements
            fill = dict.fromkeys(set(arrays[name]).intersection(added), fill.pop(name)) | fill
    listed = {element for name in arrays.keys() & fill.keys() for element in arrays[name]}
    fill = {n: v for n, v in flat_params(fill, arrays).items() if n in added or n not in listed}
    values: dict[str, Any] = {}
    for name, value in fill.items():
        if name not in added:
            raise InputError(f"fill: {brief(name)} is not a new variable. {suggest(name, added)}")
        kind = variables[name]
        if not isinstance(kind, Choice):
            values[name] = checks.real(f"the fill for {name}", value)
        elif (label := as_label(value)) in kind.choices or not isinstance(label, str):
            values[name] = label
        else:
            hint = suggest(label, map(str, kind.choices))
            raise InputError(f"fill: {brief(label)} is not a choice of {name}. {hint}")
    return values
