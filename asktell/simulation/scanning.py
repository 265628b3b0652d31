"""Searching a solver's files in constant memory. The supervisor uses it, so it needs no NumPy."""

import codecs
import glob
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from asktell.errors import AskTellError, SimulationError
from asktell.formats.numbers import without_spice_suffixes
from asktell.formats.text import decode, wide_encoding

STDOUT, STDERR = "stdout.log", "stderr.log"
_BLOCK = 2**22
"""The bytes that are read at once, and the characters of a line that are kept."""
_OVERLAP = 2**18
"""The characters that a match may span."""
_LAST_MATCHES = 4
"""The matches at the end of each block that a search with `last_only` yields."""
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


class Unreadable(SimulationError):
    """A file or value is missing. On rereading, a row that already has the value keeps it."""


class Source(NamedTuple):
    """A file in an attempt's folder, or a range of its bytes."""

    folder: Path
    name: str
    start: int = 0
    end: int | None = None
    spice_suffixes: bool = False
    """Whether to read a number such as 4.7K as 4.7e3."""


class Found(NamedTuple):
    match: re.Match[str]
    lines_before: int
    """The lines before the text that `match` is in."""

    @property
    def line_number(self) -> int:
        return self.lines_before + self.match.string.count("\n", 0, self.match.end()) + 1

    @property
    def line(self) -> str:
        text, start = self.match.string, self.match.start()
        first = max(text.rfind("\n", 0, start) + 1, start - 200)
        return " ".join(text[first : first + 400].partition("\n")[0].split())


def matching_files(folder: Path, pattern: str) -> list[str]:
    """The files that a name with wildcards stands for, in numeric order: 9, 10, 10.5."""
    if (folder / pattern).is_file():
        return [pattern]
    names = glob.glob(pattern, root_dir=folder, recursive=True)
    return sorted((name for name in names if (folder / name).is_file()), key=_numeric_order)


def _numeric_order(name: str) -> list[str | float]:
    return [float(part) if i % 2 else part for i, part in enumerate(_NUMBER.split(name))]


def blocks(source: Source) -> Iterator[str]:
    """The text in blocks, with every kind of line end replaced by a newline."""
    return _with_exponents(_decoded(source)) if source.spice_suffixes else _decoded(source)


def _with_exponents(pieces: Iterator[str]) -> Iterator[str]:
    held = ""
    for piece in pieces:
        # The last word waits for the next block, which may have the rest of it.
        text = held + piece
        cut = max(map(text.rfind, " \t\n,;")) + 1 or max(len(text) - _OVERLAP, 0)
        yield without_spice_suffixes(text[:cut])
        held = text[cut:]
    yield without_spice_suffixes(held)


def _decoded(source: Source) -> Iterator[str]:
    try:
        with open(source.folder / source.name, "rb") as stream:
            left = (stream.seek(0, 2) if source.end is None else source.end) - source.start
            stream.seek(source.start)
            data = stream.read(max(min(left, _BLOCK), 0))
            if left <= _BLOCK:
                yield _with_newlines(decode(data, source.name)[0])
                return
            page = wide_encoding(data) or decode(data.rpartition(b"\n")[0], source.name)[1]
            encoding = page if page and " " not in page else "utf-8"
            decoder, held = codecs.getincrementaldecoder(encoding)("replace"), ""
            while data:
                text = held + decoder.decode(data).replace("\ufeff", "")
                text, held = (text[:-1], "\r") if text.endswith("\r") else (text, "")
                yield _with_newlines(text)
                left -= len(data)
                data = stream.read(min(left, _BLOCK))
            yield _with_newlines(held)
    except OSError as error:
        raise Unreadable(f"{source.name} cannot be read: {error.strerror}") from None
    except AskTellError as error:
        raise Unreadable(str(error)) from None


def _with_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


class Lines:
    """A file's lines, read forwards only. Blocks that are skipped are not split into lines."""

    def __init__(self, source: Source) -> None:
        self.unterminated = 0
        """The number of the last line, once it is reached, if it has no line end."""
        self._blocks = self._whole_lines(source)
        self._text, self._first, self._count = "", 1, 0
        self._lines: list[str] = []

    def between(self, start: int = 1, stop: int | None = None) -> Iterator[tuple[int, str]]:
        """The number and text of each line from `start` up to, but not including, `stop`."""
        while True:
            end = self._first + self._count
            if start < end:
                self._lines = self._lines or self._text.split("\n")
                for number in range(max(start, self._first), min(end, stop or end)):
                    yield number, self._lines[number - self._first]
            if (stop and stop <= end) or (text := next(self._blocks, None)) is None:
                return
            self._text, self._first, self._count = text, end, text.count("\n") + 1
            self._lines = []

    def _whole_lines(self, source: Source) -> Iterator[str]:
        rest = ""
        for block in blocks(source):
            if len(rest) > _BLOCK:  # the dots keep a shortened line from passing for a whole row
                rest = rest[:_BLOCK] + " ... "
            text, newline, rest = (rest + block).rpartition("\n")
            if newline:
                yield text
        if rest:
            self.unterminated = self._first + self._count
            yield rest


def search(source: Source, regex: re.Pattern[str], *, last_only: bool = False) -> Iterator[Found]:
    """Each match. With `last_only`, all but the last few of each block are left out."""
    text, position, lines_before = "", 0, 0
    pieces = blocks(source)
    following = next(pieces, None)
    while following is not None:
        text, following = text + following, next(pieces, None)
        limit = len(text) + 1 if following is None else max(len(text) - _OVERLAP, position)
        last: deque[re.Match[str]] = deque(maxlen=_LAST_MATCHES)
        for match in regex.finditer(text, position):
            if match.start() >= limit:
                break
            last.append(match)
            if not last_only:
                yield Found(match, lines_before)
        if last_only:
            yield from (Found(match, lines_before) for match in last)
        position = max(limit, last[-1].end() if last else 0)
        cut = max(position - 400, 0)  # context for look-behinds and for `Found.line`
        text, position, lines_before = (
            text[cut:],
            position - cut,
            lines_before + text.count("\n", 0, cut),
        )


def numbered_matches(source: Source, regex: re.Pattern[str]) -> Iterator[tuple[int, re.Match[str]]]:
    """Each match with the number of the line on which it starts, in linear time."""
    text, position, line = None, 0, 0
    for match, lines_before in search(source, regex):
        if match.string is not text:
            text, position, line = match.string, 0, lines_before + 1
        line += match.string.count("\n", position, match.start())
        position = match.start()
        yield line, match


def tail(source: Source, size: int) -> str:
    """The last bytes as text; nothing if there is no such file."""
    try:
        with open(source.folder / source.name, "rb") as stream:
            end = stream.seek(0, 2) if source.end is None else source.end
            start = stream.seek(max(end - size, source.start))
            return stream.read(max(end - start, 0)).decode(errors="replace").replace("\0", "")
    except OSError:
        return ""
