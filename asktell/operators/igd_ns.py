"""IGD-NS (Tian et al. 2018, equation 3) and selection by it, for any distance.

Every function takes a matrix with a row for each reference point and a column for each solution.
A solution contributes if it is some reference point's nearest; the others are non-contributing,
or idle for short.
"""

import numpy as np

from asktell._arrays import Bools, Floats, Ints, distinct

_PROTECTED = 1e300  # the cost of a solution that must stay; one already removed costs infinity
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
    """Remove the cheapest solution until `size` are left (algorithm 5), sparing `places` `elite`.

    A removal affects only the reference points whose nearest or second nearest solution it was.
    Costs that depend on those are replaced by a lower bound, and recomputed only when that bound
    is the smallest cost.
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
        # An idle successor starts to contribute, so its own distance leaves the sum, once.
        successors = distinct((self.first * count + self.second)[idle[self.second]])
        self.costs: Floats = np.bincount(self.first, self.far - self.near, count).astype(float)
        self.costs -= np.bincount(successors // count, self.own[successors % count], count)
        self.costs[idle] = -self.own[idle]

    def down_to(self, size: int, elite: list[bool], places: int) -> Ints:
        # The work is a few scalars at a time, which is faster in lists than in arrays.
        costs, others, count = self.costs, self.others, len(self.costs)
        own, near, far = self.own.tolist(), self.near.tolist(), self.far.tolist()
        first, second = self.first.tolist(), self.second.tolist()
        first_of: list[list[int]] = [[] for _ in range(count)]
        second_of: list[list[int]] = [[] for _ in range(count)]
        for row in range(len(first)):
            first_of[first[row]].append(row)
            second_of[second[row]].append(row)
        # An idle successor saves at most its distance, so minus the sum of `near` bounds a cost.
        bound = (-np.bincount(self.first, self.near, count) - _ROUNDING).tolist()
        stale, removed, spare = [False] * count, np.zeros(count), sum(elite) - places

        def exact_cost(solution: int) -> float:
            cost, successors = 0.0, []
            for row in first_of[solution]:
                if second[row] < 0:
                    line = others[row] + removed
                    second[row] = runner_up = int(line.argmin())
                    far[row] = line.item(runner_up)
                    second_of[runner_up].append(row)
                cost += far[row] - near[row]
                successor = second[row]
                if not first_of[successor] and successor not in successors:
                    successors.append(successor)
                    cost -= own[successor]
            return cost

        while count > size:
            gone = int(costs.argmin())
            if elite[gone] and spare <= 0:
                costs[gone] = _PROTECTED
                continue
            if stale[gone]:
                costs[gone], stale[gone] = exact_cost(gone), False
                continue
            costs[gone] = removed[gone] = np.inf
            count, spare = count - 1, spare - elite[gone]
            for row in first_of[gone]:
                successor = first[row] = second[row]
                near[row], others[row, successor] = far[row], np.inf
                second_of[successor].remove(row)
                if not first_of[successor]:
                    for other in second_of[successor]:
                        stale[first[other]] = True
                first_of[successor].append(row)
                bound[successor] -= near[row]
            for row in first_of[gone] + second_of[gone]:
                second[row], holder = -1, first[row]
                costs[holder], stale[holder] = bound[holder], True
        return np.flatnonzero(costs < np.inf)
