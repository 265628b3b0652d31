"""The designs as data for the page's script."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell import checks
from asktell.analysis.overridden import without_overridden
from asktell.ledger import fronts
from asktell.ledger.details import curves_of
from asktell.ledger.filters import meeting
from asktell.ledger.tables import Table, columns_of, show, titled
from asktell.report.figures import thin

_MOST_VALUES = 4_000_000
"""The number of values in the table: about 40 MB of page."""
_MOST_FOLDERS = 10_000
"""With more designs than this, the column of folders is left out."""
_MOST_LABELS = 40
"""A column of text with more distinct values than this is not plotted."""
_LONGEST_LIST = 200
"""The characters that are shown of a further result that is a list or a dict."""
_CHUNK = 200
"""The number of designs whose curves are converted to lists at one time."""
_OTHER, _INFEASIBLE, _FEASIBLE, _FRONT = range(4)


def embedded_designs(designs: Table, kept_ids: Sequence[int]) -> Table:
    """The designs that the page holds. Of too many: `kept_ids`, the front, and a sample."""
    most = max(_MOST_VALUES // (designs.rows.X.shape[1] + designs.rows.Y.shape[1] + 2), 100)
    if len(designs) <= most:
        return designs
    samples = thin(fronts.front(designs), most // 2).ids, thin(designs, most // 2).ids
    return designs[np.isin(designs.ids, [*samples[0], *samples[1], *kept_ids])]


def pack_designs(table: Table, designs: Table, limits: Sequence[str]) -> dict[str, Any]:
    """The columns of `table`, which is a part of `designs`, and which rows meet each limit."""
    problem, evaluated = table.problem, fronts.evaluated_designs(designs)
    standing = np.where(np.isfinite(table.F).all(axis=1) & ~table.feasible, _INFEASIBLE, _OTHER)
    standing[np.isin(table.ids, evaluated.ids[evaluated.feasible])] = _FEASIBLE
    standing[np.isin(table.ids, fronts.front(designs).ids)] = _FRONT
    signs = dict(zip(problem.objectives, table.schema.criteria.signs.tolist(), strict=True))
    (columns, arrays), packed = shown_columns(table), []
    if len(table) > _MOST_FOLDERS:
        columns.pop("folder", None)
    for name, title in zip(columns, titled(columns, problem), strict=True):
        values, labels = _numbers(columns[name])
        role = _role(name, table, labels, is_array=name in arrays)
        packed.append(
            {
                "name": name,
                "title": f"{title}, worst point" if role == "worst" else title,
                "role": role,
                "sign": signs.get(name),
                "decides": name in signs or name in table.schema.criteria.constraints,
                "labels": labels,
                "values": as_base64(values.astype("<f8")),
            }
        )
    return {
        "columns": packed,
        "standing": as_base64(standing.astype(np.uint8)),
        "limits": [{"text": one, "met": as_base64(meeting(table, one)[0])} for one in limits],
    }


def shown_columns(table: Table) -> tuple[dict[str, list[Any]], set[str]]:
    """The columns for the report's tables, and the names of those that stand for lists.

    A constraint on a curve has its worst point, and any other list a short text. A told value that
    a formula overrides is left out.
    """
    criteria, columns, arrays = table.schema.criteria, dict[str, list[Any]](), set()
    step = _CHUNK if curves_of(table.rows.details) else max(len(table), 1)
    for start in range(0, max(len(table), 1), step):
        part = without_overridden(columns_of(table[start : start + step]), table.schema)
        for name, values in part.items():
            if not set(map(type, values)).isdisjoint((list, dict)):
                arrays.add(name)
                values = [_shortened(value) for value in values]
            columns.setdefault(name, [None] * len(table))[start : start + step] = values
    for name, worst in zip(criteria.constraints, table.G.T, strict=True):
        if name in arrays:
            columns[name] = [None if math.isnan(value) else value for value in worst.tolist()]
    return columns, arrays


def as_base64(array: NDArray[Any]) -> str:
    return base64.b64encode(array.tobytes()).decode()


def _shortened(value: Any) -> Any:
    if not isinstance(value, list | dict):
        return value
    text = show(value)
    return text if len(text) <= _LONGEST_LIST else text[: _LONGEST_LIST - 1] + "…"


def _role(name: str, table: Table, labels: list[str] | None, *, is_array: bool) -> str:
    """How the page uses a column. One with the role "text" is only in the download."""
    if name in ("id", "status", "reason", "folder"):
        return name
    if name in (f"folder.{case}" for case in table.problem.cases):
        return "folder"
    if name.endswith(" ±") and table.problem.noisy:
        return "error"
    if name in table.schema.space.column:
        return "variable"
    if name in table.problem.objectives:
        return "objective"
    if is_array:
        return "worst" if name in table.schema.criteria.constraints else "text"
    if name == "simulations" and labels is not None:
        return name
    return "result" if labels is None or len(labels) <= _MOST_LABELS else "text"


def _numbers(values: list[Any]) -> tuple[NDArray[np.float64], list[str] | None]:
    """A column as numbers, or else as indices into its labels."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {float} or (
        kinds <= {int, float}
        and all(v is None or (checks.is_number(v) and abs(v) < 1e308) for v in values)
    ):
        numbers = np.array(values, dtype=float)
        return np.where(np.isfinite(numbers), numbers, np.nan), None
    labels = sorted({str(value) for value in values if value is not None})
    indices = {label: index for index, label in enumerate(labels)}
    return np.array([math.nan if v is None else indices[str(v)] for v in values]), labels
