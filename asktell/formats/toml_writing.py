"""Single keys, values and comments of a TOML file that is laid out for people to edit."""

import re
from collections.abc import Mapping


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value(name)


def value(given: str | int | list[str] | Mapping[str, str | int]) -> str:
    """A value on one line. Text must have no lone surrogate, which TOML cannot hold."""
    if isinstance(given, str):
        return '"' + _printable(given.replace("\\", "\\\\").replace('"', '\\"')) + '"'
    if isinstance(given, list):
        return f"[{', '.join(map(value, given))}]"
    if isinstance(given, Mapping):
        return f"{{ {', '.join(f'{key(n)} = {value(one)}' for n, one in given.items())} }}"
    return str(given).lower() if isinstance(given, bool) else str(given)


def comment(text: str) -> str:
    """A comment that stays on one line, whatever is in the text."""
    return f"# {_printable(text)}"


def _printable(text: str) -> str:
    return "".join(
        c if c.isprintable() else f"\\u{ord(c):04X}" if ord(c) < 2**16 else f"\\U{ord(c):08X}"
        for c in text
    )
