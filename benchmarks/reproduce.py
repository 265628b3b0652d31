"""Regenerate the four papers' tables, into results/reproduction.csv.

It takes about an hour on two cores, and carries on where it was stopped.
"""

import math
from collections import Counter

import numpy as np
from published import (
    generations,
    outcomes,
    parser,
    read_rows,
    score,
    set_apart,
    trial,
    write_rows,
)

from asktell.algorithms.registry import ALGORITHMS

RESULTS = "results/reproduction.csv"
KEY = ("paper", "table", "algorithm", "problem", "n_obj", "indicator")
FIRST_SEED = 101
"""The four algorithms, and the reading of MOEA/D, were tuned on lower seeds."""


def settings(row):
    """Where a paper's settings differ from the algorithm's defaults."""
    size = int(row["population"])
    chosen = {"population": size}
    if row["algorithm"] in ("ar-moea", "moea-crl", "moead", "moead-de"):
        chosen["normalize"] = False
    if row["algorithm"] == "moead":
        chosen["neighbors"] = math.ceil(size / 10)
    if (row["paper"], row["algorithm"]) == ("moea-crl", "moead"):
        # Feng et al. name the plain Tchebycheff function. That it is scaled is inferred.
        chosen |= {"scalarizing": "tch", "normalize": True}
    if row["algorithm"] == "moead-amr" and row["n_obj"] == "2":
        chosen["batch_size"] = 10  # near the paper's order, which counts most with two objectives
    return chosen


def trials(row, seeds=None):
    own = row["algorithm"] == row["paper"]
    count = seeds or (10 if own and int(row["n_obj"]) <= 3 else 5)
    first = FIRST_SEED if own or row["algorithm"] == "moead" else 1
    return [trial(row, row["algorithm"], first + n, **settings(row)) for n in range(count)]


def compare(row, values):
    """A row is reproduced if it is no worse by more than two deviations, or 3% (IGD) or 1% (HV)."""
    mean, published = float(np.mean(values)), float(row["mean"])
    lower_is_better = row["indicator"] == "igd"
    allowed = max(2 * float(row["std"]), (0.03 if lower_is_better else 0.01) * published)
    worse_by = mean - published if lower_is_better else published - mean
    verdict = "set apart" if set_apart(row) else "reproduced" if worse_by <= allowed else "missed"
    return row | {
        "generations": generations(row),
        "seeds": len(values),
        "our_mean": mean,
        "our_std": float(np.std(values, ddof=1)),
        "our_median": float(np.median(values)),
        "verdict": verdict,
        "why_apart": set_apart(row),
    }


def much_worse(row):
    ours, published = row["our_mean"], float(row["mean"])
    return ours > 1.1 * published if row["indicator"] == "igd" else ours < 0.9 * published


def summarize(results):
    tally = Counter()
    for row in results:
        tier = "M <= 3" if int(row["n_obj"]) <= 3 else "M > 3"
        tally[row["paper"], row["algorithm"], tier, row["verdict"]] += 1
        if row["verdict"] == "missed" and row["paper"] == row["algorithm"]:
            shown = ("paper", "problem", "n_obj", "indicator", "mean", "std")
            ours = f"ours {row['our_mean']:.5g}, median {row['our_median']:.5g}"
            print("missed:", *(row[key] for key in shown), ours)
    for group in sorted({key[:3] for key in tally}):
        good, bad = tally[*group, "reproduced"], tally[*group, "missed"]
        share = f"{good}/{good + bad} = {good / max(good + bad, 1):.0%}"
        print("{:10} {:10} {:7}".format(*group), share, f"({tally[*group, 'set apart']} apart)")
    own = [row for row in results if row["paper"] == row["algorithm"] and not row["why_apart"]]
    print(sum(map(much_worse, own)), f"of the papers' own {len(own)} rows are over 10% worse")


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", help="these algorithms alone; other rows stay")
    arguments.add_argument("--n-obj", nargs="+", help="these numbers of objectives alone; likewise")
    arguments.add_argument("--seeds", type=int, help="this many seeds a row; writes no file")
    options = arguments.parse_args()
    rows = [
        row
        for row in read_rows()
        if row["algorithm"] in (options.only or ALGORITHMS)
        and row["n_obj"] in (options.n_obj or [row["n_obj"]])
        and (row["algorithm"] == row["paper"] or int(row["n_obj"]) <= 3)
    ]
    done = outcomes([one for row in rows for one in trials(row, options.seeds)], options)
    results = [
        compare(row, [score(row, done[one], options.fronts) for one in trials(row, options.seeds)])
        for row in rows
    ]
    summarize(results)
    if not options.seeds:
        earlier = read_rows(RESULTS) if options.only or options.n_obj else []
        merged = {tuple(row[key] for key in KEY): row for row in earlier + results}
        write_rows(RESULTS, list(merged.values()))


if __name__ == "__main__":
    main()
