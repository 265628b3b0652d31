"""Load cases, noise and tolerances, on published problems whose true values are known.

Usage: python uncertainty.py JOB [--half tuning|reported] [--seeds N] [--file CSV]
       python uncertainty.py table [--file CSV]

JOB is cases, noise, uneven, quiet, tolerances or speed. Runs that the file has are skipped. The
baselines for noise are the jobs `botorch`, which needs the extra `yardstick`, and `duplicates`,
which is run with an older release on PYTHONPATH.

Most problems come from pymoo. The cases, the noise and the tolerances are added here:

- A case evaluates the problem at a point that is moved 6% or 20% of the way to a fixed corner.
- Noise is normal, with a share of the front's range, or of a constraint's standard deviation.
  In the job `uneven` it rises tenfold with the first objective, from one end of the front to the
  other, and the share is that in the middle.
- A tolerance is 3% of each range, except in the two published reliability problems.
"""

import argparse
import csv
import functools
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import moocore
import numpy as np
from pymoo.problems import get_problem
from yardstick.rivals import botorch_nehvi
from yardstick.subsets import best_subset_score

import asktell
from asktell import Problem, Real

FILE = Path(__file__).with_name("results") / "uncertainty.csv"
FIELDS = ["job", "problem", "setting", "seed", "score", "z", "error", "stated", "true", "seconds"]
PROBLEMS = {
    "speed": {"tuning": ["mw1"], "reported": ["mw1"]},
    "cases": {"tuning": ["bnh", "zdt1"], "reported": ["srn", "dtlz2", "carside"]},
    "noise": {"tuning": ["bnh", "zdt1"], "reported": ["srn", "dtlz2", "zdt2"]},
    "tolerances": {"tuning": ["bnh", "osy"], "reported": ["srn", "youn-choi", "cantilever"]},
}
SIZES = {
    "mw1": {"n_var": 30},
    "zdt1": {"n_var": 5},
    "zdt2": {"n_var": 5},
    "dtlz2": {"n_var": 5, "n_obj": 2},
}
RATE = 0.99


def youn_choi(X):
    """Youn and Choi, Computers & Structures 82 (2004). Both variables have a deviation of 0.3."""
    a, b = X.T
    margins = (
        a**2 * b / 20,
        (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120,
        80 / (a**2 + 8 * b + 5),
    )
    return (a + b)[:, None], 1 - np.column_stack(margins)


def cantilever(X):
    """Wu, Shin, Sues and Cesare, AIAA 2001-1522. The loads and the material are uncertain."""
    w, t, side, down, strength, modulus = X.T
    stress = 600 * down / (w * t**2) + 600 * side / (w**2 * t)
    sag = 4e6 / (modulus * w * t) * np.hypot(down / t**2, side / w**2)
    return (w * t)[:, None], np.column_stack((stress / strength, sag / 2.2535)) - 1


@functools.cache
def source(name):
    """A function from X to F and G, the bounds, and the tolerances."""
    if name == "youn-choi":
        return youn_choi, np.zeros(2), np.full(2, 10.0), np.full(2, 0.9)
    if name == "cantilever":
        fixed, sigma = [500, 1000, 4e4, 2.9e7], np.array([0, 0, 100, 100, 2e3, 1.45e6])
        return cantilever, np.array([1, 1, *fixed]), np.array([4, 4, *fixed]), 3 * sigma
    one = get_problem(name, **SIZES.get(name, {}))

    def function(X):
        F, G = one.evaluate(X, return_values_of=["F", "G"])
        return F, np.empty((len(X), 0)) if G is None else G

    return function, one.xl, one.xu, 0.03 * (one.xu - one.xl)


def stated(name, *, tolerant=False, **keys):
    function, low, high, tolerances = source(name)
    F, G = function(high[None])
    variables = {
        f"x{i}": Real(a, b, **{"tolerance": t} if tolerant and t else {})
        for i, (a, b, t) in enumerate(zip(low, high, tolerances, strict=True))
    }
    objectives = {f"f{i}": "min" for i in range(F.shape[1])}
    return Problem(variables, objectives, {f"g{i}": "<= 0" for i in range(G.shape[1])}, **keys)


def finish(opt, evaluate):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, *evaluate(batch))
    return opt


def in_case(name, X, case, shift):
    function, low, high, _ = source(name)
    towards = low + (high - low) * np.random.default_rng(case).integers(2, size=len(low))
    return function(X + shift * (towards - X))


def worst(name, shift, X):
    F, G = zip(*(in_case(name, X, case, shift) for case in range(3)), strict=True)
    return np.max(F, axis=0), np.max(G, axis=0)


