"""Coarse and fine models: `python fidelities.py JOB`, then `python fidelities.py table`.

The jobs `informative`, `misleading` and `optimistic` run `auto` with a budget of 30 and a coarse
model that costs 0.1. `fine-30` and `fine-60` use the fine model alone. `released-30` and
`released-60` are the same with commit eb9446a on PYTHONPATH, and `botorch` is the peer. Runs that
the file already has are skipped. With several objectives the score is the IGD+ of the best 10
designs, and with one it is the gap to the optimum.

The problems of `mf2` and BoTorch come with their coarse models. Those of the yardstick get these
distortions, which were fixed before any tuning. With s the spread of a result over the space, and
w a random plane wave with a period of twice the width of the space, and an amplitude of 1:

- informative: the problem at a point moved 2% of the way to a corner, times 0.9, plus 0.1 s w.
- optimistic: the same, and each constraint is lower by a further 0.25 s.
- misleading: on odd seeds s w alone, which is unrelated. On even seeds the problem at a point
  moved 35% of the way to a corner, which has the right trend but the wrong optimum.
"""

import argparse
import csv
import functools
import itertools
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from problems import Task, task
from rivals import botorch_fidelities
from scoring import RESULTS, reference_front
from subsets import best_subset_score

import asktell

COST, BUDGET, BEST = 0.1, 30, 10
HALVES = {
    "tuning": "mf2:branin mf2:hartmann6 mf2:six_hump_camelback mf2:bohachevsky augmented:Branin "
    "botorch:CarSideImpact pymoo:osy pymoo:welded_beam biobj:2:5 own:zdt1",
    "reported": "mf2:currin mf2:himmelblau mf2:booth mf2:park91b mf2:borehole augmented:Hartmann "
    "augmented:Rosenbrock botorch:VehicleSafety botorch:DiscBrake botorch:ConstrainedBraninCurrin "
    "botorch:C2DTLZ2 biobj:3:5 biobj:6:10",
}
"""Fixed before any tuning. The yardstick's problems keep their halves."""
SOLVED = 1e-3
"""A problem is left out if the fine model alone has a median score below this at 30."""
COLUMNS = ["half", "job", "problem", "seed", "score", "coarse_share", "seconds"]


@functools.cache
def given_pair(name):
    """The fine and the coarse task of a problem that has both, and its optimum."""
    kind, _, rest = name.partition(":")
    if kind == "mf2":
        import mf2

        source = getattr(mf2, rest)
        sign = -1 if rest == "currin" else 1  # which is to be maximised
        functions = [lambda X, f=f: sign * f(X) for f in (source.high, source.low)]
        low, high, best = source.l_bound, source.u_bound, source.x_opt
    else:
        import torch
        from botorch.test_functions import multi_fidelity

        extra, size = (2, {"dim": 6}) if rest == "Rosenbrock" else (1, {})
        source = getattr(multi_fidelity, f"Augmented{rest}")(**size).double()

        def at(fidelity, X):
            X = np.hstack((X, np.full((len(X), extra), fidelity)))
            return source.evaluate_true(torch.tensor(X)).numpy()

        functions = [functools.partial(at, fidelity) for fidelity in (1.0, 0.0)]
        (low, high), best = source.bounds.numpy()[:, :-extra], source.optimizers.numpy()[0, :-extra]
    fine, coarse = (Task(lambda X, f=f: (f(X).reshape(-1, 1), None), low, high) for f in functions)
    return fine, coarse, fine.evaluate(np.array(best, dtype=float).reshape(1, -1))[0].item()


def is_given(name):
    return name.startswith(("mf2:", "augmented:"))


def fine_task(name):
    return given_pair(name)[0] if is_given(name) else task(name)


@functools.cache
def spreads(name):
    """The interquartile range of each objective and constraint over the space."""
    one = fine_task(name)
    X = np.random.default_rng(0).uniform(one.low, one.high, (400, len(one.low)))
    return np.ptp(np.quantile(np.hstack(one.evaluate(X)), (0.25, 0.75), axis=0), axis=0)


def coarse_task(name, job, seed):
    if is_given(name) and job != "misleading":
        return given_pair(name)[1]
    one, s, rng = fine_task(name), spreads(name), np.random.default_rng(seed)
    low, width, n_obj = one.low, np.subtract(one.high, one.low), one.sizes()[0]
    corner = low + width * rng.integers(2, size=len(low))
    directions, phases = rng.standard_normal((len(low), len(s))), rng.uniform(0, 2 * np.pi, len(s))
    directions *= np.pi / np.linalg.norm(directions, axis=0)

    def function(X):
        wave = s * np.sin((X - low) / width @ directions + phases)
        move = 0.35 if job == "misleading" else 0.02
        Y = np.hstack(one.evaluate(X + move * (corner - X)))
        if job == "misleading":
            Y = wave if seed % 2 else Y
        else:
            Y = 0.9 * Y + 0.1 * wave
            Y[:, n_obj:] -= 0.25 * s[n_obj:] * (job == "optimistic")
        return Y[:, :n_obj], Y[:, n_obj:]

    return one._replace(function=function)


