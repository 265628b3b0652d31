"""How objectives and constraints follow from results, for a search that models the results."""

import numpy as np

from asktell._arrays import Floats
from asktell.problem.arrays import names_of
from asktell.problem.criteria import Criteria, Curves
from asktell.problem.evaluation import Faults, Values, numbers
from asktell.problem.formulas import Formula
from asktell.problem.least_squares import residuals_of
from asktell.problem.space import Space
from asktell.problem.syntax import Node, key_of


class Structure:
    """The objectives and constraints as functions of the variables and of *responses*.

    The responses of a simulation are a vector of fixed length: its results and curves. Of a curve
    whose length varies, or that is interpolated or indexed, they have what the formula makes of it.
    """

    def __init__(
        self, criteria: Criteria, space: Space, X: Floats, Y: Floats, curves: Curves
    ) -> None:
        """The rows are the results so far, which show the lengths of the curves."""
        self._criteria, self._space = criteria, space
        lengths: dict[str, set[int | None]] = {name: set() for name in criteria.told}
        for own in curves or ():
            for name, seen in lengths.items():
                seen.add(len(own[name]) if own and name in own else None)
        self._varying = {name for name, seen in lengths.items() if len(seen) > 1}
        self._inputs = set(criteria.told)
        self._responses: dict[str, tuple[Formula, int | None]] = {}
        """Each response's formula and, if it is a whole column of `Y`, that column."""
        self._columns = [*range(criteria.n_obj), *criteria.constrained]
        trees = {
            c: criteria.computed[c].tree
            if c in criteria.computed
            else Node("name", criteria.names[c])
            for c in self._columns
        }
        named = criteria.formulas.named
        order = criteria.formulas.needed(name for tree in trees.values() for name in names_of(tree))
        for name in order:
            self._inputs |= {name} if named[name].names & self._inputs else set()
            self._varying |= {name} if self._varies(named[name].tree) else set()
        self._named: dict[str, Formula] = {}
        self._roots = {
            column: Formula.from_tree(
                self._response(tree, column) if self._varies(tree) else self._cut(tree)
            )
            for column, tree in trees.items()
        }
        waiting = {name for root in self._roots.values() for name in root.names}
        for name in reversed(order):
            if name in waiting:
                self._named[name] = Formula.from_tree(self._cut(named[name].tree))
                waiting |= self._named[name].names
        self._named = dict(reversed(self._named.items()))

        first = next(criteria.evaluated(X[:1], Y[:1], curves and curves[:1], self._parts))[1]
        self._shapes = [part.shape[:-1] for part in first]
        ends = np.cumsum([0, *(int(np.prod(shape)) for shape in self._shapes)]).tolist()
        self.blocks = list(map(slice, ends, ends[1:]))
        """The columns of the responses that each result or curve has."""
        is_lone = criteria.n_obj == 1 and criteria.signs[0] > 0 and 0 not in criteria.beforehand
        terms = residuals_of(self._roots[0].tree, self._named) if is_lone else None
        self._residuals = list(map(Formula.from_tree, terms or ()))
        self.is_least_squares = bool(terms)
        """Whether the lone objective rises with the sum of squares of `residuals`."""

    def responses(self, X: Floats, Y: Floats, curves: Curves) -> Floats:
        """The responses of these ok rows, a row for each."""
        R = np.zeros((len(X), self.blocks[-1].stop))
        for rows, parts in self._criteria.evaluated(X, Y, curves, self._parts):
            for block, part in zip(self.blocks, parts, strict=True):
                if np.isfinite(part).any():  # or else it is on a side of an `if` that was not taken
                    R[rows, block] = np.atleast_2d(part).T
        return np.nan_to_num(R)

    def apply(self, U: Floats, R: Floats) -> Floats:
        """The minimised objectives, then the constraints, of designs `U` with responses `R`."""
        criteria, values = self._criteria, self._values(U, R)
        Y = np.full((len(U), len(criteria.names)), np.nan)
        for column, root in self._roots.items():
            Y[:, column] = criteria.reduced(column, root.evaluate(values, len(U)))
        if criteria.rules:
            rules = np.array(criteria.constrained)[criteria.rules]
            Y[:, rules] = criteria.before_simulating(self._space.from_unit(U))[:, rules]
        return np.hstack((criteria.minimised(Y), Y[:, criteria.constrained]))

    def residuals(self, U: Floats, R: Floats) -> Floats:
        """The weighted residuals of a least-squares objective, a row for each design."""
        values = self._values(U, R)
        return np.vstack([numbers(one.evaluate(values, len(U))) for one in self._residuals]).T

    def _values(self, U: Floats, R: Floats) -> Values:
        values = self._space.values(self._space.from_unit(U), self._space.names)
        for name, block, shape in zip(self._responses, self.blocks, self._shapes, strict=True):
            values[name] = R[:, block].T.reshape(*shape, len(R))
        for name, formula in self._named.items():
            values[name] = formula.evaluate(values, len(U))
        return values

    def _parts(self, values: Values, count: int, faults: Faults) -> list[Floats]:
        parts = []
        for formula, column in self._responses.values():
            part = formula.evaluate(values, count)
            parts.append(numbers(part) if column is None else self._criteria.reduced(column, part))
        return parts

    def _varies(self, node: Node) -> bool:
        """Whether an expression is an array whose length may differ between simulations."""
        kind, label, parts = node
        if kind == "name":
            return label in self._varying
        if kind == "slice" and any(names_of(bound) for bound in parts[1:]):
            return True
        if kind == "index" or (kind == "array call" and label != "diff"):
            return label == "interp" and self._varies(parts[0])
        return any(map(self._varies, parts))

    def _cut(self, node: Node) -> Node:
        """An expression that does not vary in length, with responses in place of its results."""
        kind, label, parts = node
        if kind == "name":
            return self._response(node) if label in self._criteria.told else node
        if not names_of(node) & self._inputs:
            return node
        is_interpolated = (
            kind == "array call" and label == "interp" and names_of(parts[1]) & self._inputs
        )
        is_one_point = kind == "index" and not names_of(parts[1])
        if is_interpolated or is_one_point or any(map(self._varies, parts)):
            return self._response(node)
        return Node(kind, label, tuple(map(self._cut, parts)))

    def _response(self, node: Node, column: int | None = None) -> Node:
        name = f"\0{key_of(node)} {column}"  # which no name of the problem can be
        self._responses.setdefault(name, (Formula.from_tree(node), column))
        return Node("name", name)


def has_structure(criteria: Criteria) -> bool:
    """Whether an objective or a constraint is a formula of results."""
    return bool(criteria.computed.keys() - criteria.beforehand)


def is_least_squares(criteria: Criteria) -> bool:
    """Whether the problem has one objective, a sum of squares of results in a usual form."""
    if (
        criteria.n_obj > 1
        or criteria.signs[0] < 0
        or 0 not in criteria.computed.keys() - criteria.beforehand
    ):
        return False
    return bool(residuals_of(criteria.computed[0].tree, criteria.formulas.named))
