"""CSV that a spreadsheet cannot take for formulas."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def escape(text: str) -> str:
    """Put an apostrophe before text that could start a formula.

    Text that already looks escaped gets one more, so that `unescape` is exact.
    """
    return "'" + text if _RISKY.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text


def csv_text(columns: Mapping[str, Sequence[Any]]) -> str:
    """A header and the rows, with numbers at full precision."""
    text = io.StringIO()
    # The writer quotes a lone \r or \n only if the line terminator has it.
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\r\n")
    for row in (list(columns), *zip(*columns.values(), strict=True)):
        line.seek(0)
        line.truncate()
        writer.writerow([cell if type(cell) in (float, int) else _cell(cell) for cell in row])
        text.write(line.getvalue()[:-2] + "\n")
    return text.getvalue()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return escape(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
