"""Prints the ratios of results/yardstick.csv that docs/results.md gives, with their caveats."""

import csv
import itertools
from collections import defaultdict

import numpy as np
from scoring import RESULTS

FLOOR = 1e-6  # the score of a run that matches or beats the reference front
PENALTY = 10  # the score of a run that finds no feasible design
PAPERS = ("ar-moea", "moea-crl", "moead-amr", "maoeadra")


def read():
    """By entrant, regime and budget: each problem's median score and seconds, and worst score."""
    runs = defaultdict(lambda: defaultdict(list))
    with open(RESULTS / "yardstick.csv") as stream:
        for row in csv.DictReader(stream):
            if row["half"] == "reported":
                score = PENALTY if row["score"] == "inf" else max(float(row["score"]), FLOOR)
                key = row["entrant"], row["regime"], int(row["budget"])
                runs[key][row["problem"]].append((score, float(row["seconds"])))
    return {
        key: {name: (*np.median(v, axis=0), max(v)[0]) for name, v in some.items()}
        for key, some in runs.items()
    }


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean())


def compare(title, ours, theirs):
    """A problem on which either median is the penalty is left out, and reported separately."""
    ratios = {name: ours[name][0] / theirs[name][0] for name in ours if name in theirs}
    penalised = [name for name in ratios if PENALTY in (ours[name][0], theirs[name][0])]
    floored = [name for name in ratios if FLOOR in (ours[name][0], theirs[name][0])]
    scored = {name: ratio for name, ratio in ratios.items() if name not in penalised}
    values, worst = np.array(list(scored.values())), max(scored, key=scored.get)
    seconds = [sum(runs[name][1] for name in ratios) for runs in (ours, theirs)]
    worst_seeds = geometric_mean([ours[name][2] / theirs[name][2] for name in scored])
    print(
        f"{title:38} {geometric_mean(values):5.2f}, better on {(values < 1).sum()} of "
        f"{len(values)}, worst {scored[worst]:.2f} ({worst}), worst seeds {worst_seeds:.2f}, "
        f"{seconds[0]:.0f} s against {seconds[1]:.0f} s"
    )
    for name in penalised:
        who = "we" if ours[name][0] == PENALTY else "they"
        print(f"    leaves out {name}, where {who} found no feasible design")
    if penalised:
        print(f"    scoring that as {PENALTY} gives {geometric_mean(list(ratios.values())):.2f}")
    if floored:
        print(f"    counts a score of 0 as {FLOOR} on {', '.join(floored)}")


def main():
    runs = read()
    for (entrant, regime, budget), theirs in sorted(runs.items()):
        if entrant != "auto" and ("auto", regime, budget) in runs:
            compare(f"{regime} {budget} over {entrant}", runs["auto", regime, budget], theirs)
    for peer in ("botorch", "optuna-gp"):
        ours, theirs = (runs[e, "smooth", 100] | runs[e, "rugged", 100] for e in ("auto", peer))
        compare(f"smooth and rugged 100 over {peer}", ours, theirs)
    told = runs["auto", "objectives", 60]
    compare("formulas over only the objectives told", runs["auto", "formulas", 60], told)
    for regime in ("sweep", "cluster", "corner"):
        compare(f"{regime} over no warm start", runs["auto", regime, 48], runs["auto", "tiny", 48])
    budgets = sorted({budget for _, regime, budget in runs if regime == "ladder"})
    print("Each budget is the start of one long run, so these cannot exceed 1:")
    for low, high in itertools.pairwise(budgets):
        compare(f"{high} over {low}", runs["auto", "ladder", high], runs["auto", "ladder", low])
    longest = runs["auto", "ladder", 20_000]
    best = {
        p: min((runs[a, "long", 20_000][p] for a in PAPERS), key=lambda r: r[0]) for p in longest
    }
    compare("20000 over the best of the papers'", longest, best)
    if extended := runs.get(("auto", "extended", 5_000)):
        compare("extended over 5000", extended, runs["auto", "ladder", 5_000])
    print("The slowest run of 20,000:", max(seconds for _, seconds, _ in longest.values()), "s")


if __name__ == "__main__":
    main()
