"""Evaluating named formulas for rows that differ in their cases and in their curves' lengths."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.problem.cases import Cases, Scenario
from asktell.problem.evaluation import Faults, UnevenLengths, Values
from asktell.problem.formulas import Formula

T = TypeVar("T")
Curves: TypeAlias = Sequence[Mapping[str, Floats] | None] | None
"""For each row, the told results that are curves, by name. None where there is none."""


def evaluate_in_groups(
    named: Mapping[str, Formula],
    inputs: Values,
    curves: Curves,
    use: Callable[[Values, int, Faults], T],
    cases: Cases | None = None,
    scenarios: Sequence[Scenario] | None = None,
) -> Iterator[tuple[Ints, T]]:
    """The positions of each group of rows, and what `use` makes of its values, size and errors.

    Args:
        named: The formulas, each after those that it needs.
        inputs: A value for each row, by name. It is NaN for a curve that has a bad value.
        curves: The curves, which replace those values.
        use: A function that may evaluate further formulas.
        cases: The problem's cases and fidelities.
        scenarios: The case and fidelity of each row.
    """
    count = len(next(iter(inputs.values())))
    groups: dict[object, list[int]] = {}
    for row in range(count) if curves or scenarios else ():
        lengths = (
            sorted((name, len(one)) for name, one in (curves[row] or {}).items()) if curves else []
        )
        groups.setdefault((scenarios and scenarios[row], *lengths), []).append(row)
    waiting = list(map(np.array, groups.values())) or [np.arange(count)]
    while waiting:
        rows, faults = waiting.pop(), Faults()
        values = {name: column[rows] for name, column in inputs.items()}
        if cases is not None:
            values |= cases.values(scenarios[rows[0]] if scenarios else Scenario())
        members = [curves[row] or {} for row in rows] if curves else [{}]
        for name in members[0]:
            if (is_whole := np.isfinite(values[name])).any():
                values[name] = np.where(
                    is_whole, np.column_stack([one[name] for one in members]), np.nan
                )
        try:
            for name, formula in named.items():
                values[name] = formula.evaluate(values, len(rows), own := Faults())
                faults = {row: f"{name}: {why}" for row, why in own.items()} | faults
            outcome = use(values, len(rows), faults)
        except UnevenLengths as uneven:
            waiting += [rows[uneven.groups == label] for label in np.unique(uneven.groups)]
        else:
            yield rows, outcome
