"""Meet equality rules to the last digits, in the user's units and off the grid of `U`."""

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.problem.rules import Rules

_NEWTON_STEPS = 3
"""Iterations for nonlinear equalities. The designs are within 1e-9 of them already."""
_DIFFERENCE = 1e-7
"""The step of finite differences, relative to each value."""
_VALUES_AT_ONCE = 4_000_000
"""The most values in one array of trial designs, which bounds memory."""


def polished(rules: Rules, X: Floats) -> Floats:
    """`X` with its equalities met to rounding. A row that this would make illegal is kept."""
    space = rules.space
    equalities = (rules.low == rules.high) & rules.is_continuous
    if not equalities.any() or not len(X):
        return X
    # A variable on a bound, or on a threshold of an either-or rule, stays there.
    room = np.zeros(X.shape)
    room[:, space.free] = rules.involved & space.continuous & ~space.is_pinned(space.to_unit(X))
    room *= np.minimum(X - space.low, space.high - X)
    if (equalities <= rules.is_linear).all():
        better = _solve_linear(rules, X, room)
    else:
        parts = min(X.size * X.shape[1] // _VALUES_AT_ONCE + 1, len(X))
        blocks = zip(np.array_split(X, parts), np.array_split(room, parts), strict=True)
        better = np.vstack([_solve_nonlinear(rules, equalities, *block) for block in blocks])
    better = space.canonical(better)
    valid: Bools = space.inside(better).all(axis=1) & rules.allow(better)
    return np.where(valid[:, None], better + 0.0, X)


def _solve_linear(rules: Rules, X: Floats, room: Floats) -> Floats:
    """Solve for as many variables as there are equalities: those farthest from their bounds."""
    from scipy.linalg import qr

    (A, target), X = rules.equalities, X.copy()
    for x, slack in zip(X, room, strict=True):
        sizes = np.abs(A * slack).max(axis=1)
        sizes[sizes == 0] = 1
        scaled = A * slack / sizes[:, None]
        R, order = qr(scaled, mode="r", pivoting=True)
        columns = order[: np.count_nonzero(np.abs(R.diagonal()) > 1e-12)]
        inverse = slack[columns, None] * np.linalg.pinv(scaled[:, columns]) / sizes
        x[columns] = 0
        for _ in range(2):  # the second pass removes the rounding error of the first
            x[columns] += inverse @ (target - A @ x)
    return X


def _solve_nonlinear(rules: Rules, equalities: Bools, X: Floats, room: Floats) -> Floats:
    """Newton's method, with the shortest step relative to each variable's size."""
    columns = np.flatnonzero(room.any(axis=0))
    for _ in range(_NEWTON_STEPS if len(columns) else 0):
        scales = np.minimum(room, np.abs(X))[:, columns]
        moved = np.repeat(X[:, None], len(columns) + 1, axis=1)
        moved[:, np.arange(len(columns)) + 1, columns] += _DIFFERENCE * scales
        values = rules.values(moved.reshape(-1, X.shape[1]))[:, equalities]
        values = np.nan_to_num(values).clip(-1e100, 1e100).reshape(len(X), len(columns) + 1, -1)
        J = (values[:, 1:] - values[:, :1]).transpose(0, 2, 1) / _DIFFERENCE
        slopes = np.linalg.norm(J, axis=2, keepdims=True)
        slopes[slopes < 1e-150] = np.inf
        residual = (rules.low[equalities] - values[:, 0])[..., None] / slopes
        X = X.copy()
        X[:, columns] += scales * (np.linalg.pinv(J / slopes, 1e-6) @ residual.clip(-1, 1))[..., 0]
    return X
