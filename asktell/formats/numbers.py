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
_SPICE_POWERS = {
    "a": -18,
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "m": -3,
    "k": 3,
    "K": 3,
    "x": 6,
    "meg": 6,
    "Meg": 6,
    "MEG": 6,
    "g": 9,
    "G": 9,
    "t": 12,
    "T": 12,
}
"""There is no M: it is milli in SPICE, and mega nearly everywhere else."""
_SPICE = re.compile(rf"(?<![\w.])(\d+\.\d*|\.\d+)({'|'.join(_SPICE_POWERS)})(?![\w.])")


def parse_number(text: str) -> float | None:
    """All of `text` as a number, or None. Fortran's 1.5D+03 and 0.25-104 are numbers."""
    text = text.strip()
    if found := _PLAIN.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        return float(f"{found[1]}e{found[2] or 0}")
    return float(text) if _SPECIAL.fullmatch(text) else None


def without_spice_suffixes(text: str) -> str:
    """`text` with exponents in place of SPICE's scale factors: 4.7K becomes 4.7e3."""
    return _SPICE.sub(lambda found: f"{found[1]}e{_SPICE_POWERS[found[2]]}", text)


def has_spice_suffix(text: str) -> bool:
    return _SPICE.search(text) is not None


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
