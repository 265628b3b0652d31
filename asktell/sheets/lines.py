"""Interpreting one line of a sheet as an id, variables, a status and results."""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asktell import checks
from asktell.errors import FormatError, InputError, brief, suggest
from asktell.formats import numbers
from asktell.formats.csv_writing import unescape
from asktell.formats.text import fold
from asktell.ledger.additions import is_same_label, scenario_of
from asktell.ledger.comparison import same_result
from asktell.ledger.consistency import COARSEST, is_rounded, scale_of
from asktell.ledger.results import read_dict
from asktell.ledger.statuses import Status, status_of
from asktell.ledger.tables import Row, Table
from asktell.problem.cases import Scenario
from asktell.problem.problem import Problem
from asktell.problem.schema import Schema
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Label
from asktell.sheets.lists import (
    CurveReader,
    Points,
    gather_points,
    is_failure,
    read_list,
    require_finite,
)
from asktell.sheets.sheet import Sheet


@dataclass
class Line:
    """One line of a sheet. Its methods allow for the ways in which spreadsheets change values."""

    sheet: Sheet
    schema: Schema
    curves: CurveReader
    number: int
    cells: dict[str, Any]
    """The cells that are not blank, by the name of their column."""

    @property
    def problem(self) -> Problem:
        return self.schema.problem

    @property
    def id(self) -> int:
        if "id" not in self.cells:
            raise InputError("the id is missing.")
        return checks.whole("the id", self.sheet.number("id", self.cells["id"]), 0)

    @cached_property
    def status(self) -> Status:
        """The meaning of the status. An exported row may have the solver's own beside "ok"."""
        cells, text = self.cells, self.sheet.text
        given = {name: text(cells[name]) for name in ("status", "reason") if name in cells}
        status = status_of(given, self.problem.ok_statuses)
        if status == Status("ok") and "results.status" in cells:
            given["status"] = text(cells["results.status"])
            return status_of(given, self.problem.ok_statuses)
        return status

    @cached_property
    def further(self) -> dict[str, Any]:
        """The values in the columns that the problem does not name, and the `folder`."""
        names = (n for n in self.cells if n not in self.sheet.columns.known or n == "folder")
        values = {name: self.sheet.value(name, self.cells[name]) for name in names}
        group = values.get("results")
        if isinstance(group, dict) and group.keys() <= self.problem.variables.keys():
            values |= values.pop("results")  # JSON's results that have a variable's name
        return values

    def params(self) -> dict[str, Any]:
        """The values of the variables that the line gives."""
        return {name: self._variable(name) for name in self.variables}

    def labels(self) -> dict[str, Any]:
        """What the line says about its case and fidelity, their parameters, and its seed."""
        cases, found = self.schema.cases, dict[str, Any]()
        for name in self.cells.keys() & self.schema.given - {"design", "copy"}:
            if name in self.schema.labels:
                text = self.sheet.text(self.cells[name])
                alike = [n for n in self.schema.labels[name].names if fold(n) == fold(text)]
                found[name] = alike[0] if len(alike) == 1 else text
            elif cases.types().get(name) is object:
                found[name] = self.sheet.text(self.cells[name])
            elif not cases.is_list(name):
                with contextlib.suppress(FormatError):
                    found[name] = self.sheet.text(self.cells[name])  # such as true or false
                    found[name] = self.sheet.number(name, self.cells[name])
        return found

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The cells of the variables, with an array's list split into its elements."""
        space = self.schema.space
        cells = {name: cell for name, cell in self.cells.items() if name in space.column}
        for array in (name for name in space.arrays if name in self.cells):
            names, values = space.arrays[array], read_list(self.sheet, array, self.cells[array])
            if len(values) != len(names):
                raise InputError(f"{array} has {len(values)} values, but needs {len(names)}.")
            for name, value in zip(names, values, strict=True):
                if name in cells and self.sheet.number(name, cells[name]) != value:
                    raise InputError(f"{name} is given twice, with different values.")
                cells[name] = int(value) if value.is_integer() else value
        return cells

    def results(self, row: Row | None = None, *, partial: bool = False) -> dict[str, Any] | None:
        """The results or the failure as `tell` takes them, or None if the line has neither.

        Args:
            row: The study's row. Its values replace those that are only rounded copies of them.
            partial: Whether the row's values also fill the line's blank cells.
        """
        names, objectives = self.problem.told, self.problem.objectives
        if self.schema.cases:
            case = row.case if row else scenario_of(self.labels(), self.schema).case
            names = tuple(name for name in names if self.schema.cases.gives(case, [name]))
        cells, status = self.cells, self.status
        if status.reason:
            return self.further | {"status": "failed", "reason": status.reason}
        if status.meaning != "ok" or not any(name in cells for name in names):
            return None
        results = {name: self.curves.read(name, cells[name]) for name in names if name in cells}
        expressions = cells.keys() & self.schema.criteria.overridable.keys()
        results |= {name: self.sheet.number(name, cells[name]) for name in sorted(expressions)}
        results |= self.further
        if status.warning:  # so that `record` warns of it, and a later `ok_statuses` can judge it
            given = results.pop("results.status", None) or cells["status"]
            results["status"] = self.sheet.text(given)
        recorded = row.results if row else {}
        if partial:
            self._refuse_partial_curves(recorded)
            results = {name: v for name, v in recorded.items() if name in names} | results
        curves = {n for n in names if isinstance(results.get(n), list) and n not in objectives}
        if any(is_failure(results.get(name)) for name in names):
            results = dict.fromkeys(names, math.nan) | results  # one NaN marks a failure
        else:
            for name in (name for name in names if name in curves):
                require_finite(name, results[name])
        values, _ = read_dict(results | dict.fromkeys(curves, 0.0), names)
        results |= {n: v for n, v in zip(names, values, strict=True) if n not in curves}
        for name, was in recorded.items():
            now = results.get(name)
            is_comparable = name in curves or (isinstance(was, float) and isinstance(now, float))
            if is_comparable and same_result(was, now):
                results[name] = was
        return results

    def _refuse_partial_curves(self, recorded: dict[str, Any]) -> None:
        """A correction of the first points of a curve would otherwise drop the rest."""
        for name, cell in self.cells.items():
            if isinstance(cell, Points) and isinstance(was := recorded.get(name), list):
                last = f"{name}[{len(was) - 1}]"
                if len(cell) < len(was) and last not in self.sheet.columns.points:
                    raise InputError(
                        f"there is no column {last}. A correction needs the whole curve: give all "
                        "its columns, or one list."
                    )

    def refuse_missing_results(self) -> None:
        """Refuse a JSON line without results that says "ok", or has them under another key."""
        told = self.problem.told
        if not self.sheet.is_json or self.status.meaning != "ok" or not told:
            return
        missing = f"it has no {', '.join(told[:20])}"
        for key, value in self.further.items():
            if isinstance(value, dict) and value.keys() & told:
                raise InputError(f'{missing}. Rename the key {brief(key)} to "results".')
        if "status" in self.cells:
            raise InputError(
                f"its status is {brief(self.cells['status'])}, but {missing}. Give the results, or "
                'the status "pending" or "failed".'
            )

    def mismatch(self, row: Row) -> str | None:
        """The first variable that differs from the row's by more than rounding, if any."""
        space, cells = self.schema.space, self.variables
        params = space.flat(row.params)
        for name, kind in space.variables.items():
            if name not in cells or str(cells[name]) == str(true := params[name]):
                continue
            if isinstance(kind, Choice):
                same = true in self._labels(name, kind, loosely=True)
            else:
                value = checks.real(name, self._number(name))
                last_place = numbers.last_place(self.sheet.numeral(name, cells[name]))
                same = is_rounded(kind, true, value, 0.5001 * last_place)
            if not same:
                return name
        given, labels = row.params | Scenario(row.case, row.fidelity).labels, self.labels()
        wrong = (n for n in sorted(labels) if n in given and not is_same_label(given[n], labels[n]))
        return next(wrong, None)

    def id_by_variables(self, history: Table) -> int:
        """The id of the one row that has the line's variables, for a file without ids."""
        needed = required_variables(history.schema.space)
        if not needed or any(name not in self.variables for name in needed):
            raise InputError("the id is missing.")
        near = np.ones(len(history), dtype=bool)
        for column, (name, kind) in enumerate(self.schema.space.variables.items()):
            if name in self.variables and not isinstance(kind, Choice):
                value, X = checks.real(name, self._number(name)), history.X[:, column]
                near &= np.abs(X - value) <= COARSEST * scale_of(kind, X)
        rows = [row for row in history[near] if not self.mismatch(row)]
        rows = [row for row in rows if row.status != "cancelled"] or rows
        if not rows:
            raise InputError(
                "it has no id, and no candidate has its variables. `add` takes any design."
            )
        if len(rows) > 1:
            raise InputError(f"it could be id {rows[0].id} or id {rows[1].id}. Add the column id.")
        return rows[0].id

    def exported_row(self, history: Table) -> Row | None:
        """The study's row that has the line's id and all its variables, if there is one."""
        with contextlib.suppress(InputError, FormatError):
            if 1 <= self.id <= len(history):
                row = history[self.id - 1]
                if len(self.variables) == len(self.schema.space.names) and not self.mismatch(row):
                    return row
        return None

    def _number(self, name: str) -> Any:
        return self.sheet.number(name, self.variables[name])

    def _variable(self, name: str) -> Any:
        kind, cell = self.schema.space.variables[name], self.variables[name]
        if not isinstance(kind, Choice):
            return self._number(name)
        labels = self._labels(name, kind)
        if len(labels) > 1:
            raise InputError(f"{name} = {brief(cell)} could be any of {brief(labels)}.")
        return labels[0] if labels else cell

    def _labels(self, name: str, kind: Choice, *, loosely: bool = False) -> list[Label]:
        """The labels that a cell may mean. A spreadsheet turns 007 into 7, and true into TRUE.

        An exact match excludes all others, unless `loosely` is set and the cell is a number.
        """
        sheet, cell = self.sheet, self.cells[name]
        text = sheet.text(cell)
        exact = [label for label in kind.choices if str(label) == text]
        if not exact and sheet.is_workbook:  # it may have been made from asktell's CSV
            exact = [label for label in kind.choices if str(label) == unescape(text)]
        value = None
        with contextlib.suppress(FormatError):
            numeral = sheet.numeral(name, text if isinstance(cell, str) else cell)
            value = numbers.parse_number(numeral)
        if exact and not (loosely and value is not None and text == f"{value:g}"):
            return exact
        return [
            label
            for label in kind.choices
            if fold(str(label)) == fold(text) or (value is not None and value == _as_number(label))
        ]


