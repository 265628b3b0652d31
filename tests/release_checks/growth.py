"""How processor time and memory grow from 10,000 to 100,000 rows, for each feature.

Usage: python growth.py [FEATURE...] [--rows SMALL LARGE]

Each study has the default algorithm, and each measurement has a process of its own. A cost may grow
by 1.5 times the ratio of the rows, which allows for sorting, caches and the error of one timing.
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

from processes import FORK, command, import_everything, start

import numpy as np  # isort: skip  (`processes` first limits the threads)

from asktell import Study
from asktell.project.config import read_config

ALLOWANCE = 1.5
RESOLUTION = 0.05, 5  # seconds and MB; a smaller measurement counts as this
BATCH = 5_000
TOML = """
{top}
[optimizer]
budget = 1000000
seed = 1

[variables]
a = {{ low = 0, high = 1 {tolerance} }}
b = {{ low = 0, high = 1 {tolerance} }}
c = {{ low = 0, high = 1 }}

[objectives]
drag = "min"
lift = "max"

[constraints]
heat = "<= 1.2"

{tables}
"""
SIMULATOR = """
[simulator]
command = ["cp", "deck", "results.json"]
templates = { deck = "deck.in" }
"""
DECK = '{"drag": {{ a**2 + c }}, "lift": {{ a - c }}, "heat": {{ a + b }} }\n'
FEATURES = {
    "plain": {},
    "cases": {"tables": "[cases]\nslow = { load = 0.1 }\nfast = { load = 0.2 }"},
    "noise": {"top": "noisy = true"},
    "tolerances": {"top": "min_pass_rate = 0.9", "tolerance": ", tolerance = 0.03"},
    "curves": {"top": 'results = ["pressure"]', "tables": '[formulas]\ndrag = "max(pressure)"'},
    # The coarse model is so cheap that models still guide the search at both sizes.
    "fidelities": {"tables": "[fidelities]\ncoarse = {cells = 5, cost = 0.001}\nfine.cells = 50"},
    "provenance": {"tables": SIMULATOR},
}
SHAPE = np.sin(np.linspace(0, np.pi, 51))


def write_toml(feature, folder):
    toml = Path(folder, "wing.toml").resolve()
    parts = {"top": "", "tolerance": "", "tables": ""} | FEATURES[feature]
    toml.write_text(TOML.format(**parts))
    toml.with_name("deck.in").write_text(DECK)
    return toml


def simulate(feature, candidate, folder):
    p = candidate.params
    a, b, c = (p[name] for name in "abc")
    error = p.get("load", 0) + 1 / p.get("cells", np.inf) + 0.02 * np.sin(p.get("seed", 0))
    waves = (b - 0.3) ** 2 + np.sin(5 * c) ** 2 / 2 + error * b
    results = {"drag": a**2 + waves, "lift": a - waves, "heat": a + b + error}
    if feature == "curves":
        results["pressure"] = results.pop("drag") * SHAPE
    if feature == "provenance":  # `run` gives its set-up to rows that have a folder of its own
        results["folder"] = f"{folder}/runs/{candidate.id:06}-1"
    return results


def ask_and_tell(feature, study, n):
    batch = study.ask(n)
    assert len(batch) == n
    study.tell(batch.ids, [simulate(feature, one, study.path.parent) for one in batch])


def build(feature, toml, rows):
    with read_config(toml).start(lambda notice: None) as study:
        for done in range(0, rows, batch := rows if feature == "fidelities" else BATCH):
            ask_and_tell(feature, study, min(batch, rows - done))
        assert len(study.history) == rows


def run_one_more(toml):
    with Study.open(toml.with_suffix(".asktell") / "study.sqlite") as study:
        budget = study.spent + 1
    command(toml.with_name("log"), "run", toml, "--budget", budget)


def operations(feature, toml):
    log, database = toml.with_name("log"), toml.with_suffix(".asktell") / "study.sqlite"
    if feature == "provenance":
        yield "first run", lambda: run_one_more(toml)
        toml.with_name("deck.in").write_text(DECK.replace("+ c", "+ 2 * c"))
        yield "run, new deck", lambda: run_one_more(toml)
        assert "several set-ups" in log.read_text()
        with Study.open(database) as study:
            study.extend(1_000)
    yield "open", lambda: Study.open(database).spent
    yield "status", lambda: command(log, "status", toml)
    yield "front", lambda: command(log, "front", toml)
    # Two generations, so that the algorithm both steps and proposes.
    yield "ask and tell", lambda: two_generations(feature, Study.open(database))
    yield "export", lambda: command(log, "history", toml, "-o", toml.with_name("rows.csv"))
    if feature == "provenance":
        yield "redo", lambda: command(log, "revise", toml, "--old-results", "redo")


def two_generations(feature, study):
    for _ in range(2):
        batch = study.ask()
        assert len(batch)
        study.tell(batch.ids, [simulate(feature, one, study.path.parent) for one in batch])


def peak_mb():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def measured(operation):
    """The processor seconds and the further MB that the operation takes, in a forked process."""
    costs = FORK.Array("d", 2)

    def measure():
        before = time.process_time(), peak_mb()
        try:
            operation()
        finally:
            costs[:] = time.process_time() - before[0], peak_mb() - before[1]

    (process := start(measure)).join()
    assert process.exitcode == 0
    return np.array(costs[:])


def costs_of(feature, rows):
    with tempfile.TemporaryDirectory() as folder:
        toml = write_toml(feature, folder)
        measured(lambda: build(feature, toml, rows))
        return {name: measured(operation) for name, operation in operations(feature, toml)}


def main(features, sizes):
    import_everything()
    faults = []
    for feature in features:
        small, large = (costs_of(feature, rows) for rows in sizes)
        for name in small:
            (s0, m0), (s1, m1) = small[name], large[name]
            growth = (large[name] / np.maximum(small[name], RESOLUTION)).max()
            line = f"{feature:11}{name:14}{s0:7.2f} ->{s1:7.2f} s{m0:6.0f} ->{m1:5.0f} MB"
            print(f"{line}{growth:6.1f} times", flush=True)
            if growth > ALLOWANCE * sizes[1] / sizes[0]:
                faults.append(f"{feature}: {name}")
    if faults:
        sys.exit(f"These grow faster than the rows: {'; '.join(faults)}")
    print(f"ok: from {sizes[0]:,} to {sizes[1]:,} rows")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("features", nargs="*", default=list(FEATURES), help=", ".join(FEATURES))
    parser.add_argument("--rows", nargs=2, type=int, default=[10_000, 100_000])
    arguments = parser.parse_args()
    main(arguments.features, arguments.rows)
