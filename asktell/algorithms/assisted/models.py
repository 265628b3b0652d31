"""Surrogate models of a problem's objectives, constraints and failures, used together."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.assisted.formula_model import FormulaModel
from asktell.algorithms.assisted.training_set import TrainingSet
from asktell.engine.context import Context
from asktell.engine.state import Solutions, best_of
from asktell.operators.distances import scaled, spans
from asktell.operators.sorting import ranks
from asktell.surrogates.gaussian_process import LEAST_NOISE
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.warping import Asinh, WarpedProcess

_MODELLED_CONSTRAINTS = 10  # with a model of their own, which bounds the cost of a step
_TUNED_AT_ONCE = 6  # models tuned in one step, for the same reason
_SAFETY_MARGIN = 0.5  # standard deviations by which a design must be predicted feasible
_SPREAD_SAMPLES = 6  # from which the standard deviation of a formula is estimated
_PREDICTED_AT_ONCE = 4_096  # rows, which bounds the memory of a covariance matrix
_WARPS = Asinh(1e3), Asinh(1.0), Asinh(0.1)  # from nearly linear to nearly logarithmic
_MIRRORED_SCALE = 0.1  # the share of the values' range over which the mirrored warp is linear
_FAILURE_NOISE = -2.0
"""The least log variance of the noise in the model of failures. To interpolate the step at the edge
of a failing region, its length scales would collapse, and it would predict one risk everywhere."""


def _fit(
    X: Floats, y: Floats, theta: Floats, mirrored: bool, warps: tuple[Asinh, ...] = _WARPS
) -> WarpedProcess:
    """Model `y`, which is 0 where accuracy matters most. Values far above the rest are capped.

    `mirrored` also tries a warp that is logarithmic towards low values. It suits a maximised
    ratio, such as a safety factor, whose best values lie far from the rest.
    """
    low, high = np.quantile(np.arcsinh(y), (0.25, 0.75), method="lower")
    cap = np.sinh(min(max(high + 3 * (high - low), high + 1, 2.0), 30))
    y = np.minimum(y, cap)
    if mirrored and np.ptp(y) > 1e-100:
        warps = (*warps, Asinh(_MIRRORED_SCALE * float(np.ptp(y)), y.max()))
    return WarpedProcess(X, y, theta, warps)


class Models:
    """Predicts the objectives, scaled by the known front's range, and the constraint violation."""

    def __init__(self, data: TrainingSet, context: Context, observed: Floats | None = None) -> None:
        """If `data` holds estimates, the objectives are still fitted to what was `observed`."""
        self.data, self._context, self._computed = data, context, context.computed
        self.genes = genes = context.genes
        known, thetas = data.known, data.thetas
        rows = np.hstack((known.U, known.F if observed is None else observed, data.G))
        rows = np.vstack((rows, data.outside.reshape(-1, rows.shape[1])))
        U, F, G = np.hsplit(rows, np.cumsum([known.U.shape[1], known.F.shape[1]]))
        X, front = encode(U, genes), best_of(known).F
        self._ideal = front.min(axis=0)
        # A front of one or two points gives a poor scale, so the range covers at least the best
        # tenth of the results, or with one objective the best half.
        share = 0.1 if front.shape[1] > 1 else 0.5
        upper = np.maximum(front.max(axis=0), np.quantile(known.F, share, axis=0, method="higher"))
        self._span = spans(self._ideal, upper, known.F)
        Z = self.scale(F)
        self._n_obj = Z.shape[1]
        self._several = several = self._n_obj > 1
        self._modelled = np.flatnonzero(~self._computed[: self._n_obj]).tolist()
        self._outputs = {m: _fit(X, Z[:, m], thetas[m], several) for m in self._modelled}
        # A minimum that several designs share is taken as a lower bound on predictions.
        self._floor = np.where((Z.min(axis=0) == Z).sum(axis=0) > 2, Z.min(axis=0), -np.inf)
        self._floor[self._computed[: self._n_obj]] = -np.inf
        self._limits: dict[int, tuple[float, float]] = {}
        self._model_constraints(X, G, context.limits)
        if len(data.failed):
            both = np.vstack((X, encode(data.failed, genes)))
            label = (np.arange(len(both)) >= len(X)).astype(float)
            risk = self._outputs[len(thetas) - 1] = _fit(both, label, thetas[-1], False, _WARPS[:1])
            # If failures are random, no region is safer than the median, so allow for that rate.
            allowed = max(0.4, float(np.median(risk.predict(X))) + 0.25)
            self._limits[len(thetas) - 1] = -np.inf, allowed

    def _model_constraints(self, X: Floats, G: Floats, limits: Floats) -> None:
        """Model the most often violated constraints singly, and the maximum of the rest."""
        low, high = limits[0], limits[1]
        thetas = self.data.thetas
        centre = np.where(np.isfinite(high), high, low)
        size = np.quantile(np.abs(G - centre), 0.5, axis=0, method="lower")
        size = np.where(size > 1e-200, size, np.maximum(np.abs(G - centre).max(axis=0), 1e-200))
        Y, low, high = (scaled(values, centre, size) for values in (G, low, high))
        excess, self._constraint_units = np.maximum(low - Y, Y - high), size
        counts = (excess > 0).sum(axis=0) * ~self._computed[self._n_obj :]
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        for column in order[:_MODELLED_CONSTRAINTS].tolist():
            row = self._n_obj + column
            self._outputs[row] = _fit(X, Y[:, column], thetas[row], self._several)
            self._limits[row] = low[column], high[column]
        if len(rest := order[_MODELLED_CONSTRAINTS:]):
            self._outputs[len(thetas) - 2] = _fit(
                X, excess[:, rest].max(axis=1), thetas[-2], self._several
            )
            self._limits[len(thetas) - 2] = -np.inf, 0.0

    def scale(self, F: Floats) -> Floats:
        return scaled(F, self._ideal, self._span)

    def predict(self, U: Floats) -> Solutions:
        if len(U) > _PREDICTED_AT_ONCE:
            return self.predict(U[: len(U) // 2]) + self.predict(U[len(U) // 2 :])
        X, (F, violation) = encode(U, self.genes), self._from_formulas(U)
        for m in self._modelled:
            F[:, m] = self._outputs[m].predict(X)
        for row, (low, high) in self._limits.items():
            # The margin applies to a one-sided limit only: a band has no safe side. With several
            # objectives there is none, as infill designs are weighted by their feasibility.
            side = float(low < -1e11) - float(high > 1e11)
            has_margin = row < len(self.data.thetas) - 1 and not self._several
            margin = _SAFETY_MARGIN * side * has_margin
            value = self._outputs[row].predict(X, margin)
            violation += np.maximum(np.maximum(low - value, value - high), 0)
        ids: Ints = np.zeros(len(U), dtype=np.int64)
        return Solutions(ids, U, np.maximum(F, self._floor), violation, np.ones(len(U), dtype=bool))

    def _from_formulas(self, U: Floats) -> tuple[Floats, Floats]:
        """The objectives and the violation, as far as they follow from the variables."""
        if not self._computed.any():
            return np.empty((len(U), self._n_obj)), np.zeros(len(U))
        exact, (low, high) = self._context.compute(U), self._context.limits
        G = exact[:, self._n_obj :]
        faults = np.hstack(((low > G) | (high < G), np.isnan(exact[:, self._computed])))
        return np.nan_to_num(self.scale(exact[:, : self._n_obj])), faults.sum(axis=1, dtype=float)

    def predict_near(self, U: Floats, rng: Rng) -> Solutions:
        """The predictions for the legal designs that `U` would become."""
        return self.predict(self._context.nearest_legal(U, rng))

    def samples(self, predicted: Solutions, normal: Floats) -> Floats:
        """Posterior samples of the objectives, with shape (samples, designs, objectives)."""
        X, F = encode(predicted.U, self.genes), np.tile(predicted.F, (len(normal), 1, 1))
        for m in self._modelled:
            F[:, :, m] = self._outputs[m].samples(X, normal[:, m, None])
        return np.maximum(F, self._floor)

    def feasibility(self, predicted: Solutions) -> Floats:
        """Each design's probability of being feasible, divided by the largest."""
        X = encode(predicted.U, self.genes)
        total = -1e6 * self._from_formulas(predicted.U)[1]
        for row, limits in self._limits.items():
            total += self._outputs[row].log_probability(X, *limits)
        return np.asarray(np.exp(total - total.max()))

    def posterior(self, U: Floats) -> tuple[Floats, Floats, float]:
        """For a single objective, warped: the means, their covariance, and the best so far."""
        known = self.data.known
        U = np.vstack((known.U[np.lexsort((known.F[:, 0], known.violation))[:1]], U))
        if self._modelled:
            mean, covariance = self._outputs[0].process.posterior(encode(U, self.genes))
        else:
            mean, covariance = self.predict(U).F[:, 0], np.zeros((len(U), len(U)))
        best = mean[0] if known.violation.min() == 0 else mean.max()
        return mean[1:], covariance[1:, 1:], float(best)

    def error(self) -> float:
        """The median leave-one-out error in the scaled objectives, over the better results."""
        return float(np.median(np.linalg.norm(self._errors(self._modelled), axis=1)))

    @cached_property
    def _better(self) -> Ints:
        rank = ranks(self.data.known.F, self.data.known.violation)
        return np.flatnonzero(rank <= np.median(rank))

    def _errors(self, rows: list[int]) -> Floats:
        """The leave-one-out errors of the better results, with a column for each of some models."""
        columns = [self._outputs[row].leave_one_out_errors()[self._better] for row in rows]
        return np.array(columns).reshape(-1, len(self._better)).T

    def tuned(self, turn: int, evaluations: int) -> Floats:
        """Better hyperparameters. With many models, each `turn` tunes the next few."""
        thetas, rows = self.data.thetas.copy(), list(self._outputs)
        for place in range(min(len(rows), _TUNED_AT_ONCE)):
            row = rows[(turn * _TUNED_AT_ONCE + place) % len(rows)]
            is_risk = row == len(thetas) - 1
            thetas[row] = self._outputs[row].tuned(
                evaluations,
                restart=turn % 4 == 3,
                least_noise=_FAILURE_NOISE if is_risk else LEAST_NOISE,
                pooled=self._several and not is_risk,
            )
        return thetas


class FormulaModels(Models):
    """Predicts each objective and constraint through its formula, where that is more accurate.

    A formula is often less smooth than the results in it, but not always: a curve with a moving
    peak is harder to model than the peak's height. Leave-one-out errors decide.
    """

    def __init__(
        self,
        data: TrainingSet,
        context: Context,
        observed: Floats,
        rng: Rng,
        R: Floats | None = None,
    ) -> None:
        super().__init__(data, context, observed)
        n_inputs = encode(data.known.U[:0], self.genes).shape[1]
        warps = data.thetas[list(self._outputs) or [0], :n_inputs].mean(axis=0)
        self._model = FormulaModel(data.known, warps, context, rng, R)
        units = np.concatenate((self._span, self._constraint_units))
        errors = np.nan_to_num(self._model.errors[self._better] / units, nan=1e6, posinf=1e6)
        chosen = ~self._computed
        for row in np.flatnonzero(chosen).tolist():
            if row in self._outputs:
                direct = self._errors([row])
                chosen[row] = np.sqrt(errors[:, row]).mean() <= np.sqrt(direct).mean()
        self._objectives = np.flatnonzero(chosen[: self._n_obj])
        self._constraints = np.flatnonzero(chosen[self._n_obj :])
        self._formula_errors = errors[:, self._objectives]
        self._modelled = [row for row in self._modelled if not chosen[row]]
        self._floor[self._objectives] = -np.inf
        for row in [*(self._n_obj + self._constraints).tolist(), len(data.thetas) - 2]:
            self._limits.pop(row, None)

    def predict(self, U: Floats) -> Solutions:
        predicted = super().predict(U)
        if not len(U) or not len(self._objectives) + len(self._constraints):
            return predicted
        values, F = self._model.predict(U), predicted.F
        F[:, self._objectives] = self.scale(values[:, : self._n_obj])[:, self._objectives]
        violation = predicted.violation + np.isnan(F).any(axis=1)
        if len(self._constraints):
            margins, deviations = self._margins(U, values)
            one_sided = np.isinf(margins).any(axis=0)
            excess = _SAFETY_MARGIN * deviations * one_sided - margins.min(axis=0)
            violation += np.maximum(excess, 0).sum(axis=1)
        return replace(predicted, F=np.nan_to_num(F, nan=1e6), violation=violation)

    def _margins(self, U: Floats, values: Floats) -> tuple[Floats, Floats]:
        """How far the constraints lie inside their low and high limits, and their deviations."""
        columns, units = self._n_obj + self._constraints, self._constraint_units[self._constraints]
        G, (low, high) = values[:, columns], self._context.limits[:, self._constraints]
        changes = np.nan_to_num(self._model.samples(U, _SPREAD_SAMPLES)[:, :, columns] - G) / units
        margins = np.array([G - low, high - G]) / units
        return np.where(np.isnan(margins), -1.0, margins), np.sqrt((changes**2).mean(axis=0))

    def samples(self, predicted: Solutions, normal: Floats) -> Floats:
        F = super().samples(predicted, normal)
        if len(self._objectives):
            drawn = self.scale(self._model.samples(predicted.U, len(normal))[:, :, : self._n_obj])
            F[:, :, self._objectives] = np.nan_to_num(drawn, nan=1e6)[:, :, self._objectives]
        return F

    def feasibility(self, predicted: Solutions) -> Floats:
        from scipy.special import log_ndtr

        total = np.log(np.maximum(super().feasibility(predicted), 1e-300))
        if len(self._constraints):
            margins, deviations = self._margins(predicted.U, self._model.predict(predicted.U))
            total += log_ndtr(margins / np.maximum(deviations, 1e-12)).sum(axis=(0, 2))
        return np.asarray(np.exp(total - total.max()))

    def posterior(self, U: Floats) -> tuple[Floats, Floats, float]:
        """The formula gives the means and deviations, and the direct model the correlations."""
        if not len(self._objectives):
            return super().posterior(U)
        known, predicted = self.data.known, self.predict(U)
        mean = predicted.F[:, 0]
        drawn = self.samples(predicted, np.zeros((2 * _SPREAD_SAMPLES, 1)))[:, :, 0]
        covariance = self._outputs[0].process.posterior(encode(U, self.genes))[1]
        factors = drawn.std(axis=0) / np.sqrt(np.maximum(covariance.diagonal(), 1e-12))
        best = self.scale(known.F[known.violation == 0]).min(initial=mean.max())
        return mean, covariance * np.outer(factors, factors), float(best)

    def error(self) -> float:
        errors = np.hstack((self._errors(self._modelled), self._formula_errors))
        return float(np.median(np.linalg.norm(errors, axis=1)))
