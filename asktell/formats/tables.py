"""Cells, titles and rule lines of text tables, for both solvers' files and users' sheets."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from asktell.formats.text import fold

_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|\S+')
_BRACKETS = {")": "(", "]": "["}
_LONGEST_TITLE = 10_500


class Word(NamedTuple):
    text: str
    start: int
    end: int


def words(line: str) -> list[Word]:
    """Split a line at spaces that are not in double quotes."""
    return [
        Word(found[0] if found[1] is None else found[1].replace('""', '"'), *found.span())
        for found in _WORD.finditer(line.expandtabs())
    ]


def header_words(line: str) -> list[Word]:
    """Like `words`, but a unit in brackets belongs to the title before it."""
    titles: list[Word] = []
    for word in words(line):
        last = titles[-1].text[-200:] if titles else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if titles and (is_open or word.text.startswith(("(", "["))):
            titles[-1] = Word(f"{titles[-1].text} {word.text}", titles[-1].start, word.end)
        else:
            titles.append(word)
    return titles


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.text for word in header_words(line)]
    return next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True))


def is_rule(line: str, marks: str = "-=+:| ", runs: Iterable[str] = ("---", "===")) -> bool:
    """Whether a line consists of `marks` and contains one of `runs`."""
    return not line.strip().strip(marks) and any(run in line for run in runs)


def split_unit(title: str) -> tuple[str, str | None]:
    """A title without the unit in brackets at its end, and that unit."""
    if (closing := title[-1:]) in _BRACKETS and len(title) < _LONGEST_TITLE:
        depth = 0
        for place in reversed(range(len(title))):
            depth += (title[place] == closing) - (title[place] == _BRACKETS[closing])
            if not depth:
                return title[:place].strip(), title[place + 1 : -1].strip()
    return title, None


class NameIndex(dict[str, list[str]]):
    def __init__(self, names: Iterable[str]) -> None:
        for name in dict.fromkeys(names):
            self.setdefault(fold(name), []).append(name)

    def matches(self, title: str) -> list[str]:
        """The name that equals `title`, or else those that differ only in case and spacing."""
        names = self.get(fold(title), [])
        return [title] if title in names else names
