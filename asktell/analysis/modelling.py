"""Models of a run's results: what a design would give, and which variables matter."""

import functools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._arrays import Floats
from asktell.analysis.picking import HasHistory, table_of
from asktell.analysis.responses import Key, responses, results_from
from asktell.analysis.sensitivity import total_indices
from asktell.errors import InputError
from asktell.ledger.rows import OK, usable
from asktell.ledger.tables import Table, excess, minimised, plain_designs
from asktell.operators.distances import root, squared_distances, to_unit_box
from asktell.operators.sorting import nondominated
from asktell.operators.spread import ends_and_spread, fill_up
from asktell.operators.threads import one_thread
from asktell.problem.schema import Schema
from asktell.surrogates.preprocessing import encode, penalties
from asktell.surrogates.regression import COVERAGE, Regression

TRUSTED = 0.7  # the R² below which importances describe the model more than the simulator
_MIN_DESIGNS = 10
_MAX_VARIABLES = 200
_MAX_RESULTS = 32
_ROWS = 500  # the most rows that a model is fitted to
_CONSIDERED = 20_000  # the most rows among which those are chosen
_SAMPLES = 1_001  # posterior samples from which an interval is taken


@dataclass(frozen=True)
class Prediction:
    """A model's prediction of one result.

    Args:
        value: The median.
        low: The lower end of a 90% interval.
        high: Its upper end.
        accuracy: The model's cross-validated R²: 1 is exact, and 0 no better than the mean.
        outside: Whether the design lies beyond the simulated ones, so that this extrapolates.
    """

    value: float
    low: float
    high: float
    accuracy: float
    outside: bool


class Model:
    """Models of each result, which `asktell.fit` makes. Formulas are computed, not modelled."""

    @one_thread()
    def __init__(self, table: Table) -> None:
        self._schema, space = table.schema, table.schema.space
        self._table = table = _training_rows(table)
        self._U = space.to_unit(table.X)
        X = encode(self._U, space.genes)
        designs = np.unique(self._U, axis=0, return_inverse=True)[1].ravel()
        if (count := len(set(designs))) < _MIN_DESIGNS:
            last = table.schema.fidelities.last
            where = f" at the fidelity {last}" if last else ""
            raise InputError(f"models need results of {_MIN_DESIGNS} designs{where}, not {count}.")
        squares = np.where(designs[:, None] == designs, np.inf, squared_distances(X, X))
        self._gaps = root(squares.min(axis=1))
        designs = np.random.default_rng(0).permutation(count)[designs]

        known, fitted = responses(table), dict[bytes, Regression]()
        self._regressions: dict[Key, Regression] = {}
        for key, y in list(known.items())[:_MAX_RESULTS]:
            # A result that is the same in several cases has one model for all.
            same = key[0].encode(errors="replace") + y.tobytes()
            if same not in fitted:
                fitted[same] = Regression(X, y, designs, self._gaps**2 + 1e-30)
            self._regressions[key] = fitted[same]
        true = results_from(known, table.X, table.schema)
        held_out = {key: one.held_out for key, one in self._regressions.items()}
        predicted = results_from(held_out, table.X, table.schema)
        self._accuracy = {
            name: _r_squared(true[name], values)
            for name, values in predicted.items()
            if np.isfinite(values).any() and np.isfinite(true[name]).all()
        }

    @property
    def accuracy(self) -> dict[str, float]:
        """Each result's R² in five-fold cross-validation: 1 is exact, 0 no better than the mean."""
        return dict(self._accuracy)

    @one_thread()
    def predict(self, params: Mapping[str, Any]) -> dict[str, Prediction]:
        """Each result's `Prediction` for one design.

        Args:
            params: The value of each variable.

        Raises:
            InputError: For a missing variable, or a value that it cannot take.
        """
        from scipy.special import ndtri

        space, rng = self._schema.space, np.random.default_rng(0)
        X = np.array([space.design(params)])
        x = encode(U := space.to_unit(X), space.genes)
        normal = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        distinct = dict.fromkeys(self._regressions.values())
        samples = {one: one.samples(x[0], rng.permutation(normal)) for one in distinct}
        drawn = {key: samples[one] for key, one in self._regressions.items()}
        values = results_from(drawn, np.repeat(X, _SAMPLES, axis=0), self._schema)
        criteria, outside = self._schema.criteria, self._is_outside(U)
        exact = {criteria.names[column] for column in criteria.beforehand}
        found = {}
        for name, accuracy in self._accuracy.items():
            finite = values[name][np.isfinite(values[name])]
            shares = 0.5, (1 - COVERAGE) / 2, (1 + COVERAGE) / 2
            value, low, high = np.quantile(finite, shares).tolist() if len(finite) else [np.nan] * 3
            found[name] = Prediction(value, low, high, accuracy, outside and name not in exact)
        return found

    def importance(self) -> dict[str, dict[str, float]]:
        """For each result, each variable's total Sobol index over the legal designs.

        That is the share of the result's variance that involves the variable. Interactions
        count for each of their variables, so the sum can pass 1. A result whose `accuracy` is
        below 0.7 gets an empty dict.
        """
        return {name: dict(self._indices.get(name, {})) for name in self._accuracy}

    def __repr__(self) -> str:
        scores = ", ".join(f"{name} {score:.2f}" for name, score in self._accuracy.items())
        return f"<Model of {len(self._table)} rows, with R² {scores}>"

    @functools.cached_property
    @one_thread()
    def _indices(self) -> dict[str, dict[str, float]]:
        space = self._schema.space
        if not (names := [name for name, score in self._accuracy.items() if score >= TRUSTED]):
            return {}

        def results(X: Floats) -> Floats:
            x = encode(space.to_unit(X), space.genes)
            modelled = {key: one.predict(x) for key, one in self._regressions.items()}
            values = results_from(modelled, X, self._schema)
            return np.column_stack([values[name] for name in names])

        indices = total_indices(results, self._schema).T.tolist()
        return {
            n: dict(zip(space.names, i, strict=True)) for n, i in zip(names, indices, strict=True)
        }

    def _is_outside(self, U: Floats) -> bool:
        """Whether a design is illegal, beyond the known ones, or more isolated than any of them."""
        genes, known = self._schema.space.genes, self._U
        beyond = (known.min(axis=0) - 0.02 > U) | (known.max(axis=0) + 0.02 < U)
        unseen = genes.unordered & (known != U).all(axis=0)
        gap = root(squared_distances(encode(U, genes), encode(known, genes))).min()
        is_legal = self._schema.region.rules.legal(U)[0]
        return bool((beyond | unseen).any() or gap > self._gaps.max() or not is_legal)


