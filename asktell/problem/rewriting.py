"""Rewrite either-or rules and counts as logical combinations of simple requirements.

A rule such as `(a > 0) + (b > 0) + (c > 0) <= 1` has no slope for a repair to follow. Written as
"at least 2 of a = 0, b = 0, c = 0", it tells the repair which simple requirements to choose from.
The result only guides the search: legality is always decided by the rule itself.
"""

import math

import numpy as np

from asktell.problem.counts import Count, combined
from asktell.problem.formulas import Formula, Formulas
from asktell.problem.intervals import OneVariable
from asktell.problem.logic import AtLeast, Limit, Requirement, all_of, any_of
from asktell.problem.space import Space
from asktell.problem.syntax import ARRAY_KINDS, Node, last_operation

_MOST_STEPS = 20_000
"""The most nodes that are visited for one rule. Expanding named formulas can multiply them."""
_CHARGE_CASES = 12
"""The most ways in which a limit is shared between a count and smooth terms."""
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_ZERO = Node("constant", 0)


class TooComplex(Exception):
    """Rewriting a rule would take too long."""


class Rewriter:
    """Rewrites the rules of one problem."""

    def __init__(self, space: Space, formulas: Formulas) -> None:
        self._space, self._formulas, self._steps = space, formulas, 0
        self._single = OneVariable(space, formulas)

    def rule(self, formula: Formula, low: float, high: float) -> Requirement:
        """The requirement that `formula` lies from `low` to `high`."""
        self._steps = 0
        sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
        finite = [(sign, Node("constant", side)) for sign, side in sides if math.isfinite(side)]
        return all_of(*(self._comparison(sign, formula.tree, side) for sign, side in finite))

    def is_count(self, formula: Formula) -> bool:
        """Whether a formula is a condition or a weighted count of conditions."""
        self._steps = 0
        return self._count(formula.tree) is not None

    def _expanded(self, node: Node) -> Node:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise TooComplex
        while node.kind == "name" and node.value in self._formulas.named:
            node = self._formulas.named[node.value].tree
        return node

    def _condition(self, node: Node, wanted: bool) -> Requirement:
        """The requirement that an expression's truth value is `wanted`."""
        kind, label, parts = node = self._expanded(node)
        if kind == "not":
            return self._condition(parts[0], not wanted)
        if kind in ("and", "or"):
            combine = all_of if (kind == "and") == wanted else any_of
            return combine(*(self._condition(part, wanted) for part in parts))
        if kind == "if":
            return any_of(
                all_of(self._condition(parts[0], True), self._condition(parts[1], wanted)),
                all_of(self._condition(parts[0], False), self._condition(parts[2], wanted)),
            )
        if kind == "compare":
            tests = list(zip(label, parts, parts[1:], strict=False))
        elif kind == "in":
            tests, wanted = [("!=", parts[0], part) for part in parts[1:]], wanted != label
        else:
            tests = [("!=", node, _ZERO)]
        found = [self._comparison(s if wanted else _NEGATED[s], a, b) for s, a, b in tests]
        return found[0] if len(found) == 1 else (all_of if wanted else any_of)(*found)

    def _comparison(self, sign: str, left: Node, right: Node) -> Requirement:
        left, right = self._expanded(left), self._expanded(right)
        test = Formula.from_tree(Node("compare", [sign], (left, right)))
        difference = Formula.from_tree(Node("chain", ["-"], (left, right)))
        if not (genes := self._single.genes_of(test)):
            return all_of() if self._single.values(test, None, np.zeros(1))[0] == 1 else any_of()
        if len(genes) == 1 and (found := self._single.exact(test, difference, genes[0])):
            return found
        if count := self._count(difference.tree):
            return self._count_comparison(sign, count)
        if sign in ("==", "!=") and all(self._space.free[g] in self._space.labels for g in genes):
            return Limit(test, 1, math.inf, None)  # labels may be text, which has no difference
        if sign == "!=":
            return any_of(self._comparison("<", left, right), self._comparison(">", left, right))
        for one, other, relation in ((left, right, sign), (right, left, _MIRRORED[sign])):
            limit = self._constant(other)
            if limit is not None and (split := self._split(relation, one, limit)) is not None:
                return split
        if len(genes) == 1 and sign != "==" and (found := self._single.scanned(test, genes[0])):
            return found
        if sign != "==" and (found_charges := self._fixed_charges(sign, left, right)):
            return found_charges
        low, high = -math.inf if "<" in sign else 0, math.inf if ">" in sign else 0
        return Limit(difference, low, high, self._single.linear(difference))

    def _split(self, sign: str, node: Node, limit: float) -> Requirement | None:
        """Split `abs`, `min`, `max`, a square or a product, compared with `limit`, into cases."""
        kind, label, parts = node
        side, compare = Node("constant", limit), self._comparison
        if kind == "call" and label == "abs":
            if limit < 0 or (limit == 0 and sign in ("<", ">=")):
                return all_of() if ">" in sign else any_of()
            mirrored = compare(_MIRRORED[sign], parts[0], Node("constant", -limit))
            return (all_of if "<" in sign else any_of)(compare(sign, parts[0], side), mirrored)
        if kind == "call" and label in ("min", "max"):
            each = [compare(sign, part, side) for part in parts]
            if sign == "==":
                return all_of(compare(">=" if label == "min" else "<=", node, side), any_of(*each))
            return (any_of if (">" in sign) == (label == "max") else all_of)(*each)
        if kind != "chain":
            return None
        operator, first, second = last_operation(node)
        if operator == "**" and self._constant(second) == 2 and limit >= 0:
            return self._split(sign, Node("call", "abs", (first,)), math.sqrt(limit))
        if operator != "*" or limit != 0:
            return None
        if sign == "==":
            return any_of(compare(sign, first, side), compare(sign, second, side))
        positive = sign.replace("<", ">")
        negative = _MIRRORED[positive]
        return any_of(
            all_of(compare(positive, first, side), compare(sign, second, side)),
            all_of(compare(negative, first, side), compare(_MIRRORED[sign], second, side)),
        )

    def _fixed_charges(self, sign: str, left: Node, right: Node) -> Requirement | None:
        """An inequality of a count plus smooth terms, as in `3 * (a > 0) + a + ... <= 7`.

        Each case gives the count a part of the limit, and the smooth terms the rest.
        """
        count, smooth = Count(0), []
        for factor, term in (*_terms(left, 1), *_terms(right, -1)):
            if (own := self._count(term)) is None:
                smooth.append(("+" if factor > 0 else "-", term))
            else:
                count = count.plus(own.scaled(factor))
        genes = [
            g for _, test in count.terms for g in self._single.genes_of(Formula.from_tree(test))
        ]
        if not smooth or not self._space.continuous[genes].any():
            return None
        rest = Node("chain", [s for s, _ in smooth], (_ZERO, *(term for _, term in smooth)))
        totals = np.unique(np.cumsum([0, *sorted(weight for weight, _ in count.terms)]))
        picks = np.unique(np.geomspace(1, len(totals), _CHARGE_CASES).round().astype(int)) - 1
        return any_of(
            *(
                all_of(
                    self._count_comparison(sign[0] + "=", Count(-total, count.terms)),
                    self._comparison(sign, rest, Node("constant", -total - count.constant)),
                )
                for total in totals[picks].tolist()
            )
        )

    def _count_comparison(self, sign: str, count: Count) -> Requirement:
        """The requirement that a count compares with 0 as `sign` says."""
        if sign in ("==", "!="):
            combine, signs = (all_of, ("<=", ">=")) if sign == "==" else (any_of, ("<", ">"))
            return combine(*(self._count_comparison(one, count) for one in signs))
        constant, terms = count.scaled(-1 if "<" in sign else 1)
        terms = tuple(term for term in terms if term[0])
        # A negative weight w on a condition is the constant w, and the weight -w on its negation.
        needed = -constant - sum(min(weight, 0) for weight, _ in terms)
        weights = np.array([abs(weight) for weight, _ in terms], dtype=float)
        needed += 1e-12 * weights.sum() * (-1 if "=" in sign else 1)
        return AtLeast([self._condition(test, w > 0) for w, test in terms], weights, needed)

    def _count(self, node: Node) -> Count | None:
        """An expression as a weighted count of conditions, if it is one."""
        kind, label, parts = node = self._expanded(node)
        if kind in ("compare", "in", "not"):
            return Count(0, ((1, node),))
        if (constant := self._constant(node)) is not None:
            return Count(constant)
        if (two_valued := self._two_valued(node)) is not None:
            return two_valued
        if kind in ARRAY_KINDS:
            return None
        if kind == "call" and label == "sign":
            above, below = (Node("compare", [sign], (parts[0], _ZERO)) for sign in "><")
            return Count(0, ((1, above), (-1, below)))
        if kind == "call" and label == "abs" and self._expanded(parts[0])[:2] == ("call", "sign"):
            return Count(0, ((1, self._expanded(parts[0]).parts[0]),))
        counts = []
        for part in parts[1:] if kind == "if" else parts:
            if (count := self._count(part)) is None:
                return None
            counts.append(count)
        if kind == "chain":
            return combined(label, counts)
        if kind == "if" and not (counts[0].terms or counts[1].terms):
            return Count(counts[1].constant, ((counts[0].constant - counts[1].constant, parts[0]),))
        if not counts or not all(c.is_boolean or c in (Count(0), Count(1)) for c in counts):
            return None
        if kind == "call" and label in ("min", "max"):
            return Count(0, ((1, Node("and" if label == "min" else "or", None, parts)),))
        if kind == "call":
            return counts[0] if label in ("int", "float", "abs") else None
        return Count(0, ((1, node),))

    def _two_valued(self, node: Node) -> Count | None:
        """An expression of one variable that takes two values, such as a switch or `ceil(x)`."""
        formula = Formula.from_tree(node)
        if len(genes := self._single.genes_of(formula)) != 1:
            return None
        points = self._single.levels(genes[0])
        if node[:2] == ("call", "ceil") and self._single.linear(Formula.from_tree(node.parts[0])):
            ends = self._single.values(
                Formula.from_tree(node.parts[0]), genes[0], np.array([0.0, 1.0])
            )
            if ends.min() >= 0 and ends.max() <= 1:
                return Count(0, ((1, Node("compare", [">"], (node.parts[0], _ZERO))),))
        values = (
            np.unique(self._single.values(formula, genes[0], points)) if len(points) else points
        )
        if len(values) != 2 or np.isnan(values).any():
            return None
        test = Node("compare", [">"], (node, Node("constant", values[0])))
        return Count(values[0], ((values[1] - values[0], test),))

    def _constant(self, node: Node) -> float | None:
        if node.kind == "constant":
            return None if isinstance(node.value, str) else float(node.value)
        if self._single.genes_of(formula := Formula.from_tree(node)):
            return None
        value = float(self._single.values(formula, None, np.zeros(1))[0])
        return value if math.isfinite(value) else None


def _terms(node: Node, factor: int) -> list[tuple[int, Node]]:
    """The terms of a sum, each with its sign times `factor`."""
    terms = []
    while node.kind == "chain" and node.value[-1] in ("+", "-"):
        operator, node, last = last_operation(node)
        terms += _terms(last, factor if operator == "+" else -factor)
    return [*terms, (factor, node)]
