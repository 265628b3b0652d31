"""Reading one column of measured data from a CSV file, an aligned text file or a workbook.

Only one title is known here, or none, so the table is found by where its numbers begin.

Headings, comments and a row of units are skipped. The column may end before the others, but a gap,
text, a row of totals or a unit other than the problem's is refused.
"""

import collections
import csv
import functools
import io
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from asktell import checks, limits
from asktell.errors import FormatError, InputError, brief, suggest
from asktell.formats.files import read_bytes
from asktell.formats.tables import Word, header_words, is_rule, split_line, split_unit, words
from asktell.sheets.columns import Columns
from asktell.sheets.reading import InputFile
from asktell.sheets.sheet import UNCOMPUTED, Sheet, Uncomputed, is_number
from asktell.sheets.text_files import by_position, csv_rows, refuse_split_numbers, spaced_titles
from asktell.sheets.workbooks import is_workbook, read_worksheets

_Rows = list[tuple[int, list[Any]]]

_TOP_ROWS = 500
"""The number of rows in which the table must begin. Test machines write long preambles."""
_COMMENT = re.compile(r"\s*(?:#+|%+|//)(?:\s|$)")
_MISSING = re.compile(r"#n/a|#\S+[!?]|n/?a|null|none|\*{3,}|(?-i:ERROR|FAILED)", re.IGNORECASE)
"""Words that stand for a missing number, and so are no titles."""


def read_column(
    path: Path,
    column: str | int,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
) -> list[float]:
    """The numbers in one column of a file.

    Headings, comments and a row of units are skipped. The column may end before the others do.

    Args:
        path: A CSV file with any usual delimiter, a text file with aligned columns, or a workbook.
        column: The title, with or without its unit, or the column's number from 1. With a number,
            the file needs no header.
        sheet: The worksheet. By default, the only visible one that has the column.
        decimal: "." or ",", for a file that leaves the decimal mark in doubt.
        encoding: The encoding of a text file. By default it is detected.
        unit: The declared unit. A file that states another for the column is refused.

    Raises:
        AskTellError: If the column is absent, or has a gap or anything but finite numbers.
    """
    if not isinstance(column, str):
        column = checks.whole("a column's number", column, 1)
    data = read_bytes(path, limits.TABLE_BYTES)
    file = InputFile(str(path), data, encoding, decimal, sheet, option="the key {}")
    table = Sheet(file.source, decimal=decimal, decimal_option="the key decimal")
    rows, place = (_workbook_rows if is_workbook(data) else _text_rows)(file, table, column, unit)
    return _numbers(table, rows, place, column if isinstance(column, str) else f"column {column}")


def _workbook_rows(
    file: InputFile, table: Sheet, column: str | int, unit: str | None
) -> tuple[_Rows, int]:
    """The rows of data, and the column's position in them."""
    every, offered = read_worksheets(file.data, file.source, file.sheet, "the key sheet")
    fitting = [one for one in offered if _has_column(one.rows[:_TOP_ROWS], column)]
    if len(fitting) > 1:
        titles = ", ".join(brief(one.title) for one in fitting[:20])
        raise FormatError(f"{file.source} has the column in {titles}. Choose with the key sheet.")
    chosen = (fitting or offered)[0]
    table.is_workbook = True
    if len(every) > 1:
        table.source += f", sheet {brief(chosen.title)}"
    header, start, place = _locate(chosen.rows[:_TOP_ROWS], column, table.source)
    _check_unit(chosen.rows[header:start], place, unit, table)
    return _with_gaps(chosen.rows[start:]), place


def _text_rows(
    file: InputFile, table: Sheet, column: str | int, unit: str | None
) -> tuple[_Rows, int]:
    """The rows of data, and the column's position in them."""
    lines = list(io.StringIO(file.text([str(column)], table.notes), newline=""))
    comments: set[int] = set()
    filled = _filled_lines(lines, comments)
    sample = list(itertools.islice(filled, _TOP_ROWS))
    splits = {}
    for delimiter in "\t;|, ":
        rows = [(n, _split(line, delimiter, column)) for n, line in sample]
        splits[delimiter] = [r for r in rows if r[0] not in comments or _places(r[1], column)]
    delimiter = max(splits, key=lambda one: _delimiter_score(splits[one], one, column))
    top = splits[delimiter]
    header, start, place = _locate(top, column, table.source)
    _check_unit(top[header:start], place, unit, table)
    first, (widest, titles) = top[start][0], top[start if header is None else header]
    further = list(itertools.islice(filled, limits.CURVE_LENGTH + _TOP_ROWS))
    if len(further) > limits.CURVE_LENGTH - _TOP_ROWS:
        body = (line for n, line in sample + further if n >= first and n not in comments)
        _refuse_long_column(body, delimiter, len(top[start][1]), place, table)
    collections.deque(filled, maxlen=0)  # to find the remaining comments
    lines = ["\n" if n in comments and n >= first else line for n, line in enumerate(lines, 1)]
    if delimiter == "," and _has_decimal_commas(top[start:], titles, column, table):
        delimiter = "\t"
    table.delimiter = delimiter
    if delimiter == " ":
        rows = _aligned_rows(lines, first, _title_words(lines[widest - 1], column), table, column)
    else:
        rows = csv_rows(lines, first - 1, delimiter, table.source)
        rows = [row for row in rows if any(map(str.strip, row[1]))]
        is_heading = len(titles) == 1 and isinstance(column, int)
        width = len(rows[0][1] if is_heading else titles)
        for line, cells in rows:
            if any(map(str.strip, cells[width:])):
                raise FormatError(
                    f"{table.source}, line {line}: it has more than the table's {width} cells. Is "
                    "there a decimal comma without quotes?"
                )
    if header is not None:
        names = [f"column {n + 1}" for n in range(max(len(cells) for _, cells in rows))]
        table.columns = Columns(names, numeric=names[place : place + 1])
        refuse_split_numbers(table, names, rows, lines)
    return _with_gaps(rows, comments), place


