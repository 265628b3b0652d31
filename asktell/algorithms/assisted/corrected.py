"""Coarse results, corrected to estimate those of the last fidelity, and how far they are useful."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.algorithms.assisted.responses import Responses
from asktell.engine.levels import Level
from asktell.operators.sorting import ranks
from asktell.surrogates.correction import Correction, tuned_process
from asktell.surrogates.preprocessing import encode, penalties

LEAST_PAIRS = 4  # designs with results at two fidelities, before a correction is fitted
_KERNELS = 12  # more numbers and curves than this share a correction, which bounds its cost
_MOST_PAIRS = 100  # the latest ones are used, for the same reason
_MOST_CORRECTED = 300
_SAMPLES = 16
_WIDE_RANGE = 3.0  # positive results that vary by this factor are also tried as logarithms


@dataclass(frozen=True, eq=False)
class Estimates:
    """Designs with their responses at the last fidelity, as simulated or as estimated."""

    ids: Ints
    U: Floats
    R: Floats

    def __add__(self, other: "Estimates") -> "Estimates":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Estimates(*map(np.concatenate, pairs))


class CorrectedLevel:
    """The designs that have results at one coarse level and are not among the `finer` ones."""

    def __init__(self, level: Level, finer: Estimates, responses: Responses, rng: Rng) -> None:
        self._responses, genes = responses, responses.context.genes
        C = responses.of_level(level)
        is_sound = ~penalties(level.values[:, : responses.n_obj]) if len(C) else np.empty(0, bool)
        _, own, other = np.intersect1d(level.ids, finer.ids, return_indices=True)
        own, other = (rows[is_sound[own]][-_MOST_PAIRS:] for rows in (own, other))
        rest = np.flatnonzero(is_sound & ~np.isin(level.ids, finer.ids))[-_MOST_CORRECTED:]
        self.pairs = len(own)
        self.is_promotable: Bools = level.is_promotable[rest]
        self.error_ratio = 0.0
        """The leave-one-out error with the coarse results over that without them, as the mean over
        the objectives and constraints. It is 0 while there are too few pairs."""
        R = np.tile(C[rest], (1 + _SAMPLES, 1, 1))
        if self.pairs >= LEAST_PAIRS and C.shape[1]:
            X, X_finer = (encode(U, genes) - 0.5 for U in (level.U, finer.U))
            # The model without coarse results also learns from the designs that have none.
            unpaired = np.setdiff1d(range(len(finer.ids)), other)[-_MOST_PAIRS:]
            rows, true = np.concatenate((other, unpaired)), finer.R[other]
            is_good = _better(level, responses)
            with_coarse, without = true.copy(), true.copy()
            for columns in responses.groups(_KERNELS):
                coarse, Y = C[:, columns], finer.R[rows][:, columns]
                model, log = _best_correction(X, coarse, own, true[:, columns], is_good)
                normal = rng.standard_normal((_SAMPLES // 2, self.pairs))
                normal = np.vstack((0 * normal[:1], normal, -normal))
                R[:, :, columns] = model.predict(X[rest], coarse[rest], normal)
                with_coarse[:, columns] = model.left_out
                # A fit to the pairs alone gains as much from overfitting as the correction does.
                others = (
                    _left_out(X_finer[rows[:count]], Y[:count], log=log)[: self.pairs]
                    for count in {self.pairs, len(rows)}
                )
                without[:, columns] = min(others, key=partial(_error, true[:, columns]))
            self.error_ratio = self._ratio(finer.U[other], true, with_coarse, without)
        self.estimates = Estimates(level.ids[rest], level.U[rest], R[0])
        values = np.array([responses.apply(level.U[rest], one) for one in R])
        self.values, self.samples = values[0], values[1:]
        """The estimated objectives and constraints, and posterior samples of them."""

    def _ratio(self, U: Floats, true: Floats, *predicted: Floats) -> float:
        values, *others = (self._responses.apply(U, R) for R in (true, *predicted))
        errors = [np.nan_to_num(np.abs(one - values), nan=1e60) for one in others]
        # The square root keeps a few designs with extreme results from deciding.
        ours, theirs = (np.sqrt(one).mean(axis=0) ** 2 for one in errors)
        is_uncertain = theirs > 1e-3 * values.std(axis=0) + 1e-300
        if not is_uncertain.any():
            return 1.0
        return float(np.minimum(ours[is_uncertain] / theirs[is_uncertain], 1.2).mean())


def _better(level: Level, responses: Responses) -> Bools:
    F, G = np.hsplit(level.values, [responses.n_obj])
    rank = ranks(F, responses.violation(G))
    return np.asarray(rank <= np.sort(rank)[min(max(len(rank) // 4, 5), len(rank) - 1)])


def _best_correction(
    X: Floats, C: Floats, paired: Ints, Y: Floats, is_good: Bools
) -> tuple[Correction, bool]:
    """The correction with the least leave-one-out error, and whether it takes logarithms."""
    fits = [(Correction(X[paired], C[paired], Y, good), False) for good in (None, C[is_good])]
    if min(C.min(), Y.min()) > 0 and (C.max(axis=0) > _WIDE_RANGE * C.min(axis=0)).any():
        fits.append((Correction(X[paired], C[paired], Y, log=True), True))
    return min(fits, key=lambda fit: _error(Y, fit[0].left_out))


def _error(Y: Floats, predicted: Floats) -> float:
    return float(np.sqrt(np.linalg.norm(predicted - Y, axis=1)).mean())


def _left_out(X: Floats, Y: Floats, *, log: bool) -> Floats:
    """Each row of `Y` as predicted from the others alone."""
    Z = np.log(np.maximum(Y, 1e-300)) if log else Y
    Z = Z - tuned_process(X, Z - Z.mean(axis=0)).leave_one_out_errors()
    return np.asarray(np.exp(np.minimum(Z, 140)) if log else Z)
