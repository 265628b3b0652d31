"""Input decks and arguments with {{ formula }} or {{ formula:format }} in them."""

import hashlib
import logging
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from asktell.errors import InputError, SimulationError, brief
from asktell.formats.text import wide_encoding
from asktell.ledger.setups import without_spacing
from asktell.problem.cases import Scenario
from asktell.problem.evaluation import Faults, Values
from asktell.problem.formulas import Formula, to_python
from asktell.problem.problem import Problem, formulas_of
from asktell.problem.space import flat_params
from asktell.problem.variables import Choice, Variable, axis_of, flatten, value_type

PLACEHOLDER = re.compile(r"\{\{(?!\{)([^{}\r\n]{0,1000})(\}{0,2})")
_WITH_FORMAT = re.compile(r"""(.*):([^:`'"\]]*)""")
_WIDE_FORMAT = re.compile(r"\d{4}")
_FEWEST_VALUES = 100
"""A format that gives a continuous variable fewer values makes different designs the same."""


class Scope:
    """The names that placeholders may use: what is known before a simulation."""

    def __init__(self, problem: Problem) -> None:
        self.variables = flatten(problem.variables)
        stated = [*problem.variables, *problem.objectives, *problem.constraints, *problem.results]
        own = ["id", "worker", *["seed"] * problem.noisy]
        self.formulas = formulas_of(problem, own)
        self.cases = self.formulas.cases
        self.own = {*own} - {*stated, *problem.formulas, *problem.data}
        self._defined = {*problem.formulas, *problem.data}
        self.used: set[str] = set()
        """The problem's formulas and data that placeholders have needed."""
        self.uses_seed = False
        self.formats: dict[str, set[str]] = {}
        """For each variable in a placeholder, the formats that round it; "" for any other use."""
        given = {name: value_type(kind) for name, kind in self.variables.items()}
        self.types = self.formulas.types(
            dict.fromkeys([*stated, *self.cases.results, *self.formulas.across.references], float)
            | given
            | dict.fromkeys(self.own, int)
            | self.cases.types()
        )

    def rounded(self) -> dict[str, str]:
        """The format of each variable that the simulator only gets with one coarse rounding."""
        return {
            n: min(specs) for n, specs in self.formats.items() if len(specs) == 1 and min(specs)
        }

    def parse(self, text: str) -> Formula:
        formula = self.formulas.uncounted(text)
        inputs = self.formulas.inputs(formula.names)
        for name in sorted(inputs - {*self.variables, *self.own, *self.cases.known}):
            raise InputError(f"{name} is not known before the simulation.")
        self.uses_seed |= "seed" in inputs
        self.used |= self.definitions_in(formula)
        return formula

    def definitions_in(self, formula: Formula) -> set[str]:
        """The problem's formulas and data that a placeholder needs."""
        return self._defined.intersection(self.formulas.written(formula))

    def value(self, formula: Formula, params: Mapping[str, Any]) -> Any:
        params = flat_params(params, self.formulas.arrays.variables)
        if formula.tree.kind == "name" and formula.tree.value in params:
            return params[formula.tree.value]
        faults: Faults = {}
        values: Values = {
            name: np.array([params[name]], dtype=object if isinstance(params[name], str) else float)
            for name in self.formulas.inputs(formula.names).difference(self.cases.known)
        }
        values |= self.cases.values(Scenario.of(params))
        self.formulas.fill(self.formulas.needed(formula.names), values, 1, faults)
        [value] = to_python(formula.evaluate(values, 1, faults), formula.type_of(self.types))
        if value is None or (isinstance(value, list) and None in value):
            raise ValueError(faults.get(0, "it has no value"))
        return value


