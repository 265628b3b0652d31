"""The set-up of a simulator: everything about it that can change a result."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from asktell.errors import FormatError
from asktell.problem.cases import Scenario
from asktell.problem.problem import Problem

_FORMULA = "formula "
_IN_CASE = " // case "
_AT_FIDELITY = " // fidelity "
_NAME = re.compile(r"""`([^`]+)`|"[^"]*"|'[^']*'|(?<![\w.:])([^\W\d]\w*)""")


@dataclass(frozen=True)
class Setup:
    """Fingerprints of a simulator's parts, under labels such as "template deck.inp"."""

    contents: Mapping[str, str]
    """A hash of each command, environment, template, file and script, without placeholders."""
    placeholders: Mapping[str, str]
    """The placeholders of each part that has any, and the text of each formula that they use."""
    outputs: Mapping[str, str]
    """The definition of each output, by the name of its result."""
    formats: Mapping[str, str]
    """For each variable that the simulator only gets rounded, the format that rounds it."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()[:16]

    def __hash__(self) -> int:
        return hash(self.digest)

    def changed_inputs(self, other: "Setup", scenario: Scenario) -> list[str]:
        """The labels of the parts that differ for a row of this scenario, apart from outputs."""
        ours, theirs = self.of(scenario), other.of(scenario)
        contents = _changed(ours.contents, theirs.contents)
        return sorted({*contents, *_changed(ours.placeholders, theirs.placeholders)})

    def of(self, scenario: Scenario) -> "Setup":
        """This set-up with only the parts that concern a row of this case and fidelity."""
        contents, placeholders = _only(self.contents, scenario), _only(self.placeholders, scenario)
        return replace(self, contents=contents, placeholders=placeholders)

    def changed_outputs(self, other: "Setup") -> list[str]:
        """The names of the results that are read in another way."""
        return _changed(self.outputs, other.outputs)

    def with_outputs_of(self, other: "Setup", names: Collection[str]) -> "Setup":
        """This set-up, with these results read as `other` reads them."""
        kept = {name: text for name, text in self.outputs.items() if name not in names}
        taken = {name: text for name, text in other.outputs.items() if name in names}
        return self if kept | taken == self.outputs else replace(self, outputs=kept | taken)

    def with_formulas(self, formulas: Mapping[str, str]) -> "Setup":
        """This set-up, with these definitions of the formulas that it uses."""
        known = formula_parts(formulas)
        texts = {k: known.get(_split(k)[0], v) for k, v in self.placeholders.items()}
        return replace(self, placeholders=texts)

    def renamed(self, names: Mapping[str, str]) -> "Setup":
        """This set-up as it would be written with new names for variables and results."""

        def relabel(label: str) -> str:
            part, *own = _split(label)
            scenario = Scenario(*(names.get(name, name) or None for name in own))
            return in_scenario(labels.get(part, part), scenario)

        labels = {_FORMULA + old: _FORMULA + new for old, new in names.items()}
        return Setup(
            {relabel(label): digest for label, digest in self.contents.items()},
            {relabel(k): with_names(text, names) for k, text in self.placeholders.items()},
            {names.get(name, name): text for name, text in self.outputs.items()},
            {names.get(name, name): spec for name, spec in self.formats.items()},
        )

    @classmethod
    def from_plain(cls, plain: Any) -> "Setup":
        """The inverse of `dataclasses.asdict`."""
        try:
            setup = cls(**plain)
            texts = [text for part in plain.values() for pair in part.items() for text in pair]
            if all(isinstance(text, str) for text in texts):
                return setup
        except (TypeError, AttributeError):
            pass
        raise FormatError("a simulator's set-up is not valid")


def with_names(formula: str, names: Mapping[str, str]) -> str:
    """A formula in which each of these names is replaced by its new one."""

    def rename(found: re.Match[str]) -> str:
        new = names.get(found[1] or found[2])
        return found[0] if new is None else new if new.isidentifier() else f"`{new}`"

    return _NAME.sub(rename, formula)


def in_scenario(label: str, scenario: Scenario) -> str:
    """The label of a part that only concerns the rows of one load case and fidelity."""
    pairs = zip((_IN_CASE, _AT_FIDELITY), scenario, strict=True)
    return label + "".join(mark + name for mark, name in pairs if name)


def _split(label: str) -> tuple[str, str, str]:
    """The plain label, the case and the fidelity. Each of the last two may be empty."""
    rest, _, fidelity = label.partition(_AT_FIDELITY)
    part, _, case = rest.partition(_IN_CASE)
    return part, case, fidelity


def _only(parts: Mapping[str, str], scenario: Scenario) -> dict[str, str]:
    split = {_split(label): text for label, text in parts.items()}
    return {
        label: text
        for (label, case, fidelity), text in split.items()
        if case in ("", scenario.case) and fidelity in ("", scenario.fidelity)
    }


def formula_parts(formulas: Mapping[str, str]) -> dict[str, str]:
    """Formulas as entries of `Setup.placeholders`. Spacing does not count."""
    return {_FORMULA + name: without_spacing(text) for name, text in formulas.items()}


def definitions(problem: Problem) -> dict[str, str]:
    """The text of each formula, and for each name of `data` a hash of its values."""
    hashes = {n: hashlib.sha256(repr(v).encode()).hexdigest()[:16] for n, v in problem.data.items()}
    return {**problem.formulas, **hashes}


def without_spacing(formula: str) -> str:
    """A formula with one space between its words and signs, however it was spaced."""
    return " ".join(re.findall(r"""`[^`]*`|"[^"]*"|'[^']*'|[\w.]+|\S""", formula))


def _changed(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [label for label in {**old, **new} if old.get(label) != new.get(label)]
