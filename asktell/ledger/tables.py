"""The candidates, rows and tables that users get from a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar, overload

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.formats.csv_writing import csv_text
from asktell.formats.extras import unpack_extras
from asktell.formats.files import PathLike, write_atomically
from asktell.formats.xlsx_writing import workbook_bytes
from asktell.ledger.designs import combine, design_ids
from asktell.ledger.details import curves_of
from asktell.ledger.log import Change
from asktell.ledger.rows import OK, STATUSES, Rows, superseded, usable
from asktell.problem.problem import Problem
from asktell.problem.schema import Schema

T = TypeVar("T")
_SHOWN_ROWS = 10
_SHOWN_COLUMNS = 12
_SHOWN_VALUES = 12


@dataclass(frozen=True)
class Candidate:
    """A simulation to run.

    Args:
        id: The id of its row, under which its results are told.
        params: The value of each variable, by name.
        design: The id of its design's first row. It differs from `id` for a repeated design.
    """

    id: int
    params: dict[str, Any]
    design: int = field(default=0, compare=False, repr=False)


@dataclass(frozen=True)
class Row:
    """A simulation and its outcome or, in `designs` and `front()`, a design and its results.

    Args:
        id: Its number, from 1.
        status: One of "pending", "ok", "failed" and "cancelled".
        params: The value of each variable.
        results: The objectives, the constraints, and any further results.
        reason: Why it failed, or why it is illegal or incomplete under today's problem.
        design: The id of its design's first row.
        simulations: On a design, the ids of the rows that count for it. None on a simulation.
    """

    id: int
    status: str
    params: dict[str, Any]
    results: dict[str, Any]
    reason: str | None = None
    design: int = field(default=0, compare=False, repr=False)
    simulations: tuple[int, ...] | None = field(default=None, compare=False, repr=False)

    @property
    def folder(self) -> str | None:
        """The folder in which it was simulated, if that was told."""
        folder = self.results.get("folder")
        return folder if isinstance(folder, str) else None


class _Listing(Sequence[T]):
    """A snapshot of some rows. A slice, a mask or a list of positions gives a smaller one."""

    def __init__(
        self, schema: Schema, rows: Rows, design: Ints | None = None, simulations: Any = None
    ) -> None:
        """Without `design`, `rows` must have all rows of their designs."""
        self.schema, self.rows, self._design = schema, rows, design
        self.simulations = simulations
        """For a table of designs, an array with the ids that count for each. Otherwise None."""

    @cached_property
    def design_ids(self) -> Ints:
        """The id of each row's design."""
        return design_ids(self.rows, self.schema) if self._design is None else self._design

    @property
    def ids(self) -> Ints:
        """The id of each row."""
        return self.rows.ids.copy()

    @property
    def X(self) -> Floats:
        """The variables as floats, in declared order. A choice is its index, also a former one."""
        return self.rows.X.copy()

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Ints | Bools) -> Self: ...
    def __getitem__(self, index: Any) -> T | Self:
        if isinstance(index, int | np.integer):
            return self._items([index])[0]
        simulations = None if self.simulations is None else self.simulations[index]
        return type(self)(self.schema, self.rows[index], self.design_ids[index], simulations)

    def __iter__(self) -> Iterator[T]:
        for start in range(0, len(self), 1024):
            yield from self._items(slice(start, start + 1024))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Listing | list | tuple):
            return NotImplemented
        return list(self) == list(other)

    def to_dicts(self) -> list[dict[str, Any]]:
        """A flat dict for each row, all with the same keys, as `pandas.DataFrame` takes them."""
        columns = columns_of(self)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_csv(self, path: PathLike) -> None:
        """Write UTF-8 CSV to `path`. Text that a spreadsheet would run as a formula is escaped.

        Raises:
            StorageError: If it cannot be written.
        """
        write_atomically(path, csv_text(columns_of(self)).encode())

    def to_excel(self, path: PathLike) -> None:
        """Write a workbook with units in its titles. Text stays text, and numbers lose no digit.

        Args:
            path: The .xlsx file. One that is there is replaced.

        Raises:
            MissingExtraError: Without the extra `excel`.
            InputError: If a text or the table is larger than a sheet holds.
            StorageError: If it cannot be written.
        """
        write_atomically(path, workbook_bytes(titled(columns_of(self), self.schema.problem)))

    def __repr__(self) -> str:
        columns = titled(columns_of(self[:_SHOWN_ROWS]), self.schema.problem)
        cells = [[name, *values] for name, values in columns.items()]
        if len(cells) > _SHOWN_COLUMNS:
            half = _SHOWN_COLUMNS // 2
            cells[half:-half] = [["..."] * len(cells[0])]
        lines = align(cells) if len(self) else []
        more = [f"... and {len(self) - _SHOWN_ROWS} more"] if len(self) > _SHOWN_ROWS else []
        title = f"{type(self).__name__} of {len(self)} row{'' if len(self) == 1 else 's'}"
        return "\n".join([title, *lines, *more])

    def _items(self, index: Any) -> list[T]:
        raise NotImplementedError


