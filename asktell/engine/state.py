"""The evaluated designs that an algorithm is given, and the state that it keeps."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.operators.sorting import nondominated


@dataclass(frozen=True, eq=False)
class Solutions:
    """Evaluated designs, as an algorithm sees them. Index them like an array; join them with `+`.

    Args:
        ids: Their rows' ids.
        U: The variables that are not fixed, each scaled to [0, 1].
        F: The objectives, with the maximised ones negated.
        violation: The sum of the scaled violations; 0 for a feasible design.
        bred: False for a design that this state did not propose, such as an added one.
    """

    ids: Annotated[Ints, "rows"]
    U: Annotated[Floats, "rows", "n_free"]
    F: Annotated[Floats, "rows", "n_obj"]
    violation: Annotated[Floats, "rows"]
    bred: Annotated[Bools, "rows"]

    @classmethod
    def none(cls, n_free: int, n_obj: int) -> "Solutions":
        """No rows, of `n_free` variables and `n_obj` objectives."""
        ids, bred = np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)
        return cls(ids, np.empty((0, n_free)), np.empty((0, n_obj)), np.empty(0), bred)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> "Solutions":
        return Solutions(*[column[index] for column in vars(self).values()])

    def __add__(self, other: "Solutions") -> "Solutions":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Solutions(*map(np.concatenate, pairs))

    def __repr__(self) -> str:
        return f"Solutions({len(self)} rows)"

    def contenders(self) -> "Solutions":
        """The feasible rows, or if there are none, those of the least violation."""
        if not self.violation.any():
            return self
        return self[self.violation == self.violation.min()]


@dataclass(frozen=True, eq=False)
class State:
    """The part of its state that every algorithm has. Maximised objectives are negated.

    Args:
        generation: The number of steps taken. The engine counts them.
        population: The members.
        ideal: The best value seen of each objective. Empty until a step has had a result.
        nadir: The algorithm's estimate of the worst value of each objective on the front.
    """

    generation: int
    population: Solutions
    ideal: Annotated[Floats, "n_obj?"]
    nadir: Annotated[Floats, "n_obj?"]


def best_of(solutions: Solutions) -> Solutions:
    """The non-dominated contenders, without repeats."""
    solutions = solutions.contenders()
    return solutions[nondominated(solutions.F)]


def next_ideal(state: State, offspring: Solutions) -> Floats:
    """The best values ever seen, counting only feasible rows once there are any."""
    parents = state.population
    ideal: Floats
    if len(parents) and parents.violation.min() == 0:
        ideal = np.vstack((state.ideal, offspring.F[offspring.violation == 0])).min(axis=0)
    else:
        ideal = (parents + offspring).contenders().F.min(axis=0)
    return np.asarray(ideal)


def worst(solutions: Solutions) -> Floats:
    """The greatest value of each objective among the contenders."""
    nadir: Floats = solutions.contenders().F.max(axis=0)
    return nadir
