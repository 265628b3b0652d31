"""Regenerate the four papers' tables, into results/reproduction.csv and results/studies.csv.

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
    reference_front,
    score,
    set_apart,
    trial,
    write_rows,
)

from asktell.algorithms.registry import ALGORITHMS
from asktell.analysis import dpd

MUS = (1e-6, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5)


def settings(row):
    """Where a paper's settings differ from the algorithm's defaults."""
    size = int(row["population"])
    chosen = {"population": size}
    if row["algorithm"] in ("ar-moea", "moead", "moead-de"):
        chosen["normalize"] = False
    if row["algorithm"] == "moead":
        chosen["neighbors"] = math.ceil(size / 10)
    if row["algorithm"] == "moead-amr" and row["n_obj"] == "2":
        chosen["batch_size"] = 10  # near the paper's order, which counts most with two objectives
    return chosen


def trials(row, seeds=None):
    own = row["algorithm"] == row["paper"]
    count = seeds or (3 if int(row["n_obj"]) > 3 else 10 if own else 5)
    return [trial(row, row["algorithm"], seed, **settings(row)) for seed in range(1, count + 1)]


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


def studies(rows):
    """MOEA-CRL's mu (its section 5.1), populations unequal to the 105 reference points, and AR-MOEA
    with its default scaling."""
    cases = [("moea-crl", p, {"mu": mu}) for p in ("dtlz1", "dtlz2", "maf3") for mu in MUS]
    for paper, problems, sizes in (
        ("ar-moea", ("dtlz3", "dtlz6"), (30, 50, 80)),
        ("moea-crl", ("dtlz1", "dtlz2", "maf3"), (35, 70, 140, 175)),
    ):
        cases += [(paper, p, {"population": n, "references": 105}) for p in problems for n in sizes]
    cases += [("ar-moea", p, {"normalize": True}) for p in ("dtlz5", "idtlz1")]
    for paper, problem, changes in cases:
        wanted = {"algorithm": paper, "problem": problem, "indicator": "igd"}
        row = next(row for row in rows if wanted.items() <= row.items())
        row = row | {"population": changes.get("population", row["population"])}
        seeds = range(1, 11 if "normalize" in changes else 4)
        runs = [trial(row, paper, seed, **settings(row) | changes) for seed in seeds]
        yield row, changes, runs


def run_studies(rows, options):
    cases = list(studies(rows))
    done = outcomes([one for *_, runs in cases for one in runs], options)
    results = []
    for row, changes, runs in cases:
        front = reference_front(row["paper"], row["problem"], 3)
        values = [score(row, done[one], None) for one in runs]
        results.append(
            {key: row[key] for key in ("algorithm", "problem", "population")}
            | {
                "references": 105,
                "mu": changes.get("mu", ""),
                "normalize": changes.get("normalize", ""),
                "seeds": len(runs),
            }
            | {"igd_mean": np.mean(values), "igd_std": np.std(values, ddof=1)}
            | {"dpd_mean": np.mean([dpd(done[one], front) for one in runs])}
        )
    write_rows("results/studies.csv", results)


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


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", help="these algorithms alone; writes no file")
    arguments.add_argument("--n-obj", nargs="+", help="these numbers of objectives alone; likewise")
    arguments.add_argument("--seeds", type=int, help="this many seeds a row; likewise")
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
    if not (options.only or options.n_obj or options.seeds):
        write_rows("results/reproduction.csv", results)
        run_studies(rows, options)


if __name__ == "__main__":
    main()
