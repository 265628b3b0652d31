"""Data goes to standard output, and messages to standard error."""

import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asktell.errors import InputError
from asktell.formats.csv_writing import csv_text
from asktell.formats.files import as_path, draft_of

if TYPE_CHECKING:
    from asktell.ledger.tables import Batch, Table

_WIDTH, _LONGEST_CELL = 100, 60


def say(message: str) -> None:
    print(_harmless(message), file=sys.stderr, flush=True)


def print_text(text: str) -> None:
    print(_harmless(text), flush=True)


def _harmless(text: str) -> str:
    """Escape control characters from users' files, so that the terminal does not act on them."""
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text)


def print_json(record: Mapping[str, Any]) -> None:
    text = json.dumps(_finite(record), ensure_ascii=False)
    # JSON leaves DEL and the 8-bit control characters as they are, and terminals obey those too.
    print(re.sub("[\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", text))


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON does not allow."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_rows(columns: Mapping[str, Sequence[Any]], *, as_json: bool, aligned: bool) -> None:
    if as_json:
        for row in zip(*columns.values(), strict=True):
            print_json(dict(zip(columns, row, strict=True)))
    elif aligned:
        print_columns([[name, *values] for name, values in columns.items()])
    else:
        text = csv_text(columns)
        sys.stdout.write(_harmless(text) if sys.stdout.isatty() else text)
    sys.stdout.flush()


def print_columns(columns: list[list[Any]]) -> None:
    """Print aligned columns. Those that do not fit follow below, with the first one repeated."""
    from asktell.ledger.tables import align, show

    cells = [[_cut(show(value)) for value in column] for column in columns]
    widths = [max(map(len, column)) for column in cells]
    blocks: list[list[int]] = [[0]]
    for place in range(1, len(cells)):
        if (
            len(blocks[-1]) > 1
            and sum(widths[c] + 2 for c in blocks[-1]) + widths[place] > _width()
        ):
            blocks.append([0])
        blocks[-1].append(place)
    print("\n\n".join("\n".join(align([cells[c] for c in block])) for block in blocks))


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}..."


def _width() -> int:
    return min(shutil.get_terminal_size((_WIDTH, 0)).columns, _WIDTH)


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _width(), subsequent_indent=indent, break_on_hyphens=False)


def print_table(table: "Table", *, as_json: bool) -> None:
    """Print a table: aligned, with units and without folders on a terminal, or else as CSV."""
    from asktell.ledger.tables import columns_of, titled

    columns, aligned = columns_of(table), sys.stdout.isatty() and not as_json
    if aligned:
        idle = {"folder", *(f"folder.{case}" for case in table.problem.cases)}
        idle |= {"status"} if set(columns["status"]) <= {"ok"} else set()
        columns = titled({n: v for n, v in columns.items() if n not in idle}, table.problem)
    print_rows(columns, as_json=as_json, aligned=aligned)


def check_output(path: Path, *, as_json: bool) -> None:
    """Refuse a file that `write_output` could not write."""
    if as_json:
        raise InputError("--json prints, and -o writes a file. Give one of them.")
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{path} should end in .xlsx or .csv.")
    if path.suffix.lower() == ".xlsx":
        from asktell.formats.xlsx_writing import require_openpyxl

        require_openpyxl()
    try:
        if os.path.exists(path) and not path.is_file():
            raise InputError(f"{path} cannot be written: it is not a file.")
        if path.exists():
            path.open("r+b").close()  # Excel locks what it has open
        with draft_of(as_path(path)) as draft:
            draft.write_bytes(b"\n")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def write_output(listing: "Batch | Table", path: Path) -> None:
    (listing.to_excel if path.suffix.lower() == ".xlsx" else listing.to_csv)(path)
    say(f"Wrote {len(listing)} row{'' if len(listing) == 1 else 's'} to {path}.")


def duration(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def size(count: float) -> str:
    unit = next((u for u in range(4, 0, -1) if count >= 1000**u), 0)
    return f"{count / 1000**unit:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[unit]}"
