"""The OpenFOAM diffuser on two meshes with a budget of 30, against the fine mesh alone with 60.

Each line of results/two_meshes.csv is a simulation, with the processor seconds that the solver and
the search had used when it ended. Runs that the file has are skipped. The score is the IGD+ of the
best 10 designs, against the best of all the runs together.
"""

import csv
import itertools
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import moocore
import numpy as np
from yardstick.subsets import best_subset_score

import asktell
from asktell.project.config import read_config

EXAMPLE = Path(__file__).parents[1] / "examples/openfoam"
FILE = Path(__file__).with_name("results") / "two_meshes.csv"
BUDGETS, SEEDS = {"both": 30, "fine": 60}, (1, 2, 3)


def processor_seconds():
    return sum(os.times()[:4])


def run(meshes, seed):
    config = read_config(EXAMPLE / "two_meshes.toml")
    problem, keys = config.problem, dict(config.simulator)
    del keys["workers"]
    if meshes == "fine":
        problem = replace(problem, fidelities={"fine": problem.fidelities["fine"]})
    opt = asktell.create(problem, budget=BUDGETS[meshes], seed=seed)
    start, ends = processor_seconds(), {}
    with tempfile.TemporaryDirectory() as folder:
        simulator = asktell.Simulator(problem, base=EXAMPLE, folder=folder, **keys)
        while not opt.done:
            for candidate in opt.ask():
                try:
                    opt.tell(candidate.id, simulator(candidate.params))
                except asktell.SimulationError as error:
                    opt.fail(candidate.id, str(error))
                ends[candidate.id] = f"{processor_seconds() - start:.2f}"
    for row, is_feasible in zip(opt.history, opt.history.feasible, strict=True):
        values = (row.results["recovery"], row.results["span"]) if is_feasible else ("", "")
        yield meshes, seed, row.fidelity, ends[row.id], *values


def stored():
    if not FILE.exists():
        FILE.write_text("meshes,seed,fidelity,seconds,recovery,span\n")
    rows = csv.DictReader(FILE.read_text().splitlines())
    runs = itertools.groupby(rows, lambda row: (row["meshes"], int(row["seed"])))
    return {key: list(own) for key, own in runs}


def objectives(rows):
    fine = [row for row in rows if row["fidelity"] == "fine" and row["span"]]
    return np.array([(-float(row["recovery"]), float(row["span"])) for row in fine])


def table(runs):
    F = np.vstack([objectives(rows) for rows in runs.values()])
    front = F[moocore.is_nondominated(F)]
    low, span = front.min(axis=0), np.ptp(front, axis=0)

    def score(rows):
        return best_subset_score((objectives(rows) - low) / span, (front - low) / span, 10)

    for seed in SEEDS:
        both, fine = runs["both", seed], runs["fine", seed]
        level = next((n for n in range(10, 61) if score(fine[:n]) <= score(both)), None)
        reached = f"after {level} ({fine[level - 1]['seconds']} s)" if level else "never"
        print(
            f"Seed {seed}: two meshes {score(both):.4f} ({both[-1]['seconds']} s).",
            *(f"Fine {n}: {score(fine[:n]):.4f} ({fine[n - 1]['seconds']} s)." for n in (30, 60)),
            f"It draws level {reached}.",
        )


if __name__ == "__main__":
    for seed, meshes in itertools.product(SEEDS, BUDGETS):
        if (meshes, seed) not in stored():
            lines = list(run(meshes, seed))
            with open(FILE, "a", newline="") as stream:
                csv.writer(stream, lineterminator="\n").writerows(lines)
    table(stored())
