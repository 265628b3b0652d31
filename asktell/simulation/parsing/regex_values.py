"""The values of a `regex` output, with checks that each match is a whole number."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator

from asktell.formats.numbers import parse_number
from asktell.simulation.parsing import labels
from asktell.simulation.parsing.line_kinds import NO_VALUE
from asktell.simulation.parsing.takes import CERTAIN, Item, Trace
from asktell.simulation.scanning import Found, Source, Unreadable, numbered_matches, search

_EXPONENT = re.compile(r"[eEdD][+-]?\d|[+-]\d{3}(?![\d.])")
_REST_OF_WORD = re.compile(r"[A-Za-z0-9#]|\.[\d#]|,\d+[A-Za-z]")
_GROUPING = re.compile(r"[,']\d")
_START_OF_NUMBER = re.compile(r"(?:\d[.,']?|\d\.?[eEdD][-+]?|(?<![\w.])\.)$")
_NO_NUMBER = rf"\s*(\*{{2,}}|[+-]?(?i:nan|inf(?:inity)?)\b|{NO_VALUE}(?=[ \t]*(?:\n|\Z)))"


class NoMatch(Unreadable):
    """An output's regex matches nothing. The message names the output."""


class RegexValues:
    def __init__(self, regex: re.Pattern[str]) -> None:
        self._regex = regex

    def items(
        self, name: str, source: Source, take: str, over: str | None, trace: Trace
    ) -> Iterator[Item]:
        file = source.name
        matches = search(source, self._regex, last_only=take == "last")
        earlier: deque[str] = deque(maxlen=labels.RECENT_MATCHES - 1)
        if take == "last":
            last = deque(matches, maxlen=labels.RECENT_MATCHES)
            matches = iter([last.pop()] if last else [])
            earlier.extend(one.match[1] or "" for one in last)
        found = None
        for found, following in itertools.pairwise(itertools.chain(matches, [None])):
            assert found
            match = found.match
            if take not in ("first", "last") and not earlier:
                yield from _unmatched(name, found, 0, match.start(), file)
            yield _item(name, found, list(earlier), file)
            if take == "first":
                break
            same_block = following and following.match.string is match.string
            end = following.match.start() if following and same_block else len(match.string)
            yield from _unmatched(name, found, match.end(1), end, file)
            earlier.append(match[1] or "")
        if not found:
            raise NoMatch(f"the regex of {name} matches nothing in {file}")
        used: list[int] = []
        for number, _ in numbered_matches(source, self._regex) if trace.detailed else ():
            used = labels.list_unused_match([*used, number], take, file, trace)


def _item(name: str, found: Found, earlier: list[str], file: str) -> Item:
    match, cell = found.match, found.match[1] or ""
    if fault := _partial(match):
        why = f"the regex of {name} {fault} ({file}, line {found.line_number})"
        return Item(math.nan, file, found, labels.failing(why))
    if (value := parse_number(cell)) is None:
        return labels.not_a_number(name, cell, found, file)
    is_at_end = match.end(1) == len(match.string) and cell == cell.rstrip()
    status = labels.at_end_of_file(name, cell, earlier, found, file) if is_at_end else CERTAIN
    return Item(math.nan if status.failure else value, file, found, status)


def _partial(match: re.Match[str]) -> str:
    """How the group covers only part of a number, or "" if it covers all of it."""
    text, start, end = match.string, max(match.start(1), 0), max(match.end(1), 0)
    stops_inside = _REST_OF_WORD.match(text, end) or (
        "." not in text[start:end] and _GROUPING.match(text, end)
    )
    if _EXPONENT.match(text, end) or (end == match.end() and stops_inside):
        return "stops inside a number or a word"
    # A comma or dash that the regex spells out before its group is intended.
    before, spelled = text[max(start - 4, 0) : start], match.re.pattern.partition("(")[0]
    loses_sign = re.search(r"(?:^|[\s=:(])-$", before) and "-" not in spelled
    starts_inside = _START_OF_NUMBER.search(before) and not re.search(r"[,{]|\\\.", spelled)
    if (match[1] or "")[:1].isdigit() and (loses_sign or starts_inside):
        return "starts inside a number"
    return ""


def _unmatched(name: str, found: Found, start: int, end: int, file: str) -> Iterator[Item]:
    """A place in a range of the text that has the match's label, but ****, NaN or n/a after it.

    A regex for digits would skip it, and so read the iteration before it.
    """
    match = found.match
    label = match.string[match.start() : max(match.start(1), 0)].rstrip()
    if not label or match.string.find(label, start, end) < 0:
        return
    if other := re.compile(re.escape(label) + _NO_NUMBER).search(match.string, start, end):
        place, value = Found(other, found.lines_before), parse_number(other[1])
        yield (
            labels.not_a_number(name, other[1], place, file)
            if value is None
            else Item(value, file, place)
        )
