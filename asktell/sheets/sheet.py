"""The rows of a user's file, and the conversion of their cells to numbers."""

import contextlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from asktell.errors import FormatError, InputError, brief
from asktell.formats import numbers
from asktell.formats.csv_writing import unescape
from asktell.formats.tables import split_unit
from asktell.formats.text import fold
from asktell.sheets.columns import Columns, same_unit

UNCHANGED = " Nothing was recorded."
UNCOMPUTED = (
    "is a formula whose value is not in the file. Open the workbook in a spreadsheet program, "
    "recalculate it and save it."
)
_WHOLE = re.compile(r"0|-?[1-9][0-9]*")
_SURELY_A_NUMBER = re.compile(
    r"-?(?:0|[1-9]\d*)(?:\.(?:0|\d*[1-9])|\.\d+[eE][+-]?\d+|[eE][+-]\d+)?", re.ASCII
)
"""Not 007, 2.10 or 1E5, which are as often labels, and would not be printed as they were typed."""
_NO_UNIT = ("", "-", "–", "#", "unit", "units")
"""Cells that a row of units may have under a column without a unit."""
_NOT_A_UNIT = re.compile(r"#|[-+]?[.,]?\d(?!/)|(?:n/?a|nan|inf|null|none|true|false)$|err|fail")
"""The start of a number, or of a word for a missing value. 1/s is a unit."""


class Date(str):
    """A date or a time, in ISO form."""


class Percentage(float):
    """A number that is shown as a hundred times its value."""


class Uncomputed(str):
    """A workbook's formula whose stored value is missing or stale."""


def is_number(cell: Any) -> bool:
    """Whether a cell reads as a number, with either decimal mark."""
    return numbers.parse_number(numbers.with_point(numbers.tidy(str(cell)))) is not None


def _exported_list(cell: Any) -> list[float] | None:
    """The list of numbers in a cell, if it is written exactly as asktell writes one."""
    if isinstance(cell, str) and cell.startswith("[") and cell.count("[") == 1:
        with contextlib.suppress(ValueError, RecursionError):
            values = json.loads(cell)
            if all(type(v) in (int, float) for v in values) and json.dumps(values) == cell:
                return list(values)
    return None


