"""The functions of the formula language that take whole arrays.

An array has its elements along axis 0, and a column for each row or one column for all rows. So it
broadcasts against a number, which has a value for each row.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asktell._arrays import Floats
from asktell.problem.functions import Function

Report: TypeAlias = Callable[[Any, str], None]
"""Takes a mask of the rows that have no value, and the reason."""
_ROUNDING = 1e-6
"""How far beyond the ends of a curve `interp` still takes their values, as a share of its span."""


def _reduction(reduce: Callable[..., Any]) -> Function:
    return Function(lambda report, array: reduce(array, axis=0))


def _position(find: Callable[..., Any]) -> Function:
    def position(report: Report, array: Floats) -> Any:
        return np.where(np.isnan(array).any(axis=0), np.nan, find(array, axis=0))

    return Function(position)


def _trapezoid(report: Report, y: Floats, x: Floats | None = None) -> Any:
    return ((y[1:] + y[:-1]) / 2 * (1.0 if x is None else np.diff(x, axis=0))).sum(axis=0)


def _interp(report: Report, x: Floats, xp: Floats, fp: Floats) -> Floats:
    """Linear interpolation on an abscissa that rises or falls. It never extrapolates."""
    points = x if x.ndim == 2 else x.reshape(1, -1)
    steps = np.diff(xp, axis=0)
    falls = np.asarray((steps < 0).any(axis=0))
    turns = falls & (steps > 0).any(axis=0)
    report(turns, "the abscissa of interp turns back, so take a slice of the curve that does not")
    low, high = xp.min(axis=0), xp.max(axis=0)
    slack = _ROUNDING * (high - low) + 1e-12 * np.maximum(np.abs(low), np.abs(high))
    outside = np.asarray(((points < low - slack) | (points > high + slack)).any(axis=0))
    count = max(len(outside), fp.shape[1])
    for row in np.flatnonzero(outside & ~turns)[:100]:
        own, ends = points[:, row % points.shape[1]], xp[:, row % xp.shape[1]]
        report(
            np.arange(len(outside)) == row,
            f"interp is outside the curve, which goes from {ends.min():g} to {ends.max():g}: it is "
            f"needed from {own.min():g} to {own.max():g}",
        )
    report(outside, "interp is outside the curve")
    xp, fp = np.where(falls, xp[::-1], xp), np.where(falls, fp[::-1], fp)
    if fp.shape[1] == 1:
        values = np.interp(points, xp[:, 0], fp[:, 0])
    else:
        columns = (np.broadcast_to(one, (len(one), count)).T for one in (points, xp, fp))
        values = np.array(list(map(np.interp, *columns))).T
    values = np.where(turns | outside | np.isnan(low), np.nan, values)
    return values if x.ndim == 2 else values[0]


ARRAY_FUNCTIONS = {
    **{name: _reduction(getattr(np, name)) for name in ("sum", "mean", "std", "min", "max")},
    "argmin": _position(np.argmin),
    "argmax": _position(np.argmax),
    "len": Function(lambda report, array: np.array(float(len(array)))),
    "diff": Function(lambda report, array: np.diff(array, axis=0)),
    "trapezoid": Function(_trapezoid, 1, 2),
    "interp": Function(_interp, 3, 3),
}
"""Each takes a `Report`, and then arrays of one length. The first argument of `interp` is free."""
