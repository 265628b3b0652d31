"""The parts of a simulator, and the hashes by which a change in them is noticed."""

import hashlib
import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell.ledger.setups import Setup, definitions, formula_parts, in_scenario, with_names
from asktell.problem.cases import Scenario
from asktell.problem.problem import Problem
from asktell.simulation.inputs import Inputs, fingerprints
from asktell.simulation.reading import Reader
from asktell.simulation.templates import Template


@dataclass
class Configuration:
    problem: Problem
    folder: Path
    inputs: Inputs
    reader: Reader
    protocol: str

    def setup(self) -> Setup:
        """The set-up that an attempt would have if it started now."""
        scope, contents = self.inputs.scope, self.inputs.fingerprints()
        placeholders: dict[str, str] = {}
        contents |= {"protocol": self.protocol} if self.protocol != "json" else {}
        for scenario in scope.cases.scenarios:
            hashes, texts = self._parts(scenario)
            contents |= {in_scenario(label, scenario): one for label, one in hashes.items()}
            placeholders |= {in_scenario(label, scenario): one for label, one in texts.items()}
        outputs = {
            name: json.dumps(output.stated, sort_keys=True, default=str)
            for name, output in self.reader.outputs.items()
        }
        return Setup(contents, placeholders, outputs, scope.rounded())

    def _parts(self, scenario: Scenario) -> tuple[dict[str, str], dict[str, str]]:
        """The entries of `Setup.contents` and `Setup.placeholders` for what one scenario uses."""
        steps = self.reader.for_scenario(scenario).steps
        templates: dict[str, Template] = {
            f"template {name}": one
            for name, (_, one) in self.inputs.templates.items()
            if scenario in self.inputs.scenarios_of[name]
        }
        for number, step in enumerate(steps, 1):
            where = f" of step {number}" if number > 1 else ""
            templates |= {label + where: one for label, one in step.templates.items()}
        prints = {label: template.fingerprint for label, template in templates.items()}
        contents = fingerprints("script", [path for step in steps for path in step.all_scripts])
        contents |= {label: digest for label, (digest, _) in prints.items()}
        placeholders = {label: text for label, (_, text) in prints.items() if text}
        used = {name for template in templates.values() for name in template.used}
        return contents, placeholders | formula_parts(self.definitions_of(used))

    def identity(self, params: dict[str, Any], old_names: dict[str, str] | None = None) -> str:
        """A hash of everything that must be unchanged for an earlier attempt to be reused.

        With `old_names`, it is the hash from before those variables were renamed.
        """
        names = old_names or {}

        def as_before(text: str) -> str:
            return re.sub(r"\{\{.*?\}\}", lambda found: with_names(found[0], names), text)

        scenario = Scenario.of({n: params.get(n) for n in self.inputs.scope.cases.known})
        setup = self.setup().of(scenario)
        setup = setup.renamed(names) if names else setup
        commands = [
            [list(map(as_before, step.words)), {n: as_before(v) for n, v in step.env.items()}]
            for step in self.reader.for_scenario(scenario).steps
        ]
        parts = [params, commands, setup.contents, setup.placeholders]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def definitions_of(self, used: Collection[str]) -> dict[str, str]:
        """The definitions of the formulas and data with these names."""
        return (
            {n: text for n, text in definitions(self.problem).items() if n in used} if used else {}
        )
