"""The designs as data for the page's script."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell import checks
from asktell.ledger import fronts
from asktell.ledger.filters import meeting
from asktell.ledger.tables import Table, columns_of, show, titled
from asktell.report.figures import thin

_MOST_VALUES = 4_000_000
"""About 40 MB of page."""
_MOST_FOLDERS = 10_000
_OTHER, _INFEASIBLE, _FEASIBLE, _FRONT = range(4)


def embedded_rows(history: Table, kept_ids: Sequence[int]) -> Table:
    """All rows, replicates with their mean in the first. Of too many: the front, and a sample."""
    rows, designs = history.rows.copy(), fronts.evaluated_designs(history)
    rows[designs.ids - 1] = designs.rows
    table = Table(history.schema, rows)
    most = max(_MOST_VALUES // (rows.X.shape[1] + rows.Y.shape[1] + 2), 100)
    if len(table) <= most:
        return table
    samples = thin(fronts.front(history), most // 2).ids, thin(table, most // 2).ids
    return table[np.isin(table.ids, [*samples[0], *samples[1], *kept_ids])]


def pack_designs(table: Table, history: Table, limits: Sequence[str]) -> dict[str, Any]:
    problem, designs = table.problem, fronts.evaluated_designs(history)
    standing = np.where(np.isfinite(table.F).all(axis=1) & ~table.feasible, _INFEASIBLE, _OTHER)
    standing[np.isin(table.ids, designs.ids[designs.feasible])] = _FEASIBLE
    standing[np.isin(table.ids, fronts.front(history).ids)] = _FRONT
    signs = dict(zip(problem.objectives, table.schema.criteria.signs.tolist(), strict=True))
    columns, packed = columns_of(table), []
    if len(table) > _MOST_FOLDERS:
        columns.pop("folder", None)
    for name, title in zip(columns, titled(columns, problem), strict=True):
        values, labels = _numbers(columns[name])
        role = "result" if labels is None or len(labels) <= 40 else "text"
        role = (
            "variable"
            if name in table.schema.space.column
            else "objective"
            if name in signs
            else role
        )
        role = name if name in ("id", "status", "reason", "folder") else role
        packed.append(
            {"name": name, "title": title, "role": role, "sign": signs.get(name)}
            | {"labels": labels, "values": _text(values.astype("<f8"))}
        )
    return {
        "columns": packed,
        "standing": _text(standing.astype(np.uint8)),
        "limits": [{"text": one, "met": _text(meeting(table, one)[0])} for one in limits],
    }


def _numbers(values: list[Any]) -> tuple[NDArray[np.float64], list[str] | None]:
    """A column as numbers, or else as places among its labels."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {float} or (
        kinds <= {int, float}
        and all(v is None or (checks.is_number(v) and abs(v) < 1e308) for v in values)
    ):
        numbers = np.array(values, dtype=float)
        return np.where(np.isfinite(numbers), numbers, np.nan), None
    values = [show(value) if isinstance(value, list) else value for value in values]
    labels = sorted({str(value) for value in values if value is not None})
    places = {label: place for place, label in enumerate(labels)}
    return np.array([math.nan if v is None else places[str(v)] for v in values]), labels


def _text(array: NDArray[Any]) -> str:
    return base64.b64encode(array.tobytes()).decode()
