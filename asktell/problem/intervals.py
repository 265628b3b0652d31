"""Find where a comparison that depends on one variable holds, as intervals of that variable."""

import math

import numpy as np

from asktell._arrays import Floats
from asktell.problem.evaluation import numbers
from asktell.problem.formulas import Formula, Formulas, Linear
from asktell.problem.logic import INSIDE, Intervals
from asktell.problem.space import Space

_LISTED_LEVELS = 1_024
"""A discrete variable with at most this many values is evaluated at each."""
_SCANNED = 1_025
"""The evenly spaced points at which a nonlinear comparison is evaluated first."""
_REFINED = 33
"""The points between two others at which it is evaluated next, where it changes."""
_REFINEMENTS = 4
"""Such refinements, which locate a change to about 1e-9 of the range."""
_MOST_CHANGES = 64
"""A comparison that changes more often is left to Newton's method."""


class OneVariable:
    """Evaluates formulas of at most one free variable. `gene` is its column of `U`."""

    def __init__(self, space: Space, formulas: Formulas) -> None:
        self._space, self._formulas = space, formulas
        self._genes = {space.names[column]: gene for gene, column in enumerate(space.free)}
        fixed = [name for name in space.names if name not in self._genes]
        values = space.values(space.low[None], fixed)
        self._fixed = {name: float(numbers(value)[0]) for name, value in values.items()}

    def genes_of(self, formula: Formula) -> list[int]:
        """The columns of `U` that a formula depends on."""
        names = self._formulas.inputs(formula.names)
        return sorted(self._genes[name] for name in names if name in self._genes)

    def linear(self, formula: Formula) -> Linear | None:
        with np.errstate(all="ignore"):
            return self._formulas.linear(formula, self._fixed)

    def values(self, formula: Formula, gene: int | None, points: Floats) -> Floats:
        """The values of a formula at these positions of its variable."""
        space, formulas = self._space, self._formulas
        X = space.decode(self._rows(gene, points))
        values = space.values(X, formulas.inputs(formula.names))
        formulas.fill(formulas.needed(formula.names), values, len(X))
        return numbers(formula.evaluate(values, len(X)))

    def levels(self, gene: int) -> Floats:
        """The positions of all values of a discrete variable, unless there are too many."""
        space, column = self._space, self._space.free[gene]
        if not 0 < (count := int(space.levels[column])) <= _LISTED_LEVELS:
            return np.empty(0)
        if space.genes.levels[gene]:
            return (np.arange(count) + 0.5) / count
        return np.array([space.position(gene, v) for v in space.value(np.arange(count), column)])

    def exact(self, test: Formula, difference: Formula, gene: int) -> Intervals | None:
        """Where `test` holds, if its variable has few values or `difference` is linear."""
        space, column = self._space, self._space.free[gene]
        if len(points := self.levels(gene)):
            return self._intervals(test, gene, points)
        form = {} if column in space.labels else self.linear(difference) or {}
        slope = float(form.get(space.names[column], 0.0))
        if not slope or not math.isfinite(root := -float(form.get("", 0.0)) / slope + 0.0):
            return None
        if space.continuous[gene]:
            space.keep_exact(gene, root)
        position = np.array([space.position(gene, root)])
        width = space.cell_widths(self._rows(gene, position))[0, gene] or INSIDE
        return self._intervals(test, gene, np.r_[0, position + np.arange(-2, 3) * width, 1])

    def scanned(self, test: Formula, gene: int) -> Intervals | None:
        """Where `test` holds, if a scan finds any such place. It can miss a very narrow one."""
        points = np.linspace(0, 1, _SCANNED)
        for _ in range(_REFINEMENTS):
            changes = np.flatnonzero(np.diff(self.values(test, gene, points) == 1))
            if not 0 < len(changes) <= _MOST_CHANGES:
                return None
            between = np.linspace(points[changes], points[changes + 1], _REFINED)
            points = np.union1d([0, 1], between)
        return self._intervals(test, gene, points)

    def _intervals(self, test: Formula, gene: int, points: Floats) -> Intervals:
        """The runs of points at which `test` holds."""
        points = np.unique(self._space.on_steps(self._rows(gene, points.clip(0, 1)))[:, gene])
        edges = np.flatnonzero(np.diff(np.r_[False, self.values(test, gene, points) == 1, False]))
        return Intervals(gene, points[edges[::2]], points[edges[1::2] - 1])

    def _rows(self, gene: int | None, points: Floats) -> Floats:
        U = np.zeros((len(points), self._space.n_free))
        if gene is not None:
            U[:, gene] = points
        return U
