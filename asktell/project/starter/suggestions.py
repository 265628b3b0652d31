"""The outputs that a finished simulation offers, each verified by the reader that `run` uses."""

import glob
import itertools
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from asktell import limits
from asktell.checks import storable
from asktell.errors import AskTellError, InputError
from asktell.formats.numbers import parse_number, without_spice_suffixes
from asktell.formats.text import is_binary
from asktell.project.starter import candidates
from asktell.project.starter.candidates import Candidate, FoundTable, Way
from asktell.simulation.outputs import Output, read_json
from asktell.simulation.parsing.line_kinds import parse_line
from asktell.simulation.parsing.takes import Trace
from asktell.simulation.scanning import STDERR, STDOUT, Lines, Source, matching_files

MOST_FILES = 2_000
"""The files that are looked at."""
_MOST_LABELS = 40
"""The labels or JSON keys of one file that are suggested."""
_LAST_LABELS = 10
"""The labels at the end of a file, which are suggested whatever their values."""
_MOST_COLUMNS = 40
"""The columns of one file that are suggested."""
_MOST_FAILURES = 3
"""After so many columns that the reader refuses, the rest of their table is not tried."""
_WHOLE_BYTES = 2**22
"""A larger file is searched only for the labels near its end."""
_END_BYTES = 2**18
_ALLOWANCE = 40 * 2**20
"""The bytes of tables that may be parsed in all, which bounds the time for any folder."""
_FOR_LABELS = 8 * 2**20
"""The part of that which tables may not use up."""
_SEARCH_SPEED = 30
"""About how many times faster a file is searched for a label than it is parsed as a table."""
_SPICE_NUMBER = re.compile(r"(?:^|[\s=])-?\d+\.(?:\d*(?:[unp]|Meg)|[mkK])(?!\S)")
"""A number whose suffix can hardly be a unit, as it can in 1.5m or 293.15K."""


class Suggestion(NamedTuple):
    name: str
    output: Way
    value: float
    line: int
    """The line that it reads, or 0 in JSON."""
    table: FoundTable | None = None


@dataclass
class Listing:
    """The suggestions from one file, those most likely to be wanted first."""

    name: str
    suggestions: list[Suggestion] = field(default_factory=list)
    untried: int = 0
    """The number of further candidates."""
    note: str = ""


