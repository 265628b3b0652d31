"""Writing a table as an Excel workbook."""

import contextlib
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.errors import InputError, missing_extra

MAX_ROWS = 2**20
"""The number of rows that an Excel worksheet holds."""
_COLUMNS = 2**14
"""The number of columns that a worksheet holds."""
_CHARACTERS = 2**15 - 1
"""The number of characters that a cell holds."""
_UNWRITABLE = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def require_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("excel", "A workbook") from None
    return openpyxl


def workbook_bytes(columns: Mapping[str, Sequence[Any]]) -> bytes:
    """A workbook of one sheet. Text is never a formula, and numbers have all their digits."""
    book = require_openpyxl().Workbook(write_only=True)
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if len(columns) > _COLUMNS or any(len(values) >= MAX_ROWS for values in columns.values()):
        raise InputError(f"a sheet holds {MAX_ROWS:,} rows of {_COLUMNS:,} columns. Write CSV.")
    stored = [[_stored(v, name) for v in (name, *values)] for name, values in columns.items()]
    worksheet = book.create_sheet("asktell")
    worksheet.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        worksheet.column_dimensions[get_column_letter(number)].width = min(len(name), 40) + 10
    for row in zip(*stored, strict=True):
        cells = [WriteOnlyCell(worksheet, value) for value, _ in row]
        for cell, (value, kind) in zip(cells, row, strict=True):
            cell.data_type = kind
            if value and kind == "s":
                cell.number_format = "@"  # so that it stays text when the cell is edited
        worksheet.append(cells)
    with contextlib.closing(io.BytesIO()) as stream:
        book.save(stream)
        return stream.getvalue()


def _stored(value: Any, column: str) -> tuple[Any, str]:
    """A cell's content and type. A number goes as its repr, where openpyxl would keep 16 digits."""
    if value is None or isinstance(value, bool):
        return value, "n" if value is None else "b"
    if isinstance(value, float):
        return repr(float(value)), "n" if math.isfinite(value) else "s"
    if isinstance(value, int):
        return repr(value), "n" if abs(value) <= 2**53 else "s"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(text) > _CHARACTERS and isinstance(value, list):
        raise InputError(
            f"{column} has a list of {len(value):,} values, which needs {len(text):,} characters, "
            f"but a workbook's cell holds {_CHARACTERS:,}. Write CSV or JSON Lines."
        )
    if len(text) > _CHARACTERS:
        raise InputError(f"{column} has text past a cell's {_CHARACTERS:,} characters. Write CSV.")
    return text, "s"