@dataclass
class Sheet:
    """A table from a user's file, with its columns named."""

    source: str
    """The file's name, for messages."""
    columns: Columns = field(default_factory=Columns)
    rows: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    """Each row's line number and its cells that are not blank. Those of CSV are text."""
    delimiter: str | None = None
    """None for JSON and workbooks, whose cells have types."""
    decimal: str | None = None
    """The decimal mark, if the user gave it."""
    is_workbook: bool = False
    decimal_option: str = "--decimal"
    """How the user can give the decimal mark, for messages."""
    notes: dict[str, None] = field(default_factory=dict)
    """Messages on anything left out or assumed, as an ordered set."""
    _marks: dict[str | None, set[str]] = field(default_factory=dict)

    @property
    def is_json(self) -> bool:
        return self.delimiter is None and not self.is_workbook

    def place(self, line: int) -> str:
        return f"{'row' if self.is_workbook else 'line'} {line}"

    @contextlib.contextmanager
    def at(self, line: int, remark: str = UNCHANGED) -> Iterator[None]:
        """Put the file and line before the message of any error about the input."""
        try:
            yield
        except (InputError, FormatError) as error:
            raise InputError(f"{self.source}, {self.place(line)}: {error}{remark}") from None

    def read_header(self, titles: Sequence[str]) -> list[str]:
        """The name of each column. Raises `FormatError` if a needed one is missing."""
        self.columns = self.columns.with_points(titles, self.source)
        names = self.columns.resolve(titles, self.source, self.notes)
        self.columns.require(names, self.source)
        while names and not names[-1]:
            names.pop()
        return names

    def note_rows_above(self, rows: Iterable[tuple[int, Sequence[Any]]]) -> None:
        """Note any rows above the header that look like data."""
        if lines := [line for line, cells in rows if sum(map(is_number, cells)) > 1]:
            place = self.place(lines[0]) + (f" and {len(lines) - 1} more" if lines[1:] else "")
            self.notes[f"The numbers above the header were left out: {place}."] = None

    def fill(
        self, header: Sequence[str], names: list[str], rows: Iterable[tuple[int, list[Any]]]
    ) -> None:
        """Add the data rows. Skip blank rows and repeated headers, and check a row of units."""
        titles, under_header = list(map(fold, header)), True
        for line, cells in rows:
            filled = {place: cell for place, cell in enumerate(cells) if str(cell).strip()}
            if not filled:
                continue
            if all(p < len(titles) and fold(str(c)) == titles[p] for p, c in filled.items()):
                under_header = True
                continue
            where, row = f"{self.source}, {self.place(line)}", {}
            for place, cell in filled.items():
                if place >= len(names) or not names[place]:
                    self.notes[f"Column {place + 1} has no title, and was left out."] = None
                elif isinstance(cell, Uncomputed):
                    raise FormatError(f"{where}: {names[place]} {UNCOMPUTED}")
                else:
                    row[names[place]] = cell
            if under_header and (units := self._units(row)):
                for name, unit in units.items():
                    self.columns.check_unit(name, unit, where, self.notes)
            elif row:
                self.rows.append((line, row))
            under_header = False

    def _units(self, row: dict[str, Any]) -> dict[str, str]:
        """The units of the known columns, if this is a row of units; otherwise empty."""
        units = {}
        for name in (name for name in self.columns.known if name in row):
            if not isinstance(cell := row[name], str) or isinstance(cell, Date):
                return {}
            stem, inside = split_unit(text := cell.strip().removeprefix("'"))
            unit = inside if inside is not None and not stem else text
            is_list = unit != "1" or name in self.columns.arrays
            if not stem and is_list and all(map(is_number, re.split(r"[\s,;]+", unit)[:2])):
                return {}
            declared = self.columns.units.get(name)
            if name in self.columns.numeric:
                as_declared = declared and same_unit(unit, declared) and not is_number(unit)
                if stem and not as_declared and _NOT_A_UNIT.match(fold(unit)):
                    return {}
                units[name] = unit
            elif declared and not is_number(cell) and (not stem or same_unit(unit, declared)):
                units[name] = unit
            elif stem and fold(unit) not in _NO_UNIT:
                if (
                    not declared
                    or is_number(cell)
                    or not row.keys() & {"id", *self.columns.numeric}
                ):
                    return {}
                units[name] = unit
        return units

    def text(self, cell: Any) -> str:
        """A cell as text, without the apostrophe that keeps CSV from being a formula."""
        return unescape(cell) if isinstance(cell, str) and self.delimiter else str(cell)

    def numeral(self, column: str, cell: Any, nearby: set[str] | None = None) -> str:
        """A cell's text with a decimal point and no grouping, if it is a number.

        `nearby` has the decimal marks of the other numbers in the same cell, if there are any.
        """
        if not isinstance(cell, str):
            return str(cell)
        text = numbers.tidy(cell)
        mark = numbers.ambiguous_mark(text)
        if mark and not self.decimal:
            marks = nearby or self._seen_marks(column) or self._seen_marks(None)
            marks = marks or self._usual_mark(text)
            if marks != {mark}:
                raise FormatError(
                    f"{column} = {text} is ambiguous: its {mark!r} may be a decimal mark or set "
                    f"off thousands. Say which is the decimal mark with {self.decimal_option}."
                )
        return numbers.with_point(text, self.decimal or mark)

    def number(self, column: str, cell: Any) -> Any:
        """A cell as a float. JSON values other than text are returned unchanged."""
        if isinstance(cell, Percentage):
            if self.columns.units.get(column, "").strip() in ("%", "percent"):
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
            is_result = column in self.columns.results and column not in self.columns.points
            hint = " NaN as a result marks a failure." if means_none and is_result else ""
            raise FormatError(f"{column} = {brief(cell)} is not a number.{hint}")
        return value

    def value(self, column: str, cell: Any) -> Any:
        """A cell of unknown kind: a number if it can be nothing else, or else text as typed."""
        if not self.is_json and (values := _exported_list(cell)):
            return values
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
        """The decimal mark that is usual with this delimiter, unless the cell casts doubt on it."""
        if self.is_workbook:
            return set()
        # 31.000 beside 650 may be 31000: a fixed format would give both three decimals.
        if self.delimiter not in (None, ",", " ") and text[-1] == "0" and self._has_whole_results:
            return set()
        return {"," if self.delimiter == ";" else "."}

    @cached_property
    def _has_whole_results(self) -> bool:
        cells = (row.get(name, "") for _, row in self.rows for name in self.columns.results)
        return any(_WHOLE.fullmatch(cell.strip()) for cell in cells)

    def _seen_marks(self, column: str | None) -> set[str]:
        """The decimal marks that are used unambiguously in a column, or in all numeric ones."""
        if column not in self._marks:
            columns = self.columns.numeric if column is None else [column]
            cells = (row.get(name) for _, row in self.rows for name in columns)
            self._marks[column] = numbers.decimal_marks(c for c in cells if isinstance(c, str))
        return self._marks[column]
