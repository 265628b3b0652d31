"""Reading an Excel workbook into rows of plain values."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from asktell import limits
from asktell.errors import AskTellError, FormatError
from asktell.formats.xlsx_writing import MAX_ROWS, require_openpyxl

_PARTS, _CELLS = 10_000, 20_000_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
"""Set by libraries that cannot compute formulas. Some of them store 0 for each."""
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")


class Date(str):
    """A date or a time, in ISO form."""


class Percentage(float):
    """A number that is shown as a hundred times its value."""


class Uncomputed(str):
    """A formula without a value that can be trusted."""


class Worksheet(NamedTuple):
    title: str
    visible: bool
    rows: list[tuple[int, list[Any]]]
    """The number and the cells of each row that has any. A blank cell is empty text."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes, source: str) -> list[Worksheet]:
    """The values in every worksheet. No formula is computed, and no link is followed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return list(_worksheets(*_unpacked(data, source), source))
    except (AskTellError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it trip over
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

    worksheets, room = load(values=True), _CELLS
    for worksheet, typed in zip(
        worksheets, load(values=False) if formulas else [()] * len(worksheets), strict=True
    ):
        rows = []
        pairs = itertools.zip_longest(worksheet, typed, fillvalue=())
        for number, (cells, sources) in enumerate(pairs, 1):
            if (room := room - len(cells) - 1) < 0 or number > MAX_ROWS:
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
    is_share = "%" in shown and "%" in re.sub(r'"[^"]*"|\\.', "", shown)
    return Percentage(number) if is_share else value
