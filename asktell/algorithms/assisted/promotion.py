"""Choosing the designs with coarse results that are worth a simulation at a finer fidelity."""

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.algorithms.assisted.infill import igd_plus_distances
from asktell.engine.state import Solutions
from asktell.operators.distances import scaled, spans, to_unit_box
from asktell.operators.sorting import alpha_objectives, nondominated, ranks
from asktell.operators.spread import ends_and_spread, farthest_points
from asktell.operators.variation import Genes
from asktell.surrogates.preprocessing import encode

_TARGETS = 40  # points of the estimated front against which IGD+ is measured
_TARGET_SHIFT = 0.1  # half of them are repeated this much better, in case the front can be beaten


def for_comparison(coarse: Solutions, taken: Floats, genes: Genes, count: int) -> Ints:
    """Positions of designs that show how two fidelities differ: the best, then distant ones.

    They are distant from each other and from the designs `taken`.
    """
    count, X = min(count, len(coarse)), encode(coarse.U, genes)
    best = np.flatnonzero(ranks(coarse.F, coarse.violation) == 0)
    best = best[ends_and_spread(to_unit_box(coarse.F[best]), 2)][: count // 2]
    rest = np.setdiff1d(range(len(coarse)), best)
    if count == len(best):
        return best
    others = np.vstack((encode(taken, genes), X[best]))
    far = farthest_points(X[rest], others if len(others) else X[:1], count - len(best))
    return np.concatenate((best, rest[far]))


def by_expected_gain(F: Floats, violation: Floats, attained: Floats, count: int) -> Ints:
    """Greedily choose the designs that are expected to lower IGD+ most.

    With one objective that is the expected improvement. Designs without a gain are not chosen,
    unless no feasible design is known.

    Args:
        F: Posterior samples of the objectives, with shape (samples, designs, objectives).
        violation: The violation in each sample of each design.
        attained: The objectives of the feasible designs that the finer fidelity has.
        count: The most designs to choose.
    """
    is_feasible = (violation == 0) & np.isfinite(F).all(axis=2)
    if not is_feasible.any():
        return np.argsort(violation.mean(axis=0))[: 0 if len(attained) else count]
    F, chance = np.nan_to_num(F, nan=1e60), is_feasible.mean(axis=0)
    both = np.vstack((np.median(F, axis=0)[chance >= min(0.5, chance.max())], attained))
    front = both[nondominated(both)]
    front = front[nondominated(alpha_objectives(to_unit_box(front)))]
    ideal = front.min(axis=0)
    span = spans(ideal, front.max(axis=0), both)
    front, Z, attained = (scaled(values, ideal, span) for values in (front, F, attained))
    if F.shape[2] == 1:
        distances, current = Z, attained.min(initial=Z[is_feasible].max() + 1)
    else:
        targets = front[ends_and_spread(front, _TARGETS)]
        targets = np.vstack((targets, targets[: _TARGETS // 2] - _TARGET_SHIFT))
        distances = igd_plus_distances(Z.reshape(-1, Z.shape[2]), targets).reshape(*Z.shape[:2], -1)
        current = igd_plus_distances(attained, targets).min(axis=0, initial=10)
    distances = np.where(is_feasible[:, :, None], distances, np.inf)
    remaining, picks = np.zeros_like(distances[:, :1]) + current, []
    for _ in range(count):
        gains = np.maximum(remaining - distances, 0).sum(axis=(0, 2))
        if not gains.max() > 0:
            break
        picks.append(pick := int(gains.argmax()))
        remaining = np.minimum(remaining, distances[:, pick : pick + 1])
    return np.array(picks, dtype=np.int64)
