"""Grouping rows into designs. The rows of a design have the same values of all variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints
from asktell.formats.extras import unpack_extras
from asktell.ledger.curves import Curves
from asktell.ledger.further_results import pack_extras
from asktell.ledger.rows import (
    CANCELLED,
    FAILED,
    OK,
    PENDING,
    Ledger,
    Rows,
    lacking,
    superseded,
    usable,
)
from asktell.problem.schema import Schema
from asktell.problem.space import Space


def design_ids(rows: Rows, schema: Schema) -> Ints:
    """The id of each row's design, if `rows` has all rows of these designs.

    It is the id of the design's first row. A cancelled row is passed over if there is another,
    so that a design that is handed out again goes by the id under which it was simulated.
    """
    order = np.lexsort((rows.ids, rows.status == CANCELLED))
    keys = np.array(schema.space.keys(schema.space.canonical(rows.X)), dtype=np.int64)
    distinct, first = np.unique(keys[order], return_index=True)
    return np.asarray(rows.ids[order[first]][np.searchsorted(distinct, keys)])


def related_rows(rows: Rows, schema: Schema, ledger: Ledger) -> Rows:
    """These rows and all others of their designs, in id order."""
    own, near = schema.keys(rows.X)
    found = [id_ for ids in ledger.find([*own, *near]).values() for id_ in ids]
    return ledger.take(np.union1d(rows.ids, np.array(found, dtype=np.int64)))


def combine(rows: Rows, design: Ints, schema: Schema) -> tuple[Rows, list[tuple[int, ...]]]:
    """One row for each design, under its id, and the ids of the rows that count for it.

    A design has the mean of the results that count. Without any, it shows its most useful row.
    """
    counts = (rows.status == OK) & usable(rows, schema)
    preference = np.select(
        [counts, superseded(rows), *(rows.status == one for one in (OK, PENDING, FAILED))],
        [0, 4, 1, 2, 3],
        default=5,
    )
    order = np.lexsort((rows.ids, preference, design))
    ids, starts = np.unique(design[order], return_index=True)
    combined = replace(rows[order[starts]], ids=ids)
    sizes = np.add.reduceat(counts[order].astype(np.int64), starts) if len(ids) else starts
    ordered = rows.ids[order].tolist()
    members = [
        tuple(ordered[a : a + n]) for a, n in zip(starts.tolist(), sizes.tolist(), strict=True)
    ]
    for place in np.flatnonzero(sizes > 1):
        replicates = order[starts[place] : starts[place] + sizes[place]]
        combined.Y[place] = _mean(rows.Y[replicates])
        if all(curves := [one.curves for one in rows.details[replicates]]):
            combined.details[place] = replace(combined.details[place], curves=Curves.mean(curves))
        combined.extras[place] = _mean_extras(rows.extras[replicates].tolist())
    return combined, members


def simulated_keys(ledger: Ledger, keys: Sequence[int], *, complete: bool = False) -> set[int]:
    """The keys of the designs that are pending or simulated; if `complete`, with all results."""
    found = ledger.find(keys)
    rows = ledger.take(np.array([id_ for ids in found.values() for id_ in ids], dtype=np.int64))
    void = (rows.status == CANCELLED) | superseded(rows) | (complete & lacking(rows))
    simulated = set(rows.ids[~void].tolist())
    return {key for key, ids in found.items() if simulated.intersection(ids)}


def unsimulated(X: Floats, space: Space, ledger: Ledger, queued: Floats | None = None) -> Floats:
    """`X` without repeats, and without the designs that are simulated, pending or `queued`.

    Without `queued` they are the user's, who may ask again for a design that lacks a result.
    """
    keys = space.near_keys(X)
    known, first = simulated_keys(ledger, keys, complete=queued is None), {}
    known.update(() if queued is None else space.near_keys(queued))
    for row, key in enumerate(keys):
        if key not in known and key not in first:
            first[key] = row
    return X[list(first.values())]


def _mean(values: Floats) -> Floats:
    """The mean over the first axis. It cannot overflow, and equal values keep their last bit."""
    shares = values / len(values)
    return np.asarray(values[0] + (shares - shares[0]).sum(axis=0))


def _mean_extras(texts: list[str | None]) -> str | None:
    """Further results: the mean of each number, and otherwise the value of the first row."""
    every, mean = [unpack_extras(text) for text in texts], dict[str, Any]()
    for name in dict.fromkeys(name for extras in every for name in extras):
        values = [extras[name] for extras in every if name in extras]
        is_number = all(checks.is_number(v) and abs(v) < 1e308 for v in values)
        varies = is_number and name not in ("id", "status") and len(set(values)) > 1
        mean[name] = float(_mean(np.array(values, dtype=float))) if varies else values[0]
    return pack_extras(mean) if mean else None
