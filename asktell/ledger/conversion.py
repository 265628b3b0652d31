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
from asktell.problem.cases import ParameterSets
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
        labels = {}
        for column, is_new in (
            ("case", problem.cases and not old.cases),
            ("fidelity", problem.fidelities and not old.fidelities),
        ):
            if is_new and isinstance(fill, Mapping):
                labels[column], fill = fill.get(column), {n: fill[n] for n in fill if n != column}
        self._names = names
        columns = zip(old.space.names, old.space.columns(rows.X), strict=True)
        variables = {names.get(name, name): values for name, values in columns}
        self.schema, X = self._designs(
            variables, problem, _checked_fill(fill, variables, problem), once
        )
        blank = np.full((len(rows), len(self.schema.criteria.names)), np.nan)
        self.rows = replace(rows.copy(), X=X, Y=blank)
        self._relabel(old, labels)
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

    def _relabel(self, old: Schema, fill: Mapping[str, Any]) -> None:
        """Rename the rows' cases and fidelities, and mark changes in those or in tolerances."""
        new, names = self.schema, self._names
        if not (old.is_grouped or new.is_grouped):
            return
        cases, of_case = self._new_labels(old.cases, new.cases, fill)
        fidelities, of_fidelity = self._new_labels(old.fidelities, new.fidelities, fill)
        if not new.fidelities:  # the results of the last one are then the problem's own
            fidelities[old.fidelities.last] = None
        was = {names.get(name, name): one for name, one in old.deviations.tolerances.items()}
        is_redrawn = was != new.deviations.tolerances
        for row, details in enumerate(self.rows.details):
            changed = [*of_case.get(details.case, ()), *of_fidelity.get(details.fidelity, ())]
            self.rows.details[row] = replace(
                details,
                case=cases[details.case],
                fidelity=fidelities[details.fidelity],
                copy=-abs(details.copy) if is_redrawn else details.copy,
                built=tuple((names.get(name, name), value) for name, value in details.built),
                outdated=tuple(dict.fromkeys([*details.outdated, *changed])),
            )

    def _new_labels(
        self, old: ParameterSets, new: ParameterSets, fill: Mapping[str, Any]
    ) -> tuple[dict[str | None, str | None], dict[str | None, list[str]]]:
        """By the old name of each case or fidelity: its new name, and its changed parameters."""
        noun, names, first = new.column, self._names, fill.get(new.column)
        if first is not None and first not in new.names:
            raise InputError(f"fill: {brief(first)} is not a {noun}. {suggest(first, new.names)}")
        used = {getattr(details, noun) for details in self.rows.details}
        if new and None in used and first is None:
            usual = new.names[0 if noun == "case" else -1]
            raise InputError(
                f"the study had no {'cases' if noun == 'case' else 'fidelities'}. Say which one "
                f"its rows were, with fill={{{noun!r}: {usual!r}}} or --fill {noun}={usual}."
            )
        labels = {name: names.get(name, name) or first for name in used}
        changed: dict[str | None, list[str]] = {}
        for label in old.names:
            now = new.params(names.get(label, label))
            pairs = ((names.get(name, name), value) for name, value in old.params(label).items())
            changed[label] = [f"{PARAMETER}{n}" for n, value in pairs if now.get(n, value) != value]
        return labels, changed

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
    for sets in (old.cases, old.fidelities):
        results |= {*sets, *(name for table in sets.values() for name in table)}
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
