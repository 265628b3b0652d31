"""Reading CSV and JSON Lines, as people and spreadsheets save them, into rows of named cells."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from asktell.errors import FormatError, brief, suggest
from asktell.formats import numbers
from asktell.formats.csv_writing import unescape
from asktell.formats.text import JSON, fold

_DELIMITERS = ",;\t| "
_TITLE_LINES = 50
_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]|(?:#|//)[^\n]*)*+")
_JSON_START = re.compile(r"(?:\s|(?:#|//)[^\n]*)*+(?:\{|\[\s*[{\]])")


@dataclass
class Sheet:
    source: str
    rows: list[tuple[int, dict[str, Any]]]
    """Each row's line number and its cells that are not blank. Those of CSV are text."""
    delimiter: str | None = None
    """None for JSON."""
    decimal: str | None = None
    """The decimal mark, if the user gave it."""
    _marks: dict[str | None, set[str]] = field(default_factory=dict)

    def numeral(self, column: str, cell: str) -> str:
        """A cell's text with a decimal point and no grouping, if it is a number."""
        text = numbers.tidy(cell)
        mark = numbers.ambiguous_mark(text)
        if mark and not self.decimal:
            usual = "," if mark == "," and self.delimiter == ";" else "."
            if (self._seen_marks(column) or self._seen_marks(None) or {usual}) != {mark}:
                raise FormatError(
                    f"{column} = {text} is ambiguous: its {mark!r} may be a decimal mark or set "
                    "off thousands. Say which is the decimal mark with --decimal."
                )
        return numbers.with_point(text, self.decimal or mark)

    def number(self, column: str, cell: Any) -> Any:
        """A cell as a float; one from JSON that is not text, as it is."""
        if not isinstance(cell, str):
            return cell
        value = numbers.parse_number(self.numeral(column, cell))
        if value is None:
            value = {"true": 1.0, "false": 0.0}.get(fold(cell))
        if value is None:
            means_none = fold(cell).startswith(("#", "n/a", "na", "err", "fail"))
            hint = " NaN as a result marks a failure." if means_none else ""
            raise FormatError(f"{column} = {brief(cell)} is not a number.{hint}")
        return value

    def value(self, column: str, cell: Any) -> Any:
        """A cell of unknown kind: a number if it is written as one, else text."""
        if self.delimiter is None:
            return cell
        if not re.match(r"\s*-?(?:[1-9]|0(?!\d))", cell) or len(cell) > 30:
            return unescape(cell)
        if re.fullmatch(r"\s*-?[0-9]+\s*", cell):
            return int(cell)
        try:
            return float(self.numeral(column, cell).replace("_", "?"))
        except ValueError:
            return cell

    def _seen_marks(self, column: str | None) -> set[str]:
        if column not in self._marks:
            self._marks[column] = numbers.decimal_marks(
                cell
                for _, cells in self.rows
                for cell in (cells.values() if column is None else [cells.get(column)])
                if isinstance(cell, str)
            )
        return self._marks[column]


def read_sheet(text: str, source: str, known: Sequence[str], needed: Sequence[str]) -> Sheet:
    """The rows of a file. Titles that match a `known` name but for case or spaces take it."""
    titles = _Titles(known)
    if _JSON_START.match(text):
        rows = list(_json_rows(text, source, titles))
        used = dict.fromkeys(name for _, cells in rows for name in cells)
        if used.keys() - known and "status" not in used:  # else rows may await results
            _require(needed, list(used), known, source)
        filled = [{n: c for n, c in cells.items() if c not in (None, "")} for _, cells in rows]
        return Sheet(source, [(line, cells) for (line, _), cells in zip(rows, filled, strict=True)])
    if not text.strip():
        raise FormatError(f"{source} is empty.")
    try:
        delimiter, skipped, header = _find_header(text, titles)
        names = titles.resolve(header, source)
        _require(needed, names, known, source)
        return Sheet(source, list(_csv_rows(text, source, delimiter, skipped, names)), delimiter)
    except csv.Error as error:
        raise FormatError(f"{source} is not readable as CSV: {error}.") from None


def _require(needed: Sequence[str], names: list[str], known: Sequence[str], source: str) -> None:
    for name in needed:
        if name not in names:
            found = [title for title in names if title and title not in known]
            hint = suggest(name, found, "Is it", "Its other columns") if found else ""
            raise FormatError(f"{source} has no column {name}. {hint}".strip())


