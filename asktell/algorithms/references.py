"""The base class and states of the algorithms that use reference points."""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np

from asktell import checks, limits
from asktell._arrays import Floats, Ints, Rng
from asktell.engine.optimizer import Optimizer
from asktell.engine.state import Solutions, State, next_ideal, worst
from asktell.errors import InputError
from asktell.operators.distances import scaled, spans
from asktell.operators.lattices import simplex_count, simplex_lattice
from asktell.operators.variation import redraw

FEW_OBJECTIVES = 3  # up to this many, non-dominated solutions are mostly near the front
REDRAW = 0.05  # enough to recover a lost part of DTLZ4's or DTLZ7's front, at little cost elsewhere


@dataclass(frozen=True, eq=False)
class ReferenceState(State):
    """Reference points are in scaled objectives: 0 is the ideal point, and 1 the nadir point."""

    lattice: Annotated[Floats, "preset", "n_obj"]
    """The evenly spread points R that the run began with."""
    references: Annotated[Floats, "adapted", "n_obj"]
    """The points R′ that are in use."""


@dataclass(frozen=True, eq=False)
class ArchiveState(ReferenceState):
    archive: Solutions
    """Well-spread non-dominated solutions, or in the MOEA/D variants the most extreme ones."""


R = TypeVar("R", bound=ReferenceState)


class ReferenceOptimizer(Optimizer[R]):
    """An algorithm with reference points.

    Args:
        divisions: The lattice's divisions on each axis, in place of a number of reference points.
        redraw: The share of offspring with one variable resampled at random, which recovers
            lost parts of a front. None is 0.05 for AR-MOEA and MOEA-CRL, and up to 3 objectives
            for MOEA/D-AMR and MaOEADRA; otherwise it is 0.
    """

    divisions: int | None = None
    redraw: float | None = None

    default_redraw: ClassVar[float] = 0.0
    default_redraw_of_many: ClassVar[float] = 0.0

    def check_settings(self) -> None:
        if self.problem.n_obj == 1:
            raise InputError(
                f"{self.name} spreads reference points over two or more objectives. For one, use "
                '"auto", "assisted" or "de".'
            )
        few = self.problem.n_obj <= FEW_OBJECTIVES
        default = self.default_redraw if few else self.default_redraw_of_many
        self.redraw = checks.real("redraw", default if self.redraw is None else self.redraw, 0, 1)
        if self.divisions is not None:
            self.divisions = checks.whole("divisions", self.divisions, 1, limits.POPULATION)
            if self.count_points(self.divisions) > limits.POPULATION:
                raise InputError(
                    f"{self._points_given(self.divisions)}, above the limit of "
                    f"{limits.POPULATION:,}. Give a population instead."
                )

    def default_population(self) -> int:
        return self.count_points(self.divisions) if self.divisions else super().default_population()

    def first_sample(self, count: int, rng: Rng) -> Floats:
        return redraw(super().first_sample(count, rng), self.redraw or 0.0, rng)

    def propose(self, state: R, ids: Ints, rng: Rng) -> Floats:
        return redraw(super().propose(state, ids, rng), self.redraw or 0.0, rng)

    def check_state(self, state: R) -> bool:
        return is_valid_state(state) and len(state.references) > 0 and len(state.lattice) > 0

    def count_points(self, divisions: int) -> int:
        """The size of the lattice with this many `divisions`."""
        return simplex_count(divisions, self.problem.n_obj)

    def lattice_size(self, asked: int | None) -> int:
        """The number of reference points: as `asked`, by `divisions`, or else the population's."""
        if not self.divisions:
            return asked or self.population_size
        if asked not in (None, self.count_points(self.divisions)):
            raise InputError(f"{self._points_given(self.divisions)}, not {asked}. Give one.")
        return self.count_points(self.divisions)

    def _points_given(self, divisions: int) -> str:
        count, n_obj = self.count_points(divisions), self.problem.n_obj
        return f"{divisions} divisions of {n_obj} objectives give {count:,} reference points"


def with_lattice(
    blank: State, size: int, make: Callable[[int, int], Floats] = simplex_lattice
) -> dict[str, Any]:
    """The fields of a first `ReferenceState`, with `size` reference points."""
    lattice = make(size, blank.population.F.shape[1])
    return vars(blank) | {"lattice": lattice, "references": lattice}


def normalized(state: State, F: Floats) -> Floats:
    """`F` with the state's ideal point at 0 and its nadir point at 1."""
    return scaled(F, state.ideal, spans(state.ideal, state.nadir, F))


def ideal_and_span(state: State, offspring: Solutions, pool: Solutions) -> tuple[Floats, Floats]:
    """The new ideal point, and each objective's range from there to the previous nadir point."""
    ideal = next_ideal(state, offspring)
    return ideal, spans(ideal, state.nadir if len(state.population) else worst(pool), pool.F)


def is_valid_state(state: State) -> bool:
    """Whether all numbers are finite, and a state with members has an ideal and a nadir point."""
    started = {len(state.population) > 0, len(state.ideal) > 0, len(state.nadir) > 0}
    return len(started) == 1 and _is_finite(state)


def _is_finite(record: Any) -> bool:
    if isinstance(record, Solutions):
        record = record.F
    if isinstance(record, np.ndarray):
        return not record.size or bool(np.abs(record).max() < 1e305)
    return not is_dataclass(record) or all(map(_is_finite, vars(record).values()))
