"""A local model of a lone objective and its constraints, fitted to the results near one design."""

from typing import NamedTuple

import numpy as np

from asktell._arrays import Floats
from asktell.algorithms.assisted.responses import Responses
from asktell.engine.state import Solutions
from asktell.operators.variation import Genes
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.shared_kernel import SharedProcess, compress, tune

KERNELS = 8  # the residuals have the first, and the other results share the rest
_RESULTS_PER_INPUT = 6  # in a model
_RESULTS_RANGE = 20, 120  # the limits of that number
_FAR = 100.0  # radii beyond which a result is only used if there are too few others
_RESIDUAL_OUTLIER = 30.0  # residuals this many times the size of those nearby would swamp them
_RESULT_OUTLIER = 1e6  # a result this many times its usual size is taken for a penalty value
_DIFFERENCE = 1e-6  # the step of finite differences through formulas, in the unit box


def nearest_results(known: Solutions, centre: Solutions, radius: float, genes: Genes) -> Solutions:
    """The centre, then the results that a local model is fitted to, from the nearest on."""
    others = known[known.ids != centre.ids[0]]
    is_alike = (others.U == centre.U)[:, genes.unordered].all(axis=1)
    if is_alike.sum() >= np.sum(~genes.unordered):  # then other labels would only blur the model
        others = others[is_alike]
    X = encode(others.U, genes) - encode(centre.U, genes)
    distances, n_inputs = np.linalg.norm(X, axis=1), X.shape[1]
    most = np.clip(_RESULTS_PER_INPUT * n_inputs, *_RESULTS_RANGE)
    count = max(min(np.sum(distances < _FAR * radius), most), 2 * n_inputs + 1)
    return centre + others[np.argsort(distances, kind="stable")[:count]]


class _Fit(NamedTuple):
    """A process of the changes from the values at the centre."""

    process: SharedProcess
    offset: Floats

    def predict(self, X: Floats) -> Floats:
        return self.process.predict(X) + self.offset


class LocalModel:
    """Predicts rows of values: the objective, then the constraints.

    For least squares the objective is the plain sum of the squared residuals.
    """

    def __init__(self, near: Solutions, responses: Responses, thetas: Floats, tuning: int) -> None:
        """`near` starts with the centre. Each kernel's likelihood gets `tuning` evaluations."""
        self._responses, self._genes, self._tuning = responses, responses.context.genes, tuning
        self.centre, self.thetas = near.U[0], thetas.copy()
        self._ordered = np.flatnonzero(~self._genes.unordered)
        self._origin = encode(near.U[:1], self._genes)
        X = encode(near.U, self._genes) - self._origin
        self._spread = float(np.linalg.norm(X, axis=1).max()) or 1.0
        X /= self._spread

        self._residuals = None
        if responses.is_least_squares:
            Y = compress(responses.residuals(near))
            self._residuals = self._fit(X, Y, 0, X.shape[1] + 1, _RESIDUAL_OUTLIER)
        R = responses.of(near) if responses.needs_results else np.empty((len(near), 0))
        self._units = responses.units(R) if R.size else np.empty(0)
        self._groups = [
            (columns, self._fit(X, (R / self._units)[:, columns], kernel, len(X), _RESULT_OUTLIER))
            for kernel, columns in enumerate(responses.groups(KERNELS - 1) if R.size else [], 1)
        ]

    def _fit(self, X: Floats, Y: Floats, kernel: int, nearest: int, outlier: float) -> _Fit:
        """Fit the rows that are at most `outlier` times as large as the `nearest` ones."""
        sizes = np.linalg.norm(Y, axis=1)
        kept = sizes <= outlier * (max(sizes[0], np.median(sizes[:nearest])) or np.inf)
        X, changes = X[kept], Y[kept] - Y[0]
        if self._tuning and len(X) > X.shape[1] + 1:
            self.thetas[kernel] = tune(X, changes, self.thetas[kernel], self._tuning)
        return _Fit(SharedProcess(X, changes, self.thetas[kernel]), Y[0])

    def _inputs(self, U: Floats) -> Floats:
        return (encode(U, self._genes) - self._origin) / self._spread

    def _results(self, X: Floats) -> Floats:
        R = np.empty((len(X), len(self._units)))
        for columns, fit in self._groups:
            R[:, columns] = fit.predict(X)
        return R * self._units

    def predict(self, U: Floats) -> Floats:
        X = self._inputs(U)
        values = self._responses.apply(U, self._results(X), every=False)
        if self._residuals:
            values[:, 0] = (self._residuals.predict(X) ** 2).sum(axis=1)
        return values

    def constraint_errors(self, u: Floats) -> Floats:
        """About the standard deviation of each constraint's prediction at one design."""
        X = self._inputs(u[None])
        R = np.tile(self._results(X), (len(self._groups) + 1, 1))
        for row, (columns, (process, _)) in enumerate(self._groups, 1):
            R[row, columns] += process.deviations(X) * process.amplitudes * self._units[columns]
        G = self._responses.apply(np.tile(u, (len(R), 1)), R, every=False)[:, 1:]
        return np.asarray(np.nan_to_num(np.linalg.norm(G[1:] - G[0], axis=0)))

    def _linearize(self, fit: _Fit, x: Floats) -> Floats:
        rows = fit.process.linearize(x)[: 1 + len(self._ordered)]
        rows[0] += fit.offset
        rows[1:] /= self._spread
        return rows

    def residual_slopes(self, u: Floats) -> Floats | None:
        """For least squares, the residuals' derivatives by each ordered variable."""
        if not self._residuals:
            return None
        return self._linearize(self._residuals, self._inputs(u[None])[0])[1:]

    def linearize(self, u: Floats) -> tuple[Floats, Floats]:
        """The values at one design, and their derivatives by each ordered variable."""
        x, count = self._inputs(u[None])[0], len(self._ordered)
        values, slopes = np.zeros(1), np.zeros((count, 1))
        if not self._residuals or self._responses.n_values > 1:
            R = np.empty((count + 1, len(self._units)))
            for columns, fit in self._groups:
                R[:, columns] = self._linearize(fit, x)
            # Differences of the model itself would drown in rounding, so only formulas get them.
            steps = np.where(u[self._ordered] < 0.5, _DIFFERENCE, -_DIFFERENCE)[:, None]
            R[1:] = R[0] + steps * R[1:]
            U = np.tile(u, (count + 1, 1))
            U[1 + np.arange(count), self._ordered] += steps[:, 0]
            moved = self._responses.apply(U, R * self._units, every=False)
            values, slopes = moved[0], np.nan_to_num((moved[1:] - moved[0]) / steps)
        if self._residuals:
            rows = self._linearize(self._residuals, x)
            values[0], slopes[:, 0] = rows[0] @ rows[0], 2 * rows[1:] @ rows[0]
        return values, slopes