class _Titles:
    def __init__(self, known: Sequence[str]) -> None:
        self.known = set(known)
        self.folded: dict[str, list[str]] = {}
        for name in dict.fromkeys(known):
            self.folded.setdefault(fold(name), []).append(name)

    def matches(self, title: str) -> list[str]:
        title = unescape(title.strip())
        if title in self.known:
            return [title]
        return self.folded.get(fold(title)) or self.folded.get(fold(title.strip("#%' ")), [])

    def resolve(self, titles: Sequence[str], where: str) -> list[str]:
        exact, names = {unescape(title.strip()) for title in titles}, []
        for title in titles:
            plain = unescape(title.strip())
            matches = [name for name in self.matches(title) if name == plain or name not in exact]
            if len(matches) > 1:
                raise FormatError(f"{where}: {brief(plain)} could be {' or '.join(matches)}.")
            names.append(matches[0] if matches else plain)
        seen = set()
        for name in filter(None, names):
            if name in seen:
                raise FormatError(f"{where} has two columns named {brief(name)}.")
            seen.add(name)
        return names


def _reader(text: str, delimiter: str, skipped: int = 0) -> Any:
    lines: Iterator[str] = itertools.islice(io.StringIO(text, newline=""), skipped, None)
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # A quote that never closes would swallow the rows after it. The last line shows that.
    ended = itertools.chain(lines, ["\0"])
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True)


def _find_header(text: str, titles: _Titles) -> tuple[str, int, list[str]]:
    """The delimiter, the lines up to and including the header, and the header's cells.

    The header is the line that has most of the known names.
    """
    best: tuple[int, str, int, list[str]] = (-1, ",", 0, [])
    head = io.StringIO(text[: 2**22], newline="")
    lines = ((n, line) for n, line in enumerate(head, 1) if line.strip(_DELIMITERS + "\r\n"))
    for number, line in itertools.islice(lines, _TITLE_LINES):
        for delimiter in _DELIMITERS:
            try:
                cells = next(_reader(line.rstrip("\r\n"), delimiter))
            except csv.Error:
                continue
            score = 2 * len({tuple(titles.matches(cell)) for cell in cells} - {()})
            score -= score > 0 and delimiter == " "  # a title's words count for less
            if score > best[0]:
                best = score, delimiter, number, cells
    return best[1:]


def _csv_rows(
    text: str, source: str, delimiter: str, skipped: int, names: list[str]
) -> Iterator[tuple[int, dict[str, Any]]]:
    while names and not names[-1]:
        names = names[:-1]
    reader, header, line = _reader(text, delimiter, skipped), list(map(fold, names)), skipped + 1
    for cells in reader:
        if cells == ["\0"]:
            return
        if any("\0" in cell for cell in cells):
            raise FormatError(f"{source}, line {line}: a quote never closes, or this is not text.")
        comment = len(cells) < len(names) and cells and cells[0].startswith("#")
        repeated = all(fold(cell) == title for cell, title in zip(cells, header, strict=False))
        if not comment and not repeated:
            if any(cell.strip() for cell in cells[len(names) :]):
                raise FormatError(
                    f"{source}, line {line}: it has more cells than the header's {len(names)}. "
                    "Is there a decimal comma without quotes?"
                )
            if row := {n: c for n, c in zip(names, cells, strict=False) if n and c.strip()}:
                yield line, row
        line = skipped + reader.line_num + 1


def _json_rows(text: str, source: str, titles: _Titles) -> Iterator[tuple[int, dict[str, Any]]]:
    """Objects one after another: a line each, spread over lines, or in a list."""
    start = end = 0
    line = 1
    while gap := _BETWEEN_OBJECTS.match(text, end):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        if start == len(text):
            return
        where = f"{source}, line {line}"
        try:
            item, end = JSON.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else error
            raise FormatError(f"{where}: it is not valid JSON: {cause}.") from None
        if not isinstance(item, dict):
            raise FormatError(f"{where}: expected a JSON object, not {brief(item)}.")
        for group in ("params", "results"):
            if isinstance(item.get(group), dict):
                item = item.pop(group) | item
        yield line, dict(zip(titles.resolve(list(item), where), item.values(), strict=True))
