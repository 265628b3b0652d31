"""Finding labelled numbers and table columns in a solver's text, as candidates for outputs.

These are guesses. Only the real reader decides whether one is suggested.
"""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from asktell import checks, limits
from asktell.formats.numbers import parse_number
from asktell.formats.tables import split_unit
from asktell.simulation.parsing.line_kinds import PROSE, Line, is_numeric, parse_line, starts_table
from asktell.simulation.parsing.table_breaks import wording
from asktell.simulation.parsing.table_headers import HEADER_DISTANCE, splittings

Way: TypeAlias = dict[str, str | int]
"""The keys of an output, apart from its file."""

_LONGEST_LINE = 5_000
_LABEL_LENGTH = 80
_SERIES = 12
"""More labels than this that differ only in a number are taken for the lines of iterations."""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_UNIT = r"(?: ?(?:\([^()]{1,30}\)|\[[^\[\]]{1,30}\]))?"
_WORDS = rf"(?<![\w.])[^\W\d][\w./'-]*+(?: [\w./'-]++){{0,6}}{_UNIT}"
_ASSIGNED = re.compile(rf"(=|:|\.\.)[ \t]*+({_NUMBER})(?![\w:/-])")
_LABEL_AT_END = re.compile(rf"({_WORDS})\Z")
_ALONE_ON_LINE = re.compile(
    rf"[^\w\n]{{0,200}}+({_WORDS})(?:[ \t]++|[ \t]*+[,;|][ \t]*+)({_NUMBER})(?: +[^\s;]{{1,8}})?\s*"
)
_SPACED_WORDS = re.compile(r"[^\d=:]*?\s\s+[^\s\d=:+-]")
_PHRASE = re.compile(r"[^\W\d][\w'/-]*+(?: [^\W\d][\w'/-]*+){0,5}")


class Candidate(NamedTuple):
    name: str
    """Words to name the output after."""
    ways: list[Way]
    """Ways in which it may be read, the best first."""
    line: int
    """The line of a label's last number, or of a table's first row. 0 in JSON."""
    value: float | None = None
    """The number that was seen, or None for a column."""
    column: int = 0
    """A column's index from 0."""


@dataclass
class FoundTable:
    above: list[Line]
    """The lines of text just above it."""
    first: Line
    rows: int = 1

    @cached_property
    def header(self) -> list[str]:
        """A title for each column, from the line above that has the most different ones."""
        fitting = [
            titles
            for line in reversed(self.above)
            if "=" not in line.text
            for titles in splittings(line.text)
            if len(titles) == len(self.first.cells) > 1 and not any(map(is_numeric, titles))
            # In "VOLTAGE (VOLTS)" over two columns, the unit is no title of the second.
            if not any(f"({title})" in line.text for title in titles)
        ]
        return max(fitting, key=lambda titles: len(set(titles)), default=[])

    @cached_property
    def titles(self) -> list[str]:
        """The first words of the lines above that look like a title, the nearest first."""
        lines = [line for line in self.above if self.header not in splittings(line.text)]
        return _phrases(lines) if self.header else _phrases(self.above)

    @property
    def is_likely(self) -> bool:
        """Whether it is more likely a table than a message, or numbers that nothing explains."""
        starts_file = self.first.number <= 1 + len(self.above)
        is_row = self.rows > 1 or all(map(is_numeric, self.first.cells))
        return bool(self.header or (is_row and (self.titles or starts_file)))

    def columns(self, *, is_alone: bool) -> Iterator[Candidate]:
        """`is_alone` says that the file has no other table."""
        header, titles = self.header, self.titles[:2]
        starts: list[Way] = [{"after": title} for title in titles]
        starts = [{}, *starts] if is_alone else [*starts, {}]
        titles = titles or _phrases(self.above)[:1]  # the header may be the only text above
        starts += [{"after": title} for title in titles if not self.titles]
        for index, cell in enumerate(self.first.cells):
            if parse_number(cell) is None:
                continue
            title = header[index] if header else ""
            is_usable = header.count(title) == 1 and title.count("(") == title.count(")")
            ways = [start | {"column": title} for start in starts if is_usable]
            ways += [start | {"column": index + 1} for start in starts if start or is_alone]
            stem = titles[0] if titles and not is_alone else "column"
            name = title if is_usable else f"{stem} {index + 1}"
            yield Candidate(name, ways, self.first.number, column=index)


