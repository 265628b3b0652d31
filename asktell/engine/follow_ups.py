"""Scheduling the further rows of a design: its other cases, its replicates and its copies."""

from dataclasses import replace

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.engine.counters import Counters, Queue, in_units
from asktell.ledger.combining import judged_as_built
from asktell.ledger.details import Details
from asktell.ledger.rows import (
    ADDED,
    CANCELLED,
    ENQUEUED,
    FAILED,
    OK,
    PENDING,
    REPEATED,
    Ledger,
    Rows,
    copies,
    usable,
)
from asktell.ledger.tables import Table, summary_of
from asktell.operators.sorting import ranks
from asktell.problem.deviations import seed_of
from asktell.problem.schema import Schema

MISSING = 0
"""In `Queue.follow_ups`, a case that the design needs in order to be complete."""
REPLICATE = -1
"""In `Queue.follow_ups`, a further simulation of the nominal design."""


def entries(triples: list[tuple[int, int, int]]) -> Ints:
    """Rows for `Queue.follow_ups`, at the last fidelity."""
    return np.array([(*triple, 0) for triple in triples], dtype=np.int64).reshape(-1, 4)


def costs(follow_ups: Ints, schema: Schema) -> Ints:
    """The cost of each entry, in `UNIT`s."""
    return in_units(schema.fidelities.costs)[follow_ups[:, 3]]


def affordable(follow_ups: Ints, available: int) -> Ints:
    """The first entries that so many simulations pay for, without a part of a design or copy."""
    while 0 < available < len(follow_ups) and (
        (follow_ups[available, ::2] == follow_ups[available - 1, ::2]).all()
        and follow_ups[available, 1] > follow_ups[available - 1, 1]
    ):
        available -= 1
    return follow_ups[: max(available, 0)]


def missing_cases(designs: Table, *, also_lacking: bool = False) -> Ints:
    """The entries that complete these designs at their finest fidelities.

    One that has failed or is illegal gets none.
    """
    schema, summary = designs.schema, summary_of(designs)
    is_absent = np.stack([one.status == CANCELLED for one in summary.cases], axis=1)
    if also_lacking:
        is_absent |= np.stack(
            [(one.status != PENDING) & ~usable(one, schema) for one in summary.cases], axis=1
        )
    wanted = schema.legal(designs.rows.X) & (
        (designs.rows.status != FAILED) | ~usable(designs.rows, schema)
    )
    wanted &= summary.coarseness < len(schema.fidelities.each)
    rows, cases = np.nonzero(is_absent & wanted[:, None])
    return np.column_stack(
        (designs.rows.ids[rows], cases, np.full(len(rows), MISSING), summary.coarseness[rows])
    )


def best_to_complete(designs: Table, unspent: int) -> Ints:
    """The missing cases of the best designs, as far as their cases show which those are.

    They are the non-dominated ones, and as many more as half of the budget for `unspent` designs
    pays for.
    """
    criteria, M = designs.schema.criteria, summary_of(designs).M
    if not len(entries := missing_cases(designs)):
        return entries
    # A case that is missing is taken to be no worse than the others.
    F = np.fmax.reduce(M[:, :, : criteria.n_obj] * criteria.signs, axis=1)
    F = np.nan_to_num(np.where(np.isnan(F), np.fmax.reduce(F, axis=0), F))
    beyond = [criteria.excess(Y, designs.rows.X) > 0 for Y in M.transpose(1, 0, 2)]
    rank = ranks(F, np.any(beyond, axis=0).sum(axis=1).astype(float))
    rank = rank[np.searchsorted(designs.rows.ids, entries[:, 0])]
    entries = entries[np.argsort(rank, kind="stable")]
    room = unspent * len(designs.schema.cases.names) // 2
    return affordable(entries, max(room, int((rank == rank.min()).sum())))


def after_change(
    before: Table, after: Table, counters: Counters, queue: Queue, *, completes: bool
) -> tuple[Counters, Queue]:
    """The counters and the queue once some designs have changed from `before` to `after`.

    A design's missing cases are queued if it had any queued, or if the change `completes` designs.
    """
    schema, ids, follow_ups = after.schema, after.rows.ids, queue.follow_ups
    is_stale = np.isin(follow_ups[:, 0], ids) & (follow_ups[:, 2] == MISSING)
    missing = missing_cases(after) if schema.cases else entries([])
    wanted = {*map(tuple, missing_cases(after, also_lacking=True).tolist())}
    kept = [tuple(one) in wanted for one in follow_ups[is_stale].tolist()]
    is_stale[is_stale] = np.logical_not(kept)
    had = {*map(tuple, follow_ups.tolist())}
    new = missing[[completes and tuple(one) not in had for one in missing.tolist()]]
    follow_ups = np.vstack((new, follow_ups[~is_stale]))

    is_answered = np.isin(after.rows.status, (OK, FAILED))
    was = dict(zip(before.rows.ids.tolist(), _standing(before), strict=True))
    pairs = list(zip(ids.tolist(), _standing(after), strict=True))
    is_new = np.array([was.get(id_) != now for id_, now in pairs], dtype=bool)
    if promoted := [id_ for id_, now in pairs if was.get(id_, now)[2] > now[2]]:
        counters = replace(counters, promoted=np.union1d(counters.promoted, promoted))
    is_busy = _has_pending(after) | np.isin(ids, follow_ups[:, 0])
    started = np.union1d(np.setdiff1d(counters.started, ids), ids[is_busy & ~is_answered])
    counters = replace(
        counters,
        buffer=np.union1d(
            np.setdiff1d(counters.buffer, ids[~is_answered]), ids[is_answered & is_new]
        ),
        started=started,
        out=counters.count_out(started),
    )
    return counters, replace(queue, follow_ups=follow_ups)


