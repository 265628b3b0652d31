"""Reading one worksheet of an Excel workbook."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from asktell import limits
from asktell.errors import AskTellError, FormatError, InputError, brief, suggest
from asktell.formats.text import fold
from asktell.formats.xlsx_writing import MAX_ROWS, require_openpyxl
from asktell.sheets.columns import HEADER_ROWS, Columns
from asktell.sheets.sheet import Date, Percentage, Sheet, Uncomputed

_PARTS = 10_000
"""The limit on the number of files in a workbook's ZIP archive."""
_CELLS = 20_000_000
"""The limit on the number of cells in all worksheets together."""
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
"""Set by libraries that cannot compute formulas. Some of them store 0 for each."""
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")
"""A control character, as a workbook stores it."""


class Worksheet(NamedTuple):
    title: str
    visible: bool
    rows: list[tuple[int, list[Any]]]
    """The number and the cells of each row that has any. A blank cell is empty text."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_worksheets(
    data: bytes, source: str, title: str | None, option: str = "--sheet"
) -> tuple[list[Worksheet], list[Worksheet]]:
    """All worksheets that have cells; and the one with this title, or else the visible ones."""
    every = [one for one in _parse(data, source) if one.rows]
    if title is None:
        offered = [one for one in every if one.visible]
    elif not (offered := [one for one in every if fold(one.title) == fold(title)]):
        hint = suggest(title, (one.title for one in every), listing="Those with cells")
        raise InputError(f"{source} has no sheet {brief(title)} with cells in it. {hint}")
    if not offered:
        hidden = f" but for hidden sheets, which {option} can name" if every else ""
        raise FormatError(f"{source} is empty{hidden}.")
    return every, offered


def read_workbook(data: bytes, source: str, columns: Columns, title: str | None) -> Sheet:
    """The worksheet with this title, or else the only visible one that has the needed columns."""
    every, offered = read_worksheets(data, source, title)
    headers = [(one, *_find_header(one, columns)) for one in offered]
    fitting = [found for found in headers if _has_needed(found[0].rows[found[1]][1], columns)]
    if len(fitting) > 1:
        titles = ", ".join(brief(found[0].title) for found in fitting[:20])
        raise FormatError(f"{source} has the columns in {titles}. Choose one with --sheet.")
    chosen, position, _ = max(fitting or headers, key=lambda found: found[2])
    where = f"{source}, sheet {brief(chosen.title)}" if len(every) > 1 else source
    sheet = Sheet(where, columns, is_workbook=True)
    if len(every) > 1 and title is None:
        others = ", ".join([brief(one.title) for one in every if one is not chosen][:20])
        sheet.notes[f"The sheet {brief(chosen.title)} was read, and not {others}."] = None
    header = list(map(str, chosen.rows[position][1]))
    names = sheet.read_header(header)
    sheet.note_rows_above(chosen.rows[:position])
    sheet.fill(header, names, chosen.rows[position + 1 :])
    return sheet


def _find_header(worksheet: Worksheet, columns: Columns) -> tuple[int, int]:
    """The position of the header among the rows, and its score."""
    scores = [columns.header_score(cells) for _, cells in worksheet.rows[:HEADER_ROWS]]
    return scores.index(max(scores)), max(scores)


def _has_needed(header: list[Any], columns: Columns) -> bool:
    """Whether the needed columns are there. Units are ignored, so that a wrong one is reported."""
    lenient = replace(columns, units={})
    try:
        lenient = lenient.with_points(list(map(str, header)), "")
        titles = list({str(lenient.match(str(c))[0] or c): str(c) for c in header}.values())
        lenient.require(lenient.resolve(titles, "", {}), "")
    except FormatError:
        return False
    return True


def _parse(data: bytes, source: str) -> list[Worksheet]:
    """The values in every worksheet. No formula is computed, and no link is followed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return list(_worksheets(*_unpacked(data, source), source))
    except (AskTellError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises all kinds of exceptions for a damaged file
        cause = " ".join(str(error.__cause__ or error).split())[:120]
        raise FormatError(f"{source} is not a readable .xlsx workbook: {cause}.") from None


def _unpacked(data: bytes, source: str) -> tuple[bytes, bool, bool]:
    """The archive uncompressed, whether it has formulas, and whether their values are stale.

    No part is unpacked past its stated size, so their sum bounds the work.
    """
    plain, formulas, stale = io.BytesIO(), False, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(plain, "w") as copy:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > limits.TABLE_BYTES or len(parts) > _PARTS:
            raise FormatError(
                f"{source} unpacks to more than the limit of {limits.TABLE_BYTES // 2**20} MiB "
                f"or {_PARTS:,} parts."
            )
        if "[Content_Types].xml" not in archive.namelist():
            raise FormatError(f"{source} is no .xlsx workbook. Save it as one, or as CSV.")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is compressed in an unusual way")
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            if part.filename.endswith((".xml", ".rels")):
                if b"<!ENTITY" in content.replace(b"\0", b""):
                    raise ValueError("it defines XML entities")
                formulas = formulas or bool(_FORMULA.search(content))
                stale |= "workbook" in part.filename and bool(_STALE.search(content))
            copy.writestr(part.filename, content)
    return plain.getvalue(), formulas, stale


def _worksheets(data: bytes, formulas: bool, stale: bool, source: str) -> Iterator[Worksheet]:
    def load(*, values: bool) -> Any:
        book = require_openpyxl().load_workbook(
            io.BytesIO(data), read_only=True, data_only=values, keep_links=False
        )
        for worksheet in book.worksheets:
            worksheet.reset_dimensions()  # a stated size that is too small would hide rows
        return book.worksheets

    worksheets, cells_left = load(values=True), _CELLS
    for worksheet, typed in zip(
        worksheets, load(values=False) if formulas else [()] * len(worksheets), strict=True
    ):
        rows = []
        pairs = itertools.zip_longest(worksheet, typed, fillvalue=())
        for number, (cells, sources) in enumerate(pairs, 1):
            if (cells_left := cells_left - len(cells) - 1) < 0 or number > MAX_ROWS:
                raise FormatError(f"{source} is past the limit of {_CELLS:,} cells.")
            values = list(map(_value, cells))
            for place, cell in enumerate(sources):
                missing = cells[place].value is None and cells[place].data_type != "str"
                if cell.data_type == "f" and (stale or missing):
                    values[place] = Uncomputed("a formula")
            while values and values[-1] == "":
                values.pop()
            if values:
                rows.append((number, values))
        yield Worksheet(worksheet.title, worksheet.sheet_state == "visible", rows)


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, bool):
        return value
    number = float(value)
    shown = cell.number_format or ""
    is_percentage = "%" in shown and "%" in re.sub(r'"[^"]*"|\\.', "", shown)
    return Percentage(number) if is_percentage else value
