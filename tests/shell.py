"""A study folder with a scriptable simulator, driven through the real command line."""

import csv
import io
import os
import subprocess
import sys
import time
from pathlib import Path

from in_process import asktell_command

from asktell import Study

PROBLEM = """
[optimizer]
algorithm = "ar-moea"
budget = {budget}
population = 6
seed = 1

[variables]
web = {{ low = 0.5, high = 4.0 }}
ribs = {{ low = 2, high = 9, type = "integer" }}
alloy = {{ choices = ["Ti", "007", "Stahl grün", "=1+1"] }}

[objectives]
mass = "min"
stiffness = "max"
"""
SCRIPT = """
import json, os, pathlib, subprocess, sys, time
home, here = pathlib.Path(__file__).parent, pathlib.Path.cwd()
id_, attempt = map(int, here.name.split("-"))
p = json.loads((here / "params.json").read_text())
results = {{"mass": p["web"] * p["ribs"], "stiffness": p["web"] ** 0.5 * p["ribs"]}}
def note(file, text=id_):
    with open(home / file, "a") as stream:
        stream.write(f"{{text}}\\n")
def hold():
    note("held", os.getpid())
    for _ in range(6000):
        if (home / "go").exists():
            break
        time.sleep(0.01)
note("started")
{behaviour}
(here / "results.json").write_text(json.dumps(results))
note("finished")
"""


class Folder:
    def __init__(self, path, budget=12, behaviour="", simulator=""):
        self.path, self.toml = path, path / "cover.toml"
        command = f"\n[simulator]\ncommand = ['{sys.executable}', '-S', 'solver.py']\n"
        self.toml.write_text(PROBLEM.format(budget=budget) + command + simulator, encoding="utf-8")
        self.behave(behaviour)

    def behave(self, behaviour):
        (self.path / "solver.py").write_text(SCRIPT.format(behaviour=behaviour))

    def edit(self, old, new):
        text = self.toml.read_text(encoding="utf-8")
        assert old in text
        self.toml.write_text(text.replace(old, new), encoding="utf-8")

    def start(self, command, *arguments, **options):
        words = [sys.executable, "-m", "asktell", command, self.toml, *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen(words, encoding="utf-8", **pipes | options)

    def __call__(self, command, *arguments, status=0, stdin=""):
        """Standard output of a command in this process; standard error is left in `said`."""
        ended, output, self.said = asktell_command(command, self.toml, *arguments, stdin=stdin)
        assert ended == status and "Traceback" not in output, self.said
        return output

    def rows(self, command, *arguments):
        return list(csv.DictReader(io.StringIO(self(command, *arguments))))

    def notes(self, file):
        path = self.path / file
        return list(map(int, path.read_text().split())) if path.exists() else []

    @property
    def study(self):
        return Study.open(self.path / "cover.asktell/study.sqlite")


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def alive(pid):
    try:
        os.kill(pid, 0)
        stat = Path(f"/proc/{pid}/stat")
        return not stat.exists() or stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except (ProcessLookupError, FileNotFoundError):
        return False
