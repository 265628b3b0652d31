"""Reading one row's status, results and variables, allowing for a spreadsheet's changes."""

import math
from typing import Any

from asktell import checks
from asktell.errors import FormatError, InputError, brief, suggest
from asktell.formats import numbers
from asktell.formats.csv_writing import unescape
from asktell.formats.text import fold
from asktell.ledger.comparison import same_result
from asktell.ledger.consistency import is_rounded
from asktell.ledger.results import read_dict
from asktell.ledger.statuses import Status, status_of
from asktell.ledger.tables import Row
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice, Label
from asktell.sheets.sheet import Sheet


def read_status(sheet: Sheet, cells: dict[str, Any], problem: Problem) -> Status:
    """The meaning of a row's status. Beside "ok", an exported row may have the solver's own."""
    said = {name: sheet.text(cells[name]) for name in ("status", "reason") if name in cells}
    status = status_of(said, problem.ok_statuses)
    if status == Status("ok") and "results.status" in cells:
        return status_of(
            said | {"status": sheet.text(cells["results.status"])}, problem.ok_statuses
        )
    return status


def further_names(cells: dict[str, Any], problem: Problem) -> list[str]:
    """The columns that mean nothing to the problem."""
    own = (problem.variables, problem.formulas, problem.constraints, problem.told)
    return [
        name
        for name in cells
        if name not in ("id", "status", "reason") and not any(name in part for part in own)
    ]


def read_further(sheet: Sheet, cells: dict[str, Any], problem: Problem) -> dict[str, Any]:
    return {name: sheet.value(name, cells[name]) for name in further_names(cells, problem)}


def read_failure(
    sheet: Sheet, cells: dict[str, Any], problem: Problem, reason: str
) -> dict[str, Any]:
    """A failed row as `tell` takes it."""
    return read_further(sheet, cells, problem) | {"status": "failed", "reason": reason}


def read_results(
    sheet: Sheet, cells: dict[str, Any], problem: Problem, recorded: dict[str, Any] | None = None
) -> dict[str, Any] | None:
    """An ok row's results and extras, or None if it has none. `recorded` ones fill its gaps."""
    names = problem.told
    status = read_status(sheet, cells, problem)
    if status.meaning != "ok" or not any(name in cells for name in names):
        return None
    results = {name: sheet.number(name, cells[name]) for name in names if name in cells}
    results |= read_further(sheet, cells, problem)
    if status.warning:  # so that `record` warns of it, and a later `ok_statuses` can judge it
        results["status"] = sheet.text(results.pop("results.status", None) or cells["status"])
    results = {name: v for name, v in (recorded or {}).items() if name in names} | results
    if any(isinstance(v := results.get(n), float) and not math.isfinite(v) for n in names):
        results = dict.fromkeys(names, math.nan) | results  # one NaN marks a failure
    values, _ = read_dict(results, names)
    return results | dict(zip(names, values, strict=True))


def unrounded(results: dict[str, Any], row: Row) -> dict[str, Any]:
    """`results` with the recorded values in place of those that a spreadsheet has only rounded."""
    return results | {
        name: was
        for name, was in row.results.items()
        if isinstance(was, float)
        and isinstance(results.get(name), float)
        and same_result(was, results[name])
    }


def read_assignments(texts: list[str], problem: Problem) -> dict[str, Any]:
    """Variables and their values, from words such as web=2.5."""
    sheet, values = Sheet("", [], ","), {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name not in problem.variables:
            hint = suggest(name, problem.variables)
            raise InputError(f"{brief(text)} does not read VARIABLE=VALUE. {hint}")
        values[name] = read_variable(sheet, name, value, problem)
    return values


def _rounding(sheet: Sheet, name: str, cell: Any) -> float:
    """How far a number may have been rounded to be written as it is."""
    return 0.5001 * numbers.last_place(sheet.numeral(name, cell))


def check_variables(sheet: Sheet, cells: dict[str, Any], row: Row, problem: Problem) -> None:
    for name, kind in problem.variables.items():
        if name not in cells:
            continue
        cell, true = cells[name], row.params[name]
        if str(cell) == str(true):
            continue
        if isinstance(kind, Choice):
            same = true in _labels(sheet, name, cell, kind, loosely=True)
        else:
            value = checks.real(name, sheet.number(name, cell))
            same = is_rounded(kind, true, value, _rounding(sheet, name, cell))
        if not same:
            raise InputError(
                f"id {row.id} has {name} = {true!r}, but this row says {str(cell).strip()[:80]}. "
                "Were the rows sorted without their ids?"
            )


def read_variable(sheet: Sheet, name: str, cell: Any, problem: Problem) -> Any:
    kind = problem.variables[name]
    if not isinstance(kind, Choice):
        return sheet.number(name, cell)
    labels = _labels(sheet, name, cell, kind)
    if len(labels) > 1:
        raise InputError(f"{name} = {brief(cell)} could be any of {brief(labels)}.")
    return labels[0] if labels else cell


def _labels(
    sheet: Sheet, name: str, cell: Any, kind: Choice, *, loosely: bool = False
) -> list[Label]:
    """The labels that a cell may mean. A spreadsheet turns 007 into 7, and true into TRUE.

    An exact match is the only one, unless `loosely` and the cell is a number.
    """
    text = sheet.text(cell)
    exact = [label for label in kind.choices if str(label) == text]
    if not exact and sheet.is_workbook:  # one that was made from asktell's CSV
        exact = [label for label in kind.choices if str(label) == unescape(text)]
    try:
        value = numbers.parse_number(sheet.numeral(name, text if isinstance(cell, str) else cell))
    except FormatError:
        value = None
    if exact and not (loosely and value is not None and text == f"{value:g}"):
        return exact
    return [
        label
        for label in kind.choices
        if fold(str(label)) == fold(text) or (value is not None and value == _as_number(label))
    ]


def _as_number(label: Label) -> float | None:
    return numbers.parse_number(label) if isinstance(label, str) else float(label)
