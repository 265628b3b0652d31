"""How a benchmark problem is defined, and the object that users get."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from asktell import checks
from asktell._arrays import Floats
from asktell.errors import InputError
from asktell.problem.problem import Problem


def unit_bounds(n_obj: int, n_var: int) -> tuple[ArrayLike, ArrayLike]:
    return np.zeros(n_var), np.ones(n_var)


@dataclass(frozen=True)
class Family:
    """A benchmark's definition, for any number of objectives and variables."""

    evaluate: Callable[[Floats, int], Floats]
    """From X and the number of objectives to F."""
    front: Callable[[int, int], Floats]
    """From a target size and the number of objectives to a sample of the front."""
    n_var: Callable[[int], int] = lambda n_obj: n_obj + 9
    """The default number of variables for a number of objectives."""
    bounds: Callable[[int, int], tuple[ArrayLike, ArrayLike]] = unit_bounds
    n_obj: int | None = None
    """The number of objectives, if it does not scale."""
    least_n_obj: int = 2
    fits: Callable[[int, int], bool] = lambda n_obj, n_var: n_var >= n_obj
    """Whether the problem is defined for these numbers of objectives and variables."""
    reconstructed: bool = False


@dataclass(frozen=True)
class Benchmark:
    """A test problem whose objectives are all minimised."""

    name: str
    problem: Problem
    family: Family = field(repr=False)

    @property
    def reconstructed(self) -> bool:
        """Whether the definition is inferred from published results, its source being unclear."""
        return self.family.reconstructed

    def evaluate(self, X: ArrayLike) -> Floats:
        """The objectives of each row of `X`. An invalid design (MaF9, MLDMP) gets NaN."""
        designs = np.atleast_2d(np.asarray(X, dtype=float))
        if designs.ndim != 2 or designs.shape[1] != self.problem.n_var:
            raise InputError(
                f"X must have {self.problem.n_var} columns, not shape {designs.shape}."
            )
        return self.family.evaluate(designs, self.problem.n_obj)

    def reference_front(self, n: int | None = None) -> Floats:
        """A sample of the Pareto front. `n` (10,000) is a target: lattices have their own sizes."""
        size = 10_000 if n is None else checks.whole("n", n, 2, 1_000_000)
        return np.array(self.family.front(size, self.problem.n_obj))

    def __repr__(self) -> str:
        label = ", reconstructed" if self.reconstructed else ""
        size = f"n_obj={self.problem.n_obj}, n_var={self.problem.n_var}"
        return f"<Benchmark {self.name}: {size}{label}>"
