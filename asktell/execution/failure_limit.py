"""Stopping a run whose failures show that something other than the designs is wrong."""

import math

from asktell.analysis.summary import reason_pattern
from asktell.engine.calls import engine_of
from asktell.errors import SimulationError
from asktell.failures import Cause, Failure
from asktell.ledger.rows import FAILED, OK
from asktell.ledger.tables import Table
from asktell.storage.study import Run

_LATER_FACTOR = 10
"""Once a simulation has succeeded, this many times `limit` failures in a row end the run."""
_CHANCE = 1e-5
"""Crashes with the same message count as an outage if their probability is below this."""


class FailureLimit:
    """Decides when consecutive failures end a run.

    The caller sets `limit`, which is `max_failures`; by default there is none. Before any success
    the run ends at `limit` failures in a row. Afterwards it takes ten times as many, or `limit`
    crashes with the same message that the failure rate so far cannot explain.
    """

    def __init__(self, run: Run) -> None:
        self.limit, self.successes = math.inf, 0
        with (engine := engine_of(run)).transaction():
            counters = engine.counters
            is_buffered = bool((engine.read(counters.buffer).status == OK).any())
            # An algorithm learns of designs, which may have several rows.
            successes = len(engine.read(OK)) if engine.schema.is_grouped else counters.learned
        self._has_succeeded = successes > 0 or is_buffered
        self._earlier_successes = successes
        self._earlier_failures = max(counters.spent - successes, 0)
        self._consecutive = self._alike = 0
        self._last = Failure("")

    def count(self, failure: Failure | None) -> None:
        """Count a failure, or None for a success."""
        if failure is None:
            self._earlier_failures += self._consecutive
            self.successes += 1
            self._consecutive, self._alike, self._has_succeeded = 0, 0, True
            return
        is_alike = reason_pattern(failure.reason) == reason_pattern(self._last.reason)
        self._alike = (self._alike * is_alike + 1) * (failure.cause is Cause.EXIT_STATUS)
        self._consecutive, self._last = self._consecutive + 1, failure

    def count_recent(self, history: Table) -> None:
        """Count the failures that follow the last success of a history."""
        status = history.rows.status
        after = max((status == OK).nonzero()[0], default=-1) + 1
        failed = history[after:][status[after:] == FAILED]
        for row, details in zip(failed, failed.rows.details, strict=True):
            self.count(Failure(row.reason or "", details.cause, row.folder))
        self._earlier_failures = max(self._earlier_failures - len(failed), 0)

    def is_reached(self) -> bool:
        good, bad = self._earlier_successes + self.successes, self._earlier_failures
        chance = ((bad + 1) / (good + bad + 2)) ** self._alike
        is_outage = self._alike >= self.limit and chance < _CHANCE
        factor = _LATER_FACTOR if self._has_succeeded else 1
        return is_outage or self._consecutive >= self.limit * factor

    def error(self) -> SimulationError | None:
        """The error to raise at the end of a run, if any."""
        all_failed = self._consecutive and not self._has_succeeded and self.limit < math.inf
        if not (self.is_reached() or all_failed):
            return None
        last = self._last
        kind = "a result is not finite: " if last.cause is Cause.NOT_FINITE else ""
        lines = [
            f"{self._consecutive} simulations in a row failed. The last: {kind}{last.reason}",
            last.detail,
            f"Its folder is {last.folder}." if last.folder else "",
            "Once you have fixed the cause, --retry-failed (retry_failed) runs them again at no "
            "cost in budget.",
        ]
        return SimulationError("\n".join(filter(None, lines)))

    def configuration_error(self, id_: int, failure: Failure) -> SimulationError | None:
        """The error to raise if nothing has succeeded yet and a needed result has no output."""
        if failure.cause is not Cause.NO_OUTPUT or self._has_succeeded or self.limit == math.inf:
            return None
        return SimulationError(
            f"{failure.reason}. Add it to [simulator.outputs] or [formulas], and run again: "
            f"{failure.folder} is then read anew. If the design is at fault, `fail` id {id_}."
        )