def _filled_lines(lines: list[str], comments: set[int]) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number. The comments on the way go into `comments`.

    Their marks are blanked in `lines`, since one of them may be the header.
    """
    for n, line in enumerate(lines, 1):
        if _COMMENT.match(line) or is_rule(line):
            comments.add(n)
            line = lines[n - 1] = re.sub(r"^\s*[#%/]+", lambda mark: " " * len(mark[0]), line)
        if line.strip(",;| \t\r\n"):
            yield n, line


def _refuse_long_column(
    lines: Iterable[str], delimiter: str, width: int, place: int, table: Sheet
) -> None:
    """Count the column's cells before the whole file is converted, which takes far longer."""
    rows = (line.split(None if delimiter == " " else delimiter) for line in lines)
    count = sum(len(cells) == width and is_number(_cell(cells, place)) for cells in rows)
    if count > limits.CURVE_LENGTH:
        raise FormatError(
            f"{table.source}: the column has more than {limits.CURVE_LENGTH:,} values, the limit "
            "for a list of data. Keep every n-th row."
        )


def _check_unit(header: _Rows, place: int, declared: str | None, table: Sheet) -> None:
    """Refuse another unit than the `declared` one, in the title or in a row of units below it."""
    for number, (line, cells) in enumerate(header if declared else ()):
        text = str(_cell(cells, place))
        is_unit_row = number == 1 and len(cells) == len(header[0][1])
        if unit := split_unit(text)[1] or (text if is_unit_row else ""):
            columns = Columns([], units={"the column": declared or ""})
            columns.check_unit("the column", unit, f"{table.source}, line {line}", table.notes)


def _split(line: str, delimiter: str, column: str | int) -> list[str]:
    if delimiter == " ":
        return [word.text for word in _title_words(line, column)]
    try:
        return split_line(line, delimiter)
    except csv.Error:
        return [line]


def _title_words(line: str, column: str | int) -> list[Word]:
    """Split a line at spaces, or at double spaces if the wanted title is then one of several."""
    spaced = spaced_titles(line)
    if len(spaced) > 1 and _places([word.text for word in spaced], column):
        return spaced
    return header_words(line)


def _delimiter_score(rows: _Rows, delimiter: str, column: str | int) -> tuple[bool, int, int]:
    """The right delimiter finds the title, leaves the most digits in numbers, and splits most."""
    digits = count = 0
    for _, cells in rows:
        found = [cell for cell in cells if is_number(cell)]
        if delimiter != " " or not any(re.search("[,;|]", c) for c in set(cells) - set(found)):
            digits += sum(map(str.isdigit, "".join(found)))
            count += len(found)
    return isinstance(column, int) or _has_column(rows, column), digits, count


def _has_decimal_commas(rows: _Rows, titles: list[str], column: str | int, table: Sheet) -> bool:
    """Whether lines such as 1,5 are one column of numbers, and not two."""
    texts = [",".join(cells) for _, cells in rows]
    if not all(map(is_number, texts)) or all(len(cells) == 1 for _, cells in rows):
        return False
    if len(titles) > 1 and not any(map(is_number, titles)):
        return False
    if isinstance(column, int) and not table.decimal:
        raise FormatError(
            f"{table.source}, line {rows[0][0]}: {texts[0]} may be one number or two cells. Say "
            "which is the decimal mark with the key decimal."
        )
    return isinstance(column, str) or table.decimal == ","


def _aligned_rows(
    lines: list[str], first: int, titles: list[Word], table: Sheet, column: str | int
) -> _Rows:
    """Split the lines from `first` on at spaces. Positions show which cells a short line lacks."""
    body = [(n, row) for n, line in enumerate(lines[first - 1 :], first) if (row := words(line))]
    full = max((row for _, row in body if any(is_number(w.text) for w in row)), key=len)
    if isinstance(column, str) and len(full) > len(titles):
        line = next(n for n, row in body if row is full)
        raise FormatError(
            f"{table.source}, line {line}: it has more cells than the header's {len(titles)}."
        )
    width, rows = len(titles if isinstance(column, str) else full), []
    for line, row in body:
        cells: list[str] | None = [word.text for word in row]
        if len(row) == width:
            full = row
        else:
            guides = (guide for guide in (titles, full) if len(guide) == width)
            cells = next(filter(None, (by_position(row, guide) for guide in guides)), None)
        if cells is None:
            raise FormatError(
                f"{table.source}, line {line}: it has {len(row)} cells for {width} columns, and "
                "the spaces do not show which is which. Align the columns, or use commas."
            )
        rows.append((line, cells))
    return rows


