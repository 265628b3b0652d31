"""Filling in a starter file as its user would, and reading its suggested outputs back."""

import re
import tomllib
from pathlib import Path

from asktell.cli.init import init
from asktell.project import simulator_table
from asktell.project.config import read_config
from asktell.simulation.attempt import Attempt

_SUGGESTION = re.compile(r"^# (\S+ = \{ file = .* \})  # (\S+)$", re.MULTILINE)


def completed(path):
    """The starter with bounds, a command, an objective and all its outputs."""
    text = _SUGGESTION.sub(r"\1", path.read_text("utf-8"))
    text = text.replace('choices = "?"', 'choices = ["Ti"]').replace('"?"', "2")
    text = text.replace("command = []", 'command = ["solver"]')
    copy = path.with_name("completed.toml")
    copy.write_text(text.replace('# mass = "min"', 'qqq = "min"'), encoding="utf-8")
    return read_config(copy)


def suggested(path, folder):
    """Each output and the value that is shown, which must be just what the study then reads."""
    shown = {}
    for line, value in _SUGGESTION.findall(path.read_text("utf-8")):
        [(name, output)] = tomllib.loads(line).items()
        shown[name] = output, float(value)
    reader = simulator_table.from_config(completed(path))[0].runner.reader
    reading = reader.read(Attempt(Path(folder)), None)
    assert reading.warnings == []
    assert reading.results == {name: value for name, (_, value) in shown.items()}
    return shown


def offered_values(deck, folder):
    """The values of the outputs that `init` suggests for an example's finished simulation."""
    init(file := deck.with_name("starter.toml"), [deck], None, Path(folder))
    return {value for _, value in suggested(file, folder).values()}
