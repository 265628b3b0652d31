"""Cheap models of a simulator's objectives, constraints and failures."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.algorithms.adaptation import best_of
from asktell.core.criteria import Criteria
from asktell.core.state import Solutions
from asktell.operators.distances import scaled, spans
from asktell.operators.gaussian_process import Process, default_theta, tune
from asktell.operators.sorting import ranks
from asktell.operators.variation import Genes

_BENDS = (1e3, 1.0, 0.1)
"""The widths of the straight part of asinh that are tried, from no bend to nearly a logarithm."""
_ONE_HOT_LEVELS = 12
_MODELLED_CONSTRAINTS = 10
_TUNED_AT_ONCE, _TUNING_ROWS = 6, 200
_CAUTION = 0.5
"""A design counts as feasible if it is so by this many standard deviations."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the models are fitted to. Its size is bounded."""

    known: Solutions
    G: Annotated[Floats, "rows", "n_con"]
    failed: Annotated[Floats, "failures", "n_free"]
    thetas: Annotated[Floats, "outputs", "parameters"]
    """For each objective and constraint, for the rest of the constraints, and for failure."""


def inputs(U: Floats, genes: Genes) -> Floats:
    """The models' inputs. A choice becomes several, so that its labels have no order."""
    columns = [U[:, ~genes.unordered] - 0.5]
    for column in np.flatnonzero(genes.unordered):
        levels = int(genes.levels[column])
        label = np.minimum(U[:, column : column + 1] * levels, levels - 1).astype(int)
        if levels <= _ONE_HOT_LEVELS:
            columns.append(0.5 * (label == np.arange(levels)) - 0.25)
        else:
            columns.append(0.25 * np.sin((label + 1) ** 2 * np.sqrt(np.arange(2.1, 10))))
    return np.hstack(columns)


def no_evidence(nobody: Solutions, n_con: int, genes: Genes) -> Evidence:
    theta = default_theta(inputs(nobody.U, genes).shape[1])
    thetas = np.tile(theta, (nobody.F.shape[1] + n_con + 2, 1))
    return Evidence(nobody, np.empty((0, n_con)), nobody.U, thetas)


class Output:
    """One quantity, modelled after the bend that makes its values the most probable.

    The bend, asinh(y / width), lets values span orders of magnitude. `y` is 0 where it matters
    most. Values far above all others, such as penalties, are capped.
    """

    def __init__(self, X: Floats, y: Floats, theta: Floats, bends: tuple[float, ...] = _BENDS):
        self._X, self._theta, self._process = X, theta, Process(X, theta)
        logs = np.arcsinh(y)
        low, high = np.quantile(logs, (0.25, 0.75), method="lower")
        y = np.minimum(y, np.sinh(min(max(high + 3 * (high - low), high + 1, 2.0), 30)))

        def improbability(width: float) -> float:
            stretch = np.log(np.hypot(y, width)).sum()
            return self._process.misfit(np.arcsinh(y / width)) + float(stretch)

        self._width = min(bends, key=improbability)
        self._bent = np.arcsinh(y / self._width)
        self._process.condition(self._bent)

    def predict(self, X: Floats, deviations: float = 0.0) -> Floats:
        return np.asarray(self._width * np.sinh(self._process.predict(X, deviations).clip(-25, 25)))

    def misses(self) -> Floats:
        """By how much each value is missed when it is predicted from all the others."""
        guesses = (self._bent - self._process.errors()).clip(-25, 25)
        return np.asarray(self._width * np.abs(np.sinh(guesses) - np.sinh(self._bent)))

    def tuned(self, evaluations: int, doubt_noise: bool) -> Floats:
        rows = np.linspace(0, len(self._X) - 1, min(len(self._X), _TUNING_ROWS)).astype(int)
        return tune(self._X[rows], self._bent[rows], self._theta, evaluations, doubt_noise)