def _places(cells: list[Any], column: str | int) -> list[int]:
    """The positions of the cells that match the wanted title most closely."""
    if not isinstance(column, str):
        return []
    match = _columns(column).match
    distances = {n: found[2] for n, c in enumerate(cells) if (found := match(str(c)))[0]}
    return [n for n, distance in distances.items() if distance == min(distances.values())]


@functools.lru_cache(maxsize=1)
def _columns(title: str) -> Columns:
    return Columns([title])


def _has_column(rows: _Rows, column: str | int) -> bool:
    if isinstance(column, str):
        return any(_places(cells, column) for _, cells in rows)
    return any(_is_value(_cell(cells, column - 1)) for _, cells in rows)


def _cell(cells: list[Any], place: int) -> Any:
    return cells[place] if place < len(cells) and str(cells[place]).strip() else ""


def _first_cell(cells: list[Any]) -> Any:
    return next((cell for cell in cells if str(cell).strip()), "")


def _is_value(cell: Any) -> bool:
    """Whether a cell is a number, or stands in for one."""
    missing = isinstance(cell, Uncomputed) or _MISSING.fullmatch(str(cell).strip())
    return bool(missing) or is_number(cell)


def _locate(rows: _Rows, column: str | int, source: str) -> tuple[int | None, int, int]:
    """The positions of the header, if there is one, of the first row of data, and of the column."""
    if not rows:
        raise FormatError(f"{source} is empty.")
    is_text = [not any(map(_is_value, cells)) for _, cells in rows]
    # Lines of a preamble, such as "Rate,100", may have numbers too, but start with a label.
    starts = (n for n, (_, cells) in enumerate(rows) if _is_value(_first_cell(cells)))
    labelled = (n for n in range(len(rows)) if not any(is_text[n : n + 2]))
    body = next(itertools.chain(starts, labelled), len(rows) - 1)
    above = [n for n in range(body) if is_text[n]]
    if isinstance(column, int):
        header, place = max(above, default=None), column - 1
    elif titled := [n for n, (_, cells) in enumerate(rows) if _places(cells, column)]:
        header = max((n for n in titled if n < body), default=titled[0])
        place, *others = _places(rows[header][1], column)
        if others:
            raise FormatError(
                f"{source}: {brief(column)} could be column {place + 1} or {others[0] + 1}. Give "
                "its number."
            )
    else:
        titles = [str(cell).strip() for n in above[-2:] for cell in rows[n][1] if str(cell).strip()]
        hint = suggest(column, titles, "Is it", "Its titles") if titles else "Give its number."
        raise FormatError(f"{source} has no column {brief(column)}. {hint}")
    for start in range(0 if header is None else header + 1, len(rows)):
        if not is_text[start]:
            return header, start, place
    raise FormatError(f"{source} has no numbers under its header.")


def _with_gaps(rows: _Rows, comments: Collection[int] = ()) -> _Rows:
    """Restore the blank rows of a table with one column, where they are missing values."""
    if any(str(cell).strip() for _, cells in rows for cell in cells[1:]):
        return rows
    pairs = itertools.pairwise(line for line, _ in rows)
    blanks = [[n for n in range(a + 1, b) if n not in comments] for a, b in pairs]
    if len(blanks) > 1 and len({len(some) for some in blanks}) == 1:  # as with double spacing
        return rows
    return sorted(rows + [(some[0], []) for some in blanks if some], key=lambda row: row[0])


def _numbers(table: Sheet, rows: _Rows, place: int, name: str) -> list[float]:
    """Convert the column. The other columns help to tell the decimal mark."""
    while rows and _cell(rows[-1][1], place) == "":
        rows.pop()
    if not rows:
        raise FormatError(f"{table.source} has no numbers in {name}.")
    names = [name if n == place else f"{name}, {n}" for n in range(max(len(c) for _, c in rows))]
    table.columns = Columns(names, numeric=names, results=[name])
    table.rows = [(line, dict(zip(names, cells, strict=False))) for line, cells in rows]
    is_numbered = 2 * sum(is_number(_cell(cells, 0)) for _, cells in rows) >= len(rows)
    values = []
    for line, cells in rows:
        cell, label = _cell(cells, place), _cell(cells, 0)
        with table.at(line, ""):
            if isinstance(cell, Uncomputed):
                raise InputError(f"{name} {UNCOMPUTED}")
            if cell == "":
                raise InputError(f"{name} is blank, but has values further down.")
            if not is_number(cell) or not math.isfinite(value := table.number(name, cell)):
                raise InputError(f"{name} = {brief(cell)} is not a finite number.")
            if is_numbered and label != "" and not _is_value(label):
                raise InputError(f"it starts with {brief(label)}, and may be no measurement.")
        values.append(value)
    return values
