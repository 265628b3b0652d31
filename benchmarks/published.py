"""The papers' tables, and how each row is run and scored here.

published_results.csv holds the figures of Tian et al. (2018), Feng et al. (2020), Chen et al.
(2021) and Zou et al. (2021), a table cell to a row.
"""

import argparse
import csv
import functools
import sys
from pathlib import Path

import numpy as np

from asktell import benchmarks
from asktell.benchmarks.trials import INDICATORS, Trial, run_trials

HERE = Path(__file__).parent
CRL_LONG_RUNS = {"dtlz1", "dtlz3", "maf3", "maf15", "wfg1"}


def parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, help="processes (default: all cores)")
    parser.add_argument("--work", type=Path, default=HERE / "work", help="where runs are kept")
    parser.add_argument(
        "--fronts",
        type=Path,
        help="a folder with hatch-cover.txt and rocket-injector.txt, the fronts published by "
        "Tanabe and Ishibuchi (default: asktell's own fronts)",
    )
    return parser


def read_rows(name="published_results.csv"):
    with open(HERE / name, newline="") as stream:
        return list(csv.DictReader(stream))


def write_rows(name, rows):
    (HERE / name).parent.mkdir(exist_ok=True)
    with open(HERE / name, "w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({k: f"{v:.5g}" if isinstance(v, float) else v for k, v in row.items()})


def generations(row):
    """The paper's count. Where it gives none: 500, or 1000 on MOEA-CRL's hard problems."""
    if row["generations"]:
        return int(row["generations"])
    return 1000 if row["paper"] == "moea-crl" and row["problem"] in CRL_LONG_RUNS else 500


def set_apart(row):
    """Why a row cannot be compared with ours, or an empty string."""
    if row["paper"] != "ar-moea":
        return ""
    if row["indicator"] == "hv" and row["problem"] in ("dtlz5", "dtlz6", "wfg3"):
        return "the published HV exceeds that of the whole reference front"
    if row["indicator"] == "hv" and row["problem"] == "pareto-box":
        return "the published HV is 10-16% above that of the same shape in Zou et al."
    if row["indicator"] == "igd" and row["problem"] in ("wfg1", "wfg2"):
        return "the paper used an older sample of the front"
    return ""


def trial(row, algorithm, seed, front=None, **settings):
    settings.setdefault("budget", int(row["population"]) * generations(row))
    size = int(row["n_obj"]), int(row["n_var"])
    return Trial(algorithm, row["problem"], *size, seed, settings, front)


def outcomes(trials, options):
    done = {}
    for one, outcome in run_trials(trials, options.work, options.workers):
        done[one] = outcome
        if len(done) % 100 == 0:
            print(f"{len(done)} runs done", file=sys.stderr, flush=True)
    return done


def score(row, F, fronts):
    front = reference_front(row["paper"], row["problem"], int(row["n_obj"]), fronts)
    return float(INDICATORS[row["indicator"]](F, front))


@functools.cache
def reference_front(paper, problem, n_obj, fronts=None):
    """A sample of the size and spacing that the paper used."""
    if fronts and (fronts / f"{problem}.txt").exists():
        return np.loadtxt(fronts / f"{problem}.txt")
    benchmark = benchmarks.get(problem, n_obj)
    if paper != "moead-amr":
        return benchmark.reference_front(10_000 if paper == "maoeadra" else 5_000)
    if n_obj > 2:
        # About 1 in 70 points of VNT2's grid is on the front.
        return benchmark.reference_front(400_000 if problem == "vnt2" else 5_000)
    dense = benchmark.reference_front(1_000 if problem == "hatch-cover" else 200_000)
    position = (dense - dense.min(axis=0)) / np.ptp(dense, axis=0) @ [1, -1]
    order = np.argsort(position)
    cells = np.floor(np.r_[0, np.cumsum(np.minimum(np.diff(position[order]), 2e-3))] * 500)
    return dense[order[np.unique(cells, return_index=True)[1]]]
