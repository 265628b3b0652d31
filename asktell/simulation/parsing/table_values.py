"""The values of a `column` or `formula` output: selecting the tables, and evaluating their rows."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from asktell.errors import SimulationError, brief
from asktell.formats.numbers import parse_number
from asktell.problem.evaluation import Faults
from asktell.problem.formulas import Formula
from asktell.problem.syntax import names_in
from asktell.simulation.parsing import warnings
from asktell.simulation.parsing.labels import PART_OF_LABEL, Label, suffix_hint
from asktell.simulation.parsing.table_breaks import wording
from asktell.simulation.parsing.table_parser import Query, TableParser
from asktell.simulation.parsing.table_rows import ShiftedColumns, TableRow
from asktell.simulation.parsing.takes import Item, Status, Trace
from asktell.simulation.scanning import Lines, Source, Unreadable, numbered_matches, search

_ROWS_AT_ONCE = 4_096
"""The rows for which a formula is evaluated in one array operation."""
_ROWS_AFTER_FIRST = 100
"""With `take = "first"`, the further rows that are checked for a different width."""


class TableValues:
    def __init__(self, column: str | int | None, formula: str | None, label: Label | None) -> None:
        self._label = label
        self._formula = None if formula is None else Formula(formula, names_in(formula))
        self._columns: dict[str, str | int] = {} if column is None else {"": column}
        for name in (sorted(self._formula.names) or ["c1"]) if self._formula else ():
            self._columns[name] = int(name[1:]) if re.fullmatch(r"c[1-9]\d{0,5}", name) else name

    def items(
        self, name: str, source: Source, take: str, over: str | None, trace: Trace
    ) -> Iterator[Item]:
        query = Query(list(self._columns.values()), take, over, self._label is not None)
        rows = self._rows(source, query, trace)
        if take == "first":
            rows = _first_rows(rows)
        while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            yield from self._evaluated(name, chunk, source.name)

    def _rows(self, source: Source, query: Query, trace: Trace) -> Iterator[TableRow]:
        names = [column for column in query.columns if isinstance(column, str)]
        label = self._label
        for regex in (label.whole_title, label.anywhere) if label else (None,):
            for lenient in (False, True):
                attempt = query._replace(lenient=lenient)
                if label and regex:
                    rows = self._labelled_rows(source, label, regex, attempt, trace)
                else:
                    rows = TableParser(source.name, attempt, trace).rows(Lines(source))
                if first := next(rows, None):
                    yield first
                    yield from rows
                    return
        if label and not next(search(source, label.anywhere), None):
            raise Unreadable(f"{source.name} has no {brief(label.text)}")
        what = f"with the column {brief(names[0])}" if names else "of numbers"
        raise Unreadable(f"{source.name} has no table {what}, or it has no row")

    def _labelled_rows(
        self, source: Source, label: Label, regex: re.Pattern[str], query: Query, trace: Trace
    ) -> Iterator[TableRow]:
        """The rows under the last line that matches, or under each with `over = "all"`."""
        reads_all = query.over == "all" and query.take != "last"
        if reads_all:
            numbers = (number for number, _ in numbered_matches(source, regex))
            starts: Iterator[int] = (number for number, _ in itertools.groupby(numbers))
        else:
            last = deque(search(source, regex, last_only=True), maxlen=2)
            if len(last) > 1:
                trace.other_over = "all"
            starts = iter([last[-1].line_number] if last else [])
        lines, tables, start, first_row = Lines(source), 0, 0, 0
        empty: dict[str, int] = {}
        filled: set[str] = set()
        for start, stop in itertools.pairwise(itertools.chain(starts, [0])):
            parser, first_row = TableParser(source.name, query, trace, tables), 0
            for row in parser.rows(lines, start, stop or None):
                if not first_row and (lost := empty.get(wording(parser.label))):
                    raise _no_table(source, lost)
                first_row = first_row or row.line
                yield row
            tables, title = parser.table.number, wording(parser.label)
            if first_row:
                filled.add(title)
            elif not stop or stop > start + 1:
                if title in filled:
                    raise _no_table(source, start)
                empty.setdefault(title, start)
        if first_row and regex is label.whole_title and not query.over:
            [final] = deque(search(source, label.anywhere, last_only=True), maxlen=1)
            if final.line_number > first_row:
                trace.warn(warnings.LONGER_TITLE)
        if first_row and trace.detailed:
            for number, match in numbered_matches(source, label.anywhere):
                if not regex.match(match.string, match.start()):
                    trace.leave_out(PART_OF_LABEL, source.name, number)
                elif number < start and not reads_all:
                    trace.leave_out("an earlier match of `after`", source.name, number)

    def _evaluated(self, name: str, rows: list[TableRow], file: str) -> Iterator[Item]:
        broken = [None] * len(self._columns)
        cells = np.array([list(map(parse_number, row.cells)) or broken for row in rows], float)
        values, faults = cells[:, 0], Faults()
        if self._formula:
            columns = np.where(np.isfinite(cells), cells, np.nan).T
            named = dict(zip(self._columns, columns, strict=True))
            values = np.broadcast_to(self._formula.evaluate(named, len(rows), faults), len(rows))
        for place, (row, value) in enumerate(zip(rows, values.tolist(), strict=True)):
            status = row.status
            if value != value or isinstance(value, str) or not row.cells:
                value = math.nan
                if status.counts:
                    odd = [cell for cell in row.cells if parse_number(cell) is None]
                    why = f"has no value: {faults.get(place, 'nan')}"
                    if odd:
                        why = f"is {brief(odd[0])}, which is not a number{suffix_hint(odd[0])}"
                    status = Status(False, failure=f"{name} in {file}, line {row.line}, {why}")
            yield Item(float(value), file, row.line, status, row.table, row.replaces)


def _no_table(source: Source, line: int) -> SimulationError:
    """The error for a title with no rows, where the same title has rows elsewhere in the file."""
    return SimulationError(f"{source.name}, line {line} has no table below it")


def _first_rows(rows: Iterator[TableRow]) -> Iterator[TableRow]:
    """The rows that can decide the first value. Later faults are no reason to refuse it."""
    first = next(rows)
    yield first
    try:
        yield from rows if first.replaces else itertools.islice(rows, _ROWS_AFTER_FIRST)
    except SimulationError as error:
        if isinstance(error, ShiftedColumns) or first.replaces or not first.status.counts:
            raise
