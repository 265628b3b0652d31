"""Finding a table of numbers in a solver's file, among titles, headers and rules of dashes."""

import itertools
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from asktell.errors import SimulationError, brief
from asktell.formats.numbers import parse_number
from asktell.formats.tables import NameIndex, is_rule, split_line, split_unit
from asktell.simulation.scanning import Source, Unreadable, lines

_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")
"""Fortran leaves no space before a minus sign that fills its field."""
_MEANT_AS_NUMBER = re.compile(r"[-+]?\.?\d|\*{2,}|[-+]?(?:nan|inf(?:inity)?)\b", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\d,\d+\s+[-+]?\d")
_TITLE_LINES = 6
"""How far above its first row a table's header may stand."""


class TableRow(NamedTuple):
    line: int
    cells: list[str]  # only those that were asked for


def table_rows(source: Source, wanted: Collection[str | int], start: int) -> Iterator[TableRow]:
    """The `wanted` cells, by name or by number from 1, of each row of a table.

    With `start`, the table is the first after that line. Without, it is the only one that fits.
    """
    named = [name for name in wanted if isinstance(name, str)]
    texts: deque[str] = deque(maxlen=_TITLE_LINES)
    header: list[str] | None = None
    places: list[int] = []
    width, gap, inside = 0, False, False
    numbered = itertools.islice(enumerate(lines(source), 1), max(start - 1, 0), None)
    for number, line in numbered:
        cells = _cells(line)
        if number == start or not _is_row(line, cells, width if inside else 0, places):
            if not line.strip():
                gap = True
            elif not (is_rule(line, "-=_+|#~ \t", [""]) or is_rule(line, "*", "*")):
                texts.append(line)
            continue
        where = f"{source.name}, line {number}"
        if _DECIMAL_COMMA.search(line):
            raise SimulationError(f"{where} has commas that may be decimal marks")
        if not inside or texts or gap:
            found = _header(texts, named, len(cells), where) if named else None
            if places and not (found and found == header):
                goes_on = inside and len(cells) == width and not _is_heading(texts, width, gap)
                if start and (gap or not goes_on):
                    return
                if not goes_on and not named:
                    raise SimulationError(f"{source.name} has several tables. Say which by `after`")
                inside = goes_on
            elif found or not named:
                header, width, inside = found, len(cells), True
                places = [_place(name, header or [], width, where) for name in wanted]
            texts.clear()
            gap = False
        if inside and len(cells) != width:
            raise SimulationError(f"{where} has {len(cells)} cells, but its table has {width}")
        if inside:
            yield TableRow(number, [cells[place] for place in places])
    if not places:
        what = f"with the column {brief(named[0])}" if named else "of numbers"
        raise Unreadable(f"{source.name} has no table {what}, or it has no row")


def _cells(line: str) -> list[str]:
    if "(" in line or "|" in line or '"' in line:
        line = re.sub(r'[()|"]', " ", line)
    if ";" in line or "," in line:
        cells = [cell.strip() for cell in line.split(";" if ";" in line else ",")]
        return cells if cells[-1] else cells[:-1]
    return (_RUN_TOGETHER.sub(" ", line) if "-" in line else line).split()


def _is_row(line: str, cells: list[str], width: int, places: list[int]) -> bool:
    """Most of its cells are numbers. Within a table it is enough that the wanted ones are."""
    if not cells or line.lstrip().startswith(("#", "%", "!", "//")):
        return False
    if len(cells) == width and all(_MEANT_AS_NUMBER.match(cells[place]) for place in places):
        return True
    numbers = [_is_number(cell) for cell in cells if cell]
    if "=" in line or line.strip("* \t") == "" or cells[0].endswith(":"):
        return False
    return 2 * sum(numbers) + (
        (len(cells) == 2 and re.search("[,;]", line) is not None) or any(numbers[:1])
    ) > len(numbers)


def _is_number(cell: str) -> bool:
    return bool(_MEANT_AS_NUMBER.match(cell)) and (
        parse_number(cell.replace(",", ".")) is not None or not re.search(r"^[\w.]+$", cell)
    )


def _is_heading(texts: Collection[str], width: int, gap: bool) -> bool:
    """Whether lines between rows begin another table, and are not a mere message."""
    return bool(texts) and (
        gap or any(len(split(text)) == width for text in texts for split in _SPLITS)
    )


def _header(texts: deque[str], named: list[str], width: int, where: str) -> list[str] | None:
    """The nearest line above that has all the names, and a title for each cell."""
    misfit = None
    for text in reversed(texts):
        for split in _SPLITS:
            titles = [title.strip("\"' ") for title in split(text.strip().lstrip("#%!/"))]
            if all(_matches(name, titles) for name in named):
                if len(titles) == width:
                    return titles
                misfit = misfit or len(titles)
    if misfit:
        raise SimulationError(
            f"{where} has {width} cells under {misfit} titles. Give the column by its number"
        )
    return None


_SPLITS: tuple[Callable[[str], list[str]], ...] = (
    lambda text: re.split(r"\s*[,;|\t]\s*", text.strip(" ,;|\t#")),
    lambda text: split_line(re.sub("[|#]", " ", text), " "),
    lambda text: re.split(r"\s{2,}", text.strip(" \t#")),
    lambda text: re.findall(r"[^\s()#]+", text),
)


def _matches(name: str, titles: list[str]) -> list[int]:
    """Exactly, or else but for a unit, or else but for case too."""
    stems = titles if name in titles else [split_unit(title)[0] for title in titles]
    found = NameIndex(stems).matches(name)
    return [place for place, stem in enumerate(stems) if stem in found]


def _place(name: str | int, header: list[str], width: int, where: str) -> int:
    if isinstance(name, int):
        if name > width:
            raise Unreadable(f"{where} has {width} cells, so there is no column {name}")
        return name - 1
    first, *others = _matches(name, header)
    if others:
        raise SimulationError(f"{where} has two columns {brief(name)}. Give one by its number")
    return first
