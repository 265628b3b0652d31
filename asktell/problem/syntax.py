"""Parsing the formula language into a small tree. Nothing is ever passed to `eval`."""

import ast
import math
import re
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

from asktell import limits
from asktell.errors import InputError, brief, closest, suggest
from asktell.problem.array_functions import ARRAY_FUNCTIONS
from asktell.problem.functions import FUNCTIONS

_CONSTANTS = {"pi": math.pi, "True": True, "False": False, "true": True, "false": False}
_KEYWORDS = {"and", "or", "not", "if", "else", "in"}
_TOKEN = re.compile(
    r"""(?P<text>"[^"\\]*"|'[^'\\]*')"""
    r"|(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|`(?P<quoted>[^`]+)`|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|//|[<>=!]=|[-+*/%<>(),:\[\]])|(\S)"
)
_TOKEN_WITH_CASES = re.compile(r"\.(?P<case>[^\W\d]\w*|`[^`]+`)|" + _TOKEN.pattern)
_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_HINTS = {
    "^": " A power is written **.",
    "=": " A comparison is written ==, and the formula's name is not part of it.",
    **dict.fromkeys("&|!", " Write and, or, not."),
    ".": " A name with other signs than letters, digits and _ goes in `backticks`.",
}


ARRAY_KINDS = ("list", "data", "index", "slice", "array call")
"""The nodes that make or take arrays. The parts of a list are its elements, and the value of data
is a column. The value of a slice says which of its start, stop and step follow the array."""


class Node(NamedTuple):
    kind: str
    """constant, name, call, if, not, and, or, in, chain (of arithmetic), compare, or one of
    `ARRAY_KINDS`."""
    value: Any
    """The constant, the name, the function's name, or the operators between the parts."""
    parts: tuple["Node", ...] = ()


def parse(
    text: object, known: Collection[str], hints: bool, cases: Collection[str] = ()
) -> tuple[Node, set[str], int]:
    """The syntax tree, the names in it, and its number of terms.

    With `hints`, the error for an unknown name suggests a similar one, which takes time.
    With `cases`, `x.case` gives a node "of case", and `cases(x)` a node "cases".
    """
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'a formula must be text, such as "2 * width", not {brief(text)}.')
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"it is longer than the limit of {limits.FORMULA_LENGTH:,} characters.")
    if text.strip() in known:
        return Node("name", text.strip()), {text.strip()}, 1
    source, leaves = _with_placeholders(text, known, hints, cases)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = _convert(ast.parse(source, mode="eval").body, leaves, 0)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{brief(text)} is not a formula that can be read.") from None
    nodes = (leaf.parts[0] if leaf.kind == "of case" else leaf for leaf in leaves.values())
    names = {node.value for node in nodes if node.kind == "name"}
    return tree, names, len(source.split())


def is_expression(text: str, known: Collection[str], cases: Collection[str] = ()) -> bool:
    """Whether a constraint's name is an expression of `known` names, unlike "stress-max"."""
    try:
        return not text.isidentifier() and bool(parse(f"({text})", known, False, cases)[1])
    except InputError:
        return False


def last_operation(node: Node) -> tuple[str, Node, Node]:
    """The operator that a chain applies last, and its two operands."""
    *earlier, operator = node.value
    return (
        operator,
        Node("chain", earlier, node.parts[:-1]) if earlier else node.parts[0],
        node.parts[-1],
    )


def key_of(node: Node) -> str:
    """Text that is equal for equal expressions."""
    label = id(node.value) if node.kind == "data" else node.value
    return f"{node.kind} {label!r}({' '.join(map(key_of, node.parts))})"


def names_in(text: str) -> set[str]:
    """The identifiers in a formula, for callers that have no list of known names."""
    tokens = _TOKEN.finditer(text[: limits.FORMULA_LENGTH])
    return {token["quoted"] or token["name"] for token in tokens} - {None, *_CONSTANTS}


