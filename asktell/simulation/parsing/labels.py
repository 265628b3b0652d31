"""Finding the text of `after` in a file, and reading the number that follows it."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence

from asktell.errors import brief
from asktell.formats.numbers import has_spice_suffix, parse_number
from asktell.simulation.parsing import warnings
from asktell.simulation.parsing.line_kinds import COUNTED_NOUN, NO_VALUE, cut_short, is_numeric
from asktell.simulation.parsing.takes import CERTAIN, Item, Status, Trace
from asktell.simulation.scanning import Found, Source, Unreadable, numbered_matches, search

PART_OF_LABEL = "part of a longer label"
RECENT_MATCHES = 4
"""The last match and those before it whose labels and number formats it is compared with."""

_SEPARATORS = r"(?:[ \t=:\"']|\.{2,}|\([^\d()\n][^()\n]*\)|\[[^\d\[\]\n][^\[\]\n]*\])*+"
_VALUE = _SEPARATORS + r"(?:\n[ \t]*)?(\S*)"
_HAS_VALUE = rf"(?=[ \t\"']*(?:[=:,;|]|\.\.)|{_SEPARATORS}\s?[ \t]*(?:[-+.]*[\d*]|{NO_VALUE}\b))"
_LABEL_WORD = rf"[ _/-](?!(?:{NO_VALUE}|(?i:inf|infinity|not?|is|was|of|at))\b)[^\W\d]+\d?"
_MORE_LABEL = rf"(?:{_LABEL_WORD}){{1,3}}(?:[ \t]*(?:[=:,;|(\[]|\.\.)|[ \t]+[-+.]*\d)"
_MORE_TITLE = r"[ _/-](?!(?i:at|for|in|of|on|from|after|by|step|time|case|continued)\b)[^\W\d]"
_NOT_IN_LABEL = (
    r"\d .",
    r"\d ..",
    r"\d sec",
    r"\d deg",
    r"\d .Pa",
    r"\d .Hz",
    r"\b(?i:final)",
    "INFO",
)
"""Words before a label that leave it whole, such as the unit in "t = 5 s mass = 3"."""
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[ ,\u00a0\u2009\u202f]\d{3}(?!\d)")
_SPACED_EXPONENT = re.compile(r"\S+ +(?:[eE] ?[-+]?\d|[x×*] ?10)")


class Label:
    """The text of `after`. It matches with any spacing, but not inside a word."""

    def __init__(self, text: str) -> None:
        self.text = text
        first, *rest = re.findall(r"\w+|\S", text)
        # The checks on what comes before follow the first word, because a regex that starts
        # with literal text is searched for many times faster.
        head, whole_head, tail = re.escape(first), "", ""
        if first[0].isalnum():
            allowed = "|".join(rf"(?<={word} {head})" for word in _NOT_IN_LABEL)
            whole_head = rf"(?:(?<![^\W\d][ ./-]{head})|{allowed})"
            head += rf"(?<!\w{head})"
        for before, word in itertools.pairwise([first, *rest]):
            space = "+" if before[-1].isalnum() and word[0].isalnum() else "*"
            tail += rf"[ \t]{space}{re.escape(word)}"
        ends_in_word = text.rstrip()[-1].isalnum()
        tail += r"(?!\w)" if ends_in_word else ""
        whole = head + whole_head + tail
        self.anywhere = re.compile(head + tail)
        self.whole_title = re.compile(whole + (f"(?!{_MORE_TITLE})" if ends_in_word else ""))
        whole += f"(?!{_MORE_LABEL})" if ends_in_word else ""
        self._any_value = re.compile(head + tail + _VALUE)
        self._whole_value = re.compile(whole + _VALUE)
        self._whole_with_value = re.compile(whole + (_HAS_VALUE if ends_in_word else ""))

    def items(
        self, name: str, source: Source, take: str, over: str | None, trace: Trace
    ) -> Iterator[Item]:
        """The number after each whole label, or after every match if no label is whole."""
        regex, matches = self._matches(source, take)
        recent: deque[Found] = deque(maxlen=RECENT_MATCHES)
        labels: set[str] = set()
        for found in matches:
            if take != "last":
                yield self._item(name, found, recent, source.name)
            if len(labels) < 2 and is_numeric(found.match[1].lstrip(",;|")):
                labels.add(_full_label(found.match, is_whole=regex is self._whole_value))
            recent.append(found)
            if take == "first":
                break
        if not recent:
            raise Unreadable(f"{source.name} has no {brief(self.text)}")
        if take == "last":
            yield self._item(name, recent[-1], list(recent)[:-1], source.name)
        if len(labels) > 1:
            trace.warn(warnings.SEVERAL_LABELS)
        if trace.detailed:
            self._list_unused(source, regex, take, trace)

    def _matches(self, source: Source, take: str) -> tuple[re.Pattern[str], Iterator[Found]]:
        if take == "last":  # one pass is enough in the usual case, where the last label is whole
            last = deque(search(source, self._any_value, last_only=True), maxlen=RECENT_MATCHES)
            whole = [one for one in last if _matches_at(self._whole_with_value, one.match)]
            if not last or (whole and whole[-1] is last[-1]):
                return self._whole_value, iter(whole)
        if next(search(source, self._whole_with_value), None):
            found = search(source, self._whole_value, last_only=take == "last")
            return self._whole_value, iter(
                deque(found, RECENT_MATCHES)
            ) if take == "last" else found
        return self._any_value, iter(last) if take == "last" else search(source, self._any_value)

    def _list_unused(self, source: Source, regex: re.Pattern[str], take: str, trace: Trace) -> None:
        used: list[int] = []
        for number, match in numbered_matches(source, self._any_value):
            if not _matches_at(regex, match):
                trace.leave_out(PART_OF_LABEL, source.name, number)
            else:
                used = list_unused_match([*used, number], take, source.name, trace)

    def _item(self, name: str, found: Found, earlier: Sequence[Found], file: str) -> Item:
        match, text = found.match, found.match.string
        cell, rest = _cell(match)
        value, status = parse_number(cell), CERTAIN
        is_below = "\n" in match[0]
        if value is None:
            return not_a_number(name, cell, found, file)
        if is_below and _is_column_title(match, rest):
            why = "is the title of a column. Use `column`"
            status = failing(f"{brief(self.text)} in {file}, line {found.line_number - 1}, {why}")
        elif match.end() == len(text) and text.endswith(cell):
            status = at_end_of_file(
                name, cell, [_cell(one.match)[0] for one in earlier], found, file
            )
        elif _THOUSANDS.match(rest) or _SPACED_EXPONENT.match(rest):
            status = Status(True, warnings.TWO_NUMBERS, is_inexact=True)
        elif is_below and any(is_numeric(w) or COUNTED_NOUN.match(w) for w in rest.split()[1:2]):
            status = Status(True, warnings.NEXT_LINE, is_inexact=True)
        return Item(math.nan if status.failure else value, file, found, status)


def failing(message: str) -> Status:
    return Status(False, failure=message)


def not_a_number(name: str, text: str, found: Found, file: str) -> Item:
    why = f"{name} in {file} is {brief(text)}, which is not a number (line {found.line_number})"
    return Item(math.nan, file, found, failing(why + suffix_hint(text)))


def suffix_hint(text: str) -> str:
    """The end of a message about a cell that is no number, if it may be one in SPICE."""
    hint = ". If it ends in a SPICE scale factor, give the output spice_suffixes = true"
    return hint if has_spice_suffix(text) else ""


def at_end_of_file(name: str, cell: str, earlier: list[str], found: Found, file: str) -> Status:
    """The status of a number with no line end after it, given the matches before it."""
    if is_cut := cut_short(cell, earlier):
        return failing(
            f"{name} in {file}, line {found.line_number}, ends in the middle of a number"
        )
    return Status(True, warnings.CUT_SHORT, is_inexact=True) if is_cut is None else CERTAIN


def list_unused_match(lines: list[int], take: str, file: str, trace: Trace) -> list[int]:
    """Of the lines of two matches, record the one that `take` drops, and return the other."""
    if len(lines) > 1 and take in ("first", "last"):
        reason = "an earlier match" if take == "last" else "a later match"
        trace.leave_out(reason, file, lines.pop(0 if take == "last" else 1))
    return lines[-1:]


def _matches_at(regex: re.Pattern[str], match: re.Match[str]) -> bool:
    return regex.match(match.string, match.start()) is not None


def _cell(match: re.Match[str]) -> tuple[str, str]:
    """The text of the value after a label, and the rest of its line from there."""
    text, start = match.string, match.start(1)
    rest = text[start : start + 200].partition("\n")[0]
    delimiter = text[match.start() : start].rstrip()[-1]
    if rest.startswith((",", ";", "|")):
        delimiter, rest = rest[0], rest[1:].lstrip()
    elif delimiter not in ",;|" or delimiter not in match[1]:  # else `after` ends in the delimiter
        return re.sub(r"[,;](?![-+.]?\d).*|[.)\]}\"']+[,;]?$", "", match[1]), rest
    cell = rest[1:].partition('"')[0] if rest.startswith('"') else rest.partition(delimiter)[0]
    return cell.strip(), rest


def _full_label(match: re.Match[str], *, is_whole: bool) -> str:
    """The brackets after a label and, if it is part of a longer one, the word before it."""
    before = "" if is_whole else match.string[max(match.start() - 40, 0) : match.start()]
    word = re.search(r"(?<![^\W\d])[^\W\d]+[ ./-]\Z", before)
    brackets = re.findall(r"[(\[][^\d)\]]*[)\]]", match.string[match.start() : match.start(1)])
    return (word[0] if word else "") + "".join(brackets)


def _is_column_title(match: re.Match[str], next_line: str) -> bool:
    """Whether a label ends a header that has one title for each number on the next line."""
    before = match.string[max(match.start() - 200, 0) : match.start()].rpartition("\n")[2]
    titles = re.findall(r"[^\s,;#]+", before)
    cells = re.findall(r"[^\s,;]+", next_line)
    is_bare = not re.search("[=:]", before + match[0])
    return is_bare and len(cells) == len(titles) + 1 > 1 and all(map(is_numeric, cells))
