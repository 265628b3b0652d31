"""Reading CSV and JSON Lines, as people and spreadsheets save them, into rows of named cells."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from asktell.errors import FormatError, brief
from asktell.formats.tables import header_words, is_rule, split_line, words
from asktell.formats.text import JSON
from asktell.sheets import aligned, grids
from asktell.sheets.headers import Layout
from asktell.sheets.sheet import Sheet
from asktell.sheets.split_numbers import refuse_split_numbers

_DELIMITERS = ",;\t| "
_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]|(?:#|//)[^\n]*)*+")
_JSON_START = re.compile(r"(?:\s|(?:#|//)[^\n]*)*+(?:\{|\[\s*[{\]])")
_COMMENTS = "Lines that start with # were left out."


def read_text_sheet(text: str, source: str, layout: Layout) -> Sheet:
    """The rows of a file. Titles that mean one of the layout's names take it."""
    sheet = Sheet(source, [], layout=layout)
    if _JSON_START.match(text):
        rows = list(_json_rows(text, sheet))
        used = dict.fromkeys(name for _, cells in rows for name in cells)
        if used.keys() - layout.known and "status" not in used:  # else rows may await results
            layout.require(list(used), source)
        for line, cells in rows:
            sheet.rows.append((line, {n: c for n, c in cells.items() if c not in (None, "")}))
        return sheet
    if not text.strip():
        raise FormatError(f"{source} is empty.")
    lines = list(io.StringIO(text, newline=""))
    try:
        sheet.delimiter, skipped = _find_header(lines, layout)
        above = enumerate(lines[: skipped - 1], 1)
        grids.note_rows_above(sheet, ((n, split_line(line, sheet.delimiter)) for n, line in above))
        return (_read_aligned if sheet.delimiter == " " else _read_csv)(sheet, lines, skipped)
    except csv.Error as error:
        raise FormatError(f"{source} is not readable as CSV: {error}.") from None


def _find_header(lines: list[str], layout: Layout) -> tuple[str, int]:
    """The delimiter, and the number of the line that has most of the known names."""
    best = (-1, ",", 1)
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(_DELIMITERS + "\r\n"))
    room = 2**22
    for number, line in itertools.islice(filled, grids.TITLE_LINES):
        if (room := room - len(line)) < 0:
            break
        for delimiter in _DELIMITERS:
            try:
                score = 2 * grids.header_score(split_line(line, delimiter), layout)
            except csv.Error:
                continue
            score -= score > 0 and delimiter == " "  # a title's words count for less
            if score > best[0]:
                best = score, delimiter, number
    return best[1:]


def _names(sheet: Sheet, header: list[str]) -> list[str]:
    names = sheet.layout.resolve(header, sheet.source, sheet.notes)
    sheet.layout.require(names, sheet.source)
    while names and not names[-1]:
        names.pop()
    return names


def _read_aligned(sheet: Sheet, lines: list[str], skipped: int) -> Sheet:
    header, body = header_words(lines[skipped - 1]), []
    for number, line in enumerate(lines[skipped:], skipped + 1):
        if line.split() == lines[skipped - 1].split():
            continue
        if line.lstrip().startswith("#"):
            sheet.notes[_COMMENTS] = None
        elif line.strip() and not is_rule(line):
            body.append((number, line))
    if header[0].text in "#%" and all(len(words(one)) < len(header) for _, one in body):
        del header[0]
    names = _names(sheet, titles := [word.text for word in header])
    rows = list(aligned.aligned_rows(sheet, header, names, body))
    refuse_split_numbers(sheet, names, rows, lines)
    return grids.fill(sheet, titles, names, rows)


def _read_csv(sheet: Sheet, lines: list[str], skipped: int) -> Sheet:
    delimiter = sheet.delimiter or ","
    header = split_line(lines[skipped - 1], delimiter)
    names, rows, line = _names(sheet, header), [], skipped + 1
    # A quote that never closes would swallow the rows after it. The last line shows that.
    reader = csv.reader([*lines[skipped:], "\0"], delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        where = f"{sheet.source}, line {line}"
        if cells == ["\0"]:
            break
        if any("\0" in cell for cell in cells):
            raise FormatError(f"{where}: a quote never closes, or this is not text.")
        if len(cells) < len(names) and cells and cells[0].startswith("#"):
            sheet.notes[_COMMENTS] = None
        elif any(cell.strip() for cell in cells[len(names) :]):
            raise FormatError(
                f"{where}: it has more cells than the header's {len(names)}. "
                "Is there a decimal comma without quotes?"
            )
        elif not is_rule(lines[line - 1]):
            rows.append((line, cells))
        line = skipped + reader.line_num + 1
    refuse_split_numbers(sheet, names, rows, lines)
    return grids.fill(sheet, header, names, rows)


def _json_rows(text: str, sheet: Sheet) -> Iterator[tuple[int, dict[str, Any]]]:
    """Objects one after another: a line each, spread over lines, or in a list."""
    start = end = 0
    line = 1
    resolved: dict[tuple[str, ...], list[str]] = {}
    while gap := _BETWEEN_OBJECTS.match(text, end):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        if start == len(text):
            return
        where = f"{sheet.source}, line {line}"
        try:
            item, end = JSON.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else error
            raise FormatError(f"{where}: it is not valid JSON: {cause}.") from None
        if not isinstance(item, dict):
            raise FormatError(f"{where}: expected a JSON object, not {brief(item)}.")
        for group in ("params", "results"):
            for key, value in item.pop(group).items() if isinstance(item.get(group), dict) else ():
                if item.get(key) is None:
                    item[key] = value
                elif key == "status" and item[key] != value:
                    item[f"{group}.status"] = value
                elif value is not None and item[key] != value:
                    raise FormatError(f"{where}: the key {brief(key)} has two values.")
        if (keys := tuple(item)) not in resolved:
            resolved[keys] = sheet.layout.resolve(keys, where, sheet.notes)
        yield line, dict(zip(resolved[keys], item.values(), strict=True))
