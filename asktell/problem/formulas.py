"""Formulas: parsed expressions, and sets of named ones that use each other."""

import contextlib
import graphlib
import typing
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from asktell import checks, limits
from asktell._arrays import Floats
from asktell.errors import InputError
from asktell.problem.arrays import UNKNOWN, Arrays, names_of
from asktell.problem.case_references import CaseReferences
from asktell.problem.cases import Cases
from asktell.problem.evaluation import Evaluation, Faults, UnevenLengths, Values, numbers
from asktell.problem.functions import OPERATORS
from asktell.problem.syntax import Node, UnknownName, parse

Linear: TypeAlias = dict[str, float]
"""The coefficient of each name, and under "" the constant."""


class Formula:
    """One expression over the `known` names."""

    def __init__(
        self,
        text: object,
        known: Collection[str],
        *,
        hints: bool = True,
        arrays: Arrays | None = None,
        cases: Collection[str] = (),
        rewrite: Callable[[Node], Node] | None = None,
    ) -> None:
        """Without `arrays`, each name is one number. `rewrite` resolves references to `cases`."""
        tree, self.written, self.terms = parse(text, known, hints, cases)
        """The names as they are written. `names` has what is left after `Arrays.resolve`."""
        self.tree, self.length = (arrays or Arrays()).resolve(rewrite(tree) if rewrite else tree)
        self.names = names_of(self.tree)

    @classmethod
    def from_tree(cls, tree: Node) -> "Formula":
        """The formula for a part of another's syntax tree."""
        formula = cls.__new__(cls)
        formula.tree, formula.terms, formula.length = tree, 0, UNKNOWN
        formula.names = formula.written = names_of(tree)
        return formula

    def evaluate(self, values: Values, count: int, faults: Faults | None = None) -> Any:
        """The value for each of `count` rows; for an array, a column for each.

        Raises:
            UnevenLengths: If it is an array whose length differs between the rows.
        """
        try:
            try:  # errors are rare and finding their rows is slow, so try without that first
                with np.errstate(all="raise", under="ignore"):
                    result = Evaluation(values, count, faults, find_errors=False).of(
                        self.tree, np.True_
                    )
            except FloatingPointError:
                with np.errstate(all="ignore"):
                    result = Evaluation(values, count, faults, find_errors=True).of(
                        self.tree, np.True_
                    )
        except UnevenLengths as uneven:
            result = self._by_groups(values, uneven, faults)
        shape = (*result.shape[:-1], count)
        return result if result.shape == shape else np.broadcast_to(result, shape)

    def _by_groups(self, values: Values, uneven: UnevenLengths, faults: Faults | None) -> Floats:
        result = np.empty(len(uneven.groups))
        for label in np.unique(uneven.groups):
            rows, own = np.flatnonzero(uneven.groups == label), Faults()
            try:
                part = self.evaluate(
                    {n: _of_rows(values[n], rows) for n in self.names}, len(rows), own
                )
            except UnevenLengths:
                raise uneven from None
            if part.ndim == 2:
                raise uneven
            result[rows] = numbers(part)
            for row, reason in own.items() if faults is not None else ():
                typing.cast(Faults, faults).setdefault(int(rows[row]), reason)
        return result

    def type_of(self, types: Mapping[str, type]) -> type:
        """bool, int, float or object, as Python would have it, given the types of the names."""
        return _type_of(self.tree, types)


