"""Reading the evaluated points that `gest_api` frameworks return. Nothing here changes a run."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from asktell import checks
from asktell.engine.machine import Engine
from asktell.errors import InputError, brief
from asktell.ledger import consistency
from asktell.ledger.results import as_list, read_dict
from asktell.ledger.rows import FAILED, OK, PENDING, Rows
from asktell.ledger.statuses import status_of

_DECIMALS, _DIGITS = 1e-10, 1e-9
"""The absolute and relative rounding in a framework's own files. Xopt keeps ten decimals."""


@dataclass(frozen=True)
class Point:
    id: int | None
    """The row that it answers, or None if it goes by its variables."""
    params: dict[str, Any]
    results: dict[str, Any]
    values: list[float]
    """The results that a simulation must give. A failure has NaN among them."""


def read_points(given: Any, engine: Engine, observables: Collection[str]) -> list[Point]:
    """The points that the run does not have yet. Call it inside a transaction."""
    problem, items = engine.schema.problem, as_list(given)
    for item in items:
        if not isinstance(item, Mapping):
            raise InputError(f"a point must map names to values, not be {brief(item)}.")
    is_proven = any(all(name in item for name in problem.told) for item in items)
    points = []
    for number, item in enumerate(items, 1):
        point = {name: value for name, value in item.items() if not _is_blank(value)}
        names = [*problem.told, *observables, "status", "reason"]
        results = {name: point[name] for name in names if name in point}
        params = {name: point[name] for name in problem.variables if name in point}
        try:
            is_ok = status_of(results, problem.ok_statuses).meaning == "ok"
            if is_ok and (reason := _reported_failure(point)):
                results |= {"status": "failed", "reason": reason}
            elif is_ok and not is_proven:
                _refuse_missing_result(item, engine, observables)
            if is_ok and problem.told and not results.keys() & {*problem.told, "status"}:
                results = {"status": "failed", "reason": "it gave no results"} | results
            blank = dict.fromkeys(problem.told, math.nan)
            results = (
                blank | results
                if status_of(results, problem.ok_statuses).meaning == "ok"
                else results | blank
            )
            values, _ = read_dict(results, problem.told)
            if (id_ := _own_id(point.get("_id"), params, engine)) is None:
                engine.schema.space.design(params)
        except InputError as error:
            raise InputError(f"point {number}: {error} Nothing was recorded.") from None
        points.append(Point(id_, params, results, values))
    return _without_known(points, engine)


def _is_blank(value: Any) -> bool:
    """A table has every column in every row, and fills the gaps with one of these."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"


def _reported_failure(point: Mapping[str, Any]) -> str | None:
    if point.get("xopt_error"):
        return (str(point.get("xopt_error_str", "")).strip() or "failed").splitlines()[-1]
    return "Optimas marked it as failed" if _optimas_status(point) == "FAILED" else None


def _optimas_status(point: Mapping[str, Any]) -> str | None:
    return getattr(point.get("_status"), "name", None)


def _refuse_missing_result(
    point: Mapping[str, Any], engine: Engine, observables: Collection[str]
) -> None:
    """A failure gives no results. One that is never given would make every simulation fail."""
    problem = engine.schema.problem
    absent = [name for name in problem.told if name not in point]
    if not absent:
        return
    if _optimas_status(point) == "COMPLETED":
        raise InputError(
            f"the result {absent[0]} is missing. Optimas passes on a constraint only if it is "
            "among the observables too."
        )
    known = {*problem.variables, *problem.told, *observables}
    others = {str(name).casefold(): name for name in point if name not in known}
    close = get_close_matches(absent[0].casefold(), others, n=1, cutoff=0.8)
    if (close or len(absent) < len(problem.told)) and not len(engine.read(OK)):
        hint = f"Is it {others[close[0]]!r}?" if close else "If this one failed, give NaN."
        raise InputError(f"the result {absent[0]} is missing, and no point has had it yet. {hint}")


def _own_id(id_: Any, params: Mapping[str, Any], engine: Engine) -> int | None:
    """The `_id`, if it is to be trusted. Another run numbers its points from 1 as well."""
    if id_ is None:
        return None
    space, variables = engine.schema.space, engine.schema.problem.variables
    fault = "is unknown"
    if checks.is_number(id_) and 1 <= id_ <= engine.counters.rows and not id_ % 1:
        [true] = space.params(engine.take(id_).X)
        if all(consistency.agrees(variables[name], true[name], params[name]) for name in params):
            return int(id_)
        fault = "has other values of the variables"
    if any(space.names[column] not in params for column in space.free):
        raise InputError(f"the _id {brief(id_)} {fault}, and not every variable is given.")
    return None


def _without_known(points: list[Point], engine: Engine) -> list[Point]:
    """After a restart a framework hands back all that it has, rounded by its files."""
    space, told = engine.schema.space, engine.schema.criteria.told_columns
    matches = {place: engine.take(one.id) for place, one in enumerate(points) if one.id}
    if unnumbered := [place for place, one in enumerate(points) if not one.id]:
        rows = engine.read()
        reach = np.maximum(abs(space.low), abs(space.high))
        slack = np.minimum(_DECIMALS + 1e-14 * reach, 1e-4 * (space.high - space.low))
        slack[slack == 0] = 1
        X = np.array([space.design(points[place].params) for place in unnumbered])
        near = KDTree(rows.X / slack).query_ball_point(X / slack, 1, p=np.inf)
        matches |= {
            place: rows[found] for place, found in zip(unnumbered, near, strict=True) if found
        }
    return [
        one
        for place, one in enumerate(points)
        if place not in matches or not _is_known(one.values, matches[place], told)
    ]


def _is_known(values: list[float], matches: Rows, told: list[int]) -> bool:
    if (matches.status == PENDING).any():
        return False
    if not np.isfinite(values).all():  # also a failure that a second try has since made good
        return bool(np.isin(matches.status, (OK, FAILED)).any())
    recorded = matches.Y[matches.status == OK][:, told]
    return bool(np.isclose(recorded, values, _DIGITS, _DECIMALS).all(axis=1).any())
