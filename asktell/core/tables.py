"""What optimizers hand to users: batches of candidates and tables of rows."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar, overload

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.core.criteria import Criteria
from asktell.core.ledger import OK, STATUSES, Rows
from asktell.core.problem import Problem
from asktell.core.space import Space
from asktell.formats.csv_writing import csv_text
from asktell.formats.files import PathLike, write_atomically

T = TypeVar("T")
_SHOWN_ROWS, _SHOWN_COLUMNS = 10, 12


@dataclass(frozen=True)
class Candidate:
    """A design to simulate."""

    id: int
    params: dict[str, Any]


@dataclass(frozen=True)
class Row:
    """A design and what became of it."""

    id: int
    status: str
    """One of "pending", "ok", "failed" and "cancelled"."""
    params: dict[str, Any]
    results: dict[str, Any]
    reason: str | None = None
    """Why it failed."""

    @property
    def folder(self) -> str | None:
        """The folder in which it was simulated, if that was told."""
        folder = self.results.get("folder")
        return folder if isinstance(folder, str) else None


@dataclass(frozen=True)
class Schema:
    """A problem with the means to read its designs and results."""

    problem: Problem
    space: Space
    criteria: Criteria

    @classmethod
    def of(cls, problem: Problem) -> "Schema":
        return cls(problem, Space(problem), Criteria(problem))


class _Listing(Sequence[T]):
    """A snapshot of some rows. A slice, a mask or a list of positions gives a smaller one."""

    def __init__(self, schema: Schema, rows: Rows) -> None:
        self._schema, self._rows = schema, rows

    @property
    def ids(self) -> Ints:
        return self._rows.ids.copy()

    @property
    def X(self) -> Floats:
        """The variables as floats, in declared order. A choice is its index."""
        return self._rows.X.copy()

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Ints | Bools) -> Self: ...
    def __getitem__(self, index: Any) -> T | Self:
        if isinstance(index, int | np.integer):
            return self._items(self._rows[[index]])[0]
        return type(self)(self._schema, self._rows[index])

    def __iter__(self) -> Iterator[T]:
        for start in range(0, len(self), 1024):
            yield from self._items(self._rows[start : start + 1024])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Listing | list | tuple):
            return NotImplemented
        return list(self) == list(other)

    def to_dicts(self) -> list[dict[str, Any]]:
        """A flat dict for each row, all with the same keys, as `pandas.DataFrame` takes them."""
        columns = self._columns()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_csv(self, path: PathLike) -> None:
        """Write UTF-8 CSV. Text that a spreadsheet would run as a formula is escaped."""
        write_atomically(path, csv_text(self._columns()).encode())

    def __repr__(self) -> str:
        columns = self[:_SHOWN_ROWS]._columns()
        cells = [[name, *values] for name, values in columns.items()]
        if len(cells) > _SHOWN_COLUMNS:
            half = _SHOWN_COLUMNS // 2
            cells[half:-half] = [["..."] * len(cells[0])]
        lines = align(cells) if len(self) else []
        more = [f"... and {len(self) - _SHOWN_ROWS} more"] if len(self) > _SHOWN_ROWS else []
        title = f"{type(self).__name__} of {len(self)} row{'' if len(self) == 1 else 's'}"
        return "\n".join([title, *lines, *more])

    def _items(self, rows: Rows) -> list[T]:
        raise NotImplementedError

    def _columns(self) -> dict[str, list[Any]]:
        space = self._schema.space
        variables = zip(space.names, space.columns(self._rows.X), strict=True)
        return {"id": self._rows.ids.tolist(), **dict(variables)}


class Batch(_Listing[Candidate]):
    """A sequence of candidates."""

    def _items(self, rows: Rows) -> list[Candidate]:
        return list(map(Candidate, rows.ids.tolist(), self._schema.space.params(rows.X)))


class Table(_Listing[Row]):
    """A sequence of rows, with results in the user's own signs and units."""

    @property
    def problem(self) -> Problem:
        return self._schema.problem

    @property
    def F(self) -> Floats:
        """The objectives. A row that is not ok has NaN."""
        return self._values()[:, : self.problem.n_obj]

    @property
    def G(self) -> Floats:
        """The values of the constraints, as they were told. A row that is not ok has NaN."""
        return self._values()[:, self._schema.criteria.constrained]

    @property
    def feasible(self) -> Bools:
        """Which rows are ok and meet every constraint."""
        met = (self._schema.criteria.excess(self._rows.Y) <= 0).all(axis=1)
        feasible: Bools = met & (self._rows.status == OK)
        return feasible

    def _minimised(self) -> Floats:
        return self._schema.criteria.minimised(self._values())

    def _values(self) -> Floats:
        return np.where((self._rows.status == OK)[:, None], self._rows.Y, np.nan)

    def _items(self, rows: Rows) -> list[Row]:
        names = self._schema.criteria.names
        results = [
            {name: v for name, v in zip(names, values, strict=True) if not math.isnan(v)}
            | (json.loads(extras) if extras else {})
            for values, extras in zip(rows.Y.tolist(), rows.extras, strict=True)
        ]
        statuses = [STATUSES[status] for status in rows.status]
        params = self._schema.space.params(rows.X)
        return list(map(Row, rows.ids.tolist(), statuses, params, results, rows.reasons))

    def _columns(self) -> dict[str, list[Any]]:
        rows = self._rows
        columns = {"id": [], "status": [STATUSES[s] for s in rows.status]} | super()._columns()
        for name, values in zip(self._schema.criteria.names, rows.Y.T.tolist(), strict=True):
            columns[name] = [None if math.isnan(value) else value for value in values]
        taken = {*columns, "reason"}
        for position, extras in enumerate(rows.extras):
            for name, value in (json.loads(extras) if extras else {}).items():
                title = f"results.{name}" if name in taken else name
                if title not in columns:
                    columns[title] = [None] * len(rows)
                columns[title][position] = value
        if any(reason is not None for reason in rows.reasons):
            columns["reason"] = rows.reasons.tolist()
        return columns


def show(value: object) -> str:
    """A value as it is shown to people: short, and with no control characters."""
    text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def align(columns: list[list[Any]]) -> list[str]:
    """The lines of a table with these columns."""
    padded = []
    for column in columns:
        cells = list(map(show, column))
        width = max(map(len, cells))
        padded.append([cell.rjust(width) for cell in cells])
    return ["  ".join(line) for line in zip(*padded, strict=True)]
