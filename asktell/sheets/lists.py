"""Reading curves and array variables, from one cell or from numbered columns."""

import math
import re
from collections.abc import Sequence
from typing import Any

from asktell import limits
from asktell.errors import InputError, brief
from asktell.formats import numbers
from asktell.sheets.sheet import Sheet, is_number

_SEPARATOR = re.compile(r" *; *|,?[ \t\r\n]+")
"""Between numbers that may have decimal commas. A no-break space groups thousands."""
_BARE_SPACE = re.compile(r"[^,\s]\s+[^,\s]")


class Points(dict[int, Any]):
    """The cells of a line in the numbered columns of a curve, by index."""


def gather_points(sheet: Sheet, cells: dict[str, Any]) -> dict[str, Any]:
    """A line's cells, with those of each curve's numbered columns as `Points` under its name."""
    points = sheet.columns.points
    if not points:
        return cells
    curves: dict[str, Points] = {}
    for title in cells.keys() & points.keys():
        name, index = points[title]
        curves.setdefault(name, Points())[index] = cells[title]
    return {name: cell for name, cell in cells.items() if name not in points} | curves


class CurveReader:
    """Tells curves from single numbers in the columns of results."""

    def __init__(self, sheet: Sheet, expects_curves: bool) -> None:
        """`expects_curves` says whether any formula of the problem works on arrays."""
        self._sheet, self._expects_curves = sheet, expects_curves
        self._forms: dict[str, set[str]] = {}

    def read(self, name: str, cell: Any) -> Any:
        """A result's cell as a list of floats if it is a curve, and otherwise as a number."""
        sheet = self._sheet
        is_curve = name in sheet.columns.curves and self._is_curve(name, cell)
        return read_list(sheet, name, cell) if is_curve else sheet.number(name, cell)

    def _is_curve(self, name: str, cell: Any) -> bool:
        form = _form(cell)
        if form == "number" and self._expects_curves and str(cell).count(",") > 1:
            raise InputError(f"{name} = {brief(cell)} has commas. Put a list in square brackets.")
        if form in ("list", "number"):
            return form == "list"
        if name not in self._forms:
            self._forms[name] = {_form(row[name]) for _, row in self._sheet.rows if name in row}
        has_numbers = "number" in self._forms[name]
        if form == "spaced":  # among single numbers, it is more likely a typing error
            return self._expects_curves or not has_numbers or "list" in self._forms[name]
        has_curves = bool(self._forms[name] & {"list", "spaced"})
        if has_curves != has_numbers:
            return has_curves
        advice = "Put a list in square brackets, or write a number without spaces."
        if has_curves or self._expects_curves:
            raise InputError(f"{name} = {brief(cell)} may be one number or a list. {advice}")
        note = f"Cells of {name} with spaces between thousands were read as one number. {advice}"
        self._sheet.notes[note] = None
        return False


def _form(cell: Any) -> str:
    """Classify a cell: "list" ([1, 2]), "number", "spaced" (1 2 3) or "either" (100 200)."""
    if isinstance(cell, list | Points) or (isinstance(cell, str) and cell.lstrip()[:1] == "["):
        return "list"
    parts = _SEPARATOR.split(cell.strip(), 20) if isinstance(cell, str) else []
    if len(parts) < 2 or sum(map(is_number, parts)) < 2:
        return "number"
    return "either" if is_number(cell) else "spaced"


def read_list(sheet: Sheet, name: str, cell: Any) -> list[float]:
    """The numbers in a JSON list, in `Points`, or in a cell such as [1, 2.5] or 1 2.5."""
    if isinstance(cell, Points):
        gap = next((index for index in range(len(cell)) if index not in cell), None)
        if gap is not None:
            raise InputError(
                f"{name}[{gap}] is missing, but {name}[{max(cell)}] is given. The points of a "
                "curve are numbered from 0, without gaps."
            )
        cell = [cell[index] for index in range(len(cell))]
    elif isinstance(cell, str):
        return _parse(sheet, name, cell.strip())
    values = []
    for index, item in enumerate(_checked(name, cell if isinstance(cell, list) else [cell])):
        if not isinstance(item, str | int | float) or (type(item) is int and abs(item) > 1e308):
            raise InputError(f"{name}[{index}] = {brief(item)} is not a number.")
        values.append(float(sheet.number(f"{name}[{index}]", item)))
    return values


def _parse(sheet: Sheet, name: str, text: str) -> list[float]:
    is_json = False
    if text.startswith("["):
        if not text.endswith("]"):
            raise InputError(
                f"{name} = {brief(text)} has no closing bracket. Was the cell cut short, or does "
                "it lack quotes?"
            )
        text = text[1:-1].strip()
        is_json = ";" not in text and not _BARE_SPACE.search(text)
        if is_json and ", " in text and re.search(r"\d,\d", text):
            raise InputError(f"the list {name} may have decimal commas. Separate it with ;.")
    items = _checked(name, (text.split(",") if is_json else _SEPARATOR.split(text)) if text else [])
    marks = set() if is_json else numbers.decimal_marks(items)
    values = []
    for index, item in enumerate(items):
        numeral = numbers.tidy(item) if is_json else sheet.numeral(name, item, marks)
        if (value := numbers.parse_number(numeral)) is None:
            raise InputError(f"{name}[{index}] = {brief(item.strip())} is not a number.")
        values.append(value)
    return values


def _checked(name: str, items: list[Any]) -> list[Any]:
    if not 0 < len(items) <= limits.CURVE_LENGTH:
        raise InputError(
            f"{name} has {len(items):,} values, but a list must have 1 to {limits.CURVE_LENGTH:,}."
        )
    return items


def is_failure(value: Any) -> bool:
    """Whether a result marks a failure: a number that is not finite, or a curve of only such."""
    values = value if isinstance(value, list) else [value]
    return bool(values) and all(isinstance(v, float) and not math.isfinite(v) for v in values)


def require_finite(name: str, curve: Sequence[float]) -> None:
    for index, value in enumerate(curve):
        if not math.isfinite(value):
            raise InputError(
                f"{name}[{index}] is {value}. Correct the curve or, if the simulation failed, "
                'give the row the status "failed".'
            )
