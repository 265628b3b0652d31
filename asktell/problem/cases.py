"""Load cases and fidelities: the named sets of parameters under which a design is simulated."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from asktell.problem.evaluation import Values
from asktell.problem.syntax import Node

RESULTS = "results"
"""The key of a case that lists its results, and is no parameter."""
COST = "cost"
"""The key of a fidelity that gives its cost, and is no parameter."""


class Scenario(NamedTuple):
    """The load case and the fidelity of a simulation. Each is None if the problem has none."""

    case: str | None = None
    fidelity: str | None = None

    @classmethod
    def of(cls, labels: Mapping[str, Any]) -> "Scenario":
        return cls(labels.get("case"), labels.get("fidelity"))

    @property
    def labels(self) -> dict[str, str]:
        """The names that it has, by their columns."""
        return {column: name for column, name in self._asdict().items() if name is not None}

    def __str__(self) -> str:
        return " and ".join(f"the {column} {name}" for column, name in self.labels.items())


class ParameterSets:
    """Named sets of parameters, of which each simulation has one."""

    def __init__(self, column: str, tables: Mapping[str, Mapping[str, Any]], setting: str) -> None:
        """`column` holds a simulation's set, and `setting` is the key that is no parameter."""
        self.column, self.names = column, list(tables)
        self.each: list[str | None] = [*self.names] or [None]
        self._params = {
            name: {key: value for key, value in table.items() if key != setting}
            for name, table in tables.items()
        }
        self.own_parameters = list(dict.fromkeys(n for one in self._params.values() for n in one))

    def __bool__(self) -> bool:
        return bool(self.names)

    def params(self, name: str | None) -> dict[str, Any]:
        """A set's parameters as the simulator gets them."""
        table = self._params.get(name or "", {})
        return {n: list(v) if isinstance(v, tuple) else v for n, v in table.items()}

    def column_values(self) -> dict[str, dict[str, Any]]:
        """For the column and each parameter, its value in each set."""
        found = {self.column: {name: name for name in self.names}} if self else {}
        return found | {
            key: {name: table.get(key) for name, table in self._params.items()}
            for key in self.own_parameters
        }


class Fidelities(ParameterSets):
    """A problem's fidelities. Their *coarseness* counts down to 0, which is the last one."""

    def __init__(self, tables: Mapping[str, Mapping[str, Any]]) -> None:
        super().__init__("fidelity", tables, COST)
        self.last = self.each[-1]
        self.by_coarseness = self.each[::-1]
        self.costs = [float(tables.get(n or "", {}).get(COST, 1)) for n in self.by_coarseness]
        """The cost of a simulation, by coarseness."""
        self._coarseness = {name: n for n, name in enumerate(self.by_coarseness)} | {None: 0}

    def coarseness(self, name: str | None) -> int:
        """That of a fidelity which was removed is greater than any other."""
        return self._coarseness.get(name, len(self.each))


class Cases(ParameterSets):
    """A problem's cases, with its fidelities. Without cases it has the one case None."""

    def __init__(
        self,
        tables: Mapping[str, Mapping[str, Any]] | None = None,
        fidelities: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self._tables = tables or {}
        super().__init__("case", self._tables, RESULTS)
        self.fidelities = Fidelities(fidelities or {})
        self.scenarios = [Scenario(c, f) for f in self.fidelities.each for c in self.each]
        self.parameters = [*self.own_parameters, *self.fidelities.own_parameters]
        self._of_fidelity = self.fidelities.column_values()
        self._values = self.column_values() | self._of_fidelity
        self.known = list(self._values)
        """The names that have a value in each scenario."""
        self.results = [name for one in self._tables.values() for name in one.get(RESULTS, ())]
        """The results that are listed by a case."""

    def inputs(self, scenario: Scenario) -> dict[str, Any]:
        """The parameters of a case and a fidelity, as the simulator gets them."""
        return self.params(scenario.case) | self.fidelities.params(scenario.fidelity)

    def gives(self, case: str | None, results: Collection[str]) -> bool:
        """Whether a simulation of this case gives all these told results."""
        listed = self._tables.get(case or "", {}).get(RESULTS)
        return listed is None or set(results) <= set(listed)

    def constant(self, name: str, case: str | None, fidelity: str | None = None) -> Node:
        """One of the `known` names as a constant of a formula, by default at the last fidelity.

        It is NaN for a case or a fidelity that was removed.
        """
        owner = (fidelity or self.fidelities.last) if name in self._of_fidelity else case
        value = self._values[name].get(owner or "", np.nan)
        if isinstance(value, tuple):
            return Node("data", np.array(value, dtype=float)[:, None])
        return Node("constant", value)

    def values(self, scenario: Scenario) -> Values:
        """The `known` names as formulas take them."""
        nodes = {name: self.constant(name, *scenario) for name in self.known}
        return {
            n: np.array(v, dtype=object if isinstance(v, str) else float)
            for n, (_, v, _) in nodes.items()
        }

    def types(self) -> dict[str, type]:
        """The type of each `known` name: object for text, and int if it is always whole."""
        found: dict[str, type] = {}
        for name, values in self._values.items():
            kinds = set(map(type, values.values()))
            found[name] = object if str in kinds else int if kinds == {int} else float
        return found

    def is_list(self, name: str) -> bool:
        return any(isinstance(value, tuple) for value in self._values.get(name, {}).values())

    def distinct_for(self, names: Collection[str]) -> list[Scenario]:
        """The scenarios between which these names may differ."""
        used = self._values.keys() & names
        cases = self.each if used - self._of_fidelity.keys() else [None]
        fidelities = self.fidelities.each if used & self._of_fidelity.keys() else [None]
        return [Scenario(case, fidelity) for case in cases for fidelity in fidelities]