def _phrases(lines: Sequence[Line]) -> list[str]:
    """The words that start each line, the last line first. A line of spaced titles has none."""
    texts = (line.text.strip(" \t-=*#_%!") for line in reversed(lines))
    starts = (_PHRASE.match(text) for text in texts if not _SPACED_WORDS.match(text))
    return [found[0] for found in starts if found and len(found[0]) > 2]


def find_tables(lines: Sequence[str]) -> list[FoundTable]:
    """Runs of rows of one width. Of those under the same text, only the last is returned."""
    found: dict[tuple[object, ...], FoundTable] = {}
    above: deque[Line] = deque(maxlen=HEADER_DISTANCE)
    current: FoundTable | None = None
    for number, text in enumerate(lines, 1):
        if not text.strip() or len(text) > _LONGEST_LINE:
            continue
        line = parse_line(number, text)
        if PROSE.match(text) or not starts_table(line):
            above.append(line)
            current = None
        elif current and len(line.cells) == len(current.first.cells):
            current.rows += 1
        else:
            near = [one for one in above if number - one.number <= HEADER_DISTANCE]
            # Blocks that each start with a step and a count of rows share the text above the first.
            is_block = current and current.rows == 1 and len(current.first.cells) <= 3
            is_head = current and len(line.cells) <= 3
            current = FoundTable(current.above if current and (is_block or is_head) else near, line)
            key = len(line.cells), *(wording(one.text) for one in current.above[-2:])
            found.pop(key, None)
            found[key] = current
            above.clear()
    return list(found.values())


def find_labels(lines: Sequence[str], first: int = 1) -> list[Candidate]:
    """Each label with its last number, in the order of those. `first` numbers the first line."""
    seen: dict[str, tuple[int, str, float]] = {}
    for number, text in enumerate(lines, first):
        for label, mark, cell in _labelled(text[:_LONGEST_LINE]):
            if (value := parse_number(cell)) is not None:
                seen.pop(label, None)
                seen[label] = number, mark, value
    series, found = Counter(map(_without_counters, seen)), {}
    for label, (number, mark, value) in seen.items():
        if series[pattern := _without_counters(label)] > _SERIES:
            label = pattern.rpartition("#")[2].strip()
        if label:
            texts = [label, f"{label} =" if mark == "=" else f"{label}:"][: 1 + (mark in "=:")]
            # A letter or two are likely to appear elsewhere in another simulation's text.
            ways: list[Way] = [{"after": one} for one in (texts[::-1] if len(label) < 3 else texts)]
            found[label] = Candidate(split_unit(label)[0], ways, number, value)
    return sorted(found.values(), key=lambda one: one.line)


def _labelled(text: str) -> Iterator[tuple[str, str, str]]:
    """The label, the mark after it and the number, for each that a line has."""
    end = 0
    for found in _ASSIGNED.finditer(text):
        before = text[end : found.start()].rstrip(" \t.=:\"'")[-_LABEL_LENGTH:]
        if label := _LABEL_AT_END.search(before):
            yield label[1], found[1], found[2]
        end = found.end()
    alone = None if end else _ALONE_ON_LINE.fullmatch(text)
    if alone and not any(map(is_numeric, alone[1].split()[-1:])):
        yield alone[1], " ", alone[2]


def _without_counters(label: str) -> str:
    return " ".join("#" if is_numeric(word) else word for word in label.split())


def find_keys(node: Any, path: str = "", depth: int = 0) -> Iterator[Candidate]:
    """The numbers in JSON. A list of numbers counts as one, its last."""
    if isinstance(node, list) and node and all(map(checks.is_number, node)):
        node = node[-1]
    if checks.is_number(node) and abs(node) < 1e308 and path and checks.storable(path) == path:
        yield Candidate(path, [{"key": path}], 0, float(node))
    elif isinstance(node, dict) and depth < limits.NESTING:
        for name, one in node.items():
            yield from find_keys(one, f"{path}.{name}" if path else name, depth + 1)
    elif isinstance(node, list) and depth < limits.NESTING:
        for index, one in enumerate(node):
            yield from find_keys(one, f"{path}[{index}]", depth + 1)
