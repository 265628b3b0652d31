"""The results that tables for people leave out, because they add nothing or would mislead."""

from collections.abc import Mapping
from typing import TypeVar

from asktell.problem.schema import Schema
from asktell.problem.structure import is_least_squares

T = TypeVar("T")


def without_overridden(named: Mapping[str, T], schema: Schema) -> dict[str, T]:
    """`named` without each `results.NAME` for which the problem has a result or a formula NAME."""
    criteria = schema.criteria
    own = {*criteria.untold, *criteria.names}
    overridden = {f"results.{name}" for name in own} - own - {*schema.space.names}
    return {name: value for name, value in named.items() if name not in overridden}


def without_repeated_cases(named: Mapping[str, T], schema: Schema) -> dict[str, T]:
    """`named` without each `NAME.CASE` if every case has just the value of NAME itself."""
    repeated: set[str] = set()
    for name, value in named.items():
        each = [f"{name}.{case}" for case in schema.cases.names]
        if all(one in named and named[one] == value for one in each):
            repeated.update(each)
    return {name: value for name, value in named.items() if name not in repeated}


def shown_importance(
    importance: Mapping[str, dict[str, float]], schema: Schema
) -> dict[str, dict[str, float]]:
    """The importances for a table. A calibration's leaves out the results with a poor model.

    A fit gathers its designs at one point, so a poor global model of its misfit is to be expected,
    and says nothing about the fit.
    """
    shown = without_repeated_cases(without_overridden(importance, schema), schema)
    is_fit = is_least_squares(schema)
    return {name: shares for name, shares in shown.items() if shares or not is_fit}
