"""Finding in the formulas which curve is compared with which data, and on which abscissa."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from asktell.ledger.tables import with_unit
from asktell.problem.arrays import names_of
from asktell.problem.cases import Scenario
from asktell.problem.formulas import Formula
from asktell.problem.schema import Schema
from asktell.problem.syntax import Node, key_of, last_operation

_MOST_NAMES = 3
"""The number of names in the title of an expression."""


@dataclass(frozen=True)
class Series:
    """The expressions for the coordinates of some points. Without `x` it is their index."""

    x: Node | None
    y: Node


@dataclass(frozen=True)
class Pairing:
    """What one plot shows."""

    x_title: str
    y_title: str
    simulated: Series
    data_title: str = ""
    measured: Series | None = None
    residual: Series | None = None
    """The simulated values minus the measured ones, without weights."""


def pairings(schema: Schema, curves: Collection[str], case: str | None) -> list[Pairing]:
    """Each comparison of an array with data, and then each of the told `curves` that has none."""
    finder = _Finder(schema, curves, case)
    return [*finder.with_data(), *finder.alone()]


class _Finder:
    def __init__(self, schema: Schema, curves: Collection[str], case: str | None) -> None:
        criteria, cases = schema.criteria, schema.cases
        self._problem, self._formulas, self._curves = schema.problem, criteria.formulas, curves
        given = {**schema.problem.data, **cases.inputs(Scenario(case, cases.fidelities.last))}
        self._data = {n: v for n, v in given.items() if isinstance(v, tuple | list)}
        constants = {name: cases.constant(name, case) for name in cases.known}
        self._named = {n: _substituted(f.tree, constants) for n, f in self._formulas.named.items()}
        self._every = [*criteria.computed.values(), *criteria.formulas.named.values()]
        trees = (_substituted(formula.tree, constants) for formula in self._every)
        self._nodes = [node for tree in trees for node in _walk(tree)]
        self._drawn: set[str] = set()

    def with_data(self) -> Iterator[Pairing]:
        seen = set()
        for a, b in self._comparisons():
            for model, data in ((a, b), (b, a)):
                if (pairing := self._pair(model, data)) is not None:
                    if (key := (key_of(model), key_of(data))) not in seen:
                        seen.add(key)
                        self._drawn |= self._inputs(model) | self._inputs(data)
                        yield pairing
                    break

    def alone(self) -> Iterator[Pairing]:
        abscissas: dict[str, Node] = {}
        for node in self._nodes:
            if _is_call(node, "interp"):
                abscissas.setdefault(key_of(node.parts[2]), node.parts[1])
            elif _is_call(node, "trapezoid") and len(node.parts) == 2:
                abscissas.setdefault(key_of(node.parts[0]), node.parts[1])
        curves = [Node("name", name) for name in self._curves if name not in self._drawn]
        series = [Series(abscissas.get(key_of(curve)), curve) for curve in curves]
        on_an_axis = {key_of(one.x) for one in series if one.x}
        for one in series:
            if one.x or key_of(one.y) not in on_an_axis:
                yield Pairing(self._title(one.x), self._title(one.y), one)

    def _comparisons(self) -> Iterator[tuple[Node, Node]]:
        """The operands of each `a - b`, `a / b - 1` and `log(a / b)`."""
        for node in self._nodes:
            if node.kind == "call" and node.value in ("log", "log10", "log2"):
                yield from _ratio(node.parts[0])
            while node.kind == "chain":
                operator, left, right = last_operation(node)
                if operator == "-":
                    yield left, right
                    for ratio, one in ((left, right), (right, left)):
                        if one.kind == "constant" and one.value == 1:
                            yield from _ratio(ratio)
                node = left

    def _pair(self, model: Node, data: Node) -> Pairing | None:
        model_at, simulated = self._series(model)
        data_at, measured = self._series(data)
        if self._inputs(measured.y) or (measured.x and self._inputs(measured.x)):
            return None
        if not self._inputs(simulated.y) or not (length := _length(measured.y)):
            return None
        if not self._is_array(model):
            return None
        at = model_at or data_at or self._inner_abscissa(model) or self._spare_data(model, length)
        simulated, measured = (Series(one.x or at, one.y) for one in (simulated, measured))
        residual = Series(at, Node("chain", ["-"], (model, data)))
        x_title, y_title = self._title(simulated.x), self._title(simulated.y)
        return Pairing(x_title, y_title, simulated, self._title(measured.y), measured, residual)

    def _series(self, node: Node) -> tuple[Node | None, Series]:
        """The points at which an expression interpolates, if it does, and its own points."""
        inner = node
        while inner.kind == "name" and inner.value in self._named:
            inner = self._named[inner.value]
        if _is_call(inner, "interp"):
            return inner.parts[0], Series(*inner.parts[1:])
        return None, Series(None, node)

    def _is_array(self, node: Node) -> bool:
        kind, label, parts = node
        if kind == "name":
            tree = self._named.get(label)
            return label in self._curves or bool(tree and self._is_array(tree))
        if kind == "index" or (kind == "array call" and label != "diff"):
            return label == "interp" and self._is_array(parts[0])
        return kind in ("data", "list") or any(map(self._is_array, parts))

    def _inner_abscissa(self, model: Node) -> Node | None:
        """The points of an interpolation within an expression, as in `2 * interp(xd, x, y)`."""
        trees = [model, *(self._named[name] for name in self._formulas.needed(names_of(model)))]
        calls = (node for tree in trees for node in _walk(tree) if _is_call(node, "interp"))
        return next((call.parts[0] for call in calls if self._is_array(call.parts[0])), None)

    def _spare_data(self, model: Node, length: int) -> Node | None:
        """The only monotonic list of data with this length that is not used, or is the model's."""
        used = {name for formula in self._every for name in formula.written}
        trees = [model, *(self._named[name] for name in self._formulas.needed(names_of(model)))]
        own = {self._data_name(node) for tree in trees for node in _walk(tree)}
        found = [
            np.array(values, dtype=float)[:, None]
            for name, values in self._data.items()
            if len(values) == length and (name in own or name not in used)
            if (np.diff(values) > 0).all() or (np.diff(values) < 0).all()
        ]
        return Node("data", found[0]) if len(found) == 1 else None

    def _inputs(self, node: Node) -> set[str]:
        return self._formulas.inputs(names_of(node))

    def _data_name(self, node: Node) -> str | None:
        if node.kind != "data":
            return None
        column = node.value[:, 0]
        return next((n for n, values in self._data.items() if np.array_equal(values, column)), None)

    def _title(self, node: Node | None) -> str:
        if node is None:
            return "index"
        if name := node.value if node.kind == "name" else self._data_name(node):
            return with_unit(name, self._problem)
        if node.kind == "slice":
            return self._title(node.parts[0])
        names = sorted(self._inputs(node) & set(self._curves) or names_of(node))
        names = names or list(dict.fromkeys(filter(None, map(self._data_name, _walk(node)))))
        more = ", ..." * (len(names) > _MOST_NAMES)
        return f"formula of {', '.join(names[:_MOST_NAMES])}{more}" if names else "data"


def _substituted(node: Node, constants: dict[str, Node]) -> Node:
    """A tree with a case's parameters in place of their names."""
    kind, label, parts = node
    if kind == "name" or not constants:
        return constants.get(label, node) if kind == "name" else node
    return Node(kind, label, tuple(_substituted(part, constants) for part in parts))


def _walk(tree: Node) -> list[Node]:
    nodes = [tree]
    for node in nodes:
        nodes += node.parts
    return nodes


def _is_call(node: Node, function: str) -> bool:
    return node.kind == "array call" and node.value == function


def _ratio(node: Node) -> Iterator[tuple[Node, Node]]:
    if node.kind == "chain" and (operation := last_operation(node))[0] == "/":
        yield operation[1:]


def _length(constant: Node) -> int:
    """The length of an expression of data, or 0 if it is one number."""
    if names_of(constant):
        return 0
    values = Formula.from_tree(constant).evaluate({}, 1)
    return len(values) if values.ndim == 2 else 0
