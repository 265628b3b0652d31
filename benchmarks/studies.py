"""Rows of the papers' tables with one thing changed, into results/studies.csv.

They show what a setting does, and why a row of reproduce.py is missed.
"""

import numpy as np
from published import (
    outcomes,
    parser,
    read_rows,
    reference_front,
    trial,
    write_rows,
)
from reproduce import FIRST_SEED, settings

from asktell.analysis import dpd
from asktell.benchmarks.trials import INDICATORS
from asktell.operators.lattices import simplex_lattice
from asktell.operators.scalarizing import scalarize

SEEDS = range(FIRST_SEED, FIRST_SEED + 3)
MUS = (1e-6, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5)
DEGENERATE = ("dtlz5", "dtlz6", "wfg3")
SETTLED = ("dtlz5", "dtlz7", "idtlz1", "idtlz2", "pareto-box")
"""Here MOEA/D converges, so its scalarizing function alone decides the result."""


def cases():
    """Each is a paper, an algorithm, a problem, a number of objectives, and the changes."""
    for problem in ("dtlz1", "dtlz2", "maf3"):
        yield from (("moea-crl", "moea-crl", problem, 3, {"mu": mu}) for mu in MUS)
    for paper, problems, sizes in (
        ("ar-moea", ("dtlz3", "dtlz6"), (30, 50, 80)),
        ("moea-crl", ("dtlz1", "dtlz2", "maf3"), (35, 70, 140, 175)),
    ):
        for problem in problems:
            yield from (
                (paper, paper, problem, 3, {"population": n, "references": 105}) for n in sizes
            )
    for paper in ("ar-moea", "moea-crl"):
        yield from ((paper, paper, problem, 10, {"normalize": True}) for problem in DEGENERATE)
    yield "moea-crl", "moea-crl", "maf15", 5, {"normalize": True}
    yield from (("maoeadra", "maoeadra", "idtlz2", 10, {"theta": theta}) for theta in (5, 2))
    yield "maoeadra", "maoeadra", "wfg6", 10, {"budget": 275 * 1_000}
    yield "maoeadra", "maoeadra", "wfg9", 15, {"budget": 135 * 1_000}
    yield "ar-moea", "ar-moea", "maf2", 3, {"redraw": 0}
    yield "moead-amr", "moead-amr", "dtlz2", 3, {"redraw": 0}
    for problem in (*SETTLED, "wfg4", "wfg5", "wfg8"):
        yield "ar-moea", "moead", problem, 3, {"scalarizing": "pbi"}


def row_of(rows, paper, algorithm, problem, n_obj):
    wanted = {"paper": paper, "algorithm": algorithm, "problem": problem, "n_obj": str(n_obj)}
    return next(row for row in rows if wanted.items() <= row.items())


def runs_of(row, changes):
    row = row | {"population": changes.get("population", row["population"])}
    return [trial(row, row["algorithm"], seed, **settings(row) | changes) for seed in SEEDS]


def summary(row, changes, populations):
    front = reference_front(row["paper"], row["problem"], int(row["n_obj"]))
    igd, hv = ([INDICATORS[name](F, front) for F in populations] for name in ("igd", "hv"))
    return {key: row[key] for key in ("paper", "algorithm", "problem", "n_obj")} | {
        "changes": changes,
        "seeds": len(populations),
        "igd_mean": np.mean(igd),
        "igd_std": np.std(igd, ddof=1) if len(igd) > 1 else "",
        "hv_mean": np.mean(hv),
        "dpd_mean": np.mean([dpd(F, front) for F in populations]),
    }


def exact_optima(row):
    """The points of a dense front that solve the subproblems of the paper's function."""
    front = reference_front("maoeadra", row["problem"], 3)
    Z = (front - front.min(axis=0)).T
    weights = simplex_lattice(int(row["population"]), 3)[:, :, None]
    return front[[scalarize("m-tch", Z, w, Z.max(axis=1), 0).argmin() for w in weights]]


def main():
    options, rows = parser(__doc__).parse_args(), read_rows()
    studies = [(row_of(rows, *where), changes) for *where, changes in cases()]
    done = outcomes([one for study in studies for one in runs_of(*study)], options)
    results = [
        summary(
            row,
            " ".join(f"{name}={value}" for name, value in changes.items()),
            [done[one] for one in runs_of(row, changes)],
        )
        for row, changes in studies
    ]
    for problem in SETTLED:
        row = row_of(rows, "ar-moea", "moead", problem, 3)
        results.append(summary(row, "exact optima", [exact_optima(row)]))
    write_rows("results/studies.csv", results)


if __name__ == "__main__":
    main()
