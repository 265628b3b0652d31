"""Runs an entrant on the yardstick, and adds a line for each run to results/yardstick.csv.

Runs that the file has are not repeated. An entrant is optuna-gp, botorch, parmoo, one of
asktell's algorithms, or any other label for `auto` of whichever asktell is imported.
"""

import argparse
import csv
import functools
import itertools
import time
from pathlib import Path

from composite import COMPOSITES
from problems import HALVES, task
from regimes import REGIMES
from rivals import botorch_nehvi, optuna_gp, parmoo
from scoring import RESULTS, reference_front, score

COLUMNS = ["half", "regime", "problem", "budget", "entrant", "seed", "score", "seconds"]
RIVALS = {"optuna-gp": optuna_gp, "botorch": botorch_nehvi}
EVOLUTION = ("ar-moea", "moea-crl", "moead-amr", "maoeadra", "nsga2")


def runner(entrant, regime):
    if entrant == "parmoo":
        return lambda name, *rest: parmoo(COMPOSITES[name.removeprefix("composite:")], *rest)
    if entrant in RIVALS:
        return lambda name, budget, seed: RIVALS[entrant](task(name), budget, seed)
    run = REGIMES[regime].run
    return functools.partial(run, algorithm=entrant) if entrant in EVOLUTION else run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entrant")
    parser.add_argument("regimes", nargs="+", choices=REGIMES)
    parser.add_argument("--half", choices=HALVES, default="tuning")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budgets", type=int, nargs="+", help="only these of a regime's")
    parser.add_argument("--problems", nargs="+", help="only these of a regime's")
    parser.add_argument("--file", type=Path, default=RESULTS / "yardstick.csv")
    options = parser.parse_args()
    if not options.file.exists():
        options.file.write_text(",".join(COLUMNS) + "\n")
    done = {tuple(row[:6]) for row in csv.reader(options.file.read_text().splitlines())}
    for seed, regime in itertools.product(range(1, options.seeds + 1), options.regimes):
        names = HALVES[options.half][REGIMES[regime].problems].split()
        for name, budget in itertools.product(names, REGIMES[regime].budgets):
            key = (options.half, regime, name, str(budget), options.entrant, str(seed))
            wanted = budget in (options.budgets or [budget]) and name in (options.problems or names)
            if wanted and key not in done:
                reference_front(name), task(name).sizes()  # neither is to be timed
                start = time.process_time()
                X = runner(options.entrant, regime)(name, budget, seed)
                seconds = time.process_time() - start
                with open(options.file, "a") as stream:
                    print(*key, f"{score(name, X):.4g}", f"{seconds:.2f}", sep=",", file=stream)


if __name__ == "__main__":
    main()
