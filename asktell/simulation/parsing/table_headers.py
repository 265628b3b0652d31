"""Finding the header of a solver's table, and the wanted columns in it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asktell.errors import SimulationError, brief
from asktell.formats.tables import NameIndex, split_line, split_unit
from asktell.simulation.parsing.line_kinds import Line
from asktell.simulation.scanning import Unreadable

HEADER_DISTANCE = 6
"""How many lines of text above its first row a table's header may stand."""


class Header(NamedTuple):
    line: Line
    titles: list[str]


def find_header(
    above: Sequence[Line], names: Sequence[str], width: int, where: str | None
) -> Header | None:
    """The nearest line above a row that has all the names, and one title for each cell.

    A line with the names but another number of titles is an error at `where`, if that is given.
    """
    misfit = 0
    for line in reversed(above[-HEADER_DISTANCE:]):
        for titles in splittings(line.text):
            if all(_matches(name, titles) for name in names):
                if len(titles) == width:
                    return Header(line, titles)
                misfit = misfit or len(titles)
    if misfit and where:
        raise SimulationError(
            f"{where} has {width} cells under {misfit} titles. Give the column by its number"
        )
    return None


def could_be_header(line: Line, width: int) -> bool:
    return any(len(titles) == width for titles in splittings(line.text))


def has_two_headers(above: Sequence[Line], width: int) -> bool:
    """Whether the last two lines each have one word for each column, and no units in brackets."""
    return len(above) > 1 and all(
        len(line.cells) == width and not re.search(r"[(\[]", line.text) for line in above[-2:]
    )


def column_index(column: str | int, header: Header | None, width: int, where: str) -> int:
    """The index from 0 of a column that is given by its title or by its number from 1."""
    if isinstance(column, int):
        if column > width:
            raise Unreadable(f"{where} has {width} cells, so there is no column {column}")
        return column - 1
    first, *others = _matches(column, header.titles if header else [])
    if others:
        raise SimulationError(f"{where} has two columns {brief(column)}. Give one by its number")
    return first


def splittings(text: str) -> Iterator[list[str]]:
    """The titles if split at delimiters, at spaces outside units, at wide spaces, or at all."""
    text = text.strip().lstrip("#%!/")
    for titles in (
        re.split(r"[,;|\t]\s*", text.strip(" ,;|\t#")),
        split_line(re.sub("[|#]", " ", text), " "),
        re.split(r"\s{2,}", text.strip(" \t#")),
        re.findall(r"[^\s()#]+", text),
    ):
        yield [title.strip("\"' \t") for title in titles]


def _matches(name: str, titles: list[str]) -> list[int]:
    """The titles that equal a name: exactly, or else without a unit, or else in any case too."""
    stems = titles if name in titles else [split_unit(title)[0] for title in titles]
    found = NameIndex(stems).matches(name)
    return [place for place, stem in enumerate(stems) if stem in found]
