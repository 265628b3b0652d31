"""Changing answers that are recorded. Nothing here changes the ledger."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell._arrays import Bools
from asktell.checks import is_number
from asktell.errors import InputError, suggest
from asktell.formats.extras import unpack_extras
from asktell.ledger import answers
from asktell.ledger.log import Change
from asktell.ledger.rows import FAILED, OK, Ledger, Rows
from asktell.ledger.tables import Row, Table
from asktell.problem.schema import Schema


def corrected(old: Rows, results: Any, G: Any, schema: Schema) -> Rows:
    """The rows with these results. What is not given, such as a row's folder, stays."""
    _refuse_unless(old, (old.status == OK) | (old.status == FAILED), "has no result. Use tell.")
    given = results if isinstance(results, np.ndarray) else answers.as_list(results)
    if len(np.unique(old.ids)) < len(old):
        raise InputError("an id is given twice. Nothing was changed.")
    if len(given) != len(old) or not all(isinstance(item, Mapping) for item in given):
        return replace(answers.answered(old, results, G, schema), extras=old.extras)
    names, merged = schema.criteria.told, []
    for row, item in zip(Table(schema, old), given, strict=True):
        for name in item.keys() - row.results.keys() - {*names, *schema.criteria.untold}:
            if not item.keys() >= set(names):  # or else it is a further result
                raise InputError(f"id {row.id}: {name} is not a result. {suggest(name, names)}")
        merged.append(told_of(row, schema) | dict(item))
    return answers.answered(old, merged, G, schema)


def rejected(old: Rows, reason: str) -> Rows:
    """The ok ones of these rows, as failures."""
    _refuse_unless(old, (old.status == OK) | (old.status == FAILED), "has no result. Use fail.")
    new = old.copy()
    was_ok = old.status == OK
    new.status[:], new.Y[was_ok], new.reasons[was_ok] = FAILED, np.nan, reason
    return new


def told_of(row: Row, schema: Schema) -> dict[str, Any]:
    """A row's results without those that formulas give."""
    return {name: v for name, v in row.results.items() if name not in schema.criteria.untold}


def differ(old: Rows, new: Rows) -> Bools:
    same = (old.Y == new.Y) | (np.isnan(old.Y) & np.isnan(new.Y))
    texts = [
        a != b
        or (
            x != y
            and repr(sorted(unpack_extras(x).items())) != repr(sorted(unpack_extras(y).items()))
        )
        for a, b, x, y in zip(old.reasons, new.reasons, old.extras, new.extras, strict=True)
    ]
    return np.asarray((old.status != new.status) | ~same.all(axis=1) | np.array(texts, dtype=bool))


def row_changes(kind: str, time: float | None, old: Table, new: Table) -> list[Change]:
    def record(row: Row) -> dict[str, Any]:
        return {"status": row.status, "results": row.results, "reason": row.reason}

    pairs = zip(old, new, strict=True)
    return [Change(time, kind, a.id, in_words(a, b), record(a), record(b)) for a, b in pairs]


def in_words(old: Row, new: Row) -> str:
    if "failed" in (old.status, new.status):
        was, now = (
            f"failed ({r.reason})" if r.status == "failed" else r.status for r in (old, new)
        )
        return f"was {was}, is now {now}"
    pairs = {name: (old.results.get(name, "absent"), v) for name, v in new.results.items()}
    return "; ".join(
        f"{n} was {a}, is now {b}" for n, (a, b) in pairs.items() if repr(a) != repr(b)
    )


def verdicts(ledger: Ledger, ids: list[int] | None = None) -> dict[int, Change]:
    """For each row whose present answer is the user's correction or rejection, that change."""
    found: dict[int, Change] = {}
    for change in ledger.changes(ids):
        if change.id and change.kind in ("correct", "reject"):
            found[change.id] = change
        elif (change.before.get("status"), change.after.get("status")) == ("failed", "ok"):
            found.pop(change.id or 0, None)
    return found


def repeats_rejected(new: Rows, ledger: Ledger, schema: Schema) -> Bools:
    """Which rows bring back the very results that were rejected, as an old file would."""
    found, repeats = verdicts(ledger, new.ids.tolist()), np.zeros(len(new), dtype=bool)
    for place, row in enumerate(Table(schema, new)):
        if (change := found.get(row.id)) and change.kind == "reject":
            was = change.before.get("results") or {}
            names = [
                name
                for name in schema.criteria.told
                if is_number(was.get(name)) and name in row.results
            ]
            same = [math.isclose(was[name], row.results[name], rel_tol=1e-5) for name in names]
            repeats[place] = bool(same) and all(same)
    return repeats


def _refuse_unless(rows: Rows, fine: Bools, why: str) -> None:
    for id_ in rows.ids[~fine]:
        raise InputError(f"id {id_} {why} Nothing was changed.")
