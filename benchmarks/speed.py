"""The whole ask/tell loop, history included, beside pymoo, Optuna and pygmo, on one thread.

DTLZ2 for 200 generations, in processor seconds. The entrants take turns, so that a machine whose
speed drifts slows them all alike. A time is the median of 11 turns, or of those that fit in a
minute. Optuna is stopped after 20 s, and its time is scaled up from the generations it finished.
"""

import argparse
import functools
import statistics
import time
import warnings

from published import write_rows

import asktell
from asktell.benchmarks.trials import worker_pool
from asktell.operators.lattices import simplex_lattice

GENERATIONS, TURNS = 200, 11
SIZES = {3: 105, 10: 275}
AGAINST = {
    "nsga3": ("pymoo nsga3", {3: 3, 10: 3}),
    "ar-moea": ("pymoo nsga3", {3: 2.5, 10: 2.5}),
    "moea-crl": ("pymoo nsga3", {3: 2.5, 10: 2.5}),
    "maoeadra": ("pymoo nsga3", {3: 2, 10: 1}),
    "moead-amr": ("pymoo moead", {3: 10, 10: 10}),
}


def ours(name, n_obj, generations):
    dtlz2, size = asktell.benchmarks.get("dtlz2", n_obj), SIZES[n_obj]
    opt = asktell.create(dtlz2.problem, name, budget=size * generations, population=size, seed=1)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, dtlz2.evaluate(batch.X))
    return len(opt.history) / size


def pymoo(name, n_obj, generations):
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    algorithm = {"nsga3": NSGA3, "moead": MOEAD}[name](simplex_lattice(SIZES[n_obj], n_obj))
    problem = get_problem("dtlz2", n_var=n_obj + 9, n_obj=n_obj)
    minimize(problem, algorithm, ("n_gen", generations), seed=1)
    return generations


def pygmo(name, n_obj, generations):
    import pygmo as pg

    problem = pg.dtlz(prob_id=2, dim=n_obj + 9, fdim=n_obj)
    if name == "nsga2":  # it needs a multiple of 4
        algorithm, size = pg.nsga2(gen=generations, seed=1), SIZES[n_obj] // 4 * 4
    else:
        algorithm, size = pg.moead(generations, "low discrepancy", seed=1), SIZES[n_obj]
    pg.algorithm(algorithm).evolve(pg.population(problem, size, seed=1))
    return generations


def optuna(name, n_obj, generations):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    dtlz2, size = asktell.benchmarks.get("dtlz2", n_obj), SIZES[n_obj]
    sampler = optuna.samplers.NSGAIIISampler(
        population_size=size, reference_points=simplex_lattice(size, n_obj), seed=1
    )
    study = optuna.create_study(directions=["minimize"] * n_obj, sampler=sampler)
    space = dict.fromkeys(dtlz2.problem.variables, optuna.distributions.FloatDistribution(0, 1))
    done, deadline = 0, time.process_time() + 20
    while done < generations and time.process_time() < deadline:
        trials = [study.ask(space) for _ in range(size)]
        F = dtlz2.evaluate([[trial.params[x] for x in space] for trial in trials])
        for trial, row in zip(trials, F.tolist(), strict=True):
            study.tell(trial, row)
        done += 1
    return done


def take_turns(entrants, n_obj):
    times = {name: [] for name in entrants}
    for entrant in entrants.values():
        entrant(n_obj, 2)  # imports
    for _ in range(TURNS):
        for name in [name for name in entrants if sum(times[name]) < 60]:
            start = time.process_time()
            finished = entrants[name](n_obj, GENERATIONS)
            times[name].append((time.process_time() - start) * GENERATIONS / finished)
    return {name: statistics.median(spent) for name, spent in times.items()}


def measure(skipped):
    entrants = {name: functools.partial(ours, name) for name in AGAINST}
    for peer, names in ((pymoo, "nsga3 moead"), (pygmo, "nsga2 moead"), (optuna, "nsga3")):
        for name in names.split() if peer.__name__ not in skipped else ():
            entrants[f"{peer.__name__} {name}"] = functools.partial(peer, name)
    rows = []
    for n_obj in SIZES:
        times = take_turns(entrants, n_obj)
        for name, spent in times.items():
            peer, targets = AGAINST.get(name, ("", {}))
            compiled = "pygmo moead" if "moead" in peer else "pygmo nsga2"
            rows.append(
                {"n_obj": n_obj, "optimizer": name, "seconds": spent, "against": peer}
                | {"times_as_fast": times[peer] / spent if peer in times else ""}
                | {"target": targets.get(n_obj, "")}
                | {
                    "as_fast_as_pygmo": times[compiled] / spent
                    if peer and compiled in times
                    else ""
                }
            )
            print(
                *(f"{v:.2f}" if isinstance(v, float) else v for v in rows[-1].values()), flush=True
            )
    return rows


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--skip", nargs="+", default=[], help="peers to leave out; writes no file"
    )
    skipped = arguments.parse_args().skip
    with worker_pool(1) as pool:
        results = pool.submit(measure, skipped).result()
    if not skipped:
        write_rows("results/speed.csv", results)
