"""Errors and warnings for files that can be read, but may not mean what they say."""

import math
import re
from collections import Counter
from difflib import get_close_matches

import numpy as np

from asktell.errors import AskTellError, InputError, brief, suggest
from asktell.failures import Cause
from asktell.formats.text import fold
from asktell.ledger.rows import OK
from asktell.ledger.tables import Table
from asktell.problem.problem import Problem
from asktell.problem.variables import flatten
from asktell.sheets.lines import Line
from asktell.sheets.sheet import UNCHANGED, Sheet

_LISTED_IDS = 500
"""The most ids that a message lists for the user to copy into a command."""
_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|mean|average):?")
_FOOTER_LINES = 5
"""The number of lines at the end of a file that may be totals."""


def refuse_total(line: Line, lines: list[Line]) -> None:
    """Refuse a line that is labelled as the total or mean of those above it, and has that value."""
    if not any(line is last for last in lines[-_FOOTER_LINES:]) or not _is_labelled_total(line):
        return
    sheet = line.sheet
    rows = dict(sheet.rows)
    cells = rows[line.number]
    above = [rows[x.number] for x in lines if x.number < line.number and not _is_labelled_total(x)]
    for name in cells.keys() & sheet.columns.results or cells.keys() & sheet.columns.numeric:
        try:
            values = [float(sheet.number(name, row[name])) for row in above if name in row]
            given = float(sheet.number(name, cells[name]))
        except (AskTellError, TypeError, OverflowError):
            continue
        if len(values) > 1 and any(
            math.isclose(given, sum(values) / n, rel_tol=1e-3) for n in (1, len(values))
        ):
            label = next(iter(line.cells.values()))
            raise InputError(f"{brief(label)} seems to sum up the rows above it. Remove it.")


def _is_labelled_total(line: Line) -> bool:
    name, cell = next(iter(line.cells.items()), ("", ""))
    return name not in line.problem.variables and bool(_TOTAL.fullmatch(fold(str(cell))))


def _further_columns(lines: list[Line]) -> list[str]:
    """The columns that the problem does not name, apart from the `folder` that asktell writes."""
    return list({name: None for line in lines for name in line.further if name != "folder"})


def check_for_misnamed_results(sheet: Sheet, lines: list[Line], problem: Problem) -> list[str]:
    """Refuse to enqueue designs whose results seem to be in the file under other titles."""
    others = _further_columns(lines)
    if not others or not problem.told or any(line.cells.keys() & problem.told for line in lines):
        return []
    folded = [fold(name)[:200] for name in others]
    alike = all(
        get_close_matches(name, folded, cutoff=0.8) or any(t.startswith(name) for t in folded)
        for name in map(fold, problem.told)
    )
    name, hint = problem.told[0], suggest(problem.told[0], others, "Is it", "Its other columns")
    if alike or any("status" in line.cells and line.status.meaning == "ok" for line in lines):
        raise InputError(
            f"{sheet.source} seems to hold results, but has no column {name}. {hint} Rename the "
            f"columns, or remove them to have the designs simulated.{UNCHANGED}"
        )
    return [f"{sheet.source} has no {name}, so its rows are to be run. {hint}"]


def column_notes(lines: list[Line], problem: Problem, dropped: set[str], rows: str) -> list[str]:
    """Messages on how the columns that are neither variables nor results were treated."""
    columns = dict.fromkeys(name for line in lines for name in line.cells)
    rules = lines[0].schema.criteria.constraints if lines else ()
    computed = {*problem.formulas, *problem.constraints, *rules}.difference(
        problem.told, problem.variables, flatten(problem.variables)
    )
    if lines:
        computed -= lines[0].schema.criteria.overridable.keys()
    notes = []
    if any("reason" in line.cells and not line.status.reason for line in lines):
        notes.append("A reason is kept only with a status that says that the row failed.")
    for what, names in {
        "Ignored, as formulas give them": [name for name in columns if name in computed],
        "Read as further results": _further_columns(lines),
        f"Not kept for {rows}": [name for name in columns if name in dropped],
    }.items():
        if names:
            more = f" and {len(names) - 20} more" if names[20:] else ""
            notes.append(f"{what}: {', '.join(names[:20])}{more}.")
    return notes


def reason_notes(added: list[Line]) -> list[str]:
    """Warn of results that come with a reason, as another study's superseded rows do."""
    lines = [line for line in added if "reason" in line.cells and not line.status.reason]
    return [
        f"Warning: {len(lines)} rows with results have a reason, such as "
        f"{brief(line.cells['reason'])} on {line.sheet.place(line.number)}. Their results count "
        "here all the same. `asktell reject` removes those that should not."
        for line in lines[:1]
    ]


def curve_notes(table: Table) -> list[str]:
    """Say why rows have failed although the file gave their curves."""
    pairs = zip(table.rows.ids, table.rows.reasons, table.rows.details, strict=True)
    failed = [(i, why) for i, why, d in pairs if why and d.curves and d.cause is Cause.NOT_FINITE]
    others = f" So do {len(failed) - 1} more; see `asktell history`." * (len(failed) > 1)
    return [f"id {id_} counts as failed: {reason}.{others}" for id_, reason in failed[:1]]


def missing_result_notes(pending: dict[int, Line]) -> list[str]:
    """Warn of the lines, given by id, that have no results although their status is a success."""
    ids = [
        i for i, line in pending.items() if "status" in line.cells and line.status.meaning == "ok"
    ]
    if not ids:
        return []
    first = pending[ids[0]]
    more = f" and {len(ids) - 20} more" if ids[20:] else ""
    return [
        f"Warning: {first.sheet.source}, {first.sheet.place(first.number)}: its status is "
        f"{brief(first.cells['status'])}, but it has no {', '.join(first.problem.told[:20])}. Such "
        f"rows stay pending: id {', '.join(map(str, ids[:20]))}{more}. Give their results, or the "
        'status "failed".'
    ]


def placeholder_notes(lines: list[Line], stored: Table) -> list[str]:
    """Warn of ok rows whose results look like a placeholder for a failure, such as -1 in all.

    Dakota's recovery values may differ between the results, or there may be only one result. In
    its files, results that are the same for different designs are therefore suspect too.
    """
    rows = stored.rows[stored.rows.status == OK]
    rows = rows[np.array([not one.curves for one in rows.details], dtype=bool)]
    Y = rows.Y[:, stored.schema.criteria.told_columns]
    if not Y.size:
        return []
    suspect = (Y[:, :1] == Y).all(axis=1) & (Y.shape[1] > 1)
    if not lines[0].cells.keys().isdisjoint(("%eval_id", "eval_id")):
        pairs = list(zip(map(tuple, Y.tolist()), map(tuple, rows.X.tolist()), strict=True))
        designs = Counter(results for results, _ in set(pairs))
        suspect |= [designs[results] > 1 for results, _ in pairs]
    if not suspect.any():
        return []
    ids, example = rows.ids[suspect], ", ".join(f"{value:g}" for value in Y[suspect][0, :5])
    listed = " ".join(map(str, ids[:_LISTED_IDS]))
    more = (
        f" (the first {_LISTED_IDS}; give the file again for more)"
        if ids[_LISTED_IDS:].size
        else ""
    )
    return [
        f"Warning: {len(ids)} of the rows have only repeated values as results, such as {example} "
        f"for id {ids[0]}. If these stand for failed runs, as Dakota's recovery values do, mark "
        f"them as failed: asktell reject FILE {listed}{more}"
    ]
