"""Decoding text files of unknown encoding, and comparing names."""

import codecs
import json
import unicodedata
from collections.abc import Iterable
from typing import Any

from asktell.errors import FormatError, InputError, brief

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "mac-roman", "cp850")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the pattern of zero bytes shows it."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_binary(data: bytes) -> bool:
    """Whether the start of a file has zero bytes, and is not UTF-16 or UTF-32 text."""
    head = data[:4096]
    if encoding := wide_encoding(head):
        return "\0" in head.decode(encoding, "replace")
    return b"\0" in head


def decode(
    data: bytes, source: str, words: Iterable[str] = (), encoding: str | None = None
) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed.

    The guess is the code page in which most of the expected `words` appear, Western on a tie.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FormatError(f"{source} is a workbook or an archive. Save it as text, such as CSV.")
    known, guess = encoding or wide_encoding(data), None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"the encoding {brief(encoding)} is unknown.") from None
    except UnicodeError:
        if known:
            raise FormatError(f"{source} is not valid {known} text. Is it cut short?") from None
        non_ascii = [word for word in words if not word.isascii()]
        data = data.removeprefix(codecs.BOM_UTF8)
        guess = max(_CODE_PAGES, key=lambda page: _words_found(data, page, non_ascii))
        text, lenient = data.decode(guess), data.decode("utf-8", "replace")
        invalid = lenient.count("\ufffd")
        if len(lenient) - len(data.decode("ascii", "ignore")) > 2 * invalid:
            text, guess = lenient, "UTF-8 with some bytes lost"
    return text.replace("\ufeff", "").rstrip("\x1a\0"), guess


def _words_found(data: bytes, page: str, words: list[str]) -> int:
    try:
        text = data.decode(page)
    except UnicodeError:
        return -1
    return sum(word in text for word in words)


def fold(name: str) -> str:
    """Normalize a name's case, spacing and Unicode form, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "").split())


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value and table[key] != value:
            raise ValueError(f"the key {brief(key)} has two values")
    return table


JSON = json.JSONDecoder(object_pairs_hook=_unique_keys, strict=False)
"""A decoder that refuses a key with two values, where Python's takes the last."""
