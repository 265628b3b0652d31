"""The variables that the placeholders of some decks need, and what their use says of each."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from asktell import checks, limits
from asktell.errors import InputError
from asktell.problem.arrays import names_of
from asktell.problem.problem import RESERVED, Problem
from asktell.problem.syntax import Node, names_in, parse
from asktell.problem.variables import Choice, Integer, Real, Variable
from asktell.project.starter.decks import Deck
from asktell.simulation.templates import PLACEHOLDER, Scope, Template, split_format

SUPPLIED = ("id", "worker", "seed")
"""The placeholders that asktell fills in itself."""
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(?:[ .]\w+)+")
"""A name such as "wall thickness" or "mesh.size", which is no formula."""
_TRIAL_SIZE = 100
"""The size with which an array is tried if the decks do not show it."""


@dataclass
class Use:
    """How the decks use one name."""

    place: str
    """The deck and line of its first placeholder."""
    is_whole: bool = False
    is_text: bool = False
    labels: dict[str, None] = field(default_factory=dict)
    """The texts that it is compared with."""
    indices: set[int] = field(default_factory=set)
    is_array: bool = False
    """Whether it is used as a whole array, so that `indices` need not show its size."""

    @property
    def size(self) -> int:
        """The least size that its indices need."""
        return max((index + 1 if index >= 0 else -index for index in self.indices), default=0)

    def trial(self) -> Variable:
        """A variable of this kind, with bounds so wide that no format rounds it."""
        if self.is_text:
            return Choice([*self.labels] or ["text"])
        size = max(self.size, _TRIAL_SIZE * self.is_array) or None
        return Integer(1, 9, size=size) if self.is_whole else Real(1, 1e6, size=size)


def find_uses(decks: Sequence[Deck]) -> tuple[dict[str, Use], list[Deck]]:
    """Each name in a placeholder, in the order of first use, and the decks that have any.

    Raises:
        InputError: If a deck would be refused as a template, whatever the bounds.
    """
    uses: dict[str, Use] = {}
    templates = [deck for deck in decks if _add_uses(deck, uses)]
    variables = {}
    for name, use in uses.items():
        if name not in SUPPLIED:
            with checks.located(f"{use.place}: {name}:"):
                variables[name] = use.trial()
    if not variables:
        raise InputError(_no_placeholder(decks))
    objective = next(name for n in itertools.count() if (name := f"f{n}") not in uses)
    scope = Scope(Problem(variables, {objective: "min"}, noisy="seed" in uses))
    for deck in templates:
        Template(deck.data, deck.source, scope)
    return uses, templates


def _add_uses(deck: Deck, uses: dict[str, Use]) -> bool:
    """Add the names in a deck to `uses`, and return whether it has any."""
    seen: set[str] = set()
    line, position, has_names = 1, 0, False
    for found in PLACEHOLDER.finditer(deck.text):
        if (inside := found[1].strip()) in seen:
            continue
        seen.add(inside)
        line, position = line + deck.text.count("\n", position, found.start()), found.start()
        place, (text, spec) = f"{deck.source}, line {line}", split_format(inside)
        with checks.located(f"{place}:"):
            tree = _parsed(text, is_closed=found[2] == "}}")
            if tree and found[2] != "}}":
                if tree.kind == "name" and found[1].startswith(" "):  # unlike {{a}, {b}}
                    raise InputError(f"the placeholder {text} does not end with }}}}.")
                continue
            words = re.sub(r"\W", " ", f" {text} ")
            names = sorted((words.find(f" {n} "), n) for n in (names_of(tree) if tree else ()))
            for _, name in names:
                if name in RESERVED and name not in SUPPLIED:
                    raise InputError(f"{name!r} names a column of every table. Rename it.")
                uses.setdefault(name, Use(place))
            checks.whole("the number of variables", len(uses), 0, limits.VARIABLES)
        if tree and (names or text[0].isalpha()):
            has_names = True
            _note_kinds(tree, spec, uses)
    return has_names


def _parsed(text: str, *, is_closed: bool) -> Node | None:
    """A placeholder's formula, or None if the braces hold something else."""
    starts_with_name = re.match(r"[^\W\d]|`", text)
    if starts_with_name and checks.storable(text) != text:
        raise InputError("a placeholder is not UTF-8. Use ASCII names, or save the deck as UTF-8.")
    try:
        return parse(text, names_in(text), False)[0]
    except InputError as error:
        if is_closed and _PLAIN_NAME.fullmatch(text):
            return Node("name", text)
        if is_closed and starts_with_name:
            raise InputError(f"{{{{ {text} }}}}: {error}") from None
        return None


def _note_kinds(tree: Node, spec: str, uses: dict[str, Use]) -> None:
    """Note which names must be whole numbers, text or arrays for this placeholder to work."""
    if spec.endswith(("d", "x", "X", "b", "o")):
        _note_whole(tree, uses)
    elif spec.endswith("s") and tree.kind == "name":
        uses[tree.value].is_text = True
    nodes = [tree]
    for kind, value, parts in nodes:
        nodes += parts
        if kind in ("compare", "in"):
            labels = [p.value for p in parts if p.kind == "constant" and isinstance(p.value, str)]
            for use in (uses[part.value] for part in parts if labels and part.kind == "name"):
                use.is_text, use.labels = True, use.labels | dict.fromkeys(labels)
        elif kind in ("index", "slice"):
            index = _constant_index(parts[1]) if kind == "index" else None
            for part in parts[1:]:
                _note_whole(part, uses)
            if parts[0].kind == "name" and index is not None:
                uses[parts[0].value].indices.add(index)
            elif parts[0].kind == "name":
                uses[parts[0].value].is_array = True
        elif (kind == "array call" and value != "interp") or (
            kind == "call" and value in ("min", "max") and len(parts) == 1
        ):
            _note_arrays(parts, uses)
        elif kind == "array call":
            _note_arrays(parts[1:], uses)


def _note_whole(node: Node, uses: dict[str, Use]) -> None:
    if node.kind == "name":
        uses[node.value].is_whole = True
    elif node.kind in ("chain", "index", "slice"):
        for part in node.parts:
            _note_whole(part, uses)


def _note_arrays(nodes: Sequence[Node], uses: dict[str, Use]) -> None:
    for kind, value, parts in nodes:
        if kind == "name":
            uses[value].is_array = True
        elif kind in ("chain", "call"):
            _note_arrays(parts, uses)


def _constant_index(node: Node) -> int | None:
    if node.kind == "chain" and node.value == ["-"] and node.parts[0] == Node("constant", 0):
        return -index if (index := _constant_index(node.parts[1])) else index
    return node.value if node.kind == "constant" and type(node.value) is int else None


def _no_placeholder(decks: Sequence[Deck]) -> str:
    names = ", ".join(deck.source for deck in decks[:3]) + ", ..." * (len(decks) > 3)
    mark = next(filter(None, (deck.foreign_placeholder() for deck in decks)), None)
    hint = f" For {mark[0]!r}, write {{{{ {mark[1]} }}}}." if mark else ""
    return (
        f"there is no variable in {names}. In a copy of your deck, write {{{{ name }}}} in place "
        f"of each number that is to vary.{hint}"
    )