class Models:
    """Predicts objectives, scaled by the known front's range, and a violation."""

    def __init__(self, evidence: Evidence, genes: Genes, criteria: Criteria) -> None:
        self._evidence, self._genes = evidence, genes
        known, thetas = evidence.known, evidence.thetas
        X, front = inputs(known.U, genes), best_of(known).F
        self._ideal = front.min(axis=0)
        # A front of a point or two says little about the scale, so a tenth of the data has a say.
        reach = np.maximum(front.max(axis=0), np.quantile(known.F, 0.1, axis=0, method="higher"))
        self._span = spans(self._ideal, reach, known.F)
        Z = self.scale(known.F)
        self._n_obj = Z.shape[1]
        self._outputs = {m: Output(X, Z[:, m], thetas[m]) for m in range(self._n_obj)}
        # A least value that many designs share is a floor, below which a model only overshoots.
        self._floor = np.where((Z.min(axis=0) == Z).sum(axis=0) > 2, Z.min(axis=0), -np.inf)
        self._limits: dict[int, tuple[float, float]] = {}
        self._model_constraints(X, criteria)
        if len(evidence.failed):
            both = np.vstack((X, inputs(evidence.failed, genes)))
            label = (np.arange(len(both)) >= len(X)).astype(float)
            risk = self._outputs[len(thetas) - 1] = Output(both, label, thetas[-1], _BENDS[:1])
            # Where failures strike at random, no place is safer than the usual rate.
            self._limits[len(thetas) - 1] = (
                -np.inf,
                max(0.4, float(np.median(risk.predict(X))) + 0.25),
            )

    def _model_constraints(self, X: Floats, criteria: Criteria) -> None:
        """The most often violated have a model each, and the rest one for their maximum."""
        low, high = criteria.limits[0], criteria.limits[1]
        G, thetas = self._evidence.G, self._evidence.thetas
        centre = np.where(np.isfinite(high), high, low)
        size = np.quantile(np.abs(G - centre), 0.5, axis=0, method="lower")
        size = np.where(size > 1e-200, size, np.maximum(np.abs(G - centre).max(axis=0), 1e-200))
        Y, low, high = (scaled(values, centre, size) for values in (G, low, high))
        excess = np.maximum(low - Y, Y - high)
        counts = (excess > 0).sum(axis=0)
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        for column in order[:_MODELLED_CONSTRAINTS].tolist():
            row = self._n_obj + column
            self._outputs[row] = Output(X, Y[:, column], thetas[row])
            self._limits[row] = low[column], high[column]
        if len(rest := order[_MODELLED_CONSTRAINTS:]):
            self._outputs[len(thetas) - 2] = Output(X, excess[:, rest].max(axis=1), thetas[-2])
            self._limits[len(thetas) - 2] = -np.inf, 0.0

    def scale(self, F: Floats) -> Floats:
        return scaled(F, self._ideal, self._span)

    def predict(self, U: Floats) -> Solutions:
        if len(U) > 4_096:
            return self.predict(U[: len(U) // 2]) + self.predict(U[len(U) // 2 :])
        X, violation = inputs(U, self._genes), np.zeros(len(U))
        F = np.column_stack([self._outputs[m].predict(X) for m in range(self._n_obj)])
        for row, (low, high) in self._limits.items():
            # Caution pushes away from a one-sided limit; within a band there is no safe side.
            side = float(low < -1e11) - float(high > 1e11)
            caution = _CAUTION * side if row < len(self._evidence.thetas) - 1 else 0.0
            value = self._outputs[row].predict(X, caution)
            violation += np.maximum(np.maximum(low - value, value - high), 0)
        ids: Ints = np.zeros(len(U), dtype=np.int64)
        return Solutions(ids, U, np.maximum(F, self._floor), violation, np.ones(len(U), dtype=bool))

    def error(self) -> float:
        """The typical miss in the scaled objectives, on the better half of the results."""
        known = self._evidence.known
        rank = ranks(known.F, known.violation)
        misses = np.column_stack([self._outputs[m].misses() for m in range(self._n_obj)])
        return float(np.median(np.linalg.norm(misses[rank <= np.median(rank)], axis=1)))

    def tuned(self, turn: int, evaluations: int) -> Floats:
        """Better parameters. With many outputs, each turn tunes the next few."""
        thetas, rows = self._evidence.thetas.copy(), list(self._outputs)
        for place in range(min(len(rows), _TUNED_AT_ONCE)):
            row = rows[(turn * _TUNED_AT_ONCE + place) % len(rows)]
            thetas[row] = self._outputs[row].tuned(evaluations, turn % 4 == 3)
        return thetas
