"""IGD-NS (Tian et al. 2018, equation 3) and selection by it, for any distance.

Every function takes a matrix with a row for each reference point and a column for each solution.
A solution contributes if it is some reference point's nearest; the others are idle.
"""

import numpy as np

from asktell._arrays import Bools, Floats, Ints, distinct

_KEPT = 1e300
"""The cost of a solution that may not be removed. That of one already removed is infinite."""
_ROUNDING = 1e-12


def igd_ns(distances: Floats) -> float:
    idle = np.ones(distances.shape[1], dtype=bool)
    idle[distances.argmin(axis=1)] = False
    return float(distances.min(axis=1).sum() + distances.min(axis=0)[idle].sum())


def removal_costs(distances: Floats) -> Floats:
    """How much IGD-NS rises when each solution alone is left out (equation 4, less a constant)."""
    if distances.shape[1] < 2:
        return np.zeros(distances.shape[1])
    return _Removal(distances).costs


def truncate(distances: Floats, size: int, elite: Bools | None = None, places: int = 0) -> Ints:
    """The `size` solutions left after removing, one by one, that of the least cost (algorithm 5).

    Of the `elite` solutions, the last `places` are not removed.

    A removal changes only the reference points whose nearest or second nearest solution it was.
    The costs that depend on those give way to a lower bound, until that is the least of all.
    """
    if distances.shape[1] <= size:
        return np.arange(distances.shape[1])
    elite = np.zeros(distances.shape[1], dtype=bool) if elite is None else elite
    return _Removal(distances).down_to(size, elite.tolist(), min(places, size))


class _Removal:
    """Each reference point's two nearest solutions, and each solution's cost of removal."""

    def __init__(self, distances: Floats) -> None:
        count = distances.shape[1]
        rows = np.arange(len(distances))
        self.own = distances.min(axis=0)
        self.first = distances.argmin(axis=1)
        self.near = distances[rows, self.first]
        self.others = distances.copy()
        self.others[rows, self.first] = np.inf
        self.second = self.others.argmin(axis=1)
        self.far = self.others[rows, self.second]

        idle = np.bincount(self.first, minlength=count) == 0
        # An idle solution that takes over reference points stops being charged for, once.
        heirs = distinct((self.first * count + self.second)[idle[self.second]])
        self.costs: Floats = np.bincount(self.first, self.far - self.near, count).astype(float)
        self.costs -= np.bincount(heirs // count, self.own[heirs % count], count)
        self.costs[idle] = -self.own[idle]

    def down_to(self, size: int, elite: list[bool], places: int) -> Ints:
        # The work is a few scalars at a time, which is faster in lists than in arrays.
        costs, others, count = self.costs, self.others, len(self.costs)
        own, near, far = self.own.tolist(), self.near.tolist(), self.far.tolist()
        first, second = self.first.tolist(), self.second.tolist()
        served: list[list[int]] = [[] for _ in range(count)]
        backed: list[list[int]] = [[] for _ in range(count)]
        for row in range(len(first)):
            served[first[row]].append(row)
            backed[second[row]].append(row)
        # No idle heir saves more than its distance, so a cost is at least minus the sum of `near`.
        least = (-np.bincount(self.first, self.near, count) - _ROUNDING).tolist()
        stale, removed, spare = [False] * count, np.zeros(count), sum(elite) - places

        def exact_cost(solution: int) -> float:
            cost, heirs = 0.0, []
            for row in served[solution]:
                if second[row] < 0:
                    line = others[row] + removed
                    second[row] = runner_up = int(line.argmin())
                    far[row] = line.item(runner_up)
                    backed[runner_up].append(row)
                cost += far[row] - near[row]
                heir = second[row]
                if not served[heir] and heir not in heirs:
                    heirs.append(heir)
                    cost -= own[heir]
            return cost

        while count > size:
            gone = int(costs.argmin())
            if elite[gone] and spare <= 0:
                costs[gone] = _KEPT
                continue
            if stale[gone]:
                costs[gone], stale[gone] = exact_cost(gone), False
                continue
            costs[gone] = removed[gone] = np.inf
            count, spare = count - 1, spare - elite[gone]
            for row in served[gone]:
                heir = first[row] = second[row]
                near[row], others[row, heir] = far[row], np.inf
                backed[heir].remove(row)
                if not served[heir]:
                    for other in backed[heir]:
                        stale[first[other]] = True
                served[heir].append(row)
                least[heir] -= near[row]
            for row in served[gone] + backed[gone]:
                second[row], holder = -1, first[row]
                costs[holder], stale[holder] = least[holder], True
        return np.flatnonzero(costs < np.inf)
