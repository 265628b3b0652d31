"""Reference fronts, which are kept in a file, and the score of some designs against them."""

import csv
import functools
from pathlib import Path

import moocore
import numpy as np
from problems import built_in, task

import asktell

RESULTS = Path(__file__).parents[1] / "results"
_FRONTS = RESULTS / "yardstick_fronts.csv"
_EVALUATIONS = {"modact": 4_000, "design:glider": 8_000, "design:cruise": 8_000}
"""For each of two runs, where 30,000 would take too long."""


def _spread(F, size):
    Z = (F - F.min(axis=0)) / np.ptp(F, axis=0)
    picks, gap = [], np.full(len(F), np.inf)
    for turn in range(min(size, len(F))):
        picks.append(Z[:, turn].argmin() if turn < F.shape[1] else gap.argmax())
        gap = np.minimum(gap, np.linalg.norm(Z - Z[picks[-1]], axis=1))
    return F[picks]


def _make_front(name):
    """The true front if that is known. Else NSGA-II, and MOEA/D-DE from its front."""
    one = task(name)
    if len(one.optima) == 1:
        return one.evaluate(one.optima)[0]
    if name.startswith("own:"):
        F = built_in(name).reference_front(2_000)
    else:
        budget = next((n for start, n in _EVALUATIONS.items() if name.startswith(start)), 30_000)
        X = np.linspace(*one.optima, 200) if one.optima else []
        for algorithm in ("nsga2", "moead-de"):
            size = 40 if budget < 30_000 else 100
            opt = asktell.create(one.problem(), algorithm, budget=budget, population=size, seed=0)
            if len(X):
                opt.add(*one.records(X))
            while not opt.done:
                batch = opt.ask()
                opt.tell(batch.ids, *one.evaluate(batch.X))
            X, F = opt.front().X, opt.front().F
    # A design that gains next to nothing for a great loss would set the scale.
    Z = (F - F.min(axis=0)) / np.ptp(F, axis=0)
    F = F[moocore.is_nondominated(Z + 1e-4 * Z.sum(axis=1, keepdims=True))]
    return _spread(F, 100 * (F.shape[1] - 1))


@functools.cache
def reference_front(name):
    """Each line of the file is one objective of one problem."""
    with open(_FRONTS, "a+", newline="") as stream:
        stream.seek(0)
        rows = [row[1:] for row in csv.reader(stream) if row[0] == name]
        if not rows:
            rows = [[f"{value:.10g}" for value in column] for column in _make_front(name).T]
            csv.writer(stream, lineterminator="\n").writerows([name, *row] for row in rows)
    return np.array(rows, dtype=float).T


def score(name, X):
    """IGD+ in objectives scaled by the reference's range; with one objective, the gap."""
    if not len(X):
        return np.inf
    (F, G), front = task(name).evaluate(X), reference_front(name)
    F = F[np.isfinite(F).all(axis=1) & (G <= 0).all(axis=1)]
    if not len(F):
        return np.inf
    if F.shape[1] == 1:
        return max(F.min() - front.item(), 1e-8)
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    F = F[moocore.is_nondominated(F)]
    return moocore.igd_plus((F - low) / span, (front - low) / span)
