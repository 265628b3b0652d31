"""Preparing data for a model: encoding the variables, and finding penalty values."""

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.operators.variation import Genes

_ONE_HOT_LEVELS = 12  # a choice with more labels gets 8 inputs, so that it does not swamp the rest
_PENALTY_RATIO = 1e4  # a penalty lies this many times the range of the other values above them
_MIN_REMAINING = 4  # no row counts as a penalty if fewer than this would remain


def encode(U: Floats, genes: Genes) -> Floats:
    """The models' inputs, centred on 0. A choice becomes several, so its labels have no order."""
    columns = [U[:, ~genes.unordered] - 0.5]
    for column in np.flatnonzero(genes.unordered):
        levels = int(genes.levels[column])
        label = np.minimum(U[:, column : column + 1] * levels, levels - 1).astype(int)
        if levels <= _ONE_HOT_LEVELS:
            columns.append(0.5 * (label == np.arange(levels)) - 0.25)
        else:
            columns.append(0.25 * np.sin((label + 1) ** 2 * np.sqrt(np.arange(2.1, 10))))
    return np.hstack(columns)


def penalties(F: Floats) -> Bools:
    """Which rows share one value far above all others, as simulators often report a failure.

    A single such value may be a true result, in a quantity that spans orders of magnitude.
    """
    low, top = F.min(axis=0), F.max(axis=0)
    margin = (top - low) / _PENALTY_RATIO
    is_top = top - margin <= F
    other_range = np.where(is_top, low, F).max(axis=0) - low
    is_penalty = (is_top.sum(axis=0) > 1) & (other_range > 0) & (other_range < margin)
    rows: Bools = (is_top & is_penalty).any(axis=1)
    return rows & (np.count_nonzero(~rows) >= _MIN_REMAINING)
