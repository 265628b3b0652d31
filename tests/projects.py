"""TOML files whose solvers are a few lines of shell, and their commands run in this process."""

import contextlib
import csv
import io
import json
import logging
from pathlib import Path

from in_process import APP

from asktell.project.config import read_config

BEAM = """
[optimizer]
algorithm = "nsga2"
population = 4
budget = 12
seed = 1

[variables]
depth = { low = 1, high = 5 }
width = { low = 1, high = 3 }

[cases.snow]
load = 10

[cases.wind]
load = 30

[objectives]
area = "min"
sag = "min"

[formulas]
area = "depth * width"

[simulator]
command = ["cat", "deck"]
templates = { deck = "deck.in" }

[simulator.outputs]
sag = { file = "stdout", after = "sag" }
"""
DECK = "sag {{ load / (width * depth**3) }}\nhalf {{ load / 2 }}\n"


class Project:
    def __init__(self, path, toml=BEAM, **files):
        """`files` has the text of each NAME.in."""
        self.path, self.toml = path, path / "beam.toml"
        path.mkdir(exist_ok=True)
        self.toml.write_text(toml)
        for name, text in ({"deck": DECK} | files).items():
            (path / f"{name}.in").write_text(text)

    def edit(self, old, new, file="beam.toml"):
        text = (self.path / file).read_text()
        assert old in text
        (self.path / file).write_text(text.replace(old, new))
        return self

    def __call__(self, command, *arguments):
        """Standard output. Standard error and warnings are left in `said`, and errors raised."""
        output, errors = io.StringIO(), io.StringIO()
        logger, handler = logging.getLogger("asktell"), logging.StreamHandler(errors)
        logger.addHandler(handler)
        try:
            with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
                status = APP([command, str(self.toml), *map(str, arguments)], standalone_mode=False)
        finally:
            logger.removeHandler(handler)
            self.said = errors.getvalue()
        assert not status, self.said
        return output.getvalue()

    def rows(self, command, *arguments):
        return list(csv.DictReader(io.StringIO(self(command, *arguments))))

    def sheet(self, rows):
        """The path of a CSV file with these rows."""
        with open(path := self.path / "sheet.csv", "w", newline="") as stream:
            writer = csv.DictWriter(stream, list(dict.fromkeys(n for row in rows for n in row)))
            writer.writeheader()
            writer.writerows(rows)
        return path

    def study(self, read):
        with read_config(self.toml).stored() as study:
            return read(study)

    history = property(lambda self: self.study(lambda study: study.history))
    designs = property(lambda self: self.study(lambda study: study.designs))
    front = property(lambda self: self.study(lambda study: study.front()))

    def confirm(self, id_, n):
        self.study(lambda study: study.confirm(id_, n))
        self("run")


def params_json(row):
    return json.loads(Path(row.folder, "params.json").read_text())
