"""Reading the rows of a table in a solver's file. docs/outputs.md states the grammar."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asktell.errors import SimulationError
from asktell.formats.tables import is_rule
from asktell.simulation.parsing import table_breaks as breaks
from asktell.simulation.parsing import warnings
from asktell.simulation.parsing.line_kinds import (
    PROSE,
    Kind,
    Line,
    Shape,
    is_numeric,
    is_sentence,
    parse_line,
    starts_table,
)
from asktell.simulation.parsing.table_breaks import Break, Continuation
from asktell.simulation.parsing.table_headers import (
    HEADER_DISTANCE,
    Header,
    column_index,
    could_be_header,
    find_header,
    has_two_headers,
)
from asktell.simulation.parsing.table_rows import CurrentTable, TableRow
from asktell.simulation.parsing.takes import CERTAIN, Status, Trace
from asktell.simulation.scanning import Lines

_TEXT_LINES = 1_000
"""The lines of text that are remembered above a row."""
_LONG_LINE = 10_000
"""After a line of more characters than this, only a few are remembered, to bound the memory."""
_NEAR_LINES = 10
"""The lines of text below a table that are classified in full and listed as left out."""
_LINES_TO_END = 100
"""With `after` and no name to look for, this much text and a blank line end the search."""


class Query(NamedTuple):
    columns: Sequence[str | int]
    """Titles, or numbers from 1."""
    take: str
    over: str | None
    labelled: bool
    """Whether the first line is the one that `after` matched."""
    lenient: bool = False
    """Whether a row under the header may start a table even if most of its cells are text."""


class TableParser:
    """A state machine over the lines of a file, or of the part of it that follows one label."""

    def __init__(self, file: str, query: Query, trace: Trace, tables_before: int = 0) -> None:
        self._file, self._query, self._trace = file, query, trace
        self._names = [column for column in query.columns if isinstance(column, str)]
        self.table = CurrentTable(file, tables_before, by_name=bool(self._names))
        self.label, self._label_line = "", 0
        self._found = self._done = False
        self._header: Header | None = None
        self._titles: set[str] = set()
        # These describe the lines since the last row.
        self._text: deque[Line] = deque(maxlen=_TEXT_LINES)
        self._blank = False
        self._word_rows: list[Line] = []

    def rows(self, lines: Lines, start: int = 1, stop: int | None = None) -> Iterator[TableRow]:
        split = itertools.starmap(parse_line, lines.between(start, stop))
        if self._query.labelled:
            for label in itertools.islice(split, 1):
                self._text.append(label)
                self.label, self._label_line = label.text, label.number
        for line, count in breaks.with_row_counts(split):
            self.table.unterminated = lines.unterminated
            if count is not None:
                yield from self._block(line, count)
            elif len(self._text) >= _NEAR_LINES and PROSE.match(line.text):
                self._add_text(line)
            else:
                yield from self._line(line)
            if self._done:
                break
        yield from self._end_table()

    def _line(self, line: Line) -> Iterator[TableRow]:
        shape = self.table.shape
        if not any(line.cells):
            self._blank |= not line.text.strip()
            return
        kind, fitted = shape.classify(line) if shape else (Kind.TEXT, line)
        if kind is Kind.ROW and not (self._text or self._blank or self._word_rows):
            yield self.table.row(fitted, self.table.status)
        elif kind is Kind.ROW:
            yield from self._after_break(line, fitted)
        elif is_rule(line.text, "-=_+|#~: \t", [""]) or is_rule(line.text, "*", "*"):
            pass
        elif kind is Kind.MESSAGE:
            self._trace.leave_out("a message in or below the table", self._file, line.number)
        elif shape and kind is Kind.BROKEN and self._is_in_table(line, shape):
            yield self.table.broken(fitted, shape)
        elif kind not in (Kind.TEXT, Kind.BROKEN) and not self._text:
            yield from self._labelled_row(kind, fitted)
        elif self._starts_table(line, kind):
            is_damaged_row = shape and kind is Kind.BROKEN and len(fitted.cells) == shape.width
            yield from self._after_break(line, fitted if is_damaged_row else None)
        else:
            self._add_text(line)

    def _add_text(self, line: Line) -> None:
        while len(line.text) > _LONG_LINE and len(self._text) > HEADER_DISTANCE:
            self._text.popleft()
        self._text.append(line)
        if self.table.shape and not self._blank and len(self._text) <= _NEAR_LINES:
            self._trace.leave_out("text in or below the table", self._file, line.number)
        if self._query.labelled and self._found and self._blank and not self._names:
            self._done = len(self._text) >= _LINES_TO_END

    def _is_in_table(self, line: Line, shape: Shape) -> bool:
        """Whether a line that starts like a row is one, and not the start of something else."""
        if not self._text and not self._blank:
            return True
        if line.has_no_value_cell and len(line.cells) == shape.width:
            return not self._text or shape.advances(line) or not self._blank
        if line.number == self.table.unterminated or not self._text:
            return shape.advances(line) and len(line.cells) <= shape.width
        return not self._blank and shape.keeps_step(line)

    def _starts_table(self, line: Line, kind: Kind) -> bool:
        if shape := self.table.shape:
            is_footer = kind is Kind.TEXT and len(line.cells) == shape.width and not self._text
            if is_footer or is_sentence(line) or not (self._text or self._blank):
                return False
        if starts_table(line):
            return True
        width = len(line.cells)
        if not self._query.lenient or shape or not _is_weak_row(line, width):
            return False
        above = list(itertools.islice(reversed(self._text), 2))[::-1]
        if self._names:
            return bool(find_header(above, self._names, width, None))
        # With no name to look for, it takes a header and two rows.
        return (
            len(above) == 2 and _is_weak_row(above[1], width) and could_be_header(above[0], width)
        )

    def _labelled_row(self, kind: Kind, line: Line) -> Iterator[TableRow]:
        is_apart = self._blank and self._query.labelled  # a blank line may have ended the table
        if kind is Kind.SUMMARY and (is_apart or self._query.take != "last"):
            self._trace.leave_out("a total or another statistic", self._file, line.number)
        elif is_apart:
            self._trace.leave_out("text in or below the table", self._file, line.number)
            yield self.table.row(line, Status(False, warnings.ODD_ROW))
        elif kind is Kind.WORD_LABEL:  # a row if more rows follow, but perhaps a footer otherwise
            self._word_rows.append(line)
        else:
            warning = warnings.TOTAL_ROW if kind is Kind.SUMMARY else warnings.ODD_ROW
            yield self.table.row(line, self.table.doubted(warning))

    def _after_break(self, line: Line, fitted: Line | None) -> Iterator[TableRow]:
        """Handle a row that follows text or blank lines. `fitted` has the current table's width."""
        where, text = f"{self._file}, line {line.number}", list(self._text)
        header, width = None, len((fitted or line).cells)
        if self._names:
            # Rows that were taken for text must not push the header out of reach.
            above = list(itertools.dropwhile(lambda t: _is_weak_row(t, width), reversed(text)))
            header = find_header(text, self._names, width, None) or find_header(
                above[::-1], self._names, width, None if fitted else where
            )
        continuation = self._continuation(fitted or line, text, header, fits=fitted is not None)
        if continuation in (Continuation.SAME, Continuation.PROBABLY_SAME):
            held, self._word_rows = self._word_rows, []
            yield from (self.table.row(one, self.table.doubted(warnings.ODD_ROW)) for one in held)
            if continuation is Continuation.PROBABLY_SAME and not self._query.over:
                self.table.status = self.table.doubted(warnings.LATER_ROWS)
        else:
            yield from self._end_table()
        if continuation is Continuation.OTHER:
            self._other_table(line)
        else:
            if continuation not in (Continuation.SAME, Continuation.PROBABLY_SAME):
                self._open(continuation, fitted or line, text, header, where)
            yield from self._rows_above(text)
            yield self.table.row(fitted or line, self.table.status)
        self._text.clear()
        self._blank = False

    def _continuation(
        self, line: Line, text: list[Line], header: Header | None, *, fits: bool
    ) -> Continuation | None:
        """How a row relates to the table before it. None if it starts the first wanted table."""
        query, shape = self._query, self.table.shape
        if not self._found:
            return None if header or not self._names else Continuation.OTHER
        same_header = bool(header and self._header and header.titles == self._header.titles)
        if header and not same_header:
            return Continuation.OTHER if query.labelled else Continuation.OPTIONAL
        if not shape or not fits:
            return Continuation.REPEAT if same_header and not query.labelled else Continuation.OTHER
        if not self._blank and shape.advances(line):
            text = [one for one in text if not breaks.is_remark(one)]
        text = text[-_LINES_TO_END:]
        new_text = [
            one
            for one in text
            if breaks.wording(one.text) not in self._titles
            and not (header and one is header.line)
            and not breaks.is_page_heading(one)
        ]
        between = Break(
            self._blank,
            bool(text),
            new_text,
            same_header,
            any(could_be_header(one, shape.width) for one in text[-HEADER_DISTANCE:]),
            shape.advances(line),
            shape.keeps_step(line),
            shape.restarts(line),
        )
        if query.labelled:
            return breaks.continuation_under_label(between)
        return breaks.continuation_in_file(
            between, by_name=bool(self._names), has_over=bool(query.over)
        )

    def _open(
        self,
        continuation: Continuation | None,
        line: Line,
        text: list[Line],
        header: Header | None,
        where: str,
    ) -> None:
        query, width = self._query, len(line.cells)
        if header or not self.table.shape or not self._names:
            places = [column_index(column, header, width, where) for column in query.columns]
        else:
            places = list(self.table.shape.places)
        self.table.shape = Shape(line, places)
        if continuation is None:
            self._found, self._header = True, header
            self.table.may_wrap = has_two_headers(text[query.labelled :], width)
            is_wider = bool(text) and could_be_header(text[-1], width - 1)
            if is_wider and not self._names and is_sentence(line):
                self._trace.warn(warnings.SPLIT_LABEL)
            titles = (one for one in text[-HEADER_DISTANCE:] if one.number != self._label_line)
            self._titles = {breaks.wording(one.text) for one in titles}
            if (
                query.labelled
                and not self._names
                and breaks.has_named_rows(text[1:], places[0], line)
            ):
                self._trace.warn(warnings.WHICH_TABLE)
        is_optional = continuation is Continuation.OPTIONAL and query.over != "all"
        if continuation is Continuation.PROBABLY_OTHER or (
            is_optional and (query.labelled or not query.over)
        ):
            warning = warnings.OVER if is_optional else warnings.LATER_ROWS
            self.table.status, self.table.replaces = (
                Status(False, "" if query.over else warning),
                False,
            )
            self._trace.leave_out("the start of a further table", self._file, line.number)
            return
        self.table.status, self.table.number = CERTAIN, self.table.number + 1
        self.table.replaces = query.over == "last" or bool(self.table.announced and not query.over)
        if continuation is Continuation.REPEAT:
            self._trace.other_over = "last"

    def _other_table(self, line: Line) -> None:
        if self._found and not self._names and not self._query.labelled:
            raise SimulationError(
                f"{self._file} has several tables, and the second starts at line {line.number}. "
                "Say which by `after`"
            )
        if (shape := self.table.shape) and self._query.labelled:
            self._done = True
            is_remark = len(shape.recent) == 1 and not is_numeric(shape.recent[0].cells[0])
            if is_remark and not self._names and is_numeric(line.cells[0]):
                self._trace.warn(warnings.WHICH_TABLE)
        self.table.shape = None

    def _rows_above(self, text: list[Line]) -> Iterator[TableRow]:
        """The rows directly above the current one, which have too few numbers to start a table."""
        assert self.table.shape
        shape, found = self.table.shape, []
        for line in reversed(text):
            kind, fitted = shape.classify(line)
            is_filler = len(set(line.cells[1:])) == 1 and is_numeric(line.cells[0])  # 1 - - -
            is_filler &= len(line.cells) == shape.width
            is_broken = kind is Kind.BROKEN and (line.has_no_value_cell or is_filler)
            is_row = kind in (Kind.ROW, Kind.WORD_LABEL, Kind.SUMMARY_OR_ROW)
            is_header = self._header and line.cells == self._header.line.cells
            if line.number == self._label_line or is_header or not (is_row or is_broken):
                break
            found.append((kind, fitted))
        if len(found) == _TEXT_LINES:
            raise SimulationError(
                f"{self._file}, line {text[0].number} is in a table with no start"
            )
        above = text[: len(text) - len(found)]
        has_header = bool(found and above) and could_be_header(above[-1], shape.width)
        for kind, line in reversed(found):
            if kind is Kind.BROKEN:
                yield self.table.broken(line, shape)
            elif kind is Kind.ROW or not self.table.status.counts:
                yield self.table.row(line, self.table.status)
            else:
                yield self.table.row(line, Status(has_header, warnings.ODD_ROW))

    def _block(self, head: Line, count: int) -> Iterator[TableRow]:
        """Start a block whose head announces `count` rows."""
        yield from self._end_table()
        self.table.announced = head, count
        if self._found:
            self.table.number += 1
            self._trace.other_over = "all"

    def _end_table(self) -> Iterator[TableRow]:
        held, self._word_rows = self._word_rows, []
        for line in held:
            yield self.table.row(
                line, self.table.failing(line, "may be a row of the table or a footer")
            )
        if self._found:
            yield from self.table.end_block()


def _is_weak_row(line: Line, width: int) -> bool:
    """Whether a line has a row's width and a number, though it may be mostly text."""
    is_plain = not line.is_comment and "=" not in line.text and ":" not in line.text
    return is_plain and len(line.cells) == width and any(map(is_numeric, line.cells))
