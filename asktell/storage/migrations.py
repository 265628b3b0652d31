"""Migrations from each stored format to the next, for checkpoints and studies alike.

`migrate` changes plain data with a checkpoint's keys, of which a study has all but the rows.
`migrate_rows` changes rows as they are read.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.engine.snapshot import VERSION
from asktell.errors import InputError
from asktell.failures import Cause
from asktell.formats.extras import valid_json
from asktell.formats.records import array_from_plain, to_plain
from asktell.ledger.details import Details
from asktell.ledger.rows import FAILED, Rows
from asktell.problem.problem import from_description
from asktell.problem.schema import Schema


def _from_1(content: dict[str, Any]) -> None:
    if isinstance(books := content.pop("books", None), dict):
        books["exhausted"] = books.pop("dry", None)
        content["counters"] = books | {"rebuilding": False}
    if isinstance(stock := content.pop("stock", None), dict):
        content["queue"] = {"enqueued": stock.get("queue"), "offspring": stock.get("brood")}
    content["changes"] = []
    if isinstance(state := content.get("state"), dict) and _is_assisted_state(state):
        state["evidence"]["outside"] = to_plain(np.empty((0, 0)))
        state["evidence"]["thetas"] = _with_warping(state["evidence"]["thetas"])
        state["spent"] = books.get("spent") if isinstance(books, dict) else None
    if isinstance(described := content.get("problem"), dict):
        with contextlib.suppress(InputError):  # which loading reports
            problem = from_description(described)
            # Format 1 had no rules, so a constraint such as "L/D" is a result.
            described["results"] = [n for n in problem.constraints if n not in problem.told]


def _from_2(content: dict[str, Any]) -> None:
    content |= {"details": [], "setups": [], "is_automatic": bool(content.get("note"))}
    nothing = to_plain(np.empty(0, dtype=np.int64))
    if isinstance(counters := content.get("counters"), dict):
        counters |= dict.fromkeys(("started", "promoted"), nothing)
        counters |= dict.fromkeys(("rows_at_last_plan", "saved", "saved_pending"), 0)
    if isinstance(queue := content.get("queue"), dict):
        queue["coarseness"] = nothing
        queue["follow_ups"] = to_plain(np.empty((0, 4), dtype=np.int64))
    if isinstance(described := content.get("problem"), dict):
        with contextlib.suppress(InputError):
            # Format 2 took an expression of results, such as "z - y", for the name of a result.
            if names := list(Schema(from_description(described)).criteria.overridable):
                described["results"] = [*described.get("results", ()), *names]


def _with_warping(plain: Any) -> Any:
    """The models' parameters, with no input warping and the least weight for products."""
    old = array_from_plain(plain, "thetas")
    if old.ndim != 2 or old.shape[1] < 3:
        return plain  # which the state's check refuses
    lengths, shares = old[:, :-3], old[:, -3:]
    return to_plain(np.hstack((0 * lengths, lengths, np.full((len(old), 1), -9.0), shares)))


def _is_assisted_state(state: dict[str, Any]) -> bool:
    """Whether these are the fields of `Assisted`'s state. A subclass has another name."""
    evidence = state.get("evidence")
    return isinstance(evidence, dict) and evidence.keys() == {"known", "G", "failed", "thetas"}


_MIGRATIONS: dict[int, Callable[[dict[str, Any]], None]] = {1: _from_1, 2: _from_2}


def migrate(content: dict[str, Any], version: int) -> dict[str, Any]:
    """`content`, which has format `version`, changed in place to today's."""
    for old in range(version, VERSION):
        _MIGRATIONS[old](content)
    return content


def migrate_rows(rows: Rows, schema: Schema, version: int) -> None:
    """Change rows of format `version` in place to today's."""
    if version < 2:
        rows.extras[:] = [
            valid_json(text) if isinstance(text, str) else text for text in rows.extras
        ]
    if version < 3:  # which stored a failure's reason, but not its cause
        failed = np.flatnonzero((rows.status == FAILED) & schema.space.readable(rows.X))
        faults = schema.criteria.complete(rows.X[failed], rows.Y[failed])
        told = {f"{name} is {v}" for name in schema.criteria.told for v in ("nan", "inf", "-inf")}
        for place, reason in enumerate(map(str, rows.reasons[failed])):
            if reason in told or reason == faults.get(place):
                rows.details[failed[place]] = Details(cause=Cause.NOT_FINITE)
            elif "exit status" in reason:
                rows.details[failed[place]] = Details(cause=Cause.EXIT_STATUS)
