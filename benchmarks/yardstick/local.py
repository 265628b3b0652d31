"""Runs an entrant on the problems with one objective, and adds the runs to results/local.csv.

Runs that the file has are not repeated. Without arguments, it prints the comparisons that
docs/results.md gives. In `fits` and `minima` the score is the number of rounds of simulation to
reach the goal, and in `constrained` it is the relative gap after 100 simulations.
"""

import argparse
import contextlib
import csv
import itertools
import time
from collections import defaultdict
from pathlib import Path

import constrained
import fits
import numpy as np
import rivals
from scoring import RESULTS

import asktell

COLUMNS = ["half", "job", "problem", "entrant", "seed", "score", "seconds"]
FIT_BUDGET = 200
CONSTRAINED_BUDGET = 100
UNSOLVED = 2  # an unsolved fit counts as this many times the rounds that its budget allowed
PEERS_TOLERANCE = 1e-6  # by which a peer's design may violate a constraint. Ours may not
WORKERS = {"auto": 1, "auto-8": 8}
PROBLEMS = {
    "tuning": fits.TUNING | {"constrained": constrained.TUNING},
    "reported": fits.REPORTED | {"constrained": constrained.REPORTED},
}


class Solved(Exception):
    """Ends a peer's run."""


def our_fit(fit, seed, workers):
    opt, goal = asktell.create(fit.problem(), budget=FIT_BUDGET, seed=seed), fit.goal()
    for rounds in range(1, FIT_BUDGET // workers + 1):
        batch = opt.ask(workers)
        with np.errstate(all="ignore"):
            opt.tell(batch.ids, [{"curve": fit.curve(x)} for x in batch.X])
        if opt.front().F.min(initial=np.inf) <= goal:
            return rounds
    return np.inf


def peers_fit(fit, seed, restarts):
    sums, goal = [], fit.goal()

    def residuals(x):
        values = fit.residuals(x)
        sums.append(values @ values)
        if sums[-1] <= goal:
            raise Solved
        return values

    with contextlib.suppress(Solved):
        rivals.dfols(residuals, fit.low, fit.high, FIT_BUDGET, seed, restarts)
    return len(sums) if sums[-1] <= goal else np.inf


def constrained_gap(name, entrant, seed):
    """Seed 1 starts at the centre, and the others at a random design in the middle 60%."""
    function, low, high, _ = constrained.constrained(name)
    start = np.random.default_rng(seed).uniform(0.2, 0.8, len(low)) if seed > 1 else 0 * low + 0.5
    if entrant.startswith("COBY"):
        values = rivals.powell(entrant, function, low, high, start, CONSTRAINED_BUDGET)
        return constrained.gap(name, values, PEERS_TOLERANCE)
    names, x = [f"x{i}" for i in range(len(low))], low + start * (high - low)
    problem = asktell.Problem(
        dict(zip(names, map(asktell.Real, low, high), strict=True)),
        {"f": "min"},
        {f"g{i}": "<= 0" for i in range(len(function(x)) - 1)},
        baseline=dict(zip(names, x, strict=True)),
    )
    algorithm = "auto" if entrant in WORKERS else entrant
    opt, values = asktell.create(problem, algorithm, budget=CONSTRAINED_BUDGET, seed=seed), []
    while not opt.done:
        batch = opt.ask(8 if entrant == "auto-8" else None)
        values.append(np.array([function(x) for x in batch.X]))
        opt.tell(batch.ids, values[-1][:, :1], values[-1][:, 1:])
    return constrained.gap(name, np.vstack(values))


def score(job, name, entrant, seed):
    if job == "constrained":
        return constrained_gap(name, entrant, seed)
    if entrant in WORKERS:
        return our_fit(fits.fit(name, seed), seed, WORKERS[entrant])
    return peers_fit(fits.fit(name, seed), seed, entrant == "dfo-ls-restarts")


def summarize(path, half):
    runs = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(path.read_text().splitlines()):
        if row["half"] == half:
            runs[row["job"], row["entrant"]][row["problem"]].append(float(row["score"]))
    for job, names in PROBLEMS[half].items():
        medians = {}
        for entrant in [entrant for own, entrant in runs if own == job]:
            scores = np.array([runs[job, entrant][name] for name in names.split()])
            unsolved = UNSOLVED * FIT_BUDGET / WORKERS.get(entrant, 1)
            medians[entrant] = np.median(np.minimum(scores, unsolved), axis=1)
            print(job, entrant, *(f"{value:.3g}" for value in medians[entrant]))
            if job != "constrained":
                solved = np.sum(medians[entrant] < unsolved), np.isfinite(scores).sum()
                print("    solved {} problems and {} runs".format(*solved), "of", scores.size)
        if {"COBYQA", "COBYLA"} <= medians.keys():
            medians["the better peer"] = np.minimum(medians["COBYQA"], medians["COBYLA"])
        for ours, theirs in itertools.permutations(medians, 2):
            if ours in WORKERS and theirs != "auto-8":
                ratios = medians[ours] / medians[theirs]
                print(
                    f"{job}: {ours} over {theirs} {np.exp(np.log(ratios).mean()):.3g}, worst "
                    f"{ratios.max():.3g}, at most 1 on {np.sum(ratios <= 1)} of {len(ratios)}"
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    entrants = [*WORKERS, "assisted", "dfo-ls", "dfo-ls-restarts", "COBYQA", "COBYLA"]
    parser.add_argument("entrant", nargs="?", choices=entrants)
    parser.add_argument("jobs", nargs="*", help="fits, minima or constrained")
    parser.add_argument("--half", choices=PROBLEMS, default="reported")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--file", type=Path, default=RESULTS / "local.csv")
    options = parser.parse_args()
    if not options.entrant:
        return summarize(options.file, options.half)
    if not options.file.exists():
        options.file.write_text(",".join(COLUMNS) + "\n")
    done = {tuple(row[:5]) for row in csv.reader(options.file.read_text().splitlines())}
    for seed, job in itertools.product(range(1, options.seeds + 1), options.jobs):
        for name in PROBLEMS[options.half][job].split():
            if (key := (options.half, job, name, options.entrant, str(seed))) not in done:
                start = time.process_time()
                result = score(job, name, options.entrant, seed)
                seconds = time.process_time() - start
                with open(options.file, "a") as stream:
                    print(*key, f"{result:.4g}", f"{seconds:.2f}", sep=",", file=stream)


if __name__ == "__main__":
    main()
