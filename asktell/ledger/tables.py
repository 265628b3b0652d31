"""The candidates, rows and tables that users get from a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar, overload

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.formats.csv_writing import csv_text
from asktell.formats.files import PathLike, write_atomically
from asktell.formats.xlsx_writing import workbook_bytes
from asktell.ledger import columns, notebook
from asktell.ledger.combining import Summary, combine
from asktell.ledger.designs import design_ids
from asktell.ledger.details import curves_of
from asktell.ledger.estimates import with_estimates
from asktell.ledger.log import Change
from asktell.ledger.pass_rates import with_pass_rates
from asktell.ledger.rows import OK, STATUSES, Rows, as_built, coarseness, expected, usable
from asktell.operators.threads import one_thread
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
        params: The value of each variable by name, with the parameters of the case and the
            fidelity and, for a noisy problem, a `seed`. For a copy, the variables are as built.
        design: The id of its design's first row. It differs from `id` for a repeated design.
        case: The name of its load case, or None if the problem has none.
        fidelity: The name of its fidelity, or None if the problem has none.
    """

    id: int
    params: dict[str, Any]
    design: int = field(default=0, compare=False, repr=False)
    case: str | None = field(default=None, repr=False)
    fidelity: str | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        return notebook.record(
            f"Candidate {self.id}", _origin(self), {"params": _shown(self.params)}
        )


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
        case: The load case of a simulation, if the problem has cases.
        fidelity: The fidelity of its results, if the problem has fidelities.
        simulations: On a design, the ids of the rows that count for it. None on a simulation.
        replicates: On a design, its number of simulations in each case.
        standard_errors: On a design of a noisy problem, the standard error of each estimated
            result. One is left out while nothing shows how large its noise is.
        pass_rate: On a design with tolerances, the estimated share of built copies that meet all
            constraints. None until every input with a tolerance has varied.
    """

    id: int
    status: str
    params: dict[str, Any]
    results: dict[str, Any]
    reason: str | None = None
    design: int = field(default=0, compare=False, repr=False)
    case: str | None = field(default=None, repr=False)
    fidelity: str | None = field(default=None, repr=False)
    simulations: tuple[int, ...] | None = field(default=None, compare=False, repr=False)
    replicates: int | None = field(default=None, compare=False, repr=False)
    standard_errors: dict[str, float] | None = field(default=None, compare=False, repr=False)
    pass_rate: float | None = field(default=None, compare=False, repr=False)

    @property
    def folder(self) -> str | None:
        """The folder in which it was simulated, if that was told."""
        folder = self.results.get("folder")
        return folder if isinstance(folder, str) else None

    def _repr_html_(self) -> str:
        title = f"{'Row' if self.simulations is None else 'Design'} {self.id}: {self.status}"
        results, notes = notebook.of_design(
            _shown(self.results), self.standard_errors, self.replicates, self.pass_rate
        )
        parts = {"params": _shown(self.params), "results": results}
        return notebook.record(title, [*_origin(self), show(self.reason), *notes], parts)


def _origin(row: Candidate | Row) -> list[str]:
    """Sentences on the design and the case of a simulation, where they add to its id."""
    design = f"It belongs to design {row.design}." if row.design not in (0, row.id) else ""
    return [design, f"Its case is {row.case}." if row.case else ""]


def _shown(values: dict[str, Any]) -> dict[str, str]:
    return {show(name): show(value) for name, value in values.items()}


class _Listing(Sequence[T]):
    """A snapshot of some rows. A slice, a mask or a list of positions gives a smaller one."""

    def __init__(
        self, schema: Schema, rows: Rows, design: Ints | None = None, summary: Summary | None = None
    ) -> None:
        """Without `design`, `rows` must have all rows of their designs."""
        self.schema, self.rows, self._design = schema, rows, design
        self.summary = summary
        """For a table of designs, what is known of them besides their rows. Otherwise None."""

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
        return as_built(self.rows, self.schema).copy()

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Ints | Bools) -> Self: ...
    def __getitem__(self, index: Any) -> T | Self:
        if isinstance(index, int | np.integer):
            return self._items([index])[0]
        summary = None if self.summary is None else self.summary[index]
        return type(self)(self.schema, self.rows[index], self.design_ids[index], summary)

    def __iter__(self) -> Iterator[T]:
        for start in range(0, len(self), 1024):
            yield from self._items(slice(start, start + 1024))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Listing | list | tuple):
            return NotImplemented
        return list(self) == list(other)

    def to_dicts(self) -> list[dict[str, Any]]:
        """A flat dict for each row, all with the same keys, as `pandas.DataFrame` takes them."""
        named = columns_of(self)
        return [dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)]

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
        named = titled(columns_of(self[:_SHOWN_ROWS]), self.schema.problem)
        cells = [[name, *values] for name, values in named.items()]
        if len(cells) > _SHOWN_COLUMNS:
            half = _SHOWN_COLUMNS // 2
            cells[half:-half] = [["..."] * len(cells[0])]
        lines = align(cells) if len(self) else []
        more = [f"... and {len(self) - _SHOWN_ROWS} more"] if len(self) > _SHOWN_ROWS else []
        title = f"{type(self).__name__} of {len(self)} row{'' if len(self) == 1 else 's'}"
        return "\n".join([title, *lines, *more])

    def _repr_html_(self) -> str:
        return listing_html(self, type(self).__name__)

    def _items(self, index: Any) -> list[T]:
        raise NotImplementedError


class Batch(_Listing[Candidate]):
    """A sequence of candidates. A slice, a mask or a list of positions gives a smaller one."""

    def _items(self, index: Any) -> list[Candidate]:
        rows, designs = self.rows[index], self.design_ids[index].tolist()
        params = columns.params(rows, self.schema)
        return list(map(Candidate, rows.ids.tolist(), params, designs, *_labels(rows)))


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
        """Which rows are ok, at the last fidelity, legal today, and meet every constraint."""
        feasible: Bools = (excess(self) <= 0).all(axis=1) & (self.rows.status == OK)
        feasible &= coarseness(self.rows, self.schema) == 0
        if self.summary and (least := self.problem.min_pass_rate):
            feasible &= self.summary.pass_rates[:, 1] >= least
        return feasible & usable(self.rows, self.schema)

    def _values(self) -> Floats:
        return np.where((self.rows.status == OK)[:, None], self.rows.Y, np.nan)

    def _items(self, index: Any) -> list[Row]:
        rows, schema = self.rows[index], self.schema
        summary = None if self.summary is None else self.summary[index]
        named = columns.results(rows, summary, schema)
        results = [
            {name: v for name, v in zip(named, values, strict=True) if v is not None} | further
            for further, *values in zip(
                columns.further(rows, summary, schema), *named.values(), strict=True
            )
        ]
        fields = [
            rows.ids.tolist(),
            [STATUSES[status] for status in rows.status],
            schema.space.params(rows.X) if summary else columns.params(rows, schema),
            results,
            columns.reasons(rows, schema),
            self.design_ids[index].tolist(),
            *_labels(rows),
        ]
        if summary:
            named = columns.standard_errors(summary, schema) if schema.problem.noisy else {}
            errors = [
                {n: v[row] for n, v in named.items() if v[row] is not None}
                for row in range(len(rows))
            ]
            rates = [
                None if math.isnan(rate) else rate for rate in summary.pass_rates[:, 1].tolist()
            ]
            fields += [summary.simulations.tolist(), summary.replicates.tolist(), errors, rates]
        return list(map(Row, *fields))

    @cached_property
    def _designs(self) -> "Table":
        table, schema = plain_designs(self), self.schema
        if table is self or table.summary is None or not (schema.is_uncertain and len(table)):
            return table
        rows, summary = table.rows, table.summary
        fine = at_last_fidelity(self)
        with one_thread():
            if schema.problem.noisy:
                rows, summary = with_estimates(rows, summary, fine.rows, fine.design_ids, schema)
            if schema.deviations:
                summary = with_pass_rates(rows, summary, fine.rows, fine.design_ids, schema)
        return Table(schema, rows, rows.ids, summary)


def _labels(rows: Rows) -> tuple[list[str | None], list[str | None]]:
    return [one.case for one in rows.details], [one.fidelity for one in rows.details]


def at_last_fidelity(table: Table) -> Table:
    """The simulations of a table, without those of coarser fidelities."""
    levels = coarseness(table.rows, table.schema)
    return table[levels == 0] if levels.any() else table


def plain_designs(table: Table, *, finest: bool = False) -> Table:
    """The table with one row for each design, which has the plain means of its results.

    They are those of the last fidelity, or of the `finest` at which the design has a row.
    """
    if table.summary is not None:
        return table
    rows, summary = combine(table.rows, table.design_ids, table.schema, finest=finest)
    return Table(table.schema, rows, rows.ids, summary)


def by_design(table: Table) -> Table:
    """The table with one row for each design, with estimates where results are uncertain."""
    return table._designs  # noqa: SLF001


def summary_of(designs: Table) -> Summary:
    if designs.summary is None:
        raise TypeError("expected a table of designs")
    return designs.summary


def by_case(table: Table) -> tuple[Floats, Floats, list[Any]]:
    """`X`, the results by row, case and column, and the curves of each case."""
    cases = table.summary.cases if table.summary else (table.rows,)
    curves = [curves_of(rows.details) for rows in cases]
    return table.rows.X, np.stack([rows.Y for rows in cases], axis=1), curves


def excess(table: Table) -> Floats:
    """How far each constraint is beyond its limit. A design's allows for its uncertainty."""
    rows, schema = table.rows, table.schema
    if table.summary is not None:
        return schema.criteria.excess(table.summary.decisive, rows.X)
    found = schema.criteria.excess(rows.Y, as_built(rows, schema))
    return np.where(expected(rows, schema)[:, schema.criteria.constrained], found, -np.inf)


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
    rows, schema, summary = listing.rows, listing.schema, listing.summary
    variables = dict(zip(schema.space.names, schema.space.columns(listing.X), strict=True))
    labels, inputs = (
        columns.given(rows, listing.design_ids, schema) if summary is None else ({}, {})
    )
    if not isinstance(listing, Table):
        return {"id": rows.ids.tolist(), **labels, **variables, **inputs}
    statuses = [STATUSES[status] for status in rows.status]
    found = {"id": rows.ids.tolist(), **labels, "status": statuses, **variables, **inputs}
    found |= columns.results(rows, summary, schema)
    for name, values in columns.of_designs(rows, summary, schema).items():
        found.setdefault(name, values)
    taken = {*found, "reason"}
    for position, further in enumerate(columns.further(rows, summary, schema)):
        for name, value in further.items():
            title = f"results.{name}" if name in taken else name
            if title not in found:
                found[title] = [None] * len(rows)
            found[title][position] = value
    if any(reasons := columns.reasons(rows, schema)):
        found["reason"] = reasons
    return found


