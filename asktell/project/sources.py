"""Opening a run for a read-only command, from a TOML file, a study or a checkpoint."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from asktell.engine.snapshot import FORMAT
from asktell.errors import FormatError, InputError
from asktell.formats.files import SQLITE_HEADER
from asktell.project.config import database_of, read_config
from asktell.storage.checkpoints import load
from asktell.storage.study import Run, Study


def look_at(path: Path, notify: Callable[[str], None]) -> Run:
    """The run as it is stored. Without a study yet, it is what the file would begin with."""
    if path.suffix == ".asktell" and path.is_dir():
        return Study.open(path / "study.sqlite")
    head = b""
    with contextlib.suppress(OSError):
        if path.is_file():
            with open(path, "rb") as stream:
                head = stream.read(64)
    if head.startswith(SQLITE_HEADER):
        return Study.open(path)
    if b"\xa6format\xb2" + FORMAT.encode() in head:
        return load(path)
    try:
        config = read_config(path)
    except (InputError, FormatError) as error:
        if not head or not database_of(path).exists():
            raise
        notify(f"{error}\nThis is the stored problem.")
        return Study.open(database_of(path))
    if not config.database.exists():
        notify(f"There is no study in {config.folder} yet. `asktell ask` or `run` makes it.")
        return config.optimizer()
    study = config.stored(notify)
    if (budget := config.settings.get("budget", 0)) > study.budget:
        notify(f"The next `asktell run` or `ask` raises the budget to {budget}.")
    return study
