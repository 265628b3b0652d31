"""Resolving the arrays in a formula before anything is simulated.

Array variables and data have known lengths. So errors in their use are found at once, and a number
that is computed from them, such as `sum(t)`, can be rewritten in single variables: `t[0] + t[1]`.
The code that handles rules then needs to know nothing of arrays.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asktell.errors import InputError
from asktell.problem.evaluation import Evaluation, Faults, numbers
from asktell.problem.syntax import ARRAY_KINDS, Node

NUMBER = -1
"""The length of an expression that is one number. Lengths from 0 are those of arrays."""
VARYING = -2
"""The length of an array that is known only once it is evaluated."""
UNKNOWN = -3
"""The length of an expression that is a number or an array, depending on the results."""
_MOST_REWRITTEN = 20_000
"""The nodes that a sum or the like may have once it is rewritten. A larger one stays as it is."""
_MOST_NODES = 1_000_000
"""The nodes that a resolved formula may have."""


class _Resolved(NamedTuple):
    node: Node
    length: int
    size: int = 1
    """The number of nodes."""
    inputs: int = 0
    """0 if it is constant, 1 if it depends on variables only, and 2 if on results."""
    is_opaque: bool = False
    """Whether it uses a curve, whose elements have no names."""


class Arrays:
    """What is known of the names that are arrays, or may be."""

    def __init__(
        self,
        variables: Mapping[str, Sequence[str]] | None = None,
        data: Mapping[str, Any] | None = None,
        results: Mapping[str, bool] | None = None,
    ) -> None:
        """`variables` names each one's elements. `results` says if each may be a curve."""
        self.variables = variables or {}
        self._known: dict[str, _Resolved] = {}
        self._declared: set[str] = set()
        for name, may_be_curve in (results or {}).items():
            self.declare(name, may_be_array=may_be_curve)
        for name, elements in self.variables.items():
            node = Node("list", None, tuple(Node("name", one) for one in elements))
            self._known[name] = _Resolved(node, len(elements), len(elements), 1)
        for name, value in (data or {}).items():
            if isinstance(value, tuple):
                column = np.array(value, dtype=float)[:, None]
                self._known[name] = _Resolved(Node("data", column), len(value))
            else:
                self._known[name] = _Resolved(Node("constant", value), NUMBER)
        self.names = [*self.variables, *(data or {})]
        """The names that formulas may use besides single variables and results."""

    def declare(self, name: str, *, may_be_array: bool) -> None:
        """Note a name whose value is only known for a row, such as a result."""
        self._declared.add(name)
        length = UNKNOWN if may_be_array else NUMBER
        self._known[name] = _Resolved(Node("name", name), length, 1, 2, may_be_array)

    def is_declared(self, name: str) -> bool:
        return name in self._declared

    def define(self, name: str, tree: Node, length: int) -> None:
        """Note a named formula. One that is an array of variables and data is used inline."""
        inputs = [self._resolved(Node("name", one)).inputs for one in names_of(tree)]
        level = max(inputs, default=0)
        if level < 2 and (length != NUMBER or tree.kind == "constant"):
            self._known[name] = _Resolved(tree, length, _size(tree), level)
        else:
            self._known[name] = _Resolved(
                Node("name", name), length, 1, max(level, 1), length != NUMBER
            )

    def resolve(self, tree: Node) -> tuple[Node, int]:
        """The tree in single variables, constants and results, and its length.

        Raises:
            InputError: For an index or a length that cannot be right.
        """
        return self._resolved(tree)[:2]

    def _resolved(self, node: Node) -> _Resolved:
        kind, label, _ = node
        if kind == "data":
            return _Resolved(node, len(label))
        if kind in ("name", "constant"):
            plain = _Resolved(node, NUMBER, 1, kind == "name")
            return self._known.get(label, plain) if kind == "name" else plain
        parts = list(map(self._resolved, node.parts))
        node = Node(kind, label, tuple(part.node for part in parts))
        size, inputs = 1 + sum(part.size for part in parts), max(part.inputs for part in parts)
        is_opaque = any(part.is_opaque for part in parts)
        if size > _MOST_NODES:
            raise InputError(f"with its arrays written out, it has over {_MOST_NODES:,} terms.")
        if kind not in ARRAY_KINDS:
            return _Resolved(node, _common_length(parts), size, inputs, is_opaque)
        length, array = _length_of(node, parts), parts[0]
        is_short = 0 <= array.length * _element_size(array.node) <= _MOST_REWRITTEN
        if not inputs and kind != "list":
            value = _constant(node)
            node = Node("data", value) if value.ndim == 2 else _number(value.item())
            return _Resolved(node, length)
        if length == NUMBER and not is_opaque and is_short and (single := _rewritten(node, parts)):
            return _Resolved(single, NUMBER, _size(single), inputs * bool(names_of(single)))
        return _Resolved(node, length, size, inputs, is_opaque)


def names_of(tree: Node) -> set[str]:
    """The names in a tree."""
    return {node.value for node in _nodes(tree) if node.kind == "name"}


def has_arrays(tree: Node) -> bool:
    return any(node.kind in ARRAY_KINDS for node in _nodes(tree))


