"""Writing CSV, with text escaped so that a spreadsheet does not run it as a formula."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

_FORMULA_START = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^\s|\s$')


def escape(text: str) -> str:
    """Put an apostrophe before text that could start a formula.

    Text that already looks escaped gets one more, so that `unescape` is exact.
    """
    return "'" + text if _FORMULA_START.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def csv_text(columns: Mapping[str, Sequence[Any]]) -> str:
    """A header and the rows, with numbers at full precision."""
    rows = (list(columns), *zip(*columns.values(), strict=True))
    return "".join([",".join(map(_cell, row)) + "\n" for row in rows])


def _cell(value: Any) -> str:
    # The csv module would leave semicolons and outer spaces unquoted, which readers then drop.
    if type(value) in (float, int):
        return repr(value)
    if value is None:
        return ""
    text = escape(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
