"""Numbers such as 31,000 that the delimiter has cut in two.

The later cells then move on by one, which nothing else shows if the last column may be blank.
"""

import re

from asktell.errors import FormatError
from asktell.formats.numbers import parse_number
from asktell.sheets.grids import is_number
from asktell.sheets.sheet import Sheet

Rows = list[tuple[int, list[str]]]

_WHOLE, _THOUSANDS = re.compile(r"\s*[+-]?\d+"), re.compile(r"\s*[+-]?[1-9]\d{0,2}")
_DIGITS = re.compile(r"\d+(?:\.\d*)?\s*")
_PADDED, _PADDED_GROUP = re.compile(r"0\d+\s*"), re.compile(r"0\d\d(?:\.\d*)?\s*")
_REMEDIES = {
    ",": "Take the comma out of a number, or put a space after a comma between cells.",
    " ": "Take the space out of a number, or put two spaces between cells.",
}


def refuse_split_numbers(sheet: Sheet, names: list[str], rows: Rows, lines: list[str]) -> None:
    if (mark := sheet.delimiter) not in _REMEDIES:
        return
    layout = sheet.layout
    labels = set(layout.known).difference(layout.numeric)
    numeric = [place for place, name in enumerate(names) if name in layout.numeric]
    ends = max([p for p in numeric if names[p] in layout.results], default=len(names))
    shortest = min((len(cells) for _, cells in rows if len(cells) > ends), default=len(names))
    for place in (p for p in numeric if p + 1 < len(names) and names[p + 1] not in labels):
        before_a_number = names[place + 1] in layout.numeric
        usual = 0.0 if before_a_number else _largest_intact(rows, place)
        for line, cells in (row for row in rows if place + 1 < len(row[1])):
            left, right = cells[place : place + 2]
            if not (_WHOLE.fullmatch(left) and _DIGITS.fullmatch(right)):
                continue
            # 007 may be a label, if the left part is of the size of its column's other numbers.
            grouped = _THOUSANDS.fullmatch(left) and _PADDED_GROUP.fullmatch(right)
            thousands = grouped and not usual / 10 <= abs(int(left)) <= usual * 10
            decimals = mark == "," and before_a_number and _PADDED.fullmatch(right)
            overlong = mark == "," and len(cells) > shortest and is_number(cells[-1])
            joined = f"{left}{mark}{right}".strip()
            if (thousands or decimals or overlong) and joined in lines[line - 1]:
                raise FormatError(
                    f"{sheet.source}, line {line}: {joined} under {names[place]} may be one "
                    f"number or two cells. {_REMEDIES[mark]}"
                )


def _largest_intact(rows: Rows, place: int) -> float:
    """Of a column's numbers that cannot be the thousands of a larger one. 0 if there is none."""
    pairs = ([*cells[place : place + 2], ""] for _, cells in rows if place < len(cells))
    intact = (
        left
        for left, right, *_ in pairs
        if not (_THOUSANDS.fullmatch(left) and re.fullmatch(r"\d{3}(?:\.\d*)?\s*", right))
    )
    return max((abs(parse_number(left) or 0) for left in intact), default=0.0)
