"""Kills `asktell run` at random moments, in studies with cases, noise and two fidelities.

Usage: python kills.py [KILLS]

After each kill, the stored results must be right and the budget must add up. When a study is done,
each of its rows must have been simulated exactly once, and a new study begins.
"""

import itertools
import math
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from processes import command, import_everything, start

from asktell import Study

BUDGET = 40
COSTS = {"coarse": 0.25, "fine": 1}
TOML = """
noisy = true

[optimizer]
budget = {budget}
seed = {seed}

[variables]
depth = {{ low = 1, high = 5 }}
width = {{ low = 1, high = 3 }}

[cases]
snow = {{ load = 10 }}
wind = {{ load = 30 }}

[fidelities]
coarse = {{ cells = 4, cost = 0.25 }}
fine = {{ cells = 40 }}

[objectives]
area = "min"
sag = "min"

[formulas]
area = "depth * width"

[simulator]
command = ["sh", "solver.sh"]
templates = {{ "solver.sh" = "solver.in" }}
workers = 2

[simulator.outputs]
sag = {{ file = "stdout", after = "sag" }}
"""
SOLVER = """
echo {{ id }} >> ../../../started
sleep 0.0$(({{ seed }} % 10))
echo sag {{ load * (1 - 1 / cells) / (width * depth) + seed / 2**31 }}
"""


def sag(p):
    return p["load"] * (1 - 1 / p["cells"]) / (p["width"] * p["depth"]) + p["seed"] / 2**31


class Job:
    def __init__(self, folder, seed):
        self.folder, self.results = folder, []
        folder.mkdir()
        (folder / "beam.toml").write_text(TOML.format(budget=BUDGET, seed=seed))
        (folder / "solver.in").write_text(SOLVER)
        (folder / "started").touch()

    def started(self):
        return list(map(int, (self.folder / "started").read_text().split()))

    def run(self, moments=None):
        """Whether the run was killed. Without `moments`, it is left to finish."""
        simulations = len(self.started()) + (moments.randrange(4) if moments else math.inf)
        process = start(command, self.folder / "log", "run", self.folder / "beam.toml")
        deadline = time.monotonic() + 600
        while process.is_alive() and len(self.started()) < simulations:
            if time.monotonic() > deadline:
                process.kill()
                raise TimeoutError("the run hangs")
            time.sleep(0.005)
        process.join(moments.uniform(0, 0.3) if moments else None)
        process.kill()
        process.join()
        assert process.exitcode in (0, -signal.SIGKILL), (self.folder / "log").read_text()
        return process.exitcode != 0

    def check(self):
        """Check a copy of the study, so that the next run has to recover the file by itself."""
        if not (self.folder / "beam.asktell/study.sqlite").exists():
            assert not self.started()
            return None
        with tempfile.TemporaryDirectory() as copy:
            for path in self.folder.glob("beam.asktell/study.sqlite*"):
                if path.name in ("study.sqlite", "study.sqlite-journal", "study.sqlite-wal"):
                    shutil.copy(path, copy)
            with Study.open(Path(copy, "study.sqlite")) as study:
                rows, spent, reason = list(study.history), study.spent, study.done_reason
                assert study.budget == BUDGET
        assert [row.id for row in rows] == list(range(1, len(rows) + 1))
        assert {row.status for row in rows} <= {"ok", "pending"}
        ok = [row for row in rows if row.status == "ok"]
        assert all(math.isclose(row.results["sag"], sag(row.params)) for row in ok)
        results = [(r.id, r.design, r.case, r.fidelity, r.params, r.results["sag"]) for r in ok]
        assert all(result in results for result in self.results)
        self.results = results
        assert spent == sum(COSTS[row.fidelity] for row in ok)
        assert sum(COSTS[row.fidelity] for row in rows) <= BUDGET
        return rows, spent, reason

    def check_finished(self):
        """The number of rows of each kind."""
        rows, spent, reason = self.check()
        assert reason == "budget spent" and BUDGET - spent < 2  # the cost of a fine design
        assert sorted(self.started()) == [row.id for row in rows]
        cases = Counter((row.design, row.fidelity, row.case) for row in rows)
        assert all(cases[*key[:2], "snow"] == cases[*key[:2], "wind"] for key in cases)
        return Counter(row.fidelity for row in rows) + Counter(replicate=len(rows) - len(cases))


def main(wanted):
    import_everything()
    moments, kills, rows = random.Random(1), 0, Counter()
    work = Path(tempfile.mkdtemp(prefix="asktell-kills-"))
    print(f"The studies are in {work}, and stay there if a check fails.")
    for seed in itertools.count(1):
        job = Job(work / str(seed), seed)
        while job.run(moments if kills < wanted else None):
            kills += 1
            job.check()
        rows += job.check_finished()
        print(f"Study {seed} is done, after {kills} kills in all.", flush=True)
        if kills == wanted:
            break
    assert rows["coarse"] and rows["fine"] and rows["replicate"], rows
    print(f"ok: {kills} kills, {seed} studies, simulations: {dict(rows)}")
    shutil.rmtree(work)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
