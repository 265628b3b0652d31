"""The shortest step that meets linear limits, for many small problems at once."""

import numpy as np

from asktell._arrays import Floats

_ITERATIONS = 25
"""The most Newton iterations."""
_TOLERANCE = 1e-13
"""The residual of a limit at which a problem counts as solved."""
_REDUCTION = 1e-6
"""The residual must also fall by this factor, which matters if it was tiny from the start."""
_DAMPING = 1e-9
"""Keeps the normal equations solvable with redundant limits, or with no free variable."""


def project(J: Floats, low: Floats, high: Floats, least: Floats, most: Floats) -> Floats:
    """For each problem, the shortest d with low <= J d <= high and least <= d <= most.

    Uses Newton's method on the dual problem. Where that does not converge, the step with the least
    violation so far is returned. The rows of `J` must have length 1 or 0.
    """
    multipliers, eye = np.zeros(low.shape), np.eye(low.shape[1])
    best, least_excess = np.zeros(least.shape), np.full(len(J), np.inf)
    rows = np.arange(len(J))
    initial = np.maximum(low, -high).max(axis=1, initial=0)
    tolerance = np.minimum(_TOLERANCE, _REDUCTION * initial)
    for _ in range(_ITERATIONS):
        unclipped = (multipliers[:, None] @ J)[:, 0]
        step = unclipped.clip(least, most)
        value = (J @ step[..., None])[..., 0]
        excess = np.maximum(np.maximum(low - value, value - high).max(axis=1), tolerance[rows])
        better = excess <= least_excess[rows]
        best[rows[better]], least_excess[rows[better]] = step[better], excess[better]
        side = np.where(
            multipliers != 0, np.sign(multipliers), (value < low) * 1.0 - (value > high)
        )
        gap = np.where(side > 0, low, np.where(side < 0, high, value)) - value
        active = J * (side != 0)[..., None] * (step == unclipped)[:, None]
        if not (unsolved := np.abs(gap).max(axis=1) > tolerance[rows]).any():
            break
        arrays = rows, J, low, high, least, most, multipliers, side, gap, active
        rows, J, low, high, least, most, multipliers, side, gap, active = (
            one[unsolved] for one in arrays
        )
        normal = active @ active.transpose(0, 2, 1) + _DAMPING * eye
        change = np.linalg.solve(normal, gap[..., None])[..., 0]
        # A longer step would cross the box, and so change which variables are free.
        change /= np.maximum(np.abs(change).max(axis=1, keepdims=True) / J.shape[2] ** 0.5, 1)
        multipliers = np.where(
            ((multipliers + change) * side < 0) & (low < high), 0.0, multipliers + change
        )
    return best
