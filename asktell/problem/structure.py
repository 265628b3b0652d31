"""How objectives and constraints follow from results, for a search that models the results."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.problem.arrays import names_of
from asktell.problem.evaluation import Faults, Values, numbers
from asktell.problem.formulas import Formula
from asktell.problem.grouping import Curves, evaluate_in_groups
from asktell.problem.least_squares import residuals_of
from asktell.problem.schema import Schema
from asktell.problem.syntax import Node, key_of

Roots: TypeAlias = dict[tuple[int | None, int], Node]
"""The expression of each case and column of `Y`. The case is None if it is the same in all."""


class Structure:
    """The objectives and constraints as functions of the variables and of *responses*.

    The responses of a design are a vector of fixed length: its results and curves, in each
    case. Of a curve whose length varies, or that is interpolated or indexed, they have what the
    formula makes of it.
    """

    def __init__(self, schema: Schema, X: Floats, M: Floats, curves: Sequence[Curves]) -> None:
        """The designs so far show the curves' lengths. `M` and `curves` have an axis of cases."""
        self._schema, criteria = schema, schema.criteria
        self._formulas, trees = _with_case_names(schema)
        self._told = {_in_case(name, case) for name in criteria.told for case in schema.cases.each}
        lengths: dict[str, set[int | None]] = {name: set() for name in self._told}
        for own in self._curves(curves) or ():
            for name, seen in lengths.items():
                seen.add(len(own[name]) if own and name in own else None)
        self._varying = {name for name, seen in lengths.items() if len(seen) > 1}
        self._inputs = set(self._told)
        for name, formula in self._formulas.items():
            self._inputs |= {name} if formula.names & self._inputs else set()
            self._varying |= {name} if self._varies(formula.tree) else set()
        self._responses: dict[str, tuple[Formula, int | None]] = {}
        """Each response's formula and, if it is a whole column of `Y`, that column."""
        self._roots = {
            (case, column): Formula.from_tree(
                self._response(tree, column) if self._varies(tree) else self._cut(tree)
            )
            for (case, column), tree in trees.items()
        }
        waiting, named = {name for root in self._roots.values() for name in root.names}, {}
        for name, formula in reversed(self._formulas.items()):
            if name in waiting:
                named[name] = Formula.from_tree(self._cut(formula.tree))
                waiting |= named[name].names
        self._named = dict(reversed(named.items()))

        first = next(self._parts(X[:1], M[:1], [one and one[:1] for one in curves]))[1]
        self._shapes = [part.shape[:-1] for part in first]
        ends = np.cumsum([0, *(int(np.prod(shape)) for shape in self._shapes)]).tolist()
        self.blocks = list(map(slice, ends, ends[1:]))
        """The columns of the responses that each result or curve has."""
        terms = _residuals(schema, {key: f.tree for key, f in self._roots.items()}, self._named)
        self._residuals = list(map(Formula.from_tree, terms or ()))
        self.is_least_squares = bool(terms)
        """Whether the lone objective rises with the sum of squares of `residuals`."""

    def responses(self, X: Floats, M: Floats, curves: Sequence[Curves]) -> Floats:
        """The responses of these designs, a row for each."""
        R = np.zeros((len(X), self.blocks[-1].stop))
        for rows, parts in self._parts(X, M, curves):
            for block, part in zip(self.blocks, parts, strict=True):
                if np.isfinite(part).any():  # or else it is on a side of an `if` that was not taken
                    R[rows, block] = np.atleast_2d(part).T
        return np.nan_to_num(R)

    def apply(self, U: Floats, R: Floats) -> Floats:
        """The minimised objectives, then the constraints, of designs `U` with responses `R`."""
        schema, criteria, values = self._schema, self._schema.criteria, self._values(U, R)
        M = np.zeros((len(U), len(schema.cases.each), len(criteria.names)))
        for (case, column), root in self._roots.items():
            where = slice(None) if case is None else slice(case, case + 1)
            M[:, where, column] = criteria.reduced(column, root.evaluate(values, len(U)))[:, None]
        if criteria.rules:
            rules = np.array(criteria.constrained)[criteria.rules]
            M[:, :, rules] = criteria.before_simulating(schema.space.from_unit(U))[:, None, rules]
        F, G = criteria.minimised(schema.across.worst(M)), schema.across.worst_constraints(M)
        return np.hstack((F, G[:, criteria.constrained]))

    def residuals(self, U: Floats, R: Floats) -> Floats:
        """The weighted residuals of a least-squares objective, a row for each design."""
        values = self._values(U, R)
        return np.vstack([numbers(one.evaluate(values, len(U))) for one in self._residuals]).T

    def _values(self, U: Floats, R: Floats) -> Values:
        values = (space := self._schema.space).values(space.from_unit(U), space.names)
        for name, block, shape in zip(self._responses, self.blocks, self._shapes, strict=True):
            values[name] = R[:, block].T.reshape(*shape, len(R))
        for name, formula in self._named.items():
            values[name] = formula.evaluate(values, len(U))
        return values

    def _curves(self, curves: Sequence[Curves]) -> Curves:
        """The curves of each design, under the names of their cases."""
        pairs = [
            (case, one) for case, one in zip(self._schema.cases.each, curves, strict=True) if one
        ]
        rows = range(len(pairs[0][1]) if pairs else 0)
        return [
            {_in_case(n, case): c for case, one in pairs for n, c in (one[row] or {}).items()}
            for row in rows
        ]

    def _parts(
        self, X: Floats, M: Floats, curves: Sequence[Curves]
    ) -> Iterator[tuple[Ints, list[Floats]]]:
        criteria, space = self._schema.criteria, self._schema.space
        inputs = space.values(space.canonical(X), space.names)
        for place, case in enumerate(self._schema.cases.each):
            for name, column in zip(criteria.told, criteria.told_columns, strict=True):
                inputs[_in_case(name, case)] = M[:, place, column]

        def parts(values: Values, count: int, faults: Faults) -> list[Floats]:
            found = ((f.evaluate(values, count), column) for f, column in self._responses.values())
            return [numbers(v) if c is None else criteria.reduced(c, v) for v, c in found]

        return evaluate_in_groups(self._formulas, inputs, self._curves(curves), parts)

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
            return self._response(node) if label in self._told else node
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