def as_built(name, X, samples):
    """The nominal objectives, and the share of copies that meet all constraints."""
    function, _, _, tolerances = source(name)
    deviations = np.random.default_rng(1).standard_normal((samples, X.shape[1])) * tolerances / 3
    passed = [(function(x + deviations)[1] <= 0).all(axis=1).mean() for x in X]
    return function(X)[0], np.array(passed)


@functools.cache
def reference(name, job, shift=0):
    """The front of a long run of NSGA-II on the true values."""
    problem, budget = stated(name), 20_000
    true = functools.partial(worst, name, shift) if job == "cases" else source(name)[0]
    if job == "tolerances":
        problem = Problem(problem.variables, problem.objectives, {"rate": f">= {RATE}"})
        budget, true = 3_000, lambda X: as_built(name, X, 8_000)
    opt = asktell.create(problem, "nsga2", budget=budget, population=60, seed=0)
    return (
        finish(opt, lambda batch: [v.reshape(len(batch), -1) for v in true(batch.X)]).front(200).F
    )


def igd_plus(front, F, G):
    low, span, F = front.min(axis=0), np.ptp(front, axis=0), F[(G <= 0).all(axis=1)]
    return moocore.igd_plus((F - low) / span, (front - low) / span) if len(F) else np.inf


def cases(name, setting, seed):
    """48 designs, with each case told or with only the worst.

    `true` is the score of 32 well-chosen points of the true front. A search that starts with a
    sample of 16 can hardly beat that.
    """
    way, shift = setting.split()[0], float(setting.split()[1])

    def each(batch):
        results = [
            in_case(name, x[None], int(c.case[1]), shift)
            for x, c in zip(batch.X, batch, strict=True)
        ]
        return [np.vstack(part) for part in zip(*results, strict=True)]

    if way == "each":
        problem = stated(name, cases={f"c{case}": {} for case in range(3)})
        opt = finish(asktell.create(problem, budget=144, seed=seed), each)
    else:
        opt = asktell.create(stated(name), budget=48, seed=seed)
        finish(opt, lambda batch: worst(name, shift, batch.X))
    front = reference(name, "cases", shift)
    unit = (front - front.min(axis=0)) / np.ptp(front, axis=0)
    score = igd_plus(front, *worst(name, shift, opt.front().X)) if len(opt.front()) else np.inf
    return {"score": score, "true": best_subset_score(unit, unit, 32)}


def noise(name, share, seed, *, way="noisy", uneven=False):
    """160 simulations. `z`, `error` and `stated` are those of the pick's first objective."""
    (function, low, high, _), front = source(name), reference(name, "noise")
    spread = function(np.random.default_rng(0).uniform(low, high, (500, len(low))))[1].std(axis=0)
    rng, sizes = np.random.default_rng(seed), (np.ptp(front, axis=0), spread)

    def evaluate(X):
        values = function(X)
        along = ((values[0][:, :1] - front[:, 0].min()) / sizes[0][0]).clip(0, 1)
        level = float(share) * (10 ** (along - 0.5) if uneven else 1)
        pairs = zip(values, sizes, strict=True)
        return [true + level * size * rng.standard_normal(true.shape) for true, size in pairs]

    if way == "botorch":
        problem = stated(name)
        task = SimpleNamespace(
            evaluate=evaluate, low=low, high=high, sizes=lambda: (problem.n_obj, problem.n_con)
        )
        return {"score": igd_plus(front, *function(botorch_nehvi(task, 160, seed, noisy=True)))}
    problem = stated(name, noisy=True) if way == "noisy" else stated(name)
    opt = asktell.create(problem, budget=160, seed=seed, duplicates=way == "duplicates")
    found = finish(opt, lambda batch: evaluate(batch.X)).front()
    row = {"score": igd_plus(front, *function(found.X)) if len(found) else np.inf}
    if way == "noisy" and float(share) and len(found):
        pick = asktell.pick(found)
        F, G = function(np.array([list(pick.params.values())]))
        error, standard = pick.results["f0"] - F[0, 0], pick.standard_errors["f0"]
        row |= {
            "z": error / standard,
            "error": error / sizes[0][0],
            "stated": standard / sizes[0][0],
        }
        row |= {"true": int((G <= 0).all())} if G.size else {}
    return row


