"""From the results of each case to those of a design: formulas across cases, then the worst case.

`M` is an array of designs, cases and the columns of `Y`.
"""

from typing import Any

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.errors import InputError
from asktell.problem.cases import Scenario
from asktell.problem.criteria import Criteria
from asktell.problem.evaluation import Faults, Values
from asktell.problem.formulas import to_python
from asktell.problem.grouping import evaluate_in_groups
from asktell.problem.space import Space
from asktell.problem.syntax import Node


class AcrossCases:
    def __init__(self, criteria: Criteria, space: Space) -> None:
        self._criteria, self._space = criteria, space
        formulas = criteria.formulas
        self._cases, across = formulas.cases, formulas.across
        trees = [
            criteria.computed[c].tree if c in criteria.computed else Node("name", name)
            for c, name in enumerate(criteria.names)
        ]
        self.applies: Bools = np.ones((len(self._cases.each), len(trees)), dtype=bool)
        """For each case and column, whether that has a value there."""
        for row, case in enumerate(self._cases.names):
            self.applies[row] = [across.is_given(tree, case) for tree in trees]
            for name in formulas.hidden:
                is_used = (name, case) in across.references.values()
                self.applies[row, criteria.names.index(name)] = is_used
        for column in np.flatnonzero(~self.applies.any(axis=0)):
            raise InputError(
                f"no case gives {criteria.names[column]}, or all that it needs. List it under a "
                "case's results, or take results of other cases by name, as in lift.climb."
            )
        self.expected: Bools = self.applies & ~np.isin(range(len(trees)), criteria.across)
        """For each case and column, whether a row of that case has a value for it."""
        order = formulas.needed(formulas.named)
        self._named = {
            name: formulas.named[name]
            for name in order
            if across.is_across([name]) or not across.varies([name]) or self._is_given(name)
        }

    def fill(self, X: Floats, M: Floats) -> Faults:
        """Fill in the columns of `M` that need several cases, and return why designs lack them."""
        criteria, faults = self._criteria, Faults()

        def columns(values: Values, count: int, found: Faults) -> tuple[Floats, Faults]:
            filled = []
            for column in criteria.across:
                result = criteria.computed[column].evaluate(values, count, own := Faults())
                filled.append(criteria.reduced(column, result))
                if result.ndim == 2 and column < criteria.n_obj:
                    own = dict.fromkeys(range(count), f"it has {len(result)} values, not one")
                found = {
                    row: f"{criteria.names[column]}: {why}" for row, why in own.items()
                } | found
            return np.column_stack(filled), found

        for case in range(M.shape[1]) if criteria.across and len(M) else ():
            for rows, (filled, found) in self._evaluated(X, M, case, columns):
                M[np.ix_(rows, [case], criteria.across)] = filled[:, None]
                faults = {int(rows[row]): why for row, why in found.items()} | faults
        return faults

    def further(self, X: Floats, M: Floats) -> dict[str, list[Any]]:
        """The further formulas across cases, as columns. One that differs has one for each case."""
        criteria, found = self._criteria, dict[str, list[Any]]()
        types = criteria.types() if criteria.further_across else {}
        for place, case in enumerate(self._cases.names) if types and len(M) else ():
            for rows, values in self._evaluated(X, M, place, lambda values, *_: values):
                for name in criteria.further_across:
                    title = f"{name}.{case}" if criteria.formulas.across.varies([name]) else name
                    column = found.setdefault(title, [None] * len(M))
                    for row, value in zip(rows, to_python(values[name], types[name]), strict=True):
                        column[row] = value
        return found

    def governing(self, M: Floats) -> Ints:
        """For each design and column, the worst case. One that lacks its value counts as that."""
        criteria, badness = self._criteria, np.zeros(M.shape)
        if M.shape[1] == 1:
            return np.zeros((len(M), M.shape[2]), dtype=np.int64)
        M = M.clip(-1e300, 1e300)
        G, (low, high) = M[:, :, criteria.constrained], criteria.limits
        badness[:, :, criteria.constrained] = np.maximum(low - G, G - high)
        badness[:, :, : criteria.n_obj] = M[:, :, : criteria.n_obj] * criteria.signs
        badness[np.isnan(M)] = np.inf
        return np.asarray(np.where(self.applies, badness, -np.inf).argmax(axis=1))

    def worst(self, M: Floats) -> Floats:
        """`Y`, with each objective and constraint by its own worst case."""
        return np.take_along_axis(M, self.governing(M)[:, None], axis=1)[:, 0]

    def worst_constraints(self, M: Floats) -> Floats:
        """As `worst`, but an objective that is also a constraint counts as a constraint."""
        Y, criteria = self.worst(M), self._criteria
        for column in set(criteria.constrained).intersection(range(criteria.n_obj)):
            values = M[:, self.applies[:, column], column].T
            Y[:, column] = criteria.nearest_to_breaking(column, values)
        return Y

    def _is_given(self, name: str) -> bool:
        """Whether a formula needs nothing but variables and the parameters of a case."""
        return self._criteria.formulas.inputs([name]) <= {*self._space.names, *self._cases.known}

    def _evaluated(self, X: Floats, M: Floats, case: int, use: Any) -> Any:
        criteria, names = self._criteria, self._cases.names
        inputs = self._space.values(X, self._space.names)
        inputs |= {criteria.names[column]: M[:, case, column] for column in criteria.shared}
        for name, (column, other) in criteria.formulas.across.references.items():
            inputs[name] = M[:, names.index(other), criteria.names.index(column)]
        return evaluate_in_groups(
            self._named, inputs, None, use, self._cases, [Scenario(names[case])] * len(M)
        )