def has_structure(schema: Schema) -> bool:
    """Whether an objective or a constraint is a formula of results, or the worst of some cases."""
    criteria = schema.criteria
    return bool(criteria.computed.keys() - criteria.beforehand) or bool(
        schema.cases and criteria.told
    )


def is_least_squares(schema: Schema) -> bool:
    """Whether the problem has one objective, a sum of squares of results in a usual form."""
    named, trees = _with_case_names(schema)
    return bool(_residuals(schema, trees, named))


def _residuals(schema: Schema, trees: Roots, named: Mapping[str, Formula]) -> list[Node] | None:
    criteria, own = schema.criteria, [tree for (_, column), tree in trees.items() if column == 0]
    is_lone = criteria.n_obj == len(own) == 1 and criteria.signs[0] > 0
    return residuals_of(own[0], named) if is_lone and 0 not in criteria.beforehand else None


def _in_case(name: str, case: str | None) -> str:
    return name if case is None else f"{name}.{case}"


def _with_case_names(schema: Schema) -> tuple[dict[str, Formula], Roots]:
    """The named formulas in order, and the objectives and constraints, for each case."""
    criteria, cases = schema.criteria, schema.cases
    formulas, across = criteria.formulas, criteria.formulas.across

    def renamed(node: Node, case: str | None) -> Node:
        kind, label, parts = node
        if kind == "name" and label in cases.known:
            return cases.constant(label, case)
        if case is None or kind != "name":
            return Node(kind, label, tuple(renamed(part, case) for part in parts))
        return Node(kind, _in_case(label, case)) if across.varies([label]) else node

    named: dict[str, Formula] = {}
    for name in formulas.needed(formulas.named):
        for case in cases.each if across.varies([name]) else [None]:
            named[_in_case(name, case)] = Formula.from_tree(
                renamed(formulas.named[name].tree, case)
            )
    roots: Roots = {}
    for column in [*range(criteria.n_obj), *criteria.constrained]:
        formula = criteria.computed.get(column)
        tree = formula.tree if formula else Node("name", criteria.names[column])
        if across.varies(names_of(tree)):
            for place in np.flatnonzero(schema.across.applies[:, column]).tolist():
                roots[place, column] = renamed(tree, cases.each[place])
        else:
            roots[None, column] = tree
    return named, roots
