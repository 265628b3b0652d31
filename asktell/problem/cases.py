"""Load cases: their parameters, and the results that each gives."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from asktell.problem.evaluation import Values
from asktell.problem.syntax import Node

RESULTS = "results"
"""The key of a case that lists its results, and is no parameter."""


class Cases:
    """A problem's cases. A problem without any has the one case None, which has no parameters."""

    def __init__(self, tables: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        self._tables = tables or {}
        self.names = list(self._tables)
        self.each: list[str | None] = [*self.names] or [None]
        self.parameters = list(
            dict.fromkeys(n for one in self._tables.values() for n in one if n != RESULTS)
        )
        self.known = ["case", *self.parameters] if self.names else []
        """The names that have a value in each case."""
        self.results = [name for one in self._tables.values() for name in one.get(RESULTS, ())]
        """The results that are listed by a case."""

    def __bool__(self) -> bool:
        return bool(self.names)

    def params(self, case: str | None) -> dict[str, Any]:
        """A case's parameters as the simulator gets them."""
        table = self._tables.get(case or "", {})
        return {n: list(v) if isinstance(v, tuple) else v for n, v in table.items() if n != RESULTS}

    def gives(self, case: str | None, results: Collection[str]) -> bool:
        """Whether a simulation of this case gives all these told results."""
        listed = self._tables.get(case or "", {}).get(RESULTS)
        return listed is None or set(results) <= set(listed)

    def constant(self, name: str, case: str) -> Node:
        """One of the `known` names as a constant of a formula."""
        value = case if name == "case" else self._tables[case][name]
        if isinstance(value, tuple):
            return Node("data", np.array(value, dtype=float)[:, None])
        return Node("constant", value)

    def values(self, case: str | None) -> Values:
        """The `known` names as formulas take them. They are NaN for a case that was removed."""
        if case not in self._tables:
            return dict.fromkeys(self.known, np.array(np.nan))
        nodes = {name: self.constant(name, case or "") for name in self.known}
        return {
            n: np.array(v, dtype=object if isinstance(v, str) else float)
            for n, (_, v, _) in nodes.items()
        }

    def types(self) -> dict[str, type]:
        """The type of each `known` name: object for text, and int if it is whole in every case."""
        found: dict[str, type] = {"case": object} if self else {}
        for name in self.parameters:
            kinds = {type(one[name]) for one in self._tables.values()}
            found[name] = object if str in kinds else int if kinds == {int} else float
        return found

    def is_list(self, name: str) -> bool:
        return any(isinstance(one.get(name), tuple) for one in self._tables.values())