def tolerances(name, _, seed):
    """150 simulations. The score is the share of the true hypervolume, or of the best objective."""
    problem = stated(name, tolerant=True, min_pass_rate=RATE)
    opt = asktell.create(problem, budget=150, seed=seed)
    found = finish(opt, lambda batch: source(name)[0](batch.X)).front()
    if not len(found):
        return {"score": 0, "true": 0}
    pick, front = asktell.pick(found), reference(name, "tolerances")
    F, rates = as_built(name, found.X, 20_000)
    row = {"stated": pick.pass_rate, "true": rates[found.ids == pick.id].item()}
    F = F[rates >= 0.97]  # a design that is not robust after all does not count
    if F.shape[1] == 1 or not len(F):
        return row | {"score": front.min() / F.min() if len(F) else 0}
    corner = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    return row | {"score": moocore.hypervolume(F, corner) / moocore.hypervolume(front, corner)}


def speed(name, setting, seed):
    """With 500 results and 30 variables: seconds of the slowest batch; `true` is `front`'s."""
    feature = {"noisy": True} if setting == "noise" else {"min_pass_rate": RATE}
    problem = stated(name, tolerant=setting != "noise", **feature)
    opt, rng = asktell.create(problem, budget=600, seed=seed), np.random.default_rng(seed)
    seconds = []
    for n in (492, None, None, None):
        start = time.process_time()
        batch = opt.ask(n)
        F, G = source(name)[0](batch.X)
        opt.tell(batch.ids, F + 0.05 * opt.problem.noisy * rng.standard_normal(F.shape), G)
        seconds.append(time.process_time() - start)
    start = time.process_time()
    opt.front()
    return {"score": max(seconds[1:]), "true": time.process_time() - start}


JOBS = {
    "speed": ("speed", ["noise", "tolerances"], speed),
    "cases": ("cases", ["each 0.06", "worst 0.06", "each 0.2", "worst 0.2"], cases),
    "noise": ("noise", ["0.05", "0.2"], noise),
    "uneven": ("noise", ["0.1"], functools.partial(noise, uneven=True)),
    "duplicates": ("noise", ["0.05", "0.2"], functools.partial(noise, way="duplicates")),
    "botorch": ("noise", ["0.05", "0.2"], functools.partial(noise, way="botorch")),
    "quiet": ("noise", ["noisy", "plain"], lambda name, way, seed: noise(name, 0, seed, way=way)),
    "tolerances": ("tolerances", [""], tolerances),
}


def stored(file):
    if not file.exists():
        file.write_text(",".join(FIELDS) + "\n")
    return list(csv.DictReader(file.read_text().splitlines()))


def measure(job, half, seeds, file):
    kind, settings, run = JOBS[job]
    done = {tuple(row[key] for key in FIELDS[:4]) for row in stored(file)}
    for seed in range(1, seeds + 1):
        for key in ((job, n, s, str(seed)) for n in PROBLEMS[kind][half] for s in settings):
            if key not in done:
                if kind in ("noise", "tolerances"):
                    reference(key[1], kind)  # so that it is not timed
                start = time.process_time()
                row = run(*key[1:3], seed) | {"seconds": time.process_time() - start}
                cells = [f"{row[name]:.4g}" if name in row else "" for name in FIELDS[4:]]
                with open(file, "a") as stream:
                    stream.write(",".join([*key, *cells]) + "\n")


def table(file):
    groups = defaultdict(list)
    for row in stored(file):
        groups[row["job"], row["problem"], row["setting"]].append(row)

    def column(rows, name):
        return np.array([float(row[name]) for row in rows if row[name]])

    for key, rows in sorted(groups.items()):
        scores = column(rows, "score")
        print(
            *key,
            f"{len(rows)} runs: {np.median(scores):.4g}, {min(scores):.3g}-{max(scores):.3g}",
        )
    for job in ("noise", "uneven"):
        rows = [row for row in stored(file) if row["job"] == job]
        if len(z := column(rows, "z")):
            stated, error, feasible = (column(rows, name) for name in ("stated", "error", "true"))
            print(
                f"{job}: mean z {z.mean():.2f}, within 2: {np.sum(abs(z) <= 2)} of {len(z)},",
                f"stated over true RMS error {np.linalg.norm(stated) / np.linalg.norm(error):.2f},",
                f"truly feasible: {feasible.sum():g} of {len(feasible)}",
            )
    tolerant = [row for row in stored(file) if row["job"] == "tolerances"]
    if len(rates := column(tolerant, "true")):
        print(f"Picks with a true pass rate of 0.97: {np.sum(rates >= 0.97)} of {len(rates)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("job", choices=[*JOBS, "table"])
    parser.add_argument("--half", choices=["tuning", "reported"], default="reported")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--file", type=Path, default=FILE)
    given = parser.parse_args()
    if given.job != "table":
        measure(given.job, given.half, given.seeds, given.file)
    table(given.file)
