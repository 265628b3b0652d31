"""Rows of named cells from a user's file, and the numbers that the cells mean."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from asktell.errors import FormatError, brief
from asktell.formats import numbers
from asktell.formats.csv_writing import unescape
from asktell.formats.text import fold
from asktell.sheets.headers import Layout
from asktell.sheets.workbooks import Date, Percentage

_WHOLE = re.compile(r"0|-?[1-9][0-9]*")
_SURELY_A_NUMBER = re.compile(
    r"-?(?:0|[1-9]\d*)(?:\.(?:0|\d*[1-9])|\.\d+[eE][+-]?\d+|[eE][+-]\d+)?", re.ASCII
)
"""Not 007, 2.10 or 1E5, which are as often labels, and would not be printed as they were typed."""


@dataclass
class Sheet:
    source: str
    rows: list[tuple[int, dict[str, Any]]]
    """Each row's line number and its cells that are not blank. Those of CSV are text."""
    delimiter: str | None = None
    """None for JSON and workbooks, whose cells have types."""
    decimal: str | None = None
    """The decimal mark, if the user gave it."""
    layout: Layout = field(default_factory=Layout)
    is_workbook: bool = False
    notes: dict[str, None] = field(default_factory=dict)
    """What was left out or assumed, in sentences."""
    _marks: dict[str | None, set[str]] = field(default_factory=dict)

    def place(self, line: int) -> str:
        return f"{'row' if self.is_workbook else 'line'} {line}"

    def text(self, cell: Any) -> str:
        """A cell as text, without the apostrophe that keeps CSV from being a formula."""
        return unescape(cell) if isinstance(cell, str) and self.delimiter else str(cell)

    def numeral(self, column: str, cell: Any) -> str:
        """A cell's text with a decimal point and no grouping, if it is a number."""
        if not isinstance(cell, str):
            return str(cell)
        text = numbers.tidy(cell)
        mark = numbers.ambiguous_mark(text)
        if mark and not self.decimal:
            marks = self._seen_marks(column) or self._seen_marks(None) or self._usual_mark(text)
            if marks != {mark}:
                raise FormatError(
                    f"{column} = {text} is ambiguous: its {mark!r} may be a decimal mark or set "
                    "off thousands. Say which is the decimal mark with --decimal."
                )
        return numbers.with_point(text, self.decimal or mark)

    def number(self, column: str, cell: Any) -> Any:
        """A cell as a float; one that is not text, as it is."""
        if isinstance(cell, Percentage):
            if self.layout.units.get(column, "").strip() in ("%", "percent"):
                raise FormatError(
                    f"{column} shows as {100 * cell:g}% but holds {cell:g}, and its unit is %. "
                    "Give it as a plain number."
                )
            return float(cell)
        if isinstance(cell, Date):
            raise FormatError(
                f"{column} is the date or time {cell}, not a number. Format the cell as a number, "
                "and type it again."
            )
        if not isinstance(cell, str):
            return float(cell) if self.is_workbook else cell
        value = numbers.parse_number(self.numeral(column, cell))
        if value is None:
            value = {"true": 1.0, "false": 0.0}.get(fold(cell))
        if value is None:
            means_none = fold(cell).startswith(("#", "n/a", "na", "err", "fail"))
            hint = " NaN as a result marks a failure." if means_none else ""
            raise FormatError(f"{column} = {brief(cell)} is not a number.{hint}")
        return value

    def value(self, column: str, cell: Any) -> Any:
        """A cell of unknown kind: a number if it can be nothing else, or else text as typed."""
        if self.delimiter is None:
            return cell
        try:
            text = self.numeral(column, cell) if len(cell) <= 30 else ""
        except FormatError:
            return cell
        if _WHOLE.fullmatch(cell.strip()):
            return int(cell) if text else cell
        if not _SURELY_A_NUMBER.fullmatch(text):
            return unescape(cell)
        # Among decimal points, 1,2 is a list and 1.234.567 a version.
        foreign = "," in numbers.decimal_marks([cell]) and not self._has_decimal_commas()
        return cell if foreign else float(text)

    def _has_decimal_commas(self) -> bool:
        usual = {"," if self.delimiter == ";" else "."}
        return "," in (self.decimal or self._seen_marks(None) or usual)

    def _usual_mark(self, text: str) -> set[str]:
        """The decimal mark of such a file, if the cell gives no reason to doubt it."""
        if self.is_workbook:
            return set()
        # 31.000 beside 650 is no number of three decimals: those would all have three.
        if self.delimiter not in (None, ",", " ") and text[-1] == "0" and self._has_whole_results:
            return set()
        return {"," if self.delimiter == ";" else "."}

    @cached_property
    def _has_whole_results(self) -> bool:
        cells = (row.get(name, "") for _, row in self.rows for name in self.layout.results)
        return any(_WHOLE.fullmatch(cell.strip()) for cell in cells)

    def _seen_marks(self, column: str | None) -> set[str]:
        """Of a column, or of all that hold numbers. A version such as 2.1 proves nothing."""
        if column not in self._marks:
            columns = self.layout.numeric if column is None else [column]
            cells = (row.get(name) for _, row in self.rows for name in columns)
            self._marks[column] = numbers.decimal_marks(c for c in cells if isinstance(c, str))
        return self._marks[column]
