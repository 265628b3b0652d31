"""Finding the results that a formula seems to take for curves.

A single number would be compared with every value of the data, which is legal but seldom meant.
"""

from collections.abc import Collection, Iterable

from asktell.problem.formulas import Formula, Formulas
from asktell.problem.syntax import Node

_DATA = "\0data"
"""Stands for any list of data among the names of an operand."""


def compared_with_data(
    every: Iterable[Formula], formulas: Formulas, told: Collection[str]
) -> set[frozenset[str]]:
    """For each difference between data and some results, those results. One should be a curve."""
    found: set[frozenset[str]] = set()
    named: dict[str, set[str]] = {}

    def operands(node: Node) -> set[str]:
        """The results and the data that an expression takes element by element."""
        kind, label, parts = node
        if kind == "data" or (kind == "name" and formulas.cases.is_list(label)):
            return {_DATA}
        if kind == "name":
            return named.get(label, {label}.intersection(told))
        each = list(map(operands, parts))
        if kind == "chain" and "-" in label and {_DATA} in each:
            results = frozenset().union(*(one for one in each if _DATA not in one))
            found.update([results] if results else [])
        return set().union(*each) if kind in ("chain", "call", "if", "slice") else set()

    for name in formulas.needed(formulas.named):
        named[name] = operands(formulas.named[name].tree)
    for formula in every:
        operands(formula.tree)
    return found