def _nodes(tree: Node) -> list[Node]:
    nodes = [tree]
    for node in nodes:
        nodes += node.parts
    return nodes


def _size(tree: Node) -> int:
    return len(_nodes(tree))


def _element_size(node: Node) -> int:
    """About how many nodes one element of an array has."""
    parts = node.parts[:1] if node.kind == "list" else node.parts
    return 1 + sum(map(_element_size, parts)) * (1 + (node.kind == "array call"))


def _common_length(parts: Collection[_Resolved]) -> int:
    lengths = dict.fromkeys(part.length for part in parts)
    if len(known := [length for length in lengths if length >= 0]) > 1:
        raise InputError(f"the lengths differ: {' and '.join(map(str, known))} values.")
    return next((one for one in (VARYING, *known, UNKNOWN) if one in lengths), NUMBER)


def _length_of(node: Node, parts: list[_Resolved]) -> int:
    """The length of one of the `ARRAY_KINDS`."""
    kind, label, _ = node
    is_interp = kind == "array call" and label == "interp"
    count = {"list": 0, "array call": len(parts)}.get(kind, 1)
    arrays, others = parts[is_interp:count], parts[count:]
    if any(part.length in (NUMBER, 0) for part in arrays):
        needs = label if kind == "array call" else "indexing"
        got = "an empty one" if any(part.length == 0 for part in arrays) else "a single number"
        raise InputError(f"{needs} needs an array, but got {got}.")
    if any(part.length not in (NUMBER, UNKNOWN) for part in others):
        raise InputError("an index or an element must be one number, not an array.")
    length = _common_length(arrays)
    if kind == "index" and length < 0 and not others[0].inputs:
        if not (index := _constant(others[0].node).item()).is_integer():
            raise InputError(f"the index {index:g} is not a whole number.")
        return NUMBER
    if kind in ("index", "slice") and not any(part.inputs for part in others):
        # A stand-in shows the errors in constant indices, also where the length is not known.
        stand_in = Node("data", np.broadcast_to(0.0, (length if length >= 0 else 2**40, 1)))
        taken = _constant(Node(kind, label, (stand_in, *node.parts[1:])))
        return NUMBER if kind == "index" else len(taken) if length >= 0 else VARYING
    if kind == "list" or is_interp:
        return len(parts) if kind == "list" else parts[0].length
    if kind == "slice" or label == "diff":
        return length - 1 if length > 0 and kind != "slice" else VARYING
    return NUMBER


def _constant(node: Node) -> Any:
    faults: Faults = {}
    with np.errstate(all="ignore"):
        value = Evaluation({}, 1, faults, find_errors=True).of(node, np.True_)
    if faults:
        raise InputError(f"{faults[0]}.")
    return numbers(value)


def _number(value: float) -> Node:
    return Node("constant", int(value) if value.is_integer() and abs(value) < 2**53 else value)


def _rewritten(node: Node, parts: list[_Resolved]) -> Node | None:
    """A number that is computed from arrays of known length, in their elements, if possible."""
    kind, label, (array, *others) = node
    count = parts[0].length
    if kind == "index":
        return None if parts[1].inputs else element(array, int(_constant(others[0])) % count)
    if label == "len":
        return Node("constant", count)
    if label not in ("sum", "mean", "min", "max", "trapezoid") or any(p.length < 0 for p in parts):
        return None
    terms = [element(array, i) for i in range(count)]
    if label in ("min", "max"):
        return Node("call", label, tuple(terms)) if count > 1 else terms[0]
    if label == "trapezoid":
        steps = [
            element(Node("array call", "diff", (x,)), i) for x in others for i in range(count - 1)
        ]
        terms = [
            Node("chain", ["+", "/", "*"], (a, b, Node("constant", 2), step))
            for a, b, step in zip(terms, terms[1:], steps or [_number(1.0)] * count, strict=False)
        ]
    total = Node("chain", ["+"] * len(terms), (Node("constant", 0), *terms))
    return Node("chain", ["/"], (total, Node("constant", count))) if label == "mean" else total


def element(node: Node, index: int) -> Node:
    """One element of a resolved array of variables and data. A number is its own every element."""
    kind, label, parts = node
    if kind in ("list", "data"):
        return parts[index] if kind == "list" else _number(float(label[index, 0]))
    if kind == "slice":
        taken = Node(
            "slice", label, (Node("data", np.arange(_length(parts[0]))[:, None]), *parts[1:])
        )
        return element(parts[0], int(_constant(taken)[index, 0]))
    if kind == "array call" and label == "diff":
        return Node("chain", ["-"], (element(parts[0], index + 1), element(parts[0], index)))
    if kind == "array call" and label == "interp":
        return Node(kind, label, (element(parts[0], index), *parts[1:]))
    if kind in ARRAY_KINDS or not parts:
        return node
    return Node(kind, label, tuple(element(part, index) for part in parts))


def _length(node: Node) -> int:
    """The length of a resolved array of variables and data."""
    zeros = {name: np.zeros(1) for name in names_of(node)}
    with np.errstate(all="ignore"):
        return len(Evaluation(zeros, 1, None, find_errors=False).of(node, np.True_))
