"""Scoring a front by a fixed number of its designs."""

import moocore
import numpy as np


def best_subset_score(F, front, count):
    """The IGD+ of the best `count` designs, as found by greedy choice and then exchanges."""
    F = F[moocore.is_nondominated(F)]
    distances = np.linalg.norm(np.maximum(F[:, None] - front, 0), axis=2)
    chosen = []
    for turn in range(4 * count):
        chosen = chosen[1:] if turn >= count else chosen
        rest = distances[chosen].min(axis=0, initial=np.inf)
        chosen.append(np.minimum(distances, rest).mean(axis=1).argmin())
    return distances[chosen].min(axis=0).mean()
