"""Taking the wanted cells from a table's lines, with checks for damage within a row."""

from collections.abc import Iterator
from typing import NamedTuple

from asktell.errors import SimulationError
from asktell.simulation.parsing import warnings
from asktell.simulation.parsing.line_kinds import Line, Shape, cut_short, is_numeric
from asktell.simulation.parsing.takes import CERTAIN, Status


class ShiftedColumns(SimulationError):
    """Cells may be in the wrong columns, even in rows that were already read."""


class TableRow(NamedTuple):
    line: int
    cells: list[str]
    """The wanted cells, or none if the line is broken."""
    status: Status
    table: int
    replaces: bool


class CurrentTable:
    """The table that the parser is in."""

    def __init__(self, file: str, number: int, *, by_name: bool) -> None:
        self._file, self._by_name, self.number = file, by_name, number
        self.shape: Shape | None = None
        """None outside a wanted table."""
        self.status = CERTAIN
        """The status of its ordinary rows."""
        self.replaces = False
        """Whether it supersedes the earlier tables."""
        self.may_wrap = False
        """Whether its header has two lines, so that each row may have two as well."""
        self.announced: tuple[Line, int] | None = None
        """The head of the current block, and the number of its rows that are still to come."""
        self.unterminated = 0
        """The number of the file's last line, if that has no line end."""

    def row(self, line: Line, status: Status) -> TableRow:
        """The wanted cells of a line of the right width."""
        assert self.shape
        shape, cells = self.shape, line.cells
        wanted = [cells[place] for place in shape.places]
        if "," in line.text and (fault := shape.comma_fault(line)):
            status, wanted = self.failing(line, fault), []
        elif not shape.recent and not self._by_name and shape.has_merged_cells(line):
            raise ShiftedColumns(f"{self._file}, line {line.number} has cells that run together")
        elif line.number == self.unterminated and line.text.endswith(cells[-1]):
            earlier = [row.cells[-1] for row in shape.recent]
            is_cut = shape.width - 1 in shape.places and cut_short(cells[-1], earlier)
            if is_cut:
                status, wanted = self.failing(line, "ends in the middle of a number"), []
            elif is_cut is None and status is CERTAIN:
                status = Status(True, warnings.CUT_SHORT, is_inexact=True)
        if self.announced:
            self.announced = self.announced[0], self.announced[1] - 1
        shape.recent.append(line)
        if self.may_wrap and len(shape.recent) == 3 and shape.is_wrapped():
            raise ShiftedColumns(f"{self._file}, line {line.number - 1} may continue the row above")
        return TableRow(line.number, wanted, status, self.number, self.replaces)

    def broken(self, line: Line, shape: Shape) -> TableRow:
        """A row that fails the reading if the result depends on it."""
        if len(line.cells) == shape.width:  # a wanted cell is no number, which the caller reports
            return self.row(line, self.status)
        why = (
            shape.comma_fault(line)
            or f"has {len(line.cells)} cells, but its table has {shape.width}"
        )
        is_wider = len(line.cells) > shape.width and all(map(is_numeric, line.cells))
        if is_wider and self.status.counts and not self._by_name:
            raise ShiftedColumns(f"{self._file}, line {line.number} {why}")
        return TableRow(line.number, [], self.failing(line, why), self.number, self.replaces)

    def failing(self, line: Line, why: str) -> Status:
        if not self.status.counts:
            return self.status
        return Status(False, failure=f"{self._file}, line {line.number} {why}")

    def doubted(self, warning: str) -> Status:
        return Status(True, warning) if self.status.counts else self.status

    def end_block(self) -> Iterator[TableRow]:
        """A failing row, if the block does not have as many rows as its head announced."""
        if self.announced and self.announced[1]:
            head = self.announced[0]
            status = self.failing(head, "announces another number of rows than follow it")
            yield TableRow(head.number, [], status, self.number, self.replaces)
            self.announced = head, 0
