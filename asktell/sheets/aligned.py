"""Tables whose columns are set apart by spaces, where only its place shows that a cell is blank."""

import itertools
from collections.abc import Iterator

from asktell.errors import FormatError
from asktell.formats.tables import Word, header_words, words
from asktell.sheets.grids import is_number
from asktell.sheets.sheet import Sheet

_UNPLACED = (
    "a cell is blank, and the spaces do not show which. Put each cell under its "
    'title, write "" for a blank one, or use commas.'
)


def aligned_rows(
    sheet: Sheet, header: list[Word], names: list[str], lines: list[tuple[int, str]]
) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        where, row = f"{sheet.source}, line {number}", words(line)
        if len(row) > len(header):
            row = header_words(line)
        cells = [word.text for word in row]
        if len(row) > len(header):
            raise FormatError(f"{where}: it has more cells than the header's {len(header)}.")
        if len(row) == len(header):
            if len(row) > 2 and not any(map(is_number, cells[-2:])) and _has_gap(row, header):
                raise FormatError(f"{where}: {_UNPLACED}")  # a two-word remark hides a blank cell
        elif placed := _by_position(row, header):
            cells = placed
        elif not _only_names_a_design(names[: len(row)], sheet):
            raise FormatError(f"{where}: {_UNPLACED}")
        yield number, cells


def _only_names_a_design(names: list[str], sheet: Sheet) -> bool:
    """An id, and variables that are checked against it."""
    layout = sheet.layout
    checked = "id" in layout.needed[0] and "id" in names
    return checked and all(n in layout.known and n not in layout.results for n in names)


def _under(word: Word, header: list[Word]) -> int | None:
    """The one title that a word touches, if they start or end together."""
    touched = [n for n, t in enumerate(header) if t.start < word.end and word.start < t.end]
    if len(touched) != 1:
        return None
    title = header[touched[0]]
    return touched[0] if word.start == title.start or word.end == title.end else None


def _by_position(row: list[Word], header: list[Word]) -> list[str] | None:
    cells = [""] * len(header)
    for word in row:
        if (place := _under(word, header)) is None or cells[place]:
            return None
        cells[place] = word.text
    return cells


def _has_gap(row: list[Word], header: list[Word]) -> bool:
    """Whether the words start under their titles, and then two in a row stand further right."""
    places = [_under(word, header) for word in row]
    shifts = [None if place is None else place - n for n, place in enumerate(places)]
    return shifts[0] == 0 and any(a and a == b for a, b in itertools.pairwise(shifts))
