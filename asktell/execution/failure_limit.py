"""When failures in a row show that something is wrong with more than their designs."""

import math

from asktell.analysis.summary import like_reasons
from asktell.engine.calls import engine_of
from asktell.errors import SimulationError
from asktell.execution.outcomes import Unanswered
from asktell.failures import Cause, Failure
from asktell.ledger.rows import FAILED, OK
from asktell.ledger.tables import Table
from asktell.storage.study import Run

_LATER_PATIENCE = 10
"""Once a simulation has succeeded, this many times `most` in a row end the run."""
_CHANCE = 1e-5
"""So do `most` or more crashes with one message, if the rate so far makes them this unlikely."""


class Streak:
    def __init__(self, run: Run) -> None:
        self.most, self.successes = math.inf, 0
        with (engine := engine_of(run)).transaction():
            counters = engine.counters
            self._proven = counters.learned > 0 or bool(
                (engine.read(counters.buffer).status == OK).any()
            )
            self._earlier = counters.learned, max(counters.spent - counters.learned, 0)
        self._failures = self._length = self._alike = 0
        self._last = Failure("")

    def note(self, failure: Failure | None) -> None:
        """None is a success."""
        if failure is None:
            self._failures += self._length
            self.successes, self._length, self._alike, self._proven = self.successes + 1, 0, 0, True
            return
        is_alike = like_reasons(failure.reason) == like_reasons(self._last.reason)
        self._alike = (self._alike * is_alike + 1) * (failure.cause is Cause.EXIT_STATUS)
        self._length, self._last = self._length + 1, failure

    def recall(self, history: Table) -> None:
        """Begin with the failures at the end of a history."""
        status = history.rows.status
        after = max((status == OK).nonzero()[0], default=-1) + 1
        for row in (failed := history[after:][status[after:] == FAILED]):
            reason = row.reason or ""
            self.note(
                Failure(
                    reason,
                    Cause.EXIT_STATUS if "exit status" in reason else Cause.REPORTED,
                    row.folder,
                )
            )
        self._earlier = self._earlier[0], max(self._earlier[1] - len(failed), 0)

    def is_too_long(self) -> bool:
        good, bad = self._earlier[0] + self.successes, self._earlier[1] + self._failures
        is_outage = (
            self._alike >= self.most and ((bad + 1) / (good + bad + 2)) ** self._alike < _CHANCE
        )
        return is_outage or self._length >= self.most * (_LATER_PATIENCE if self._proven else 1)

    def error(self) -> SimulationError | None:
        """What to raise at the end of a run, if anything."""
        if not (self.is_too_long() or (self._length and not self._proven and self.most < math.inf)):
            return None
        last = self._last
        lines = [f"{self._length} simulations in a row failed. The last: {last.reason}"]
        lines += [last.detail, f"Its folder is {last.folder}." if last.folder else ""]
        lines += ["Once that is mended, --retry-failed (retry_failed) takes them up at no budget."]
        return SimulationError("\n".join(filter(None, lines)))

    def unless_misconfigured(self, id_: int, failure: Failure) -> Failure | Unanswered:
        """Before any success, a result that nothing names is a gap in the set-up."""
        if failure.cause is not Cause.NO_OUTPUT or self._proven or self.most == math.inf:
            return failure
        return Unanswered(
            SimulationError(
                f"{failure.reason}. Add it to [simulator.outputs] or [formulas], and run again: "
                f"{failure.folder} is then read anew. If the design is at fault, `fail` id {id_}."
            )
        )
