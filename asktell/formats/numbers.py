"""Numbers as solvers print them and as spreadsheets save them."""

import re
from collections.abc import Iterable

_MANTISSA = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)"
_PLAIN = re.compile(rf"({_MANTISSA})(?:[eEdDqQ]([+-]?\d+))?", re.ASCII)
_BARE_EXPONENT = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))([+-]\d{3})", re.ASCII)
_SPECIAL = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TYPOGRAPHY = str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2009\u2019０１２３４５６７８９．－", "--   '0123456789.-"
)


def parse_number(text: str) -> float | None:
    """All of `text` as a number, or None. Fortran's 1.5D+03 and 0.25-104 are numbers."""
    text = text.strip()
    if found := _PLAIN.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        return float(f"{found[1]}e{found[2] or 0}")
    return float(text) if _SPECIAL.fullmatch(text) else None


def tidy(text: str) -> str:
    """`text` with typographic digits, minus signs, spaces and apostrophes made ASCII."""
    return text.strip() if text.isascii() else text.translate(_TYPOGRAPHY).strip()


def ambiguous_mark(text: str) -> str | None:
    """The mark in a number such as 1,234 or 1.234, which may be decimal or separate thousands."""
    found = _AMBIGUOUS.fullmatch(text)
    return found[1] if found else None


def with_point(text: str, decimal: str | None = None) -> str:
    """A number with a decimal point and no grouping. `decimal` decides ambiguous cases."""
    found = _GROUPED.fullmatch(text)
    if found and (decimal is None or ambiguous_mark(text) != decimal):
        return found[1].replace(found[2], "") + (f".{found[4]}" if found[3] else "")
    return text if decimal == "." else text.replace(",", ".")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells use unambiguously."""
    marks = set()
    for cell in map(tidy, cells):
        if ("." in cell or "," in cell) and not ambiguous_mark(cell):
            if found := _GROUPED.fullmatch(cell):
                marks.add(found[3] or ("," if found[2] == "." else "."))
            elif parse_number(with_point(cell)) is not None:
                marks.add("," if "," in cell else ".")
    return marks


def last_place(text: str) -> float:
    """The place value of a number's last printed digit: 0.01 for 1.25."""
    found = _PLAIN.fullmatch(text) or _BARE_EXPONENT.fullmatch(text)
    if not found:
        return 0.0
    return float(f"1e{found[2] or 0}") * float(f"1e-{len(found[1].partition('.')[2])}")
