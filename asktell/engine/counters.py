"""The state machine's phase, its counters, and its queue of designs."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Annotated

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.ledger.rows import ADDED, CANCELLED, FAILED, OK, PENDING, Rows


class Phase(Enum):
    """Where a run stands: READY to hand out candidates, WAITING for results, or DONE."""

    READY = "ready"
    """`ask()` has candidates to hand out."""
    WAITING = "waiting"
    """All of the generation is out."""
    DONE = "done"
    """Nothing is left to hand out, and nothing is pending."""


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
    """Answers that cost budget."""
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
    started: Annotated[Ints, "started"] = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """If designs have several rows, the ids of those under way. `out` then counts these."""
    rows_at_last_plan: int = 0
    """The number of rows when replicates or copies were last planned."""

    def after(self, before: Ints, rows: Rows, *, grouped: bool) -> "Counters":
        """The counters once `rows` are stored. `before` has their statuses until now, or -1.

        If rows are `grouped` into designs, `buffer` and `out` are left to the caller.
        """
        was_out, is_out = before == PENDING, rows.status == PENDING
        current = rows.ids > (self.rows + len(rows) if grouped else self.last_old_id)
        answered = (rows.status == OK) | (rows.status == FAILED)
        charged = answered & (rows.origin != ADDED) & (before != FAILED) & (before != OK)
        count, fresh = np.count_nonzero, rows.ids[answered]
        return replace(
            self,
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
    follow_ups: Annotated[Ints, "follow_ups", "3"] = field(
        default_factory=lambda: np.empty((0, 3), dtype=np.int64)
    )
    """Further rows of known designs, which come before all else. Each is a design's id, the index
    of a case, and the number of a copy, which is 0 for a missing case and -1 for a replicate."""

    def __len__(self) -> int:
        return len(self.enqueued) + len(self.offspring)

    def without_offspring(self) -> "Queue":
        return replace(self, offspring=self.offspring[:0])


def _merged(ordered: Ints, more: Ints) -> Ints:
    """Both sets of ids in order, without repeats."""
    ids = np.concatenate((ordered, more))
    return ids if (ids[1:] > ids[:-1]).all() else np.unique(ids)