class Template:
    """Text to fill in. Its encoding and line ends are kept, and values are never filled in again.

    Double braces around what holds no name, such as {{1, 2}}, are ordinary text.
    """

    def __init__(self, data: bytes, source: str, scope: Scope) -> None:
        self._source, self._scope = source, scope
        text, self._encoding, self._errors = decode_deck(data, source)
        self._pieces: list[tuple[str, str]] = []
        self._placeholders: dict[str, tuple[Formula, str]] = {}
        self._written: list[str] = []
        end, known = 0, scope.formulas.known
        for found in PLACEHOLDER.finditer(text):
            inside, closed = found[1].strip(), found[2] == "}}"
            name, spec = (inside, "") if inside in known else split_format(inside)
            meant = re.match(r"[^\W\d]|`", name) or known.keys() & re.findall(r"\w+", inside)
            if name not in known and not (closed and meant):
                continue
            try:
                if not closed:
                    raise InputError(f"the placeholder {name} does not end with }}}}.")
                if inside not in self._placeholders:
                    self._placeholders[inside] = _checked(name, spec, scope), spec
                    self._written.append(f"{without_spacing(name)}:{spec}".removesuffix(":"))
            except InputError as error:
                line = text.count("\n", 0, found.start()) + 1
                raise InputError(f"{source}, line {line}: {error}") from None
            self._pieces.append((text[end : found.start()], inside))
            end = found.end()
        self._tail = text[end:]

    def foreign_placeholder(self, names: Iterable[str]) -> re.Match[str] | None:
        """A placeholder in another tool's syntax, if there is no {{ }}. Its group is the name."""
        pattern = rf"(?:\$\{{?|[{{<@])({'|'.join(map(re.escape, names))})(?!\w)[}}>@]?"
        return None if self._pieces else re.search(pattern, self._tail)

    @cached_property
    def used(self) -> set[str]:
        """The problem's formulas and data that the placeholders need."""
        formulas = (formula for formula, _ in self._placeholders.values())
        return {name for formula in formulas for name in self._scope.definitions_in(formula)}

    @cached_property
    def fingerprint(self) -> tuple[str, str]:
        """A hash of the text, whatever its line ends, and the placeholders in it."""
        numbers = {inside: number for number, inside in enumerate(self._placeholders)}
        text = "".join(
            [*(f"{before}\0{numbers[inside]}\0" for before, inside in self._pieces), self._tail]
        )
        data = text.replace("\r\n", "\n").encode(errors="backslashreplace")
        return hashlib.sha256(data).hexdigest()[:16], "; ".join(self._written)

    def text(self, params: Mapping[str, Any]) -> str:
        """Without a format, a number is written with all the digits that it needs."""
        texts = {}
        for inside, (formula, spec) in self._placeholders.items():
            try:
                value = self._scope.value(formula, params)
                values = value if isinstance(value, list) else [value]
                texts[inside] = " ".join(format(one, spec) for one in values)
            except ValueError as error:
                raise SimulationError(f"{{{{ {inside} }}}} in {self._source}: {error}") from None
        return "".join([*(before + texts[inside] for before, inside in self._pieces), self._tail])

    def data(self, params: Mapping[str, Any]) -> bytes:
        return self.text(params).encode(self._encoding, self._errors)


def decode_deck(data: bytes, source: str) -> tuple[str, str, str]:
    """A deck's text, and the encoding and error handler that give the same bytes again."""
    encoding = wide_encoding(data) or "utf-8"
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    try:
        return data.decode(encoding, errors), encoding, errors
    except UnicodeError:
        raise InputError(f"{source} is not valid {encoding} text.") from None


def split_format(inside: str) -> tuple[str, str]:
    """A placeholder's formula, and its format or ""."""
    split = _WITH_FORMAT.fullmatch(inside)
    return (split[1].strip(), split[2]) if split else (inside, "")


def _checked(text: str, spec: str, scope: Scope) -> Formula:
    try:
        formula = scope.parse(text)
    except InputError as error:
        cause = str(error).replace("the name ", "the placeholder ", 1)
        raise InputError(cause if cause != str(error) else f"{{{{ {text} }}}}: {cause}") from None
    first = scope.formulas.arrays.variables.get(text, [text])[0]
    variable, kind = scope.variables.get(first), formula.type_of(scope.types)
    samples = _samples(variable) if variable and spec else [] if kind is object else [kind(1)]
    try:
        if _WIDE_FORMAT.search(spec) or spec.endswith("c"):
            raise ValueError("it is too wide, or not a format for numbers")
        written = {format(sample, spec) for sample in samples}
    except ValueError as error:
        raise InputError(f"the format {brief(spec)} does not suit {text}: {error}.") from None
    is_discrete = variable and axis_of(variable).levels
    rounds = len(written) < (len(samples) if is_discrete else min(len(samples), _FEWEST_VALUES))
    if rounds and spec not in scope.formats.get(first, ()):
        logging.getLogger("asktell").warning(
            "The format %r rounds %s, so different designs may give the simulator the same input, "
            "and formulas use a value that it never saw. Write more digits, or give the variable a "
            "`step`.",
            spec,
            text,
        )
    for name in scope.formulas.inputs(formula.names) & scope.variables.keys():
        scope.formats.setdefault(name, set()).add(spec if rounds else "")
    return formula


def _samples(variable: Variable) -> list[Any]:
    """Distinct values to test a format with. For a discrete variable, neighbours at each end."""
    if isinstance(variable, Choice):
        return list(variable.choices)
    axis = axis_of(variable)
    if not axis.levels:
        spaced = np.geomspace if axis.log else np.linspace
        return list(set(spaced(axis.low, axis.high, 4 * _FEWEST_VALUES).tolist()))
    numbers = {*range(axis.levels)[:50], *range(axis.levels)[-50:]}
    return [value_type(variable)((axis.first + k * axis.step) / axis.scale) for k in numbers]
