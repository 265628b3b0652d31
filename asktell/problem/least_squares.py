"""Recognising a sum of squares in a formula, and finding its residuals."""

import itertools
from collections.abc import Mapping

from asktell import limits
from asktell._arrays import Floats
from asktell.problem.evaluation import numbers
from asktell.problem.formulas import Formula
from asktell.problem.syntax import Node, key_of, last_operation

_MOST_STEPS = 200_000
"""The nodes that are visited before a formula is given up as too involved."""
_RISING = ("sqrt", "log", "log10", "log2", "abs", "float")
"""Functions that rise with their argument, where that is positive."""


def residuals_of(tree: Node, named: Mapping[str, Formula]) -> list[Node] | None:
    """Expressions, each a number or an array, with whose sum of squares the formula rises.

    It finds sums and means of squares, with constant weights, added up, and under a root or a
    logarithm. For anything else it returns None.
    """
    try:
        return _Matcher(named).outer(tree)
    except RecursionError:
        return None


class _Matcher:
    def __init__(self, named: Mapping[str, Formula]) -> None:
        self._named, self._steps = named, 0

    def outer(self, node: Node) -> list[Node] | None:
        """The residuals of a sum of squares, or of a rising function of one."""
        kind, label, parts = node = self._expanded(node)
        if terms := self._squares(node):
            return terms
        if kind == "call" and label == "hypot":
            return list(parts)
        if kind == "call" and label in _RISING and len(parts) == 1:
            return self.outer(parts[0])
        if operation := _operation(node):
            operator, left, right = operation
            if operator in ("+", "*") and self._constant(left) is not None:
                left, right = right, left
            factor = self._constant(right)
            is_positive = factor is not None and operator in ("*", "/", "**") and (factor > 0).all()
            if is_positive or (factor is not None and operator in ("+", "-")):
                return self.outer(left)
        return None

    def _squares(self, node: Node) -> list[Node] | None:
        """The residuals whose squares add up to the expression, element by element."""
        kind, label, parts = node = self._expanded(node)
        if kind == "array call" and label in ("sum", "mean"):
            if (terms := self._squares(parts[0])) and (len(terms) > 1 or label == "mean"):
                # A term that is one number counts once for each element.
                ones = _chain(_chain(parts[0], "*", Node("constant", 0)), "+", Node("constant", 1))
                count = Node("array call", "len", parts) if label == "mean" else Node("constant", 1)
                return _weighted(terms, _chain(ones, "/", count))
            return terms
        if not (operation := _operation(node)):
            return None
        operator, left, right = operation
        if operator == "+":
            summands = [right]
            while (operation := _operation(left)) and operation[0] == "+":  # a long sum is not deep
                _, left, right = operation
                summands.append(right)
            variable = [one for one in [left, *summands[::-1]] if self._constant(one) is None]
            found = list(map(self._squares, variable))
            return [term for terms in found for term in terms or ()] if all(found) else None
        if operator == "**":
            return [self._without_abs(left)] if self._is_two(right) else None
        if operator == "*" and self._constant(left) is not None:
            left, right = right, left
        weight = self._constant(right)
        if operator in ("*", "/") and weight is not None and (weight >= 0).all():
            terms = self._squares(left)
            return terms and _weighted(terms, _chain(Node("constant", 1), operator, right))
        if operator == "/" and (power := _operation(right)) and power[0] == "**":
            terms = self._squares(left) if self._squares(right) else None
            return terms and [_chain(term, "/", power[1]) for term in terms]
        if operator == "*" and left.kind == right.kind and key_of(left) == key_of(right):
            return [left]
        return None

    def _expanded(self, node: Node) -> Node:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise RecursionError
        while node.kind == "name" and node.value in self._named:
            node = self._named[node.value].tree
        return node

    def _is_two(self, node: Node) -> bool:
        return (value := self._constant(node)) is not None and bool((value == 2).all())

    def _without_abs(self, node: Node) -> Node:
        """A residual without `abs`, which would put a kink where the fit is best."""
        inner = self._expanded(node)
        return inner.parts[0] if inner.kind == "call" and inner.value == "abs" else node

    def _constant(self, node: Node) -> Floats | None:
        """The value of an expression that depends on no variable and no result, or else None."""
        if (tree := self._inlined(node)) is None:
            return None
        return numbers(Formula.from_tree(tree).evaluate({}, 1)).squeeze()

    def _inlined(self, node: Node) -> Node | None:
        """A constant expression without names. The length of a curve counts as a large number."""
        kind, label, parts = self._expanded(node)
        if kind == "array call" and label == "len":
            return Node("constant", limits.CURVE_LENGTH)
        inlined = list(itertools.takewhile(bool, map(self._inlined, parts)))
        if kind == "name" or len(inlined) < len(parts):
            return None
        return Node(kind, label, tuple(filter(None, inlined)))


def _operation(node: Node) -> tuple[str, Node, Node] | None:
    if node.kind == "call" and node.value == "pow":
        return "**", node.parts[0], node.parts[1]
    return last_operation(node) if node.kind == "chain" else None


def _chain(left: Node, operator: str, right: Node) -> Node:
    return Node("chain", [operator], (left, right))


def _weighted(terms: list[Node], weight: Node) -> list[Node]:
    return [_chain(term, "*", Node("call", "sqrt", (weight,))) for term in terms]
