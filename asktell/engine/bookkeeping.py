"""The rows, counters and queue of a run, and the changes that keep them consistent."""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.engine import follow_ups
from asktell.engine.counters import UNIT, Counters, Queue
from asktell.engine.hooks import Algorithm
from asktell.errors import InputError
from asktell.ledger.additions import read_designs
from asktell.ledger.comparison import differ
from asktell.ledger.designs import design_ids, related_rows, unsimulated
from asktell.ledger.results import read_ids
from asktell.ledger.rows import (
    ADDED,
    CANCELLED,
    FAILED,
    OK,
    PENDING,
    Ledger,
    MemoryLedger,
    Rows,
)
from asktell.ledger.tables import Table, plain_designs, row_changes, summary_of
from asktell.problem.schema import Schema

_NO_LOCK = contextlib.nullcontext(True)


class Bookkeeping:
    """The part of the state machine that never calls the algorithm."""

    def __init__(self, algorithm: Algorithm[Any], budget: int) -> None:
        problem = algorithm.problem
        self.algorithm, self.schema = algorithm, Schema(problem)
        self.ledger: Ledger = MemoryLedger(problem.n_var, len(self.schema.criteria.names))
        self.counters = Counters(budget, np.empty(0, dtype=np.int64), np.zeros(problem.n_con))
        self.queue = Queue(self.baseline(), np.empty((0, problem.n_var)))
        self.state: Any = None

    def transaction(self, *, write: bool = False) -> AbstractContextManager[object]:
        """A block during which nobody else changes the run. A nested one joins the outer one."""
        return _NO_LOCK

    def baseline(self) -> Floats:
        """The baseline as a row of `X`, or no row."""
        baseline = self.schema.problem.baseline
        return read_designs([baseline] if baseline else [], self.schema)

    @property
    def budget(self) -> int:
        with self.transaction():
            return self.counters.budget

    @property
    def unspent(self) -> int:
        """The number of new designs that the budget still pays for, at the last fidelity."""
        return self.unreserved // (UNIT * len(self.schema.cases.each))

    @property
    def unreserved(self) -> int:
        """The `UNIT`s of the budget that are left once the follow-ups are paid for."""
        queued = self.queue.follow_ups
        reserved = int(follow_ups.costs(queued, self.schema).sum()) if len(queued) else 0
        return max(self.counters.available - reserved, 0)

    def check(self) -> None:
        """Raise InputError if no design meets the rules, or the budget pays for none."""
        self.schema.region.check()
        if self.counters.budget < (cost := len(self.schema.cases.each)):
            raise InputError(
                f"the budget of {self.counters.budget} is below the {cost} simulations of one "
                "design, which has one in each case."
            )

    def read(self, which: Ints | int | None = None) -> Rows:
        """All rows, those with a status, or those with some ids."""
        with self.transaction():
            if isinstance(which, np.ndarray):
                return self.ledger.take(which)
            if which == PENDING and not self.counters.pending:
                return self.ledger.take(np.empty(0, dtype=np.int64))
            return self.ledger.select(which)

    def table(self, which: Ints | int | None = None) -> Table:
        """As `read`, but as a table for users."""
        with self.transaction():
            rows = self.read(which)
            return Table(self.schema, rows, None if which is None else self.design_ids_of(rows))

    def read_designs(self, which: Ints | int) -> Table:
        """What algorithms see: the designs with some ids or a status, with plain means.

        Those that are ok or have failed are those of the last fidelity.
        """
        with self.transaction():
            if not self.schema.is_grouped:
                return Table(self.schema, rows := self.read(which), rows.ids)
            if isinstance(which, np.ndarray):
                designs = self.designs_of(self.ledger.take(which).X)
                return designs[np.searchsorted(designs.rows.ids, which)]
            if which == PENDING:
                return self.read_designs(self.counters.started)
            designs = plain_designs(self.table())
            return designs[np.flatnonzero(designs.rows.status == which)]

    def designs_of(self, X: Floats) -> Table:
        """Those of these designs that have rows, with plain means at their finest fidelities."""
        rows = related_rows(X, self.schema, self.ledger)
        return plain_designs(Table(self.schema, rows), finest=True)

    def _fine_designs_of(self, X: Floats) -> Table:
        designs = self.designs_of(X)
        return designs[np.flatnonzero(summary_of(designs).coarseness == 0)]

    def take(self, ids: Any) -> Rows:
        """The rows of ids that a user gave."""
        return self.ledger.take(read_ids(ids, self.counters.rows))

    def cancel(self, ids: Any) -> None:
        old = self.ledger.take(np.unique(read_ids(ids, self.counters.rows)))
        for id_ in old.ids[(old.status == OK) | (old.status == FAILED)]:
            raise InputError(f"id {id_} was simulated and cannot be cancelled. Nothing changed.")
        old = old[old.status == PENDING]
        self.update(old, replace(old, status=np.full(len(old), CANCELLED)))
        if self.schema.cases:  # a copy needs all its cases too
            pairs = zip(self.design_ids_of(old).tolist(), old.details, strict=True)
            names = self.schema.cases.names
            self.follow_up(
                follow_ups.entries(
                    [
                        (id_, names.index(d.case), d.copy)
                        for id_, d in pairs
                        if d.copy > 0 and d.case in names
                    ]
                )
            )

    def enqueue(self, X: Floats) -> int:
        for row in np.flatnonzero(~self.schema.region.rules.allow(X)):
            rule = self.schema.region.broken(X[row])
            raise InputError(f"design {row + 1}: it breaks the rule {rule}. Nothing was recorded.")
        before, queued = len(self.queue.enqueued), len(self.queue.follow_ups)
        self.requeue(np.vstack((self.queue.enqueued, X)))
        completed = set(self.queue.follow_ups[queued:, 0].tolist())
        again = []
        if self.schema.is_grouped and (self.schema.problem.noisy or self.algorithm.duplicates):
            known = self._fine_designs_of(X)
            ids = dict(
                zip(self.schema.space.near_keys(known.rows.X), known.ids.tolist(), strict=True)
            )
            again = [
                ids[key]
                for key in self.schema.space.near_keys(X)
                if key in ids and ids[key] not in completed
            ]
            self.repeat(again, as_built=False)
        return len(self.queue.enqueued) - before + len(completed) + len(again)

    def allow_outside(self) -> None:
        """Let rows lie outside the bounds from now on, as they may after any revision."""
        if self.schema.former is None:
            schema = Schema(self.schema.problem, {})
            self.ledger.rewrite(self.ledger.select(), schema)
            self.schema = schema

    def set_budget(self, budget: int) -> None:
        self.counters = replace(self.counters, budget=budget)

    def update(self, old: Rows, new: Rows) -> None:
        """Store a change in the status of rows, and count it. Results come through `record`."""
        if len(new):
            with self._changing(old.status, new):
                self.ledger.update(new)
            if (old.status == CANCELLED).any():
                self.requeue(self.queue.enqueued)

    def append(self, rows: Rows, *, bred: bool) -> None:
        """Store rows with the next ids. `bred` designs lie on the grid, so need no `near_keys`."""
        keys = self.schema.space.keys(rows.X)
        with self._changing(np.full(len(rows), -1), rows):
            self.ledger.append(rows, keys, keys if bred else self.schema.space.near_keys(rows.X))

    def requeue(self, X: Floats) -> None:
        """Replace the queue by the new designs of `X`. Queued offspring could repeat them."""
        schema = self.schema
        if schema.is_grouped and len(X):
            # A design that has rows keeps its id, and only gets those that it lacks.
            known, keys = self._fine_designs_of(X), schema.space.near_keys(X)
            places = {key: place for place, key in enumerate(schema.space.near_keys(known.rows.X))}
            known = known[list(dict.fromkeys(places[key] for key in keys if key in places))]
            self.follow_up(follow_ups.missing_cases(known, also_lacking=True))
            X = X[[key not in places for key in keys]]
        if not (self.algorithm.duplicates or schema.problem.noisy):
            X = unsimulated(X, schema, self.ledger)
        self.queue = replace(self.queue.without_offspring(), enqueued=X)

    def follow_up(self, entries: Ints) -> None:
        """Queue further rows of known designs. A missing case is queued once."""
        queued = {*map(tuple, self.queue.follow_ups.tolist())}
        new = [one[2] != follow_ups.MISSING or tuple(one) not in queued for one in entries.tolist()]
        self.queue = replace(
            self.queue, follow_ups=np.vstack((self.queue.follow_ups, entries[new]))
        )

    def repeat(self, designs: list[int], *, as_built: bool = True) -> int:
        """Queue a copy or a replicate for each of these design ids, and return the cost."""
        schema, seed = self.schema, self.algorithm.seed or 0
        X = self.ledger.take(np.unique(np.array(designs, dtype=np.int64))).X
        history = Table(schema, related_rows(X, schema, self.ledger))
        entries, broken = follow_ups.further_simulations(
            designs, history, self.queue.follow_ups, seed, as_built=as_built
        )
        self.follow_up(entries)
        if broken:  # such a copy does not pass, and is neither simulated nor charged
            lost = follow_ups.entries([entry for entry, _ in broken])
            rows = follow_ups.rows_for(lost, self.counters.rows + 1, self.ledger, schema, seed)
            rows.status[:], rows.origin[:] = FAILED, ADDED
            rows.reasons[:] = [
                f"not simulated: as built, it breaks the rule {rule}" for _, rule in broken
            ]
            self.append(rows, bred=False)
        return len(entries)

    def rebuild(self, blank: Any) -> None:
        """Go back to a first state. The next `advance` makes the state anew from the rows alone."""
        self.state, self.queue = blank, self.queue.without_offspring()
        designs = self.table()
        designs = plain_designs(designs, finest=True) if self.schema.is_grouped else designs
        rows, nothing = designs.rows, designs.rows.ids[:0]
        answered = rows.ids[(rows.status == OK) | (rows.status == FAILED)]
        self.counters = replace(
            self.counters,
            buffer=answered,
            scales=np.zeros(self.schema.problem.n_con),
            out=int((rows.status[self.counters.last_old_id :] == PENDING).sum()),
            learned=0,
            draws=self.counters.draws + 1,
            exhausted=False,
            rebuilding=len(answered) > 0,
            started=nothing,
        )
        if self.schema.is_grouped:
            self.counters, self.queue = follow_ups.after_change(
                designs, designs, self.counters, self.queue, completes=False
            )

    @contextlib.contextmanager
    def _changing(self, statuses: Ints, rows: Rows) -> Iterator[None]:
        """Update the counters and the queue for rows that the block stores. They had `statuses`."""
        grouped = self.schema.is_grouped
        counters = self.counters.after(statuses, rows, self.schema)
        before = self.designs_of(rows.X) if grouped else None
        yield
        self.counters = counters
        if before is not None:
            completes = bool((rows.origin != ADDED).any())
            self.counters, self.queue = follow_ups.after_change(
                before, self.designs_of(rows.X), counters, self.queue, completes=completes
            )

    def log_rows(self, kind: str, when: float | None, old: Rows, new: Rows) -> None:
        """Log the rows that differ."""
        changed = differ(old, new)
        tables = Table(self.schema, old[changed]), Table(self.schema, new[changed])
        self.ledger.log(row_changes(kind, when, *tables))

    def design_ids_of(self, rows: Rows) -> Ints:
        related = related_rows(rows.X, self.schema, self.ledger)
        return design_ids(related, self.schema)[np.searchsorted(related.ids, rows.ids)]
