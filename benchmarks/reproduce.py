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


def margin(row):
    return 0.03 if row["indicator"] == "igd" else 0.01


def compare(row, values):
    """A row is reproduced if it is no worse by more than two deviations, or 3% (IGD) or 1% (HV)."""
    mean, published = float(np.mean(values)), float(row["mean"])
    lower_is_better = row["indicator"] == "igd"
    allowed = max(2 * float(row["std"]), margin(row) * published)
    excess = mean - published if lower_is_better else published - mean
    verdict = "set apart" if set_apart(row) else "reproduced" if excess <= allowed else "missed"
    return row | {
        "generations": generations(row),
        "seeds": len(values),
        "our_mean": mean,
        "our_std": float(np.std(values, ddof=1)),
        "our_median": float(np.median(values)),
        "verdict": verdict,
        "why_apart": set_apart(row),
    }


def worse_by(row):
    """By what share of the published mean ours is worse."""
    ours, published = float(row["our_mean"]), float(row["mean"])
    return (ours - published if row["indicator"] == "igd" else published - ours) / (published or 1)


def cannot_fail(row):
    """An HV of 0 is within two published deviations, so any result passes."""
    return row["indicator"] != "igd" and float(row["mean"]) <= 2 * float(row["std"])


def print_caveats(rows):
    """The totals of the papers' own algorithms, and how much of them is the test's leniency."""
    compared = [row for row in rows if not row["why_apart"]]
    passed = [row for row in compared if row["verdict"] == "reproduced"]
    free = sum(map(cannot_fail, compared))
    print(f"{len(passed)} of {len(compared)} rows pass; {len(rows) - len(compared)} are set apart")
    print(f"{free} cannot fail; without them, {len(passed) - free} of {len(compared) - free} pass")
    lenient = [row for row in passed if worse_by(row) > margin(row)]
    far = [row for row in lenient if worse_by(row) > 0.1]
    for some, text in (
        (lenient, "pass only by the published deviation"),
        (far, "of them are over 10% worse"),
    ):
        print(len(some), text, f"({sum(map(cannot_fail, some))} of which cannot fail)")


def summarize(results):
    tally = Counter()
    for row in results:
        tier = "M <= 3" if int(row["n_obj"]) <= 3 else "M > 3"
        tally[row["paper"], row["algorithm"], tier, row["verdict"]] += 1
        if row["verdict"] == "missed" and row["paper"] == row["algorithm"]:
            shown = ("paper", "problem", "n_obj", "indicator", "mean", "std")
            ours = f"ours {float(row['our_mean']):.5g}, median {float(row['our_median']):.5g}"
            print("missed:", *(row[key] for key in shown), ours)
    for group in sorted({key[:3] for key in tally}):
        good, bad = tally[*group, "reproduced"], tally[*group, "missed"]
        share = f"{good}/{good + bad} = {good / max(good + bad, 1):.0%}"
        print("{:10} {:10} {:7}".format(*group), share, f"({tally[*group, 'set apart']} apart)")
    print_caveats([row for row in results if row["paper"] == row["algorithm"]])


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", help="these algorithms alone; other rows stay")
    arguments.add_argument("--n-obj", nargs="+", help="these numbers of objectives alone; likewise")
    arguments.add_argument("--seeds", type=int, help="this many seeds a row; writes no file")
    arguments.add_argument("--summary", action="store_true", help="only summarize the stored rows")
    options = arguments.parse_args()
    if options.summary:
        summarize(read_rows(RESULTS))
        return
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
