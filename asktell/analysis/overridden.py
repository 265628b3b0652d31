"""The stored results that a formula has replaced. Tables for people leave them out."""

from collections.abc import Mapping
from typing import TypeVar

from asktell.problem.schema import Schema

T = TypeVar("T")


def without_overridden(named: Mapping[str, T], schema: Schema) -> dict[str, T]:
    """`named` without each `results.NAME` for which the problem has a result or a formula NAME."""
    criteria = schema.criteria
    own = {*criteria.untold, *criteria.names}
    overridden = {f"results.{name}" for name in own} - own - {*schema.space.names}
    return {name: value for name, value in named.items() if name not in overridden}