class Formulas:
    """Named formulas, which may use each other and the `inputs`."""

    def __init__(
        self,
        texts: Mapping[str, str],
        inputs: Collection[str],
        arrays: Arrays | None = None,
        cases: Cases | None = None,
    ) -> None:
        self.arrays, self.cases = arrays or Arrays(), Cases() if cases is None else cases
        self.across = CaseReferences(
            self.cases, self.arrays, self.inputs, self._tree_of, self._add_hidden
        )
        self.hidden: set[str] = set()
        """The names of the parts of formulas that each row computes for use across cases."""
        self.known = dict.fromkeys([*inputs, *self.arrays.names, *self.cases.known, *texts])
        self.named: dict[str, Formula] = {}
        self._terms, needs = 0, {}
        for name, text in texts.items():
            with _about(name):
                _, needs[name], terms = parse(text, self.known, True, self.cases.names)
                self._count(terms)
        order = in_order(needs, "formulas")
        self._place: dict[str, int] = {}
        for name in order:
            with _about(name):
                self._add(name, self.uncounted(texts[name]))
        self.named = {name: self.named[name] for name in texts} | self.named

    def parse(self, text: object) -> Formula:
        """Parse another formula over the same names."""
        return self.counted(self.uncounted(text))

    def uncounted(self, text: object) -> Formula:
        """As `parse`, but it does not count against the limit on all formulas' terms."""
        rewrite = self.across.rewritten if self.cases else None
        return Formula(
            text, self.known, arrays=self.arrays, cases=self.cases.names, rewrite=rewrite
        )

    def _add(self, name: str, formula: Formula) -> None:
        self.named[name], self._place[name] = formula, len(self._place)
        self.arrays.define(name, formula.tree, formula.length)

    def _add_hidden(self, tree: Node) -> str:
        name = f"cases({len(self.hidden) + 1})"
        self.hidden.add(name)
        self._add(name, Formula.from_tree(self.arrays.resolve(tree)[0]))
        return name

    def _tree_of(self, name: str) -> Node | None:
        return self.named[name].tree if name in self.named else None

    def _count(self, terms: int) -> None:
        self._terms += terms
        checks.whole("the number of terms in all formulas", self._terms, 0, limits.FORMULAS_TERMS)

    def written(self, formula: Formula) -> set[str]:
        """The names that a formula is written with, directly or through other formulas."""
        found, waiting = set(), list(formula.written)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.named[name].written if name in self.named else ()
        return found

    def counted(self, formula: Formula) -> Formula:
        """Count `formula` against the limit on all formulas' terms, and return it."""
        self._count(formula.terms)
        return formula

    def dependencies(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they depend on."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.named[name].names if name in self.named else ()
        return found

    def inputs(self, names: Iterable[str]) -> set[str]:
        return self.dependencies(names) - self.named.keys()

    def needed(self, names: Iterable[str]) -> list[str]:
        """The formulas that `names` depend on, in an order in which they can be evaluated."""
        return sorted(self.dependencies(names) & self.named.keys(), key=self._place.__getitem__)

    def fill(
        self, order: list[str], values: Values, count: int, faults: Faults | None = None
    ) -> None:
        """Evaluate the formulas in `order`, as returned by `needed`, and add them to `values`."""
        for name in order:
            own: Faults = {}
            values[name] = self.named[name].evaluate(values, count, None if faults is None else own)
            if faults is not None:
                faults |= {row: f"{name}: {why}" for row, why in own.items() if row not in faults}

    def types(self, inputs: Mapping[str, type]) -> dict[str, type]:
        types = dict(inputs)
        for name in self.needed(self.named):
            types[name] = self.named[name].type_of(types)
        return types

    def linear(self, formula: Formula, constants: Mapping[str, float]) -> Linear | None:
        """The formula as a weighted sum of inputs, if it is one."""
        forms: dict[str, Linear | None] = {name: {"": value} for name, value in constants.items()}
        for name in self.needed(formula.names):
            forms[name] = _linear(self.named[name].tree, forms)
        return _linear(formula.tree, forms)


@contextlib.contextmanager
def _about(name: str) -> Iterator[None]:
    """Name the formula in any error."""
    try:
        yield
    except InputError as error:
        is_new = isinstance(error, UnknownName) and error.similar is None
        hint = " If the simulator gives it, list it under `results`." if is_new else ""
        raise InputError(f"formula {name}: {error}{hint}") from None


def _of_rows(values: Any, rows: Any) -> Any:
    return values if values.shape[-1:] in ((), (1,)) else values[..., rows]


def in_order(needs: Mapping[str, Iterable[str]], what: str) -> list[str]:
    """Sort the names so that each comes after its dependencies."""
    graph = {name: sorted(others) for name, others in needs.items()}
    try:
        return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in needs]
    except graphlib.CycleError as error:
        circle = " needs ".join(error.args[1][::-1][:12])
        raise InputError(f"the {what} go round in a circle: {circle}.") from None


def to_python(values: Any, kind: type) -> list[Any]:
    """The values as users see them, with None where there is none."""

    def plain(value: Any) -> Any:
        if isinstance(value, str) or value != value:
            return value if isinstance(value, str) else None
        whole = kind is int or (kind is object and float(value).is_integer())
        return bool(value) if kind is bool else int(value) if whole else float(value)

    if values.ndim == 2:
        return [None if np.isnan(numbers(one)).all() else to_python(one, kind) for one in values.T]
    return list(map(plain, values.tolist()))


def _type_of(node: Node, types: Mapping[str, type]) -> type:
    kind, value, parts = node
    if kind == "constant":
        return object if isinstance(value, str) else type(value)
    if kind in ("name", "not", "in", "compare"):
        return types.get(value, float) if kind == "name" else bool
    if kind in ("index", "slice") or (
        kind == "array call" and value in ("sum", "min", "max", "diff")
    ):
        inner = _type_of(parts[0], types)
        return int if inner is bool and kind == "array call" else inner
    if kind in ("data", "array call"):
        return int if kind == "array call" and value in ("len", "argmin", "argmax") else float
    found = {_type_of(part, types) for part in (parts[1:] if kind == "if" else parts)}
    if kind in ("if", "and", "or", "list"):
        return next(one for one in (object, float, int, bool) if one in found)
    if kind == "call" and (
        value in ("floor", "ceil", "int") or (value, len(parts)) == ("round", 1)
    ):
        return int
    if kind == "call":
        keeps_whole = value in ("abs", "min", "max")
    else:
        pairs = zip(value, parts[1:], strict=True)
        keeps_whole = all(s != "/" and (s != "**" or p.kind == "constant") for s, p in pairs)
    return int if keeps_whole and found <= {int, bool} else float


def _linear(node: Node, forms: Mapping[str, Linear | None]) -> Linear | None:
    kind, value, parts = node
    if kind == "name":
        return forms.get(value, {value: 1.0})
    if kind == "constant":
        return None if isinstance(value, str) else {"": float(value)}
    total = _linear(parts[0], forms) if kind == "chain" else None
    for sign, part in zip(value, parts[1:], strict=False) if total else ():
        other = _linear(part, forms)
        if total is None or other is None:
            return None
        if sign == "*" and list(total) == [""]:
            total, other = other, total
        if sign in ("+", "-"):
            total = total | {n: OPERATORS[sign](total.get(n, 0.0), f) for n, f in other.items()}
        elif sign in ("*", "/") and list(other) == [""] and other[""]:
            total = {name: OPERATORS[sign](factor, other[""]) for name, factor in total.items()}
        else:
            return None
    return total
