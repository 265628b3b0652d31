"""The random inputs of a simulation: its seed, and the values of a copy as it is built."""

import numpy as np

from asktell._arrays import Floats
from asktell.problem.space import Space
from asktell.problem.variables import Real, read_tolerance

_SEEDS = 899_999_963
"""A prime that leaves 2 when divided by 3, so that cubing permutes its residues. Some solvers, such
as LAMMPS, take no seed above 900,000,000."""


def seed_of(study_seed: int, id_: int) -> int:
    """The positive seed of a row. No two rows of a study have the same."""
    return pow(id_ * 2_654_435_761 + study_seed * 40_503 + 1, 3, _SEEDS) + 1


class Deviations:
    """The variables that have a tolerance."""

    def __init__(self, space: Space) -> None:
        self._space = space
        found = {
            column: read_tolerance(kind.tolerance)
            for column, kind in enumerate(space.kinds)
            if isinstance(kind, Real) and kind.tolerance is not None
        }
        self.columns = list(found)
        self.tolerances = {space.names[column]: one for column, one in found.items()}
        """The absolute and the relative tolerance of each, by name."""
        self._absolute, self._relative = np.array(list(found.values())).reshape(-1, 2).T
        self.is_fixed = ~np.isin(self.columns, space.free)
        """Which of them are uncertain inputs, which only copies vary."""

    def __bool__(self) -> bool:
        return bool(self.columns)

    def sigma(self, X: Floats) -> Floats:
        """The standard deviation of each in each design. It is 0 where a `when` is false."""
        sigma = (self._absolute + self._relative * np.abs(X[:, self.columns])) / 3
        for place, column in enumerate(self.columns):
            sigma[~self._space.active(X, column), place] = 0
        return np.asarray(sigma)

    def built(self, x: Floats, study_seed: int, design: int, draw: int) -> Floats:
        """The design `x` as its copy number `draw` is built. It may leave the bounds."""
        normal = np.random.default_rng([design, draw, study_seed, 2]).standard_normal(
            len(self.columns)
        )
        x = self._space.canonical(x[None]).copy()
        x[:, self.columns] += normal * self.sigma(x)
        return np.asarray(x[0])
