"""Finding the row of a study that a line of a user's file refers to."""

import contextlib
from typing import Any

import numpy as np

from asktell import checks
from asktell.errors import FormatError, InputError
from asktell.ledger.consistency import COARSEST, scale_of
from asktell.ledger.tables import Row, Table
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.sheets.cells import check_variables
from asktell.sheets.sheet import Sheet


def required_variables(space: Space) -> list[str]:
    """The variables that every design must give."""
    return [space.names[column] for column in space.free if column not in space.conditions]


def read_id(sheet: Sheet, cell: Any) -> int:
    return checks.whole("the id", sheet.number("id", cell), 0)


def id_by_design(sheet: Sheet, cells: dict[str, Any], history: Table) -> int:
    """The id of the one row with these variables, for a file that has no ids of ours."""
    problem, near = history.problem, np.ones(len(history), dtype=bool)
    needed = required_variables(history.schema.space)
    if not needed or any(name not in cells for name in needed):
        raise InputError("the id is missing.")
    for column, (name, kind) in enumerate(problem.variables.items()):
        if name in cells and not isinstance(kind, Choice):
            value, X = checks.real(name, sheet.number(name, cells[name])), history.rows.X[:, column]
            near &= np.abs(X - value) <= COARSEST * scale_of(kind, X)
    rows = [row for row in history[near] if _is_of(sheet, cells, row, history)]
    rows = [row for row in rows if row.status != "cancelled"] or rows
    if not rows:
        raise InputError(
            "it has no id, and no candidate has its variables. `add` takes any design."
        )
    if len(rows) > 1:
        raise InputError(f"it could be id {rows[0].id} or id {rows[1].id}. Add the column id.")
    return rows[0].id


def exported_row(sheet: Sheet, cells: dict[str, Any], history: Table) -> Row | None:
    """The study's row, if this is one that asktell wrote and a spreadsheet may have rounded."""
    with contextlib.suppress(InputError, FormatError, KeyError):
        if 1 <= (id_ := read_id(sheet, cells["id"])) <= len(history):
            row = history[id_ - 1]
            if all(name in cells for name in row.params) and _is_of(sheet, cells, row, history):
                return row
    return None


def _is_of(sheet: Sheet, cells: dict[str, Any], row: Row, history: Table) -> bool:
    try:
        check_variables(sheet, cells, row, history.problem)
    except InputError:
        return False
    return True
