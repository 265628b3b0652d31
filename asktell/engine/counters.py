"""The state machine's phase, its counters, and its queue of designs."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Annotated

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.ledger.rows import ADDED, CANCELLED, FAILED, OK, PENDING, Rows
from asktell.problem.schema import Schema

UNIT = 10**9
"""Costs are counted in so many parts of a simulation, so that their sums are exact."""


def in_units(costs: Iterable[float]) -> Ints:
    """Rounded down, so that three simulations at a cost of 1/3 fit into a budget of 1."""
    return np.asarray(np.fromiter(costs, float) * UNIT + 1e-3, dtype=np.int64)


class Phase(Enum):
    """Where a run stands: READY to hand out candidates, WAITING for results, or DONE."""

    READY = "ready"
    """`ask()` has candidates to hand out."""
    WAITING = "waiting"
    """All of the generation is out."""
    DONE = "done"
    """Nothing is left to hand out, and nothing is pending."""


def savings(rows: Rows) -> Ints:
    """By how many `UNIT`s each row costs less than 1."""
    return UNIT - in_units(details.cost for details in rows.details)


def _no_ids() -> Ints:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Counters:
    """Counts, kept up to date so that no call has to read the whole ledger."""

    budget: int
    buffer: Annotated[Ints, "buffered"]
    """The answered ids that the algorithm has not yet seen, in order."""
    scales: Annotated[Floats, "n_con"]
    """What each constraint's violation is divided by; 0 until it is first violated."""
    rows: int = 0
    spent: int = 0
    """The number of answers that cost budget."""
    pending: int = 0
    last_old_id: int = 0
    """The greatest id at the last step."""
    out: int = 0
    """The number of pending ids above `last_old_id`. Older ones do not delay a generation."""
    learned: int = 0
    """Results that the algorithm has seen."""
    draws: int = 0
    """Random generators used so far. The next is seeded with the run's seed and this count."""
    exhausted: bool = False
    """Whether the last search for a new design found none."""
    rebuilding: bool = False
    """Whether the state is blank, and the buffer holds all the rows to make it anew from."""
    started: Annotated[Ints, "started"] = field(default_factory=_no_ids)
    """If designs have several rows, the ids of those under way. `out` then counts these."""
    rows_at_last_plan: int = 0
    """The number of rows when replicates or copies were last planned."""
    saved: int = 0
    """By how many `UNIT`s the `spent` rows cost less than 1 each, at coarse fidelities."""
    saved_pending: int = 0
    """The same for the pending rows."""
    promoted: Annotated[Ints, "promoted"] = field(default_factory=_no_ids)
    """The older designs that were handed out at a finer fidelity since the last step."""

    @property
    def cost(self) -> float:
        """The budget that is spent. It is an int unless a row has cost less than 1."""
        return (self.spent * UNIT - self.saved) / UNIT if self.saved else self.spent

    @property
    def available(self) -> int:
        """The `UNIT`s of the budget that are neither spent nor pending."""
        return (self.budget - self.spent - self.pending) * UNIT + self.saved + self.saved_pending

    @property
    def least_budget(self) -> int:
        """The smallest budget that pays for what is spent or pending."""
        return self.budget - self.available // UNIT

    def count_out(self, started: Ints) -> int:
        """How many of these designs under way belong to the current generation."""
        return int(((started > self.last_old_id) | np.isin(started, self.promoted)).sum())

    def after(self, before: Ints, rows: Rows, schema: Schema) -> "Counters":
        """The counters once `rows` are stored. `before` has their statuses until now, or -1.

        If rows are grouped into designs, `buffer` and `out` are left to the caller.
        """
        grouped = schema.is_grouped
        was_out, is_out = before == PENDING, rows.status == PENDING
        current = rows.ids > (self.rows + len(rows) if grouped else self.last_old_id)
        answered = (rows.status == OK) | (rows.status == FAILED)
        charged = answered & (rows.origin != ADDED) & (before != FAILED) & (before != OK)
        count, fresh = np.count_nonzero, rows.ids[answered]
        saved, saved_pending = self.saved, self.saved_pending
        if schema.fidelities or schema.former is not None:
            each = savings(rows)
            saved += int(each[charged].sum())
            saved_pending += int(each[is_out].sum() - each[was_out].sum())
        return replace(
            self,
            saved=saved,
            saved_pending=saved_pending,
            buffer=_merged(self.buffer, fresh) if len(fresh) and not grouped else self.buffer,
            rows=self.rows + int(count(before < 0)),
            spent=self.spent + int(count(charged)),
            pending=self.pending + int(count(is_out) - count(was_out)),
            out=self.out + int(count(is_out & current) - count(was_out & current)),
            exhausted=self.exhausted and not (rows.status == CANCELLED).any(),
        )


@dataclass(frozen=True, eq=False)
class Queue:
    """Simulations that have no id yet."""

    enqueued: Annotated[Floats, "enqueued", "n_var"]
    """The designs that the user asked for, which are handed out first."""
    offspring: Annotated[Floats, "bred", "n_var"]
    """The rest of the generation. It is bred at once, so the sizes of the asks do not matter."""
    follow_ups: Annotated[Ints, "follow_ups", "4"] = field(
        default_factory=lambda: np.empty((0, 4), dtype=np.int64)
    )
    """Further rows of known designs, which come before all else. Each is a design's id, the index
    of a case, the number of a copy (0 for a missing case, -1 for a replicate) and a coarseness."""
    coarseness: Annotated[Ints, "scheduled"] = field(default_factory=_no_ids)
    """With fidelities, that of each of the `offspring`."""

    def __len__(self) -> int:
        return len(self.enqueued) + len(self.offspring)

    def without_offspring(self) -> "Queue":
        return replace(self, offspring=self.offspring[:0], coarseness=_no_ids())

    @property
    def designs(self) -> Floats:
        return np.concatenate((self.enqueued, self.offspring))

    @property
    def levels(self) -> Ints:
        """The coarseness of each of the `designs`."""
        fine = np.zeros(len(self) - len(self.coarseness), dtype=np.int64)
        return np.concatenate((fine, self.coarseness))


def _merged(ordered: Ints, more: Ints) -> Ints:
    """Both sets of ids in order, without repeats."""
    ids = np.concatenate((ordered, more))
    return ids if (ids[1:] > ids[:-1]).all() else np.unique(ids)