def score(name, X):
    """With one objective, the gap as a share of the objective's spread."""
    F, G = fine_task(name).evaluate(X) if len(X) else (np.empty((0, 1)),) * 2
    if not len(F := F[(G <= 0).all(axis=1)]):
        return np.inf
    if is_given(name):
        return max((F.min() - given_pair(name)[2]) / spreads(name)[0], 1e-8)
    front = reference_front(name)
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    return best_subset_score((F - low) / span, (front - low) / span, BEST)


def run(job, name, seed):
    """The designs with fine results, and the share of the budget that went to the coarse model."""
    fine = fine_task(name)
    if job == "botorch":
        return botorch_fidelities(fine, coarse_task(name, "informative", seed), COST, BUDGET, seed)
    if job.startswith(("fine-", "released-")):
        opt = asktell.create(fine.problem(), budget=int(job[-2:]), seed=seed)
        while not opt.done:
            batch = opt.ask()
            opt.tell(batch.ids, *fine.evaluate(batch.X))
        return opt.front().X, 0
    tasks = {"coarse": coarse_task(name, job, seed), "fine": fine}
    problem = replace(fine.problem(), fidelities={"coarse": {"cost": COST}, "fine": {}})
    opt = asktell.create(problem, budget=BUDGET, seed=seed)
    while not opt.done:
        batch = opt.ask()
        for fidelity, one in tasks.items():
            if len(part := batch[[candidate.fidelity == fidelity for candidate in batch]]):
                opt.tell(part.ids, *one.evaluate(part.X))
    return opt.front().X, COST * sum(row.fidelity == "coarse" for row in opt.history) / BUDGET


def applies(job, name):
    if job == "optimistic":
        return fine_task(name).sizes()[1] > 0
    return job != "botorch" or is_given(name)


def stored(file):
    if not file.exists():
        file.write_text(",".join(COLUMNS) + "\n")
    return list(csv.DictReader(file.read_text().splitlines()))


def measure(jobs, half, seeds, file, names):
    done = {tuple(row.values())[:4] for row in stored(file)}
    for seed, job, name in itertools.product(range(1, seeds + 1), jobs, names):
        if (key := (half, job, name, str(seed))) not in done and applies(job, name):
            spreads(name)  # so that it is not timed
            start = time.process_time()
            X, share = run(job, name, seed)
            seconds = time.process_time() - start
            with open(file, "a") as stream:
                print(*key, f"{score(name, X):.4g},{share:.2f},{seconds:.2f}", sep=",", file=stream)


def table(half, file):
    runs = defaultdict(lambda: defaultdict(list))
    for row in stored(file):
        if row["half"] == half:
            runs[row["job"]][row["problem"]].append([float(row[c]) for c in COLUMNS[4:]])
    medians = {job: {p: np.median(v, axis=0) for p, v in one.items()} for job, one in runs.items()}
    solved = [name for name, one in medians["released-30"].items() if one[0] < SOLVED]
    print("Solved by the fine model alone, and left out:", *solved)
    for ours, theirs in (
        ("informative", "released-60"),
        ("optimistic", "released-60"),
        ("misleading", "released-30"),
        ("informative", "fine-60"),
        ("informative", "fine-30"),
        ("optimistic", "fine-60"),
        ("optimistic", "fine-30"),
        ("misleading", "fine-30"),
        ("informative", "botorch"),
    ):
        names = [n for n in medians.get(ours, ()) if n in medians.get(theirs, ())]
        if names := [name for name in names if name not in solved or theirs == "botorch"]:
            A, B = (np.array([medians[job][name] for name in names]) for job in (ours, theirs))
            ratios = A[:, 0] / B[:, 0]
            print(
                f"{ours} over {theirs}: median {np.median(ratios):.2f}, geometric mean "
                f"{np.exp(np.log(ratios).mean()):.2f}, coarse share "
                f"{A[:, 1].mean():.2f}, {A[:, 2].sum():.0f} s against {B[:, 2].sum():.0f} s\n  ",
                *(f"{n.partition(':')[2]} {r:.2g}," for n, r in zip(names, ratios, strict=True)),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("jobs", nargs="+")
    parser.add_argument("--half", choices=HALVES, default="tuning")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--file", type=Path, default=RESULTS / "fidelities.csv")
    parser.add_argument("--problems", nargs="+", help="only these")
    given = parser.parse_args()
    jobs, names = [job for job in given.jobs if job != "table"], HALVES[given.half].split()
    measure(jobs, given.half, given.seeds, given.file, given.problems or names)
    table(given.half, given.file)