def rows_for(follow_ups: Ints, first_id: int, ledger: Ledger, schema: Schema, seed: int) -> Rows:
    """Pending rows for these entries."""
    firsts = ledger.take(follow_ups[:, 0])
    rows = Rows.blank(first_id, firsts.X, firsts.Y.shape[1])
    rows.origin[:] = np.where(firsts.origin == ADDED, ENQUEUED, firsts.origin)
    rows.origin[follow_ups[:, 2] != MISSING] = REPEATED
    for row, (design, case, copy, level) in enumerate(follow_ups.tolist()):
        details = details_for(first_id + row, case, level, schema, seed)
        if copy > 0:
            x = schema.deviations.built(rows.X[row], seed, design, copy)[schema.deviations.columns]
            built = tuple(zip(schema.deviations.tolerances, x.tolist(), strict=True))
            details = replace(details, copy=copy, built=built)
        rows.details[row] = details
    return rows


def with_all_cases(
    follow_ups: Ints,
    designs: Rows,
    levels: Ints,
    ledger: Ledger,
    schema: Schema,
    seed: int,
    *,
    first_id: int,
) -> Rows:
    """Pending rows for these entries, and then for each case of `designs` at their `levels`."""
    earlier, cases = rows_for(follow_ups, first_id, ledger, schema, seed), len(schema.cases.each)
    designs = designs[np.arange(len(designs)).repeat(cases)]
    rows = Rows.blank(first_id, np.vstack((earlier.X, designs.X)), designs.Y.shape[1])
    rows[: len(earlier)], rows.origin[len(earlier) :] = earlier, designs.origin
    for place, id_ in enumerate(rows.ids[len(earlier) :].tolist()):
        design, case = divmod(place, cases)
        rows.details[len(earlier) + place] = details_for(id_, case, levels[design], schema, seed)
    return rows


def details_for(id_: int, case: int, level: int, schema: Schema, seed: int) -> Details:
    return Details(
        schema.cases.each[case],
        seed_of(seed, id_) if schema.problem.noisy else None,
        fidelity=schema.fidelities.by_coarseness[level],
        cost=schema.fidelities.costs[level],
    )


def further_simulations(
    designs: list[int], history: Table, follow_ups: Ints, seed: int, *, as_built: bool
) -> tuple[Ints, list[tuple[tuple[int, int, int], str]]]:
    """Entries for one more replicate of each of `designs`, or if possible a copy `as_built`.

    It also returns the copies that must not be simulated, each with the rule that it breaks.
    `history` has all rows of these designs.
    """
    schema, cases = history.schema, range(len(history.schema.cases.each))
    if not (schema.deviations and as_built):
        return entries([(design, case, REPLICATE) for design in designs for case in cases]), []
    last = dict.fromkeys(designs, 0)
    numbers = zip(history.design_ids.tolist(), np.abs(copies(history.rows)).tolist(), strict=True)
    for design, number in [*numbers, *follow_ups[:, ::2].tolist()]:
        last[design] = max(last.get(design, 0), number)
    planned, broken = [], []
    is_judged = judged_as_built(schema)[schema.criteria.rules]
    for design in designs:
        last[design] += 1
        x: Floats = history.rows.X[np.searchsorted(history.rows.ids, design)]
        met = schema.region.rules.met(schema.deviations.built(x, seed, design, last[design])[None])[
            0
        ]
        if (is_broken := is_judged & ~met).any():
            broken.append(((design, 0, last[design]), schema.region.stated(is_broken.argmax())))
        else:
            planned += [(design, case, last[design]) for case in cases]
    return entries(planned), broken


def _has_pending(designs: Table) -> Bools:
    return np.asarray(np.any([one.status == PENDING for one in summary_of(designs).cases], axis=0))


def _standing(designs: Table) -> list[tuple[int, bool, int]]:
    """Each design's status, whether it counts, and its coarseness."""
    parts = (
        designs.rows.status,
        usable(designs.rows, designs.schema),
        summary_of(designs).coarseness,
    )
    return list(zip(*(part.tolist() for part in parts), strict=True))