def lines_of(sheet: Sheet, schema: Schema) -> list[Line]:
    """A `Line` for each row of the sheet."""
    curves = CurveReader(sheet, schema.criteria.takes_arrays)
    return [Line(sheet, schema, curves, n, gather_points(sheet, cells)) for n, cells in sheet.rows]


def _as_number(label: Label) -> float | None:
    return numbers.parse_number(label) if isinstance(label, str) else float(label)


def required_variables(space: Space) -> list[str]:
    """The variables that every design must give."""
    return [space.names[column] for column in space.free if column not in space.conditions]


def read_assignments(texts: list[str], problem: Problem) -> dict[str, Any]:
    """Variables and their values, from command-line arguments such as web=2.5 or t=[1,2]."""
    schema, values = Schema(problem), dict[str, Any]()
    names = [*problem.variables, *schema.space.names]
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if equals and name in schema.labels:
            values[name] = value
            continue
        if not equals or name not in names:
            hint = suggest(name, dict.fromkeys(names))
            raise InputError(f"{brief(text)} does not read VARIABLE=VALUE. {hint}")
        if name in schema.space.arrays and (number := numbers.parse_number(value)) is not None:
            values[name] = number if len(schema.space.arrays[name]) > 1 else [number]
            continue
        values |= lines_of(Sheet("", rows=[(0, {name: value})], delimiter=","), schema)[0].params()
    return values
