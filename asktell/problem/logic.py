"""Simple requirements and their logical combinations, into which rules are rewritten."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from asktell._arrays import Floats
from asktell.problem.formulas import Formula, Linear

INSIDE = 1e-9
"""How far inside a limit a repair aims, in the unit box, so that rounding does not undo it."""


class Intervals(NamedTuple):
    """One column of `U` must lie in one of these intervals."""

    gene: int
    lower: Floats
    upper: Floats


class Limit(NamedTuple):
    """An expression must lie from `low` to `high`."""

    formula: Formula
    low: float
    high: float
    linear: Linear | None
    """The coefficients of the expression, if it is linear."""


class AtLeast(NamedTuple):
    """The weights of the parts that hold must add up to `needed`."""

    parts: list["Requirement"]
    weights: Floats
    needed: float

    @property
    def needs_all(self) -> bool:
        return bool(self.needed > self.weights.sum() - self.weights.min(initial=math.inf))


Requirement: TypeAlias = Intervals | Limit | AtLeast


def all_of(*parts: Requirement) -> AtLeast:
    return AtLeast(list(parts), np.ones(len(parts)), len(parts) - 0.5)


def any_of(*parts: Requirement) -> AtLeast:
    return AtLeast(list(parts), np.ones(len(parts)), 0.5)


def has_alternatives(requirement: Requirement) -> bool:
    """Whether there is more than one way to meet a requirement."""
    if isinstance(requirement, AtLeast):
        return not requirement.needs_all or any(map(has_alternatives, requirement.parts))
    return isinstance(requirement, Intervals) and len(requirement.lower) > 1
