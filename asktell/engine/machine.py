"""The state machine that all algorithms share: ids, budget, generations and duplicate designs.

A change is made in two parts. The user's input is stored first, in one transaction. The
algorithm then works outside any transaction, and its outcome is stored if it still applies.
"""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from asktell import limits
from asktell._arrays import Floats, Ints
from asktell.engine.context import Context
from asktell.engine.counters import Counters, Phase, Queue
from asktell.engine.hooks import Algorithm, generation_size
from asktell.engine.search import Search, check_state
from asktell.engine.state import Solutions, State
from asktell.errors import FormatError, InputError
from asktell.formats.records import freeze
from asktell.ledger.additions import read_designs
from asktell.ledger.comparison import differ
from asktell.ledger.designs import design_ids, related_rows, simulated_keys, unsimulated
from asktell.ledger.results import read_ids
from asktell.ledger.rows import (
    CANCELLED,
    ENQUEUED,
    FAILED,
    OK,
    PENDING,
    Ledger,
    MemoryLedger,
    Rows,
    superseded,
)
from asktell.ledger.tables import Batch, Table, by_design, row_changes
from asktell.problem.schema import Schema

_NO_LOCK = contextlib.nullcontext(True)


class Engine:
    """A run in memory. A subclass may keep it elsewhere, behind `transaction` and `turn`.

    `ask`, `advance`, `read` and `table` make their own transactions. All else is used inside one.
    """

    def __init__(self, algorithm: Algorithm[Any], budget: int) -> None:
        problem = algorithm.problem
        self.algorithm, self.schema = algorithm, Schema(problem)
        self.ledger: Ledger = MemoryLedger(problem.n_var, len(self.schema.criteria.names))
        self.counters = Counters(budget, np.empty(0, dtype=np.int64), np.zeros(problem.n_con))
        self.queue = Queue(self.baseline(), np.empty((0, problem.n_var)))
        self.state: Any = None
        self._search: Search | None = None

    def transaction(self, *, write: bool = False) -> AbstractContextManager[object]:
        """A block during which nobody else changes the run. A nested one joins the outer one."""
        return _NO_LOCK

    def turn(self, *, wait: bool) -> AbstractContextManager[bool]:
        """A lock on calling the algorithm. Without `wait`, it gives False if the lock is held."""
        return _NO_LOCK

    def baseline(self) -> Floats:
        """The baseline as a row of `X`, or no row."""
        baseline = self.schema.problem.baseline
        return read_designs([baseline] if baseline else [], self.schema.space)

    def first_state(self) -> Any:
        nobody = Solutions.none(self.schema.space.n_free, self.schema.problem.n_obj)
        state = self.algorithm.start(State(0, nobody, np.empty(0), np.empty(0)))
        try:
            kind = type(state) if isinstance(state, State) else State
            check_state(state, kind, self.algorithm, self.schema, 0)
        except FormatError as error:
            name = type(self.algorithm).__name__
            raise InputError(f"{name}.start made a state that cannot be kept: {error}.") from None
        return freeze(state)

    @property
    def context(self) -> Context:
        return (self._search or self._new_search()).context

    @property
    def budget(self) -> int:
        with self.transaction():
            return self.counters.budget

    @property
    def population(self) -> Table:
        with self.transaction():
            return self.table(self.state.population.ids)

    @property
    def phase(self) -> Phase:
        if self._has_more():
            return Phase.READY if self._left() or not self.counters.pending else Phase.WAITING
        return Phase.WAITING if self.counters.pending else Phase.DONE

    @property
    def unspent(self) -> int:
        return max(self.counters.budget - self.counters.spent - self.counters.pending, 0)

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
            return Table(self.schema, rows, None if which is None else self._design_ids(rows))

    def designs_of(self, ids: Ints) -> Table:
        """The designs that these rows belong to."""
        rows = related_rows(self.ledger.take(ids), self.schema, self.ledger)
        return by_design(Table(self.schema, rows))

    def take(self, ids: Any) -> Rows:
        """The rows of ids that a user gave."""
        return self.ledger.take(read_ids(ids, self.counters.rows))

    def ask(self, n: int | None) -> Batch:
        self.schema.region.check()
        self.advance()
        batch = None
        if len(self.queue) or n == 0:
            with self.transaction(write=True):
                batch = self._hand_out(n)
        if batch is None:
            with self.turn(wait=True):
                while batch is None:
                    self._take_steps()
                    batch = self._breed(n)
        self.advance()
        return batch

    def advance(self) -> None:
        """Call the algorithm's `step` for each full generation of answers, and at the run's end.

        A step that raises or is interrupted loses no answer, and is taken again by the next call.
        """
        while self._step_is_due():
            with self.turn(wait=False) as ours:
                if not ours:
                    return
                self._take_steps()

    def cancel(self, ids: Any) -> None:
        old = self.ledger.take(np.unique(read_ids(ids, self.counters.rows)))
        for id_ in old.ids[(old.status == OK) | (old.status == FAILED)]:
            raise InputError(f"id {id_} was simulated and cannot be cancelled. Nothing changed.")
        old = old[old.status == PENDING]
        self.update(old, replace(old, status=np.full(len(old), CANCELLED)))

    def enqueue(self, X: Floats) -> int:
        for row in np.flatnonzero(~self.schema.region.rules.allow(X)):
            rule = self.schema.region.broken(X[row])
            raise InputError(f"design {row + 1}: it breaks the rule {rule}. Nothing was recorded.")
        before = len(self.queue.enqueued)
        self.requeue(np.vstack((self.queue.enqueued, X)))
        return len(self.queue.enqueued) - before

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
            counters = self.counters.after(old.status, new)
            self.ledger.update(new)
            self.counters = counters
            if (old.status == CANCELLED).any():
                self.requeue(self.queue.enqueued)

    def append(self, rows: Rows, *, bred: bool) -> None:
        """Store rows with the next ids. `bred` designs lie on the grid, so need no `near_keys`."""
        keys = self.schema.space.keys(rows.X)
        self.ledger.append(rows, keys, keys if bred else self.schema.space.near_keys(rows.X))
        self.counters = self.counters.after(np.full(len(rows), -1), rows)

    def requeue(self, X: Floats) -> None:
        """Replace the queue by the new designs of `X`. Queued offspring could repeat them."""
        if not self.algorithm.duplicates:
            X = unsimulated(X, self.schema.space, self.ledger)
        self.queue = Queue(X, X[:0])

    def rebuild(self, blank: Any) -> None:
        """Go back to a first state. The next `advance` makes the state anew from the rows alone."""
        rows = self.ledger.select()
        self.state, self.queue = blank, self.queue.without_offspring()
        answered = rows.ids[(rows.status == OK) | (rows.status == FAILED)]
        self.counters = replace(
            self.counters,
            buffer=answered,
            scales=np.zeros(self.schema.problem.n_con),
            learned=0,
            draws=self.counters.draws + 1,
            exhausted=False,
            rebuilding=len(answered) > 0,
        )

    def log_rows(self, kind: str, when: float | None, old: Rows, new: Rows) -> None:
        """Log the rows that differ."""
        changed = differ(old, new)
        tables = Table(self.schema, old[changed]), Table(self.schema, new[changed])
        self.ledger.log(row_changes(kind, when, *tables))

    def _left(self) -> int:
        """The number of candidates of this generation that are still to be handed out."""
        size = generation_size(self.algorithm, self.state)
        return max(size - len(self.counters.buffer) - self.counters.out, 0)

    def _has_more(self) -> bool:
        return self.unspent > 0 and (len(self.queue.enqueued) > 0 or self._has_room(0))

    def _has_room(self, reserved: int) -> bool:
        """Whether an untried design is left once `reserved` more have been handed out."""
        space, counters = self.schema.space, self.counters
        if self.algorithm.duplicates or counters.exhausted:
            return self.algorithm.duplicates
        if counters.rows + reserved < (self.schema.region.size or 1):  # `ask` explains a size of 0
            return True
        rows = self.ledger.select()
        X = rows.X[(rows.status != CANCELLED) & ~superseded(rows) & self.schema.legal(rows.X)]
        return len(set(space.near_keys(X))) + reserved < self.schema.region.size

    def _wanted(self, n: int | None) -> int:
        count = min(self._left() if n is None else n, self.unspent)
        most = limits.BATCH_VALUES // max(self.schema.problem.n_var, 20)
        if n is not None and count > most:
            raise InputError(f"n is {n}, above the limit of {most} candidates in one ask.")
        return count

    def _hand_out(self, n: int | None) -> Batch | None:
        """Make pending rows of queued designs. None if more must be bred first."""
        count, queue = self._wanted(n), self.queue
        if count > len(queue) and self._has_room(len(queue)):
            return None
        users = min(count, len(queue.enqueued))
        X = np.concatenate((queue.enqueued[:users], queue.offspring[: count - users]))
        rows = Rows.blank(self.counters.rows + 1, X, len(self.schema.criteria.names))
        if len(rows):
            rows.origin[:users] = ENQUEUED
            self.append(rows, bred=not (users or self.schema.region.rules))
            self.queue = Queue(queue.enqueued[users:], queue.offspring[count - users :])
        # A bred design is new, unless repeats are allowed or a revision has superseded rows.
        is_new = not (users or self.algorithm.duplicates or self.schema.former is not None)
        return Batch(self.schema, rows, rows.ids if is_new else self._design_ids(rows))

    def _design_ids(self, rows: Rows) -> Ints:
        related = related_rows(rows, self.schema, self.ledger)
        return design_ids(related, self.schema)[np.searchsorted(related.ids, rows.ids)]

    def _breed(self, n: int | None) -> Batch | None:
        """Breed the rest of the generation, or another, and hand out if that is enough."""
        with self.transaction(write=True):
            if (batch := self._hand_out(n)) is not None:
                return batch
            search, queue = self._new_search(), self.queue
            left = max(self._left() - len(queue), 0) or generation_size(self.algorithm, self.state)
            count = max(self._wanted(n) - len(queue), left)
        reserved = set(search.schema.space.near_keys(search.queued)) if len(queue) else set()

        def known(keys: list[int], *, cancelled: bool = True) -> set[int]:
            with self.transaction():
                found = (
                    set(self.ledger.find(keys)) if cancelled else simulated_keys(self.ledger, keys)
                )
            return found | reserved

        with self._calling(search):
            X = search.breed(count, known)
        with self.transaction(write=True):
            if self.counters.draws != search.counters.draws:
                return None
            exhausted = not len(X) and self.counters is search.counters
            disturbed = self.counters is not search.counters or self.queue is not queue
            if disturbed and not self.algorithm.duplicates:
                X = unsimulated(X, self.schema.space, self.ledger, self.queue.enqueued)
            self.queue = Queue(self.queue.enqueued, np.concatenate((self.queue.offspring, X)))
            draws = self.counters.draws + 1
            self.counters = replace(self.counters, draws=draws, exhausted=exhausted)
            return self._hand_out(n)

    def _step_is_due(self) -> bool:
        with self.transaction():
            buffered = len(self.counters.buffer)
            return buffered > 0 and (
                buffered >= generation_size(self.algorithm, self.state) or self._closing()
            )

    def _closing(self) -> bool:
        return self.counters.rebuilding or not (self.counters.pending or self._has_more())

    def _take_steps(self) -> None:
        with self.transaction():
            if not self._step_is_due():
                return
            search, before, closing = self._new_search(), self.counters, self._closing()
            rows = self.ledger.take(before.buffer)
        with self._calling(search):
            used = search.take_steps(rows, closing=closing)
        with self.transaction(write=True):
            now, buffer = self.counters, before.buffer[used:]
            if now.draws != before.draws:
                return
            if now is not before:  # a failure that has since got a result must stay in the buffer
                same = self.ledger.take(rows.ids[:used]).status == rows.status[:used]
                buffer = np.setdiff1d(now.buffer, rows.ids[:used][same])
            self.state, self.queue = search.state, self.queue.without_offspring()
            self.counters = replace(
                now,
                buffer=buffer,
                scales=search.counters.scales,
                last_old_id=now.rows,
                out=0,
                learned=search.counters.learned,
                draws=max(search.counters.draws, now.draws + 1),
                rebuilding=False,
            )

    def _new_search(self) -> Search:
        queued = np.concatenate((self.queue.enqueued, self.queue.offspring))
        return Search(self.algorithm, self.schema, self.counters, self.state, self.read, queued)

    @contextlib.contextmanager
    def _calling(self, search: Search) -> Iterator[None]:
        self._search = search
        try:
            yield
        except Exception as error:
            with self.transaction():
                if self.counters.draws != search.counters.draws:
                    return  # the run was revised under it, and its outcome would not be stored
            error.add_note("The algorithm raised this. Every result told so far is stored.")
            raise
        finally:
            self._search = None
