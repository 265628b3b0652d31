"""What the algorithms with reference points share."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, TypeVar

from asktell import limits
from asktell._arrays import Floats, Ints, Rng
from asktell.core import checks
from asktell.core.optimizer import Optimizer
from asktell.core.state import State
from asktell.errors import InputError
from asktell.operators.lattices import simplex_count, simplex_lattice
from asktell.operators.variation import redraw

FEW_OBJECTIVES = 3
"""Up to here dominance is strong: what it keeps is near the front, and it can wipe out a whole part
of the front early in a run. Beyond, neither is so."""
_REDRAW = 0.05


@dataclass(frozen=True, eq=False)
class ReferenceState(State):
    """Reference points are in scaled objectives: 0 is the ideal point, and 1 the nadir point."""

    lattice: Annotated[Floats, "preset", "n_obj"]
    """The evenly spread points R that the run began with."""
    references: Annotated[Floats, "adapted", "n_obj"]
    """The points R′ that are in use."""


R = TypeVar("R", bound=ReferenceState)


class ReferenceOptimizer(Optimizer[R]):
    divisions: int | None = None
    """The lattice's divisions on each axis: another way to give the number of reference points."""
    redraw: float | None = None
    """The share of children with one variable drawn anew, which finds lost parts of a front again.
    The papers have 0. By default their four algorithms have 0.05 up to three objectives."""

    _redraws: ClassVar[bool] = False

    def _sample(self, ids: Ints, learned: int, rng: Rng) -> Floats:
        return redraw(super()._sample(ids, learned, rng), self.redraw or 0.0, rng)

    def _check_settings(self) -> None:
        default = _REDRAW if self._redraws and self.problem.n_obj <= FEW_OBJECTIVES else 0.0
        self.redraw = checks.real("redraw", default if self.redraw is None else self.redraw, 0, 1)
        if self.divisions is None:
            return
        self.divisions = checks.whole("divisions", self.divisions, 1, limits.POPULATION)
        count = self._count_points(self.divisions)
        cause = f"{self.divisions} divisions of {self.problem.n_obj} objectives give {count:,}"
        if count > limits.POPULATION:
            raise InputError(
                f"{cause} reference points, above the limit of {limits.POPULATION:,}. Give a "
                "population instead."
            )
        if self._points_asked() not in (None, count):
            raise InputError(f"{cause} reference points, not {self._points_asked()}. Give one.")

    def _points_asked(self) -> int | None:
        return self._asked_size

    def _count_points(self, divisions: int) -> int:
        return simplex_count(divisions, self.problem.n_obj)

    def _default_size(self) -> int:
        return self._count_points(self.divisions) if self.divisions else super()._default_size()

    def _lattice(self) -> Floats:
        return simplex_lattice(self.population_size, self.problem.n_obj)

    def _start_references(self, blank: State) -> ReferenceState:
        lattice = self._lattice()
        return ReferenceState(**vars(blank), lattice=lattice, references=lattice)

    def _check_state(self, state: R) -> bool:
        return state.lattice.shape == self._state.lattice.shape and len(state.references) > 0