def listing_html(listing: "_Listing[Any]", title: str) -> str:
    """A batch or a table for a notebook. Only the rows that are shown are converted."""
    part = listing[notebook.shown_rows(len(listing))]
    cells, notes = notebook.with_uncertainty(
        {name: list(map(show, one)) for name, one in columns_of(part).items()},
        part.summary,
        part.schema,
    )
    cells = {show(name): one for name, one in titled(cells, part.schema.problem).items()}
    return notebook.listing(title, len(listing), cells, notes)


def titled(columns: dict[str, list[Any]], problem: Problem) -> dict[str, list[Any]]:
    """The columns with their units in their titles, for people to read."""
    titles = {name: with_unit(name, problem) for name in columns}
    return {(name if titles[name] in columns else titles[name]): v for name, v in columns.items()}


def with_unit(name: str, problem: Problem) -> str:
    unit = unit_of(name, problem)
    return f"{name} [{unit}]" if unit else name


def unit_of(name: str, problem: Problem) -> str:
    """A name's unit, or "". An element or a result in one case has that of the whole."""
    name = name.removesuffix(" ±")
    stem = name.rpartition(".")[0] if name.rpartition(".")[2] in problem.cases else name
    return problem.units.get(name) or problem.units.get(stem.partition("[")[0], "")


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