def files_in(folder: Path) -> list[str]:
    """Up to `MOST_FILES` files, the least deep first, without hidden ones and studies' data."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give that of a finished simulation.")
    found: list[str] = []
    folders = [folder]
    for here in itertools.islice(folders, MOST_FILES):
        _, inner, names = next(os.walk(here), ("", [], []))
        for path in (here / name for name in sorted([*inner, *names])):
            if path.name.startswith(".") or storable(path.name) != path.name:
                continue
            if os.path.isfile(path):
                found.append(path.relative_to(folder).as_posix())
            elif os.path.isdir(path) and not path.is_symlink() and path.suffix != ".asktell":
                folders.append(path)
        if len(found) >= MOST_FILES:
            break
    return found[:MOST_FILES]


class Survey:
    """Searches the files of one folder, within an allowance of work."""

    def __init__(self, folder: Path, files: Iterable[str]) -> None:
        self._folder, self._left = folder, _ALLOWANCE
        self.listings: list[Listing] = []
        self.unread: list[str] = []
        """The files that are too large, cannot be opened, or came after the allowance was spent."""
        patterns = {name: _pattern(name) for name in files}
        matches = {one: matching_files(folder, one) for one in set(patterns.values())}
        for name in sorted(patterns, key=lambda name: os.path.getsize(folder / name)):
            pattern = patterns[name]
            if matches[pattern][-1:] == [name]:
                self._search(name, pattern)
            elif not matches[pattern] or _pattern(matches[pattern][-1]) != pattern:
                self._search(name, name)  # the wildcard would select a file of another kind

    def _search(self, name: str, pattern: str) -> None:
        listing, size = Listing(name), os.path.getsize(self._folder / name)
        try:
            with open(self._folder / name, "rb") as stream:
                head = stream.read(4096)
            if is_binary(head):
                return
            is_whole = size <= _WHOLE_BYTES
            if size > limits.TABLE_BYTES or not self._spend(size if is_whole else _END_BYTES):
                self.unread.append(name)
                return
            # A start on a multiple of four keeps the characters of UTF-16 and UTF-32 whole.
            source = Source(self._folder, name, 0 if is_whole else (size - _END_BYTES) // 4 * 4)
            lines = [text for _, text in Lines(source).between()]
        except (OSError, AskTellError):
            self.unread.append(name)
            return
        file: Way = {"file": {STDOUT: "stdout", STDERR: "stderr"}.get(pattern, pattern)}
        keys = self._json_keys(name, lines) if is_whole else []
        if not keys and any(map(_SPICE_NUMBER.search, lines)):
            file["spice_suffixes"], lines = True, list(map(without_spice_suffixes, lines))
        if not is_whole:
            listing.note = "It is large, so only the labels near its end were looked for."
            found = [one._replace(line=0) for one in candidates.find_labels(lines[1:])]
            self._add_labels(listing, file, found, size // _SEARCH_SPEED)
        elif keys:
            self._add_labels(listing, file, keys[::-1], size // 4)
        else:
            self._add_labels(listing, file, candidates.find_labels(lines), size // _SEARCH_SPEED)
            self._add_columns(listing, file, lines, size)
        if listing.suggestions:
            self.listings.append(listing)
        elif listing.untried or not is_whole:
            self.unread.append(name)

    def _json_keys(self, name: str, lines: Sequence[str]) -> list[Candidate]:
        if not next(filter(str.strip, lines), "").lstrip().startswith(("{", "[")):
            return []
        try:
            return list(candidates.find_keys(read_json(self._folder, name)))
        except AskTellError:
            return []

    def _add_labels(self, listing: Listing, file: Way, found: list[Candidate], cost: int) -> None:
        """Results tend to be printed last, and whole numbers tend to be counts or settings."""
        ranked = [
            (place >= _LAST_LABELS and (one.value or 0.0).is_integer(), one)
            for place, one in enumerate(reversed(found))
        ]
        ranked.sort(key=lambda pair: pair[0])
        for tried, (is_count, one) in enumerate(ranked):
            most = _MOST_LABELS // 2 if is_count else _MOST_LABELS
            is_full = len(listing.suggestions) >= most or tried == 3 * _MOST_LABELS
            if is_full or not self._spend(cost):
                listing.untried += len(ranked) - tried
                return
            for way in one.ways:
                value, line = self._read(output := {"file": file["file"], **way, **file})
                if value is not None and value == one.value and one.line in (0, line):
                    listing.suggestions.append(Suggestion(one.name, output, value, line))
                    break

    def _add_columns(self, listing: Listing, file: Way, lines: Sequence[str], size: int) -> None:
        tables = candidates.find_tables(lines)
        cells: set[tuple[int, int]] = set()
        for table in (one for one in reversed(tables) if one.is_likely):
            failures = 0
            for one in table.columns(is_alone=len(tables) == 1):
                is_full = len(cells) == _MOST_COLUMNS or self._left < size + _FOR_LABELS
                if is_full or failures == _MOST_FAILURES:
                    listing.untried += failures < _MOST_FAILURES
                elif (found := self._column(one, table, file, lines, size)) is None:
                    failures += 1
                elif (found.line, one.column) not in cells:  # a table may go on below a message
                    cells.add((found.line, one.column))
                    listing.suggestions.append(found)

    def _column(
        self, one: Candidate, table: FoundTable, file: Way, lines: Sequence[str], size: int
    ) -> Suggestion | None:
        """The first way that reads this column, in this table or in its continuation."""
        labelled_cost = size // _SEARCH_SPEED + table.rows * len(table.first.text)
        for way in one.ways:
            if self._spend(labelled_cost if "after" in way else size):
                value, line = self._read(output := {"file": file["file"], **way, **file})
                if value is None or not one.line <= line <= len(lines):
                    continue
                row = parse_line(line, lines[line - 1]).cells
                if len(row) == len(table.first.cells) and parse_number(row[one.column]) == value:
                    return Suggestion(one.name, output, value, line, table)
        return None

    def _read(self, output: Way) -> tuple[float | None, int]:
        """An output's value as `run` reads it, and its line. None if it fails or warns."""
        trace = Trace()
        try:
            reader = Output(output)
            sources = [Source(self._folder, n) for n in matching_files(self._folder, reader.file)]
            value = reader.read("it", *sources, trace=trace).number if sources else None
        except AskTellError:
            return None, 0
        if isinstance(value, float) and math.isfinite(value) and not trace.warnings:
            return value, trace.line
        return None, 0

    def _spend(self, cost: int) -> bool:
        is_covered = cost <= self._left
        self._left -= cost * is_covered
        return is_covered


def _pattern(name: str) -> str:
    """A name with a wildcard for each folder that is a number, since a last time step varies."""
    *folders, last = name.split("/")
    if all(parse_number(folder) is None for folder in folders):
        return name
    parts = [glob.escape(one) if parse_number(one) is None else "*" for one in folders]
    return "/".join([*parts, glob.escape(last)])