class Batch(_Listing[Candidate]):
    """A sequence of candidates. A slice, a mask or a list of positions gives a smaller one."""

    def _items(self, index: Any) -> list[Candidate]:
        ids, params = self.rows.ids[index].tolist(), self.schema.space.params(self.rows.X[index])
        return list(map(Candidate, ids, params, self.design_ids[index].tolist()))


class Table(_Listing[Row]):
    """A sequence of rows, with results in your own signs and units. It slices as a `Batch`."""

    @property
    def problem(self) -> Problem:
        """The problem that the rows belong to."""
        return self.schema.problem

    @property
    def F(self) -> Floats:
        """The objectives. A row that is not ok has NaN."""
        return self._values()[:, : self.problem.n_obj]

    @property
    def G(self) -> Floats:
        """The constraints, a curve by its worst point. A row that is not ok has NaN."""
        return self._values()[:, self.schema.criteria.constrained]

    @property
    def feasible(self) -> Bools:
        """Which rows are ok, are legal under today's problem, and meet every constraint."""
        met = (self.schema.criteria.excess(self.rows.Y, self.rows.X) <= 0).all(axis=1)
        feasible: Bools = met & (self.rows.status == OK)
        return feasible & usable(self.rows, self.schema)

    def _values(self) -> Floats:
        return np.where((self.rows.status == OK)[:, None], self.rows.Y, np.nan)

    def _items(self, index: Any) -> list[Row]:
        rows = self.rows[index]
        columns = _results(rows, self.schema)
        results = [
            {name: v for name, v in zip(columns, values, strict=True) if v is not None}
            | unpack_extras(extras)
            for extras, *values in zip(rows.extras, *columns.values(), strict=True)
        ]
        statuses = [STATUSES[status] for status in rows.status]
        params, reasons = self.schema.space.params(rows.X), _reasons(rows, self.schema)
        members = [None] * len(rows) if self.simulations is None else self.simulations[index]
        designs = self.design_ids[index].tolist()
        return list(
            map(Row, rows.ids.tolist(), statuses, params, results, reasons, designs, members)
        )


def by_design(table: Table) -> Table:
    """The table with one row for each design. One that is so already is returned as it is."""
    if table.simulations is not None:
        return table
    rows, members = combine(table.rows, table.design_ids, table.schema)
    return Table(table.schema, rows, rows.ids, np.fromiter(members, object, len(members)))


def row_changes(kind: str, time: float | None, old: Table, new: Table) -> list[Change]:
    """An entry of the log for each pair of rows."""

    def content(row: Row) -> dict[str, Any]:
        return {"status": row.status, "results": row.results, "reason": row.reason}

    pairs = zip(old, new, strict=True)
    return [Change(time, kind, a.id, _summary(a, b), content(a), content(b)) for a, b in pairs]


