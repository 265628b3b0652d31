"""Choosing a batch from designs whose results are predicted."""

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.operators.distances import scaled, spans, to_unit_box
from asktell.operators.sorting import nondominated, tilted
from asktell.operators.spread import fill_up

_TARGETS, _CANDIDATES = 150, 400


def _shortfalls(Z: Floats, targets: Floats) -> Floats:
    """IGD+'s distance from each row of `Z` to each target."""
    total = np.zeros((len(Z), len(targets)))
    for column, target in zip(Z.T, targets.T, strict=True):
        total += np.maximum(column[:, None] - target, 0) ** 2
    return np.sqrt(total)


def _spread(Z: Floats, size: int) -> Ints:
    return fill_up(Z, np.unique(Z.argmin(axis=0)), size)


def greatest_gains(predicted: Floats, held: Floats, count: int) -> Ints:
    """Up to `count` rows, each in turn that which most lowers IGD+ against the predicted front.

    `held` is what is known or on its way. Rows that would add nothing to it are not chosen.
    """
    both = np.vstack((predicted, held))
    front = both[nondominated(both)]
    sound = front[nondominated(tilted(to_unit_box(front)))]
    ideal = sound.min(axis=0)
    span = spans(ideal, sound.max(axis=0), both)
    front, predicted, held = (scaled(F, ideal, span) for F in (sound, predicted, held))
    targets, rows = front[_spread(front, _TARGETS)], _spread(predicted, _CANDIDATES)
    offers = _shortfalls(predicted[rows], targets)
    missing = _shortfalls(held, targets).min(axis=0) if len(held) else offers.max(axis=0) + 1
    picks = []
    for _ in range(count):
        gains = np.maximum(missing - offers, 0).sum(axis=1)
        if gains.max() <= 1e-9:
            break
        picks.append(int(gains.argmax()))
        missing = np.minimum(missing, offers[picks[-1]])
    return rows[picks]
