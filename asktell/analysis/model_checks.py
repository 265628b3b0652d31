"""Cross-validating the kind of model on which standard errors and pass rates rest."""

import numpy as np

from asktell._arrays import Floats
from asktell.ledger.rows import OK, as_built, usable
from asktell.ledger.tables import Table, at_last_fidelity
from asktell.operators.threads import one_thread
from asktell.problem.schema import Schema
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.smoothing import LEAST_DESIGNS, fitted_process

_UNEXPLAINED = 0.3
"""A model is poor if its leave-one-out error has more than this share of the result's variance."""
_NOISE_FACTOR = 1.5
"""That holds only if the error is also this many times the variance that replicates show."""
_MOST_POINTS = 200
_MOST_MODELS = 24
_MOST_VARIABLES = 200


def needed_by_constraints(schema: Schema) -> set[int]:
    """The simulated columns of `Y` on which a pass rate depends."""
    return _simulated(set(schema.criteria.constrained), schema)


@one_thread()
def poor_models(history: Table) -> dict[int, float]:
    """The columns of `Y` that a Gaussian process predicts poorly, each with its worst case's R²."""
    schema, criteria = history.schema, history.schema.criteria
    columns = needed_by_constraints(schema)
    if schema.problem.noisy:
        columns |= _simulated(set(range(criteria.n_obj)), schema)
    rows = at_last_fidelity(history).rows
    rows = rows[(rows.status == OK) & usable(rows, schema)]
    if not len(rows) or schema.space.n_free > _MOST_VARIABLES:
        return {}
    inputs, poor = _inputs(as_built(rows, schema), schema), dict[int, float]()
    cases = np.array([details.case for details in rows.details], dtype=object)
    pairs = [(c, name) for c in sorted(columns) for name in schema.cases.each]
    for column, case in pairs[:_MOST_MODELS]:
        own = (cases == case) & np.isfinite(rows.Y[:, column])
        if (score := _score_if_poor(inputs[own], rows.Y[own, column])) is not None:
            poor[column] = min(score, poor.get(column, 1.0))
    return poor


def _simulated(columns: set[int], schema: Schema) -> set[int]:
    criteria = schema.criteria
    shared = criteria.shared if columns.intersection(criteria.across) else ()
    return columns.union(shared).difference(criteria.beforehand, criteria.across)


def _inputs(X: Floats, schema: Schema) -> Floats:
    space, deviations = schema.space, schema.deviations
    fixed = X[:, np.array(deviations.columns, dtype=int)[deviations.is_fixed]]
    uncertain = (fixed - fixed.mean(axis=0)) / np.maximum(np.ptp(fixed, axis=0), 1e-300)
    return np.hstack((encode(space.to_unit(X, clipped=False), space.genes), uncertain))


def _score_if_poor(X: Floats, y: Floats) -> float | None:
    """The leave-one-out R² of the means at the distinct points, if noise does not explain it."""
    if len(y) < LEAST_DESIGNS or not X.shape[1] or y.min() == y.max():
        return None
    X, point, counts = np.unique(X, axis=0, return_inverse=True, return_counts=True)
    if len(X) < LEAST_DESIGNS:
        return None
    y, point = y / np.abs(y).max(), point.ravel()
    means = np.bincount(point, y) / counts
    noise = ((y - means[point]) ** 2).sum() / max(len(y) - len(X), 1)
    kept = np.random.default_rng(0).permutation(len(X))[:_MOST_POINTS]
    if not (variance := means[kept].var()):
        return None
    error = np.mean(fitted_process(X[kept], means[kept]).errors() ** 2)
    bound = max(_UNEXPLAINED * variance, _NOISE_FACTOR * noise * np.mean(1 / counts[kept]))
    return float(1 - error / variance) if error > bound else None
