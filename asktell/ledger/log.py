"""The log: each change to a row or to the problem, with what it replaced."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from asktell.errors import FormatError
from asktell.formats.extras import unpack_extras, valid_json

Entry = tuple[float | None, str, int | None, str, str, str]
"""A `Change` as it is stored, with `before` and `after` as JSON."""


@dataclass(frozen=True)
class Change:
    """An entry of the log.

    Args:
        time: Seconds since 1970. None for an answer that came late, so that the same answers
            always give the same checkpoint.
        kind: "revise", "correct", "reject", "reread", "setup" for a change of the simulator, or
            "late" for an answer that replaced a failure or supplied a missing result.
        id: The row that changed. None for the problem, the settings and the simulator.
        summary: What changed, in words.
        before: What was replaced: a row's status, results and reason, or the problem and settings.
        after: What replaced it.
    """

    time: float | None
    kind: str
    id: int | None
    summary: str
    before: dict[str, Any]
    after: dict[str, Any]


def to_entry(change: Change) -> Entry:
    before, after = (
        valid_json(json.dumps(d, ensure_ascii=False)) for d in (change.before, change.after)
    )
    return change.time, change.kind, change.id, change.summary, before, after


def from_entry(entry: Any) -> Change:
    match entry:
        case [float() | None as time, str(kind), int() | None as id_, str(summary), str(a), str(b)]:
            try:
                before, after = unpack_extras(a), unpack_extras(b)
            except (ValueError, RecursionError):
                pass
            else:
                if isinstance(before, dict) and isinstance(after, dict) and 0 <= (time or 0) < 1e11:
                    return Change(time, kind, id_, summary, before, after)
    raise FormatError("an entry of its log is not valid")


def log_columns(changes: Sequence[Change]) -> dict[str, list[Any]]:
    """The log as a table for people, in local time."""
    times = [c.time and datetime.fromtimestamp(c.time).astimezone() for c in changes]
    columns = {"time": [time.isoformat(" ", "seconds") if time else None for time in times]}
    return columns | {
        name: [getattr(c, name) for c in changes] for name in ("kind", "id", "summary")
    }
