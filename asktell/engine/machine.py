"""The state machine that all algorithms share: ids, budget, generations and duplicate designs.

A change is made in two parts. The user's input is stored first, in one transaction. The
algorithm then works outside any transaction, and its outcome is stored if it still applies.
"""

import contextlib
import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from asktell import limits
from asktell._arrays import Floats, Ints
from asktell.engine import follow_ups, repeats
from asktell.engine.bookkeeping import Bookkeeping
from asktell.engine.context import Context
from asktell.engine.counters import UNIT, Phase, Queue, in_units
from asktell.engine.hooks import generation_size
from asktell.engine.search import Search, check_state
from asktell.engine.state import Solutions, State
from asktell.engine.sweeping import Cursor, Sweep
from asktell.errors import FormatError, InputError
from asktell.formats.records import freeze
from asktell.ledger.designs import simulated_keys, unsimulated, used_keys
from asktell.ledger.rows import (
    CANCELLED,
    ENQUEUED,
    Rows,
    coarseness,
    superseded,
)
from asktell.ledger.tables import Batch, Table

_NO_LOCK = contextlib.nullcontext(True)
_PLAN_GROWTH = 1.02
"""Repeats are planned again once the rows have grown by this factor, since that reads them all."""


class Engine(Bookkeeping):
    """A run in memory. A subclass may keep it elsewhere, behind `transaction` and `turn`.

    `ask`, `advance`, `read` and `table` make their own transactions. All else is used inside one.
    """

    _search: Search | None = None
    _sweep: Cursor | None = None

    def turn(self, *, wait: bool) -> AbstractContextManager[bool]:
        """A lock on calling the algorithm. Without `wait`, it gives False if the lock is held."""
        return _NO_LOCK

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
    def population(self) -> Table:
        with self.transaction():
            return self.table(self.state.population.ids)

    @property
    def phase(self) -> Phase:
        if len(self._due_follow_ups()):
            return Phase.READY
        if self._has_more():
            return Phase.READY if self._left() or not self.counters.pending else Phase.WAITING
        return Phase.WAITING if self.counters.pending else Phase.DONE

    def ask(self, n: int | None) -> Batch:
        self.schema.region.check()
        self.advance()
        batch = None
        if len(self.queue) or len(self.queue.follow_ups) or n == 0:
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

    def _left(self) -> int:
        """The number of candidates of this generation that are still to be handed out."""
        size = generation_size(self.algorithm, self.state)
        return max(size - len(self.counters.buffer) - self.counters.out, 0)

    def _has_more(self) -> bool:
        return self.unspent > 0 and (len(self.queue.enqueued) > 0 or self._has_room(0))

    def _due_follow_ups(self) -> Ints:
        if not len(queued := self.queue.follow_ups):
            return queued
        costs = follow_ups.costs(queued, self.schema).cumsum()
        return follow_ups.affordable(
            queued, int((costs <= min(self.counters.available, costs[-1])).sum())
        )

    def _has_room(self, reserved: int) -> bool:
        """Whether there is another design to hand out, beyond so many that are queued."""
        space, counters = self.schema.space, self.counters
        if cursor := self._cursor():
            queued = self.queue.designs[:reserved]
            return len(cursor.upcoming(1, self._known, set(space.near_keys(queued)))) > 0
        if self.algorithm.duplicates or counters.exhausted or self.schema.problem.noisy:
            return self.algorithm.duplicates or not counters.exhausted
        if counters.rows + reserved < (self.schema.region.size or 1):  # `ask` explains a size of 0
            return True
        rows = self.ledger.select()
        rows = rows[coarseness(rows, self.schema) == 0]
        reserved -= int(np.count_nonzero(self.queue.coarseness))
        X = rows.X[(rows.status != CANCELLED) & ~superseded(rows) & self.schema.legal(rows.X)]
        return len(set(space.near_keys(X))) + reserved < self.schema.region.size

    def _cursor(self) -> Cursor | None:
        if not isinstance(sweep := self.algorithm, Sweep):
            return None
        if (
            not self._sweep
            or self._sweep.sweep is not sweep
            or self._sweep.schema is not self.schema
        ):
            self._sweep = Cursor(sweep, self.schema)
        return self._sweep

    def _known(self, keys: list[int], *, cancelled: bool = True, level: int = 0) -> set[int]:
        with self.transaction():
            if cancelled or level or self.schema.cases:
                return used_keys(self.ledger, keys, self.schema, level)
            return simulated_keys(self.ledger, keys, self.schema)

    def _wanted(self, n: int | None) -> int:
        """The number of new designs that an ask for `n` rows needs."""
        cost = len(self.schema.cases.each)
        needed = self._left() if n is None else -(-max(n - len(self._due_follow_ups()), 0) // cost)
        count = min(needed, self._payable() if self.queue.coarseness.any() else self.unspent)
        most = limits.BATCH_VALUES // max(self.schema.problem.n_var, 20)
        if n is not None and count * cost > most:
            raise InputError(f"n is {n}, above the limit of {most} candidates in one ask.")
        return count

    def _payable(self) -> int:
        """The queued and further designs that the budget pays for.

        No design is started once the rest cannot pay for a whole one at the last fidelity.
        """
        each = in_units(self.schema.fidelities.costs) * len(self.schema.cases.each)
        whole, rest = int(each[0]), self.unreserved
        for place, cost in enumerate(each[self.queue.levels].tolist()):
            if rest < whole:
                return place
            rest -= cost
        return len(self.queue) + rest // whole

    def _hand_out(self, n: int | None) -> Batch | None:
        """Make pending rows of queued designs. None if more must be bred first."""
        count, queue, schema = self._wanted(n), self.queue, self.schema
        if count > len(queue) and self._has_room(len(queue)):
            return None
        users = min(count, len(queue.enqueued))
        X = np.concatenate((queue.enqueued[:users], queue.offspring[: count - users]))
        rows = Rows.blank(self.counters.rows + 1, X, len(schema.criteria.names))
        rows.origin[:users] = ENQUEUED
        due = self._due_follow_ups()[:n]
        if schema.is_grouped:
            seed, first = self.algorithm.seed or 0, self.counters.rows + 1
            rows = follow_ups.with_all_cases(
                due, rows, queue.levels, self.ledger, schema, seed, first_id=first
            )[:n]
        if len(rows):
            self.queue = Queue(
                queue.enqueued[users:],
                queue.offspring[count - users :],
                queue.follow_ups[len(due) :],
                queue.coarseness[count - users :],
            )
            self.append(rows, bred=not (users or len(due) or schema.region.rules or self._cursor()))
        # A bred design is new, unless repeats are allowed or a revision has superseded rows.
        is_new = not (
            users or self.algorithm.duplicates or schema.is_grouped or schema.former is not None
        )
        return Batch(schema, rows, rows.ids if is_new else self.design_ids_of(rows))

    def _breed(self, n: int | None) -> Batch | None:
        """Breed the rest of the generation, or another, and hand out if that is enough."""
        with self.transaction(write=True):
            if (batch := self._hand_out(n)) is not None:
                return batch
            search, queue = self._new_search(), self.queue
            left = max(self._left() - len(queue), 0) or generation_size(self.algorithm, self.state)
            count = max(self._wanted(n) - len(queue), left)
            cursor, planned = self._cursor(), self.counters.rows_at_last_plan
        schema, repeated = search.schema, []

        @functools.cache
        def reserved(level: int) -> set[int]:
            X = queue.designs[queue.levels <= level]
            return set(schema.space.near_keys(X)) if len(X) else set()

        def known(keys: list[int], *, cancelled: bool = True, level: int = 0) -> set[int]:
            return self._known(keys, cancelled=cancelled, level=level) | reserved(level)

        with self._calling(search):
            X, levels = search.schedule(count, known)
            if not len(X):
                X = (
                    cursor.upcoming(count, self._known, reserved(0))
                    if cursor
                    else search.breed(count, known)
                )
                levels = np.zeros(len(X) if schema.fidelities else 0, dtype=np.int64)
            if (
                not cursor
                and repeats.repeat_share(schema)
                and search.counters.rows > _PLAN_GROWTH * planned
            ):
                coming = int((levels == 0).sum()) if levels.any() else count
                planned, repeated = (
                    search.counters.rows,
                    search.repeats(len(queue.follow_ups), coming),
                )
        with self.transaction(write=True):
            if self.counters.draws != search.counters.draws:
                return None
            exhausted = not len(X) and self.counters is search.counters
            disturbed = self.counters is not search.counters or self.queue is not queue
            if disturbed and schema.fidelities:
                X, levels = self._still_new(X, levels)
            elif disturbed and not self.algorithm.duplicates:
                X = unsimulated(X, schema, self.ledger, self.queue.enqueued)
            self.queue = replace(
                self.queue,
                offspring=np.concatenate((self.queue.offspring, X)),
                coarseness=np.concatenate((self.queue.coarseness, levels)),
            )
            draws = self.counters.draws + 1
            self.counters = replace(
                self.counters, draws=draws, exhausted=exhausted, rows_at_last_plan=planned
            )
            if repeated := repeated[: self.unspent // 2]:
                self.repeat(repeated, as_built=bool(schema.problem.min_pass_rate))
            return self._hand_out(n)

    def _still_new(self, X: Floats, levels: Ints) -> tuple[Floats, Ints]:
        """Scheduled designs, without those that another process has added or enqueued meanwhile."""
        keys_of = self.schema.space.near_keys
        queued, pairs = set(keys_of(self.queue.enqueued)), zip(keys_of(X), levels, strict=True)
        is_new = [key not in queued and not self._known([key], level=n) for key, n in pairs]
        return X[is_new], levels[is_new]

    def _step_is_due(self) -> bool:
        with self.transaction():
            buffered = len(self.counters.buffer)
            return buffered > 0 and (
                buffered >= generation_size(self.algorithm, self.state) or self._closing()
            )

    def _closing(self) -> bool:
        return self.counters.rebuilding or not (
            self.counters.pending or len(self._due_follow_ups()) or self._has_more()
        )

    def _take_steps(self) -> None:
        with self.transaction():
            if not self._step_is_due():
                return
            search, before, closing = self._new_search(), self.counters, self._closing()
            designs = self.read_designs(before.buffer)
            rows = designs.rows
        with self._calling(search):
            used = search.take_steps(designs, closing=closing)
        with self.transaction(write=True):
            now, buffer = self.counters, before.buffer[used:]
            if now.draws != before.draws:
                return
            if now is not before:  # a failure that has since got a result must stay in the buffer
                again = self.read_designs(rows.ids[:used])
                same = again.rows.status == rows.status[:used]
                if again.summary and designs.summary:
                    same &= again.summary.coarseness == designs.summary.coarseness[:used]
                buffer = np.setdiff1d(now.buffer, rows.ids[:used][same])
            self.state, self.queue = search.state, self.queue.without_offspring()
            self.counters = replace(
                now,
                buffer=buffer,
                scales=search.counters.scales,
                last_old_id=now.rows,
                out=0,
                promoted=now.promoted[:0],
                learned=search.counters.learned,
                draws=max(search.counters.draws, now.draws + 1),
                rebuilding=False,
            )

    def _new_search(self) -> Search:
        return Search(
            self.algorithm,
            self.schema,
            self.counters,
            self.state,
            self.read_designs,
            self.table,
            self.queue,
            self.unreserved / UNIT,
        )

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
