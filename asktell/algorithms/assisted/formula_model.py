"""Predicting objectives and constraints by applying their formulas to models of the results.

See Astudillo and Frazier (2019), "Bayesian optimization of composite functions".
"""

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.assisted.responses import Responses
from asktell.engine.context import Context
from asktell.engine.state import Solutions
from asktell.operators.sorting import ranks
from asktell.surrogates.gaussian_process import warp_inputs
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.shared_kernel import SharedProcess, default_theta, tune

_KERNELS = 12  # more numbers and curves than this share kernels, which bounds the cost of a fit
_TUNING = 30  # evaluations of each kernel's likelihood
_TUNING_ROWS = 100
_FIRST_NOISE = -10.0  # the log of the noise's variance at which tuning starts
_WIDE_RANGE = 3.0  # positive results that vary by this factor are also tried as logarithms
_NEGLIGIBLE = 1e-5  # as a share of the greatest singular value of some curves
_MAX_LOG = 140.0  # of a prediction, which keeps its square finite
_VALUES_AT_ONCE = 1_000_000  # predicted results in memory


def _principal_axes(Y: Floats) -> Floats:
    """Orthonormal rows that span those of `Y`, to a tolerance. Smooth curves need few."""
    _, sizes, axes = np.linalg.svd(Y, full_matrices=False)
    return np.asarray(axes[: max(np.sum(sizes > _NEGLIGIBLE * sizes[0]), 1)])


class _Group:
    """One kernel's model of some columns of the results, or of their logarithms."""

    def __init__(
        self, X: Floats, R: Floats, responses: Responses, columns: Ints, *, log: bool
    ) -> None:
        self._log, is_run = log, columns[-1] - columns[0] < len(columns)
        self.place = slice(columns[0], columns[-1] + 1) if is_run else columns
        """The columns, if possible as a slice, which is several times faster."""
        Y = np.log(np.maximum(R, 1e-300)) if log else R
        self._offset, units = Y.mean(axis=0)[columns], responses.units(Y)[columns]
        Y = (Y[:, columns] - self._offset) / units
        axes = _principal_axes(Y)
        Y, self._basis = Y @ axes.T, axes * units
        theta = default_theta(X.shape[1])
        theta[-1] = _FIRST_NOISE
        rows = np.linspace(0, len(X) - 1, min(len(X), _TUNING_ROWS)).astype(int)
        self._process = SharedProcess(X, Y, tune(X[rows], Y[rows], theta, _TUNING))
        self.left_out = self._restore(Y - self._process.leave_one_out_errors())
        """Each known row as predicted from the others."""

    def _restore(self, Y: Floats) -> Floats:
        Y = (Y.reshape(-1, Y.shape[-1]) @ self._basis).reshape(*Y.shape[:-1], -1)
        Y += self._offset
        return np.asarray(np.exp(np.minimum(Y, _MAX_LOG)) if self._log else Y)

    def predict(self, X: Floats, normal: Floats | None) -> Floats:
        Y = self._process.predict(X)[None]
        if normal is not None:
            Y = Y + self._process.deviations(X)[:, None] * self._process.errors(normal)[:, None]
        return self._restore(Y)


class FormulaModel:
    """Predicts rows of the minimised objectives and then the constraints."""

    def __init__(
        self, known: Solutions, warps: Floats, context: Context, rng: Rng, R: Floats | None = None
    ) -> None:
        """`warps` are those of the inputs. `R` replaces the stored responses of `known`."""
        self._warps = warps
        self._responses = responses = Responses(context)
        self._genes, R = context.genes, responses.of(known) if R is None else R
        X, rank = self._inputs(known.U), ranks(known.F, known.violation)
        self._groups: list[_Group] = []
        self._width, self._count, self._rng = R.shape[1], len(known), rng
        good, left_out = rank <= np.median(rank), R.copy()
        for columns in responses.groups(_KERNELS):
            own = R[:, columns]
            is_wide = own.min() > 0 and (own.max(axis=0) > _WIDE_RANGE * own.min(axis=0)).any()
            logs = (False, True) if is_wide else (False,)
            fits = [_Group(X, R, responses, columns, log=log) for log in logs]
            errors = [np.linalg.norm((fit.left_out - own)[good], axis=1).mean() for fit in fits]
            self._groups.append(best := fits[int(np.argmin(errors))])
            left_out[:, columns] = best.left_out
        self.errors = np.abs(responses.apply(known.U, left_out) - responses.apply(known.U, R))
        """The absolute leave-one-out errors of the known rows. NaN where a formula has no value."""

    def _inputs(self, U: Floats) -> Floats:
        return warp_inputs(encode(U, self._genes), self._warps)[0] - 0.5

    def predict(self, U: Floats) -> Floats:
        return np.asarray(self._apply(U, None)[0])

    def samples(self, U: Floats, count: int) -> Floats:
        """Samples of each design's marginal posterior, with shape (count, designs, values)."""
        normal = self._rng.standard_normal((len(self._groups), (count + 1) // 2, self._count))
        return self._apply(U, np.concatenate((normal, -normal), axis=1)[:, :count])

    def _apply(self, U: Floats, normal: Floats | None) -> Floats:
        count = 1 if normal is None else normal.shape[1]
        if len(U) > 1 and count * len(U) * self._width > _VALUES_AT_ONCE:
            return np.hstack([self._apply(part, normal) for part in np.array_split(U, 2)])
        X, R = self._inputs(U), np.empty((count, len(U), self._width))
        for place, group in enumerate(self._groups):
            predicted = group.predict(X, None if normal is None else normal[place])
            R[:, :, group.place] = predicted
        values = self._responses.apply(np.tile(U, (count, 1)), R.reshape(-1, self._width))
        return values.reshape(count, len(U), values.shape[1])