def _summary(old: Row, new: Row) -> str:
    if "failed" in (old.status, new.status):
        was, now = (
            f"failed ({r.reason})" if r.status == "failed" else r.status for r in (old, new)
        )
        return f"was {was}, is now {now}"
    pairs = {name: (old.results.get(name, "absent"), v) for name, v in new.results.items()}
    return "; ".join(
        f"{n} was {_in_full(a)}, is now {_in_full(b)}"
        for n, (a, b) in pairs.items()
        if repr(a) != repr(b)
    )


def _in_full(value: Any) -> str:
    return show(value) if isinstance(value, list) else str(value)


def minimised(table: Table) -> Floats:
    """`F` with the maximised objectives negated."""
    return table.schema.criteria.minimised(table.F)


def columns_of(listing: "_Listing[Any]") -> dict[str, list[Any]]:
    """The values of a batch or a table, by column."""
    rows, space = listing.rows, listing.schema.space
    variables = dict(zip(space.names, space.columns(rows.X), strict=True))
    if not isinstance(listing, Table):
        return {"id": rows.ids.tolist(), **variables}
    columns = {"id": rows.ids.tolist(), "status": [STATUSES[s] for s in rows.status], **variables}
    columns |= _results(rows, listing.schema)
    members = listing.simulations
    if members is not None and any(
        m not in ((), (i,)) for i, m in zip(columns["id"], members, strict=True)
    ):
        columns.setdefault("simulations", [" ".join(map(str, ids)) for ids in members])
    taken = {*columns, "reason"}
    for position, extras in enumerate(rows.extras):
        for name, value in unpack_extras(extras).items():
            if name in listing.schema.criteria.overridable:
                continue
            title = f"results.{name}" if name in taken else name
            if title not in columns:
                columns[title] = [None] * len(rows)
            columns[title][position] = value
    if any(reasons := _reasons(rows, listing.schema)):
        columns["reason"] = reasons
    return columns


def titled(columns: dict[str, list[Any]], problem: Problem) -> dict[str, list[Any]]:
    """The columns with their units in their titles, for people to read."""
    titles = {name: with_unit(name, problem) for name in columns}
    return {(name if titles[name] in columns else titles[name]): v for name, v in columns.items()}


def with_unit(name: str, problem: Problem) -> str:
    unit = unit_of(name, problem)
    return f"{name} [{unit}]" if unit else name


def unit_of(name: str, problem: Problem) -> str:
    """A name's unit, or "". The elements of an array have the array's."""
    return problem.units.get(name) or problem.units.get(name.partition("[")[0], "")


def _reasons(rows: Rows, schema: Schema) -> list[str | None]:
    objections = schema.objections(rows.X, rows.Y, rows.status == OK)
    for row in np.flatnonzero(superseded(rows)).tolist() if schema.former is not None else ():
        objections[row] = "superseded: it was simulated with an older set-up"
    return [reason or objections.get(row) for row, reason in enumerate(rows.reasons)]


def _results(rows: Rows, schema: Schema) -> dict[str, list[Any]]:
    """The results and the formulas, by column. A rule on a variable would only repeat it."""
    criteria = schema.criteria
    columns = {
        name: [None if math.isnan(value) else value for value in values]
        for name, values in zip(criteria.names, rows.Y.T.tolist(), strict=True)
        if name not in schema.space.column
    }
    curves = curves_of(rows.details)
    for row, own in enumerate(curves or ()):
        for name, values in (own or {}).items():
            columns[name][row] = values.tolist()
    return columns | criteria.further_values(rows.X, rows.Y, curves)


def show(value: object) -> str:
    """A value as it is shown to people: short, and with no control characters."""
    if isinstance(value, list) and len(value) > _SHOWN_VALUES:
        return f"[{show(value[0])}, ..., {show(value[-1])}] ({len(value):,} values)"
    if isinstance(value, list) and all(type(one) is float for one in value):
        return f"[{', '.join(map(show, value))}]"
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
