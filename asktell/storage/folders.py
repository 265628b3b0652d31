"""Updating the paths of rows' folders when a study has been moved or copied."""

import os
from pathlib import Path, PurePath

from asktell.formats.extras import unpack_extras
from asktell.ledger.further_results import pack_extras
from asktell.ledger.rows import ADDED, Rows


def relocate(rows: Rows, home: str | None, here: Path) -> None:
    """Change the folders in place. `home` is where the study was last written, if known."""
    for row, text in enumerate(rows.extras):
        extras = unpack_extras(text) if text and '"folder"' in text else {}
        folder = extras.get("folder")
        if not isinstance(folder, str) or not os.path.isabs(folder) or "\0" in folder:
            continue
        if old := home or (rows.origin[row] != ADDED and _guess_home(folder, here)):
            moved = os.path.normpath(here / os.path.relpath(folder, old))
            is_gone = PurePath(folder).is_relative_to(old) and not os.path.exists(folder)
            if moved != folder and (os.path.exists(moved) or (is_gone and home)):
                rows.extras[row] = pack_extras(extras | {"folder": moved})


def _guess_home(folder: str, here: Path) -> str | None:
    """Where a study of format 1 was. Its folder of attempts is usually beside it."""
    home = PurePath(folder).parent.parent
    by_command_line = home.suffix == here.suffix == ".asktell"
    return str(home) if by_command_line or not os.path.exists(folder) else None
