"""The results of each fidelity, as an algorithm sees them."""

from dataclasses import dataclass

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.engine.counters import Queue
from asktell.ledger.rows import FAILED, OK, PENDING, coarseness, copies, superseded
from asktell.ledger.tables import Table, by_case, plain_designs, summary_of
from asktell.problem.structure import Structure


@dataclass(frozen=True, eq=False)
class Level:
    """One fidelity's cost and designs. Each of the first arrays has a row for each ok design."""

    cost: float
    ids: Ints
    U: Floats
    values: Floats
    """The minimised objectives, then the constraints."""
    responses: Floats
    """What `Context.structure` takes; no columns if that is None."""
    is_promotable: Bools
    """Whether the design is legal, and has no row at a finer fidelity, also none that is queued."""
    failed: Floats
    """`U` of the designs that have failed at this fidelity."""
    waiting: Floats
    """`U` of those that are queued or under way."""


def by_level(history: Table) -> tuple[Table, Ints]:
    """A table with an entry for each design and each fidelity that it has, and their design ids."""
    schema, rows = history.schema, history.rows
    levels = coarseness(rows, schema)
    counts = (copies(rows) == 0) & ~superseded(rows) & (levels < len(schema.fidelities.each))
    rows, design = rows[counts], history.design_ids[counts]
    pairs = design * len(schema.fidelities.each) + levels[counts]
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    table = plain_designs(Table(schema, rows, rows.ids[first][pair]), finest=True)
    return table, design[np.sort(first)]


def has_values(designs: Table) -> Bools:
    rows = designs.rows
    return np.asarray((rows.status == OK) & np.isfinite(rows.Y).all(axis=1) & ~superseded(rows))


def levels_of(table: Table, ids: Ints, queue: Queue, structure: Structure | None) -> list[Level]:
    """The `Level` of each coarseness, from the result of `by_level`."""
    schema, rows, summary = table.schema, table.rows, summary_of(table)
    space, criteria, found = schema.space, schema.criteria, []
    U, queued, inside = space.to_unit(rows.X), space.to_unit(queue.designs), schema.inside(rows.X)
    is_queued = np.isin(space.near_keys(rows.X), space.near_keys(queue.designs))
    is_free = ~is_queued & schema.legal(rows.X)
    for level, cost in enumerate(schema.fidelities.costs):
        own = (summary.coarseness == level) & inside
        ok = own & has_values(table)
        G = criteria.constraint_values(summary.decisive[ok], rows.X[ok])
        responses = np.empty((ok.sum(), structure.blocks[-1].stop if structure else 0))
        if structure and ok.any():
            responses = structure.responses(*by_case(table[ok]))
        waiting = U[own & (rows.status == PENDING)], queued[queue.levels == level]
        found.append(
            Level(
                cost,
                ids[ok],
                U[ok],
                np.hstack((criteria.minimised(rows.Y[ok]), G)),
                responses,
                is_free[ok] & ~np.isin(ids[ok], ids[summary.coarseness < level]),
                U[own & (rows.status == FAILED)],
                np.vstack(waiting),
            )
        )
    return found
