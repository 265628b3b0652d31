"""Deciding whether rows that follow blank lines or text belong to the table above them."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from asktell.simulation.parsing.line_kinds import Line, is_numeric, starts_table

_PAGE = re.compile(r"\f|\bpage\b|\bcontinued\b", re.IGNORECASE)
_VERB = re.compile(r"\s(?:is|are|was|were|has|have|will|did)\s.*\w\.?\s*$")
_ROW_COUNT_TITLE = re.compile(r"#.*Number-of-(?:rows|chunks|bins|time-windows)")


class Continuation(Enum):
    """The relation of the rows after a break to the table before it."""

    SAME = auto()
    """They continue it."""
    PROBABLY_SAME = auto()
    """They count, with a warning if that matters."""
    BLOCK = auto()
    """They count, as a further block of a grid. Only `over = "last"` separates them."""
    REPEAT = auto()
    """They are another table of its kind, which counts by default."""
    OPTIONAL = auto()
    """They may be another table of its kind, which counts only with `over`."""
    PROBABLY_OTHER = auto()
    """They do not count, with a warning if that matters."""
    OTHER = auto()
    """They are an unrelated table."""


class Break(NamedTuple):
    """What stands between two rows of the same width, and how their first cells compare."""

    blank: bool
    has_text: bool
    """Whether there is text other than messages."""
    new_text: list[Line]
    """The text that is neither the header, a page heading, nor a repeat of the first titles."""
    same_header: bool
    """Whether the header with the wanted names is repeated."""
    header_like: bool
    """Whether a line of the text has one word for each column."""
    advances: bool
    keeps_step: bool
    restarts: bool


def continuation_under_label(between: Break) -> Continuation:
    """With `after`, which selects one table by its title."""
    if not between.new_text:
        ends = between.blank or between.header_like
        if between.same_header or between.advances or not ends:
            return Continuation.SAME
        return Continuation.OPTIONAL
    if between.same_header:
        if between.restarts:
            return Continuation.OTHER
        is_title = between.blank and len(between.new_text) == 1
        is_title |= all(len(line.cells) < 3 for line in between.new_text)
        return Continuation.PROBABLY_OTHER if is_title else Continuation.PROBABLY_SAME
    if between.blank or between.header_like:
        goes_on = between.keeps_step if between.blank else between.advances
        return Continuation.PROBABLY_OTHER if goes_on else Continuation.OTHER
    return Continuation.PROBABLY_OTHER if between.restarts else Continuation.PROBABLY_SAME


def continuation_in_file(between: Break, *, by_name: bool, has_over: bool) -> Continuation:
    """Without `after`, where a column's name selects the tables, or there may be only one."""
    if between.advances and not between.new_text:
        return Continuation.SAME
    if between.same_header:
        return Continuation.REPEAT
    if not between.has_text:
        return Continuation.BLOCK if between.blank else Continuation.SAME
    if not between.blank and not between.header_like:
        return Continuation.REPEAT if between.restarts else Continuation.SAME
    if not by_name:
        return Continuation.REPEAT if has_over and not between.new_text else Continuation.OTHER
    if between.header_like and between.new_text:
        goes_on = between.keeps_step or (between.advances and not between.blank)
        return Continuation.PROBABLY_OTHER if goes_on else Continuation.OTHER
    return Continuation.PROBABLY_SAME if between.advances else Continuation.OPTIONAL


def wording(text: str) -> str:
    """A title without its numbers, which is the same for all tables of a series."""
    return " ".join(re.sub(r"[-+]?[\d.]*\d(?:[eEdD][-+]?\d+)?", "0", text).split())


def is_page_heading(line: Line) -> bool:
    return bool(_PAGE.search(line.text))


def is_remark(line: Line) -> bool:
    """Whether a line is a sentence, such as "the step was cut", and so no title."""
    return bool(_VERB.search(line.text[:200]))


def has_named_rows(text: list[Line], column: int, first_row: Line) -> bool:
    """Whether the text above a table has two rows such as "web 5.0", and then a blank line."""

    def is_row(line: Line) -> bool:
        plain = not line.is_comment and "=" not in line.text and ":" not in line.text
        return plain and len(line.cells) > column and is_numeric(line.cells[column])

    return any(
        is_row(a) and is_row(b) and a.number + 1 == b.number < c.number - 1
        for a, b, c in zip(text, text[1:], [*text[2:], first_row], strict=False)
    )


def with_row_counts(lines: Iterable[Line]) -> Iterator[tuple[Line, int | None]]:
    """Each line, and the number of rows that it announces if it is the head of a block.

    LAMMPS writes the time step and a row count above each block of rows, which are numbered
    from 1. That layout is recognized at the first line of numbers, or not at all.
    """
    lines, announced = iter(lines), False
    for head in lines:
        if starts_table(head):
            break
        announced |= bool(_ROW_COUNT_TITLE.match(head.text))
        yield head, None
    else:
        return
    following = next(lines, None)
    width = len(head.cells)
    is_head = (
        width > 1
        and head.cells[1].isascii()
        and head.cells[1].isdigit()
        and following
        and (announced or (width == 2 < len(following.cells) and following.cells[0] == "1"))
    )
    remaining = 0
    for some in ([head, following] if following else [head], lines):
        for line in some:
            if not is_head or not line.cells or line.is_comment:
                yield line, None
            elif len(line.cells) == width and line.cells[1].isdecimal() and remaining <= 0:
                remaining = int(line.cells[1][:18])
                yield line, remaining
            else:
                remaining -= 1
                yield line, None