def fit(source: Table | HasHistory) -> Model:
    """Models of each numeric result, from the rows of any algorithm. The run is not changed.

    They learn from at most 500 rows, and cover the first 32 simulated results. With cases,
    noise or tolerances they learn from the nominal designs' means. A result is modelled in each
    case, as `drag.cruise`, and an objective or a constraint is that of its worst case.

    Each is a Gaussian process, of the result's logarithm where that fits better. The width of its
    intervals is set by cross-validation.

    Args:
        source: An optimizer, a study or a table.

    Raises:
        InputError: With results of fewer than 10 designs, or more than 200 variables.

    >>> import asktell
    >>> opt = asktell.create(asktell.Problem.box([0, 0], [1, 1], n_obj=1), budget=24, seed=1)
    >>> asktell.run(opt, lambda p: {"f1": 3 * p["x1"] + p["x2"]})
    'budget spent'
    >>> model = fit(opt)
    >>> round(model.predict({"x1": 0.5, "x2": 0.5})["f1"].value, 1)
    2.0
    >>> {name: round(share, 1) for name, share in model.importance()["f1"].items()}
    {'x1': 0.9, 'x2': 0.1}
    """
    table = table_of(source)
    if (count := table.schema.space.n_free) > _MAX_VARIABLES:
        raise InputError(f"models take up to {_MAX_VARIABLES} variables, not {count}.")
    return Model(table)


def ranked_variables(schema: Schema, importance: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The variables by importance, without uncertain inputs, which the models do not vary."""
    deviations = schema.deviations
    uncertain = {
        n for n, fixed in zip(deviations.tolerances, deviations.is_fixed, strict=True) if fixed
    }
    return by_importance((n for n in schema.space.names if n not in uncertain), importance.values())


def by_importance(names: Iterable[str], results: Collection[Mapping[str, float]]) -> list[str]:
    """Variables by their greatest importance in any of these results, the greatest first."""
    return sorted(names, key=lambda name: -max((r.get(name, 0) for r in results), default=0))


def _training_rows(table: Table) -> Table:
    """The ok rows without penalty values. Of too many, a spread of the front and the space."""
    table = plain_designs(table) if table.schema.is_grouped else table
    rows, schema = table.rows, table.schema
    table = table[np.flatnonzero((rows.status == OK) & usable(rows, schema))]
    if len(table) < _MIN_DESIGNS:
        return table
    table = table[~penalties(minimised(table))]
    if len(table) > _CONSIDERED:
        table = table[
            np.union1d(range(_ROWS), np.linspace(0, len(table) - 1, _CONSIDERED).astype(int))
        ]
    if len(table) <= _ROWS:
        return table
    meets_limits = (excess(table) <= 0).all(axis=1)
    F, feasible = minimised(table), np.flatnonzero(meets_limits)
    best = feasible[nondominated(F[feasible])] if len(feasible) else np.arange(1)
    best = best[ends_and_spread(to_unit_box(F[best]), _ROWS // 4)]
    X = encode(schema.space.to_unit(table.X), schema.space.genes)
    return table[np.sort(fill_up(X, best, _ROWS))]


def _r_squared(true: Floats, predicted: Floats) -> float:
    """R², not below -1. A missing prediction counts as the mean."""
    size = np.abs(true).max() or 1.0
    with np.errstate(over="ignore"):
        true, predicted = true / size, predicted / size
    predicted = np.where(np.isnan(predicted), true.mean(), predicted).clip(-1e3, 1e3)
    squared_error = np.mean((true - predicted) ** 2)
    return float(
        max(1 - squared_error / true.var(), -1.0) if true.var() > 1e-28 else squared_error < 1e-20
    )
