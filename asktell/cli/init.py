"""The command `init`, which writes a study's first TOML file."""

import os
from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.options import File
from asktell.cli.printing import say
from asktell.errors import InputError

_SCHEMA = Path(__file__).resolve().parents[1] / "project" / "study.schema.json"


def init(
    file: File,
    decks: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="DECK...", help="Your input decks, with {{ name }} for each variable."
        ),
    ] = None,
    # An option takes one value, so the decks after the first arrive as arguments.
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="DECK")] = None,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A finished simulation, to suggest outputs from."),
    ] = None,
) -> None:
    """Write a commented starter file, from your own decks if given. It never overwrites a file.

    With --folder it suggests up to 100 labelled numbers, table columns and JSON values as outputs.
    Each has been read back, and is the last of several until you add a `take`. Files above 4 MiB
    are searched only for the labels near their end.
    """
    if os.path.lexists(file):
        raise InputError(f"{file} exists, and is not overwritten. Give the new file's name first.")
    if decks:
        from asktell.project.starter.writing import starter_text

        text = starter_text(file, [*decks, *(more or ())], folder, say)
    elif more or folder:
        raise InputError(f"name the input decks too: asktell init {file} --from DECK...")
    else:
        text = Path(__file__).with_name("starter.toml").read_text(encoding="utf-8")
    opening, _, rest = text.partition("\n\n")  # Taplo's directive must precede the first key
    try:
        with open(file, "xb") as stream:
            stream.write(f"{opening}\n#:schema {_SCHEMA.as_uri()}\n\n{rest}".encode())
    except OSError as error:
        raise InputError(f"{file} cannot be made: {error.strerror}.") from None
    say(f"Wrote {file}. Edit it, then: asktell check {file}")