def _with_placeholders(
    text: str, known: Collection[str], hints: bool, cases: Collection[str]
) -> tuple[str, dict[str, Node]]:
    """Replace names and constants by placeholders, so that Python's keywords can be names too."""
    words: list[str] = []
    leaves: dict[str, Node] = {}
    tokens = list((_TOKEN_WITH_CASES if cases else _TOKEN).finditer(text))
    if sum(token[0] not in "(),:[]" for token in tokens) > limits.FORMULA_TERMS:
        raise InputError(f"it has more than the limit of {limits.FORMULA_TERMS:,} terms.")
    for token in tokens:
        if not token.lastgroup:
            hint = _HINTS.get(token[0], "")
            raise InputError(f"{token[0]!r} in {brief(text)} is not part of a formula.{hint}")
    for token, following in zip(tokens, [*tokens[1:], None], strict=True):
        kind = token.lastgroup or ""
        word = token[kind]
        if kind == "sign" or (kind == "name" and word in _KEYWORDS):
            words.append(word)
            continue
        if kind == "case":
            last, word = leaves.get(words[-1] if words else ""), word.strip("`")
            if word not in cases:
                raise InputError(f"the case {brief(word)} is unknown. {suggest(word, cases)}")
            if last is None or last.kind != "name":
                raise InputError(f".{word} must follow a name, as in drag.{word}.")
            leaves[words[-1]] = Node("of case", word, (last,))
            continue
        if kind == "name" and following and following[0] == "(":
            if (
                word not in FUNCTIONS
                and word not in ARRAY_FUNCTIONS
                and not (cases and word == "cases")
            ):
                hint = suggest(word, [*FUNCTIONS, *ARRAY_FUNCTIONS])
                raise InputError(f"the function {brief(word)} is unknown. {hint}")
            leaf = Node("call", word)
        else:
            leaf = _leaf(kind, word, known, hints)
        words.append(f"_{len(leaves)}")
        leaves[words[-1]] = leaf
    return " ".join(words), leaves


def _leaf(kind: str, word: str, known: Collection[str], hints: bool) -> Node:
    if kind == "text":
        return Node("constant", word[1:-1])
    if kind == "number":
        try:
            value = float(word)
        except ValueError:
            value = math.inf
        if not math.isfinite(value):
            raise InputError(f"{brief(word)} is not a finite number.")
        return Node("constant", int(value) if word.isdecimal() else value)
    if word in known:
        return Node("name", word)
    if kind == "name" and word in _CONSTANTS:
        return Node("constant", _CONSTANTS[word])
    candidates = known if hints else ()
    error = UnknownName(f"the name {brief(word)} is unknown. {suggest(word, candidates)}")
    error.similar = closest(word, candidates)
    raise error


class UnknownName(InputError):
    """A formula uses a name that is not defined."""

    similar: str | None = None
    """The known name that it may be a misspelling of."""


def _convert(node: ast.expr, leaves: dict[str, Node], depth: int) -> Node:
    if depth > limits.NESTING:
        raise InputError(f"it is nested more than {limits.NESTING} deep.")

    def parts(*nodes: ast.expr) -> tuple[Node, ...]:
        return tuple(_convert(one, leaves, depth + 1) for one in nodes)

    match node:
        case ast.Name(name) if leaves[name].kind != "call":
            return leaves[name]
        case ast.BinOp():
            operands, operators = [], []
            while isinstance(node, ast.BinOp):  # a long sum is wide, not deep
                operands.append(node.right)
                operators.append(_OPERATORS[type(node.op)])
                node = node.left
            return Node("chain", operators[::-1], parts(node, *operands[::-1]))
        case ast.UnaryOp(ast.Not(), operand):
            return Node("not", None, parts(operand))
        case ast.UnaryOp(sign, operand):
            operator = "-" if isinstance(sign, ast.USub) else "+"
            return Node("chain", [operator], (Node("constant", 0), *parts(operand)))
        case ast.BoolOp(word, operands):
            return Node(_OPERATORS[type(word)], None, parts(*operands))
        case ast.IfExp(test, body, otherwise):
            return Node("if", None, parts(test, body, otherwise))
        case ast.Compare(
            left, [ast.In() | ast.NotIn() as test], [ast.Tuple(all_) | ast.List(all_)]
        ):
            return Node("in", isinstance(test, ast.In), parts(left, *all_))
        case ast.Compare(left, tests, others) if all(type(one) in _OPERATORS for one in tests):
            return Node("compare", [_OPERATORS[type(one)] for one in tests], parts(left, *others))
        case ast.Call(ast.Name(name), arguments, []) if leaves[name].kind == "call":
            name = leaves[name].value
            if name == "cases" and len(arguments) == 1:
                return Node("cases", None, parts(*arguments))
            for kind, functions in (("call", FUNCTIONS), ("array call", ARRAY_FUNCTIONS)):
                one = functions.get(name)
                if one and one.min_arguments <= len(arguments) <= one.max_arguments:
                    return Node(kind, name, parts(*arguments))
            raise InputError(f"{name} does not take {len(arguments)} arguments.")
        case ast.List(elements) if elements:
            return Node("list", None, parts(*elements))
        case ast.Subscript(array, ast.Slice(start, stop, step)):
            given = tuple(one is not None for one in (start, stop, step))
            return Node("slice", given, parts(array, *filter(None, (start, stop, step))))
        case ast.Subscript(array, index):
            return Node("index", None, parts(array, index))
    raise SyntaxError
