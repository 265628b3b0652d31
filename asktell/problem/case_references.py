"""Resolving `x.case` and `cases(x)` in formulas.

Whatever such a reference takes from a case is computed for each row, and has a column of its own.
The reference becomes a name, such as "drag.cruise", for that column's value in that case.
"""

from collections.abc import Callable, Iterable

from asktell.errors import InputError
from asktell.problem.arrays import Arrays, names_of
from asktell.problem.cases import Cases, Scenario
from asktell.problem.syntax import Node, key_of


class CaseReferences:
    def __init__(
        self,
        cases: Cases,
        arrays: Arrays,
        inputs: Callable[[Iterable[str]], set[str]],
        tree_of: Callable[[str], Node | None],
        add_formula: Callable[[Node], str],
    ) -> None:
        """The functions find the inputs of names, look up a named formula, and name a new one."""
        self._cases, self._arrays = cases, arrays
        self._inputs, self._tree_of, self._add_formula = inputs, tree_of, add_formula
        self.references: dict[str, tuple[str, str]] = {}
        """For each name that a reference became, the name of its column, and its case."""
        self._added: dict[str, str] = {}

    def rewritten(self, node: Node) -> Node:
        """A syntax tree without the nodes "of case" and "cases"."""
        kind, label, parts = node
        if kind == "of case":
            return self._in_case(parts[0], label)
        if kind == "cases":
            inner = self.rewritten(parts[0])
            if not (giving := [case for case in self._cases.names if self.is_given(inner, case)]):
                raise InputError("no case gives all the results inside cases(...).")
            return Node("list", None, tuple(self._in_case(inner, case) for case in giving))
        if kind in ("array call", "index") and (case := self._only_case(node)):
            # A curve has no column, so it is reduced to a number in its own case.
            test = Node("compare", ["=="], (Node("name", "case"), Node("constant", case)))
            choice = Node("if", None, (test, _unqualified(node), Node("constant", float("nan"))))
            return self._in_case(choice, case)
        return Node(kind, label, tuple(map(self.rewritten, parts)))

    def is_across(self, names: Iterable[str]) -> bool:
        """Whether these names need the results of a whole design."""
        return not self._inputs(names).isdisjoint(self.references)

    def varies(self, names: Iterable[str]) -> bool:
        """Whether these names have a value of their own in each case."""
        return any(
            self._arrays.is_declared(n) and n not in self.references for n in self._inputs(names)
        )

    def is_given(self, node: Node, case: str | None) -> bool:
        """Whether a case gives the results that an expression needs of it."""
        return self._cases.gives(case, self._told(node))

    def with_constants(self, node: Node, scenario: Scenario) -> Node:
        """An expression with the parameters of a case and a fidelity in it as constants."""
        kind, label, parts = node
        if kind == "name" and label in self._cases.known:
            return self._cases.constant(label, *scenario)
        if kind == "name" and self.varies([label]) and (tree := self._tree_of(label)):
            return self.with_constants(tree, scenario)
        return Node(kind, label, tuple(self.with_constants(part, scenario) for part in parts))

    def _told(self, node: Node) -> list[str]:
        inputs = self._inputs(names_of(node)).difference(self._cases.known, self.references)
        return sorted(filter(self._arrays.is_declared, inputs))

    def _in_case(self, node: Node, case: str) -> Node:
        kind, label, parts = node
        if not self.varies(names := names_of(node)):
            return node
        if missing := [name for name in self._told(node) if not self._cases.gives(case, [name])]:
            raise InputError(f"the case {case} does not give {missing[0]}.")
        if kind == "name" and label in self._cases.known:
            return self._cases.constant(label, case)
        if self.is_across(names):
            tree = self._tree_of(label) if kind == "name" else None
            return (
                self._in_case(tree, case)
                if tree
                else Node(kind, label, tuple(self._in_case(part, case) for part in parts))
            )
        if kind != "name":
            if (key := key_of(node)) not in self._added:
                self._added[key] = self._add_formula(node)
            label = self._added[key]
        self.references[name := f"{label}.{case}"] = label, case
        self._arrays.declare(name, may_be_array=False)
        return Node("name", name)

    def _only_case(self, tree: Node) -> str | None:
        """The case, if an expression takes all its results from one, and nothing from others."""
        cases, nodes = set(), [tree]
        for kind, label, parts in nodes:
            if kind == "cases" or (
                kind == "name" and (self.varies([label]) or self.is_across([label]))
            ):
                return None
            if kind == "of case" and self.is_across([parts[0].value]):
                return None
            cases |= {label} if kind == "of case" else set()
            nodes += () if kind == "of case" else parts
        return cases.pop() if len(cases) == 1 else None


def _unqualified(node: Node) -> Node:
    if node.kind == "of case":
        return node.parts[0]
    return Node(node.kind, node.value, tuple(map(_unqualified, node.parts)))
