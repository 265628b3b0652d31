"""Searches under either-or rules and "at most k of n", and the processor time of an ask.

python benchmarks/rules.py [corners] [mixture] [time]
"""

import sys
import time

import numpy as np

import asktell
from asktell import Problem, Real

SEEDS = range(1, 21)
RUNS = ("auto", 48), ("nsga2", 400), ("de", 400)
"""Each algorithm and its budget."""
EITHER_OR = {f"{x} <= 10 or {x} >= 90": ">= 1" for x in "ab"}


def best_design(problem, algorithm, budget, seed, objective):
    opt = asktell.create(problem, algorithm, budget=budget, seed=seed)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, objective(batch.X)[:, None])
    return opt.front().X[0]


def bowl(X):
    """One bowl, centred at (55, 47) between the corners, so the best corner is barely best."""
    return (((X[:, :2] - (55, 47)) / 100) ** 2).sum(axis=1) + ((X[:, 2:] - 0.3) ** 2).sum(axis=1)


def wells(X):
    """A well in each corner. The one at (95, 5) is the deepest by a tenth of a well's depth."""
    high = X[:, :2] > 50
    floor = np.array([[0.1, 0.2], [0.0, 0.3]])[high[:, 0] * 1, high[:, 1] * 1]
    distance = (((X[:, :2] - np.where(high, 95, 5)) / 7) ** 2).sum(axis=1)
    return floor + distance + ((X[:, 2:] - 0.3) ** 2).sum(axis=1)


def corners():
    """The seeds whose best design is in the best of four corners, a >= 90 and b <= 10."""
    for objective in (wells, bowl):
        for others in (0, 3):
            variables = dict.fromkeys("ab", Real(0, 100))
            variables |= {f"x{i}": Real(0, 1) for i in range(others)}
            problem = Problem(variables, {"f": "min"}, EITHER_OR)
            for algorithm, budget in RUNS:
                best = [best_design(problem, algorithm, budget, s, objective) for s in SEEDS]
                found = sum(x[0] >= 90 and x[1] <= 10 for x in best)
                case = f"{objective.__name__}, {2 + others} variables, {algorithm}, {budget}"
                print(f"{case}: best corner in {found} of {len(SEEDS)}", flush=True)


def mixture():
    """The seeds that find the best 3 of 10 shares, which are the 3 largest of the target's."""
    names = [f"x{i}" for i in range(10)]
    target = np.array([0.02, 0.3, 0.05, 0.0, 0.22, 0.08, 0.03, 0.2, 0.06, 0.04])
    rules = {"+".join(names): "== 1", "+".join(f"({x} > 0)" for x in names): "<= 3"}
    problem = Problem(dict.fromkeys(names, Real(0, 1)), {"f": "min"}, rules)
    for algorithm, budget in RUNS:
        best = [
            best_design(problem, algorithm, budget, s, lambda X: ((X - target) ** 2).sum(axis=1))
            for s in SEEDS
        ]
        found = sum(np.flatnonzero(x).tolist() == [1, 4, 7] for x in best)
        print(f"3 of 10 shares, {algorithm}, {budget}: best three in {found} of {len(SEEDS)}")


def ask_time():
    """The slowest of four asks of 100, with 30 variables and 12 rules."""
    names = [f"x{i}" for i in range(30)]
    total = {"+".join(names): "== 1"}
    linear = {f"x{i} + x{i + 1} - x{i + 2}": "<= 0.3" for i in range(0, 30, 3)}
    tight = dict.fromkeys(linear, "<= 0.06")
    cases = {
        "a sum and smooth rules": total | tight | {"+".join(f"{x}**2" for x in names): "<= 0.05"},
        "a sum and at most 5": total | linear | {"+".join(f"({x} > 0)" for x in names): "<= 5"},
        "either-or": {
            f"x{i} + x{i + 1} <= 0.2 or x{i + 2} >= 0.9": ">= 1" for i in range(0, 24, 2)
        },
        "products": {f"x{i} * x{i + 1} - x{i + 2}**2": "== 0" for i in range(0, 24, 2)},
    }
    for case, rules in cases.items():
        problem = Problem(dict.fromkeys(names, Real(0, 1)), {"f": "min", "g": "min"}, rules)
        asktell.Assisted(problem, budget=9).ask()  # imports
        for algorithm in ("nsga2", "assisted"):
            times, start = [], time.process_time()
            opt = asktell.create(problem, algorithm, budget=400, population=100, seed=1)
            while not opt.done:
                batch = opt.ask(100)
                times.append(time.process_time() - start)
                opt.tell(batch.ids, batch.X[:, :2] - batch.X[:, 2:4])
                start = time.process_time()
            print(f"ask of 100, {case}, {algorithm}: {max(times):.2f} s", flush=True)


if __name__ == "__main__":
    parts = {"corners": corners, "mixture": mixture, "time": ask_time}
    for part in sys.argv[1:] or parts:
        parts[part]()
