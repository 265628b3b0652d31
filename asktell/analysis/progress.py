"""Whether a run is still improving: hypervolume over evaluations, against a fixed reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.analysis.indicators import Volume, hypervolume
from asktell.ledger.tables import Table, by_design, minimised, show
from asktell.operators.distances import scaled, spans
from asktell.operators.sorting import nondominated

FIRST = 30
"""The reference point is fixed by this many of the first feasible designs."""
_LEAST_WINDOW = 50
"""The number of recent designs over which a gain must be measured before a run may stop on it."""


@dataclass(frozen=True)
class Gain:
    share: float
    """The part of the present hypervolume that the last `window` feasible designs added."""
    window: int
    reference: dict[str, float]
    exact: bool
    settled: bool
    """Whether there are enough designs to judge by."""


class Frame:
    """A run's feasible designs in id order, scaled so that the reference point is (1, ..., 1).

    That point is the worst of the first designs plus a tenth of their range, ignoring penalties.
    """

    def __init__(self, history: Table) -> None:
        designs = by_design(history)
        feasible = designs.feasible
        self.ids, F = designs.ids[feasible], minimised(designs)[feasible]
        low, quarter, three_quarters, high = np.quantile(F[:FIRST], (0, 0.25, 0.75, 1), axis=0)
        fence = three_quarters + 100 * (three_quarters - quarter)
        high = np.where(three_quarters > quarter, np.minimum(high, fence), high)
        span = 1.1 * spans(low, high, F[:FIRST])
        self._Z = scaled(F, low, span)
        point = (low + span) * history.schema.criteria.signs
        self.reference = dict(zip(history.problem.objectives, point.tolist(), strict=True))

    def volumes(self, counts: Ints | list[int]) -> list[Volume]:
        """The hypervolume of the first n designs, for each n in the ascending `counts`."""
        volumes, done = [], 0
        best: Floats = self._Z[:0]
        for count in counts:
            best, done = np.vstack((best, self._Z[done:count])), int(count)
            best = best[nondominated(best)]
            volumes.append(hypervolume(best, np.ones(best.shape[1])))
        return volumes


def in_words(gain: Mapping[str, Any]) -> str:
    """The fields of a `Gain`, as a sentence."""
    point = ", ".join(f"{name} = {show(value)}" for name, value in gain["reference"].items())
    recent = f"The last {gain['window']:,} feasible designs added {gain['share']:.2%}"
    if len(gain["reference"]) == 1:
        return f"{recent} of the improvement from {point}."
    estimate = "" if gain["exact"] else " (estimate)"
    return f"{recent} of the hypervolume{estimate}, against the reference {point}."


def recent_gain(history: Table) -> Gain | None:
    """The gain over the last fifth of the feasible designs, or the last 50 if that is more."""
    designs = by_design(history)
    count = int(designs.feasible.sum())
    if count < 2:
        return None
    frame, window = Frame(designs), min(max(count // 5, _LEAST_WINDOW), count // 2)
    before, now = frame.volumes([count - window, count])
    share = max(1 - before / now, 0.0) if now else 0.0
    return Gain(share, window, frame.reference, now.exact and before.exact, window >= _LEAST_WINDOW)
