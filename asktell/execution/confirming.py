"""Keeping track of the simulations that `asktell confirm` has queued, across interruptions."""

import contextlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np

from asktell._arrays import Bools, Ints
from asktell.engine.calls import engine_of
from asktell.engine.follow_ups import MISSING
from asktell.formats.files import write_atomically
from asktell.ledger.tables import Batch, Table
from asktell.storage.study import Study

_FILE = "confirm.json"
"""In the study's folder while a confirmation is unfinished. Without it no result is lost."""


@dataclass(frozen=True)
class Confirmation:
    design: int
    last_id: int
    """The id of the study's last row before it began."""
    cost: int

    @classmethod
    def begin(cls, study: Study, design: int, n: int) -> Self:
        """Queue `n` simulations of a design in each case, ahead of all that are queued."""
        with (engine := engine_of(study)).transaction(write=True):
            last_id = engine.counters.rows
            cost = study.confirm(design, n)
        begun = cls(design, last_id, cost)
        write_atomically(_path(study), json.dumps(asdict(begun)).encode())
        return begun

    @classmethod
    def unfinished(cls, study: Study) -> Self | None:
        """The latest confirmation, if some of its simulations are still queued or pending."""
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            fields = json.loads(_path(study).read_bytes())
            found = cls(**{name: int(value) for name, value in fields.items()})
            return found if found.remaining(study) else None
        return None

    def is_new(self, rows: Table | Batch) -> Bools:
        return np.asarray((rows.design_ids == self.design) & (rows.ids > self.last_id))

    def remaining(self, study: Study) -> int:
        return self._queued(study) + int(self.is_new(study.pending).sum())

    def hand_out(self, study: Study) -> Ints:
        """Make its queued simulations pending, and return the ids of all that are."""
        if count := self._queued(study):
            study.ask(count)
        return (pending := study.pending).ids[self.is_new(pending)]

    def end(self, study: Study) -> None:
        _path(study).unlink(missing_ok=True)

    def _queued(self, study: Study) -> int:
        """The number of its entries at the head of the queue."""
        with (engine := engine_of(study)).transaction():
            design, _, kind, _ = engine.queue.follow_ups[: self.cost].T
        return int(np.cumprod((design == self.design) & (kind != MISSING)).sum())


def _path(study: Study) -> Path:
    return Path(study.path).with_name(_FILE)
