"""The user's input decks, and the name that each gets in an attempt's folder."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from asktell import limits
from asktell.checks import storable
from asktell.errors import InputError
from asktell.formats.files import read_bytes
from asktell.formats.text import is_binary
from asktell.simulation.templates import PLACEHOLDER, decode_deck

_TEMPLATE_SUFFIXES = (".tpl", ".tmpl", ".template", ".templ", ".j2")
_FEWEST_FIXED = 8
"""The characters outside placeholders that it takes to recognise a deck once it is filled in."""
_LONGEST_VALUE = 1_000
"""The bytes by which a placeholder is assumed to change a deck's size at most."""


@dataclass(frozen=True)
class Deck:
    path: Path
    source: str
    """The path as the TOML file gives it."""
    data: bytes

    @classmethod
    def read(cls, path: Path, base: Path) -> "Deck":
        """`base` is the resolved folder of the TOML file."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. --from takes decks, and --folder a folder.")
        data, full = read_bytes(path, limits.TABLE_BYTES), path.parent.resolve() / path.name
        source = Path(os.path.relpath(full, base) if full.anchor == base.anchor else full)
        if storable(str(source)) != str(source):
            raise InputError(f"the name {source} is not UTF-8, so TOML cannot hold it. Rename it.")
        return cls(full, source.as_posix(), data)

    @cached_property
    def text(self) -> str:
        """Empty if the file is binary."""
        return "" if is_binary(self.data) else decode_deck(self.data, self.source)[0]

    def filled_copies(self, folder: Path, files: Sequence[str]) -> list[str]:
        """The files that equal this deck, apart from the text in place of its placeholders."""
        fixed, count = PLACEHOLDER.subn("\0", self.text)
        if len("".join(fixed.split())) - count < _FEWEST_FIXED:
            return []
        lines, found = [line.rstrip().split("\0") for line in fixed.rstrip().splitlines()], []
        slack = count * _LONGEST_VALUE + 2 * len(lines)
        for name in files:
            try:
                if abs((folder / name).stat().st_size - len(self.data)) > slack:
                    continue
                text = decode_deck(read_bytes(folder / name, limits.TABLE_BYTES), name)[0]
            except (OSError, ValueError):
                continue
            other = [line.rstrip() for line in text.rstrip().splitlines()]
            is_unfilled = count and text == self.text  # such as an editor's backup
            if len(other) == len(lines) and all(map(_fits, other, lines)) and not is_unfilled:
                found.append(name)
        return found

    def target(self, copies: Sequence[str]) -> str:
        """The name that the solver expects: that of a filled copy, or else a guess from its own.

        The guess keeps a subfolder, and drops the suffix of "job.inp.in" but not of "fluid.in".
        """
        path = PurePosixPath(self.source)
        if path.is_absolute() or ".." in path.parts:
            path = PurePosixPath(path.name)
        suffix = path.suffix.lower()
        if suffix in _TEMPLATE_SUFFIXES or (suffix == ".in" and len(path.suffixes) > 1):
            path = path.with_suffix("")
        named = [name for name in copies if PurePosixPath(name).name == path.name]
        return named[0] if named else copies[0] if len(copies) == 1 else str(path)

    def foreign_placeholder(self) -> re.Match[str] | None:
        """A placeholder in another tool's syntax. Its group is the name."""
        return re.search(r"(?:\$?\{|[<@])([A-Za-z_]\w{0,40})[}>@]", self.text)


def _fits(line: str, pieces: list[str]) -> bool:
    """Whether a line is these pieces in order, with any text between them."""
    if len(pieces) == 1:
        return line == pieces[0]
    place = len(pieces[0])
    for piece in pieces[1:-1]:
        if (place := line.find(piece, place)) < 0:
            return False
        place += len(piece)
    return line.startswith(pieces[0]) and line.endswith(pieces[-1], place)
