"""Grouping rows into designs. The rows of a design have the same values of all variables."""

from collections.abc import Sequence

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.ledger.rows import (
    CANCELLED,
    Ledger,
    Rows,
    coarseness,
    lacking,
    superseded,
)
from asktell.problem.schema import Schema


def design_ids(rows: Rows, schema: Schema) -> Ints:
    """The id of each row's design, if `rows` has all rows of these designs.

    It is the id of the design's first row. A cancelled row is passed over if there is another,
    so that a design that is handed out again goes by the id under which it was simulated. That
    does not hold with cases, noise or tolerances, where a design's id never changes.
    """
    order = np.lexsort((rows.ids, (rows.status == CANCELLED) & (not schema.is_grouped)))
    keys = np.array(schema.space.keys(schema.space.canonical(rows.X)), dtype=np.int64)
    distinct, first = np.unique(keys[order], return_index=True)
    return np.asarray(rows.ids[order[first]][np.searchsorted(distinct, keys)])


def related_rows(X: Floats, schema: Schema, ledger: Ledger) -> Rows:
    """All rows of these designs, in id order."""
    own, near = schema.keys(X)
    found = [id_ for ids in ledger.find([*own, *near]).values() for id_ in ids]
    return ledger.take(np.unique(np.array(found, dtype=np.int64)))


def simulated_keys(
    ledger: Ledger, keys: Sequence[int], schema: Schema, *, complete: bool = False
) -> set[int]:
    """The keys of the designs that are pending or simulated at the last fidelity.

    If `complete`, a simulated one must have all results.
    """
    found = ledger.find(keys)
    rows = ledger.take(np.array([id_ for ids in found.values() for id_ in ids], dtype=np.int64))
    void = (rows.status == CANCELLED) | superseded(rows) | (complete & lacking(rows, schema))
    simulated = set(rows.ids[~void & (coarseness(rows, schema) == 0)].tolist())
    return {key for key, ids in found.items() if simulated.intersection(ids)}


def used_keys(ledger: Ledger, keys: Sequence[int], schema: Schema, level: int = 0) -> set[int]:
    """The keys of the designs that have any row whose coarseness is at most `level`."""
    found = ledger.find(keys)
    if not schema.fidelities:
        return set(found)
    rows = ledger.take(np.array([id_ for ids in found.values() for id_ in ids], dtype=np.int64))
    used = set(rows.ids[coarseness(rows, schema) <= level].tolist())
    return {key for key, ids in found.items() if used.intersection(ids)}


def unsimulated(X: Floats, schema: Schema, ledger: Ledger, queued: Floats | None = None) -> Floats:
    """`X` without repeats, and without the designs that are simulated, pending or `queued`.

    Without `queued` they are the user's, who may ask again for a design that lacks a result.
    """
    space = schema.space
    keys = space.near_keys(X)
    known, first = simulated_keys(ledger, keys, schema, complete=queued is None), {}
    known.update(() if queued is None else space.near_keys(queued))
    for row, key in enumerate(keys):
        if key not in known and key not in first:
            first[key] = row
    return X[list(first.values())]
