"""Storing the outcomes that a back end returns, and deciding what they mean for the run."""

import logging
import warnings
from collections.abc import Mapping
from dataclasses import replace

from asktell.engine.calls import engine_of
from asktell.engine.recording import ResultRefused, Source, record
from asktell.errors import InputError, brief
from asktell.execution.failure_limit import FailureLimit
from asktell.execution.interface import Outcome, Unanswered
from asktell.execution.setup_tracking import note_setup
from asktell.failures import Cause, Failure
from asktell.ledger.rows import FAILED
from asktell.ledger.setups import Setup
from asktell.simulation.runner import Runner
from asktell.simulation.tickets import Answer, Outage
from asktell.storage.study import Run

_MOST_SET_ASIDE = 3
"""The number of rows that may be set aside, in a test of whether an outage is real."""
_LAST_TRY = 3
"""A lone row that no other can be compared with fails at this apparent outage."""


class Collector:
    """Records the outcome of each simulation in a run.

    An outage that a row has met before may be its design's fault after all. The row is then set
    aside. If another design succeeds, it is run again, and fails if it meets the same error.
    """

    def __init__(self, run: Run, runner: Runner | None) -> None:
        self._run, self._engine, self._runner = run, engine_of(run), runner
        self.failures = FailureLimit(run)
        self.error: BaseException | None = None
        """The error that ends the run, once the running simulations have finished."""
        self.set_aside: dict[int, Outage] = {}
        self.to_retry: list[int] = []
        """The ids that were set aside before the latest success."""
        self._shown: set[str] = set()
        self._setup: Setup | None = runner.setup() if runner else None

    def take(self, id_: int, outcome: Outcome, *, stopping: bool) -> None:
        """While the run is stopping, a failure may be caused by that, so its row stays pending."""
        if isinstance(outcome, Answer) and isinstance(outcome.results, Failure):
            error = self.failures.configuration_error(id_, outcome.results)
            outcome = Unanswered(error) if error or stopping else outcome
        try:
            if isinstance(outcome, Answer):
                with self._engine.transaction(write=True):
                    self._record(id_, outcome, stopping)
            elif outcome.is_illegal:
                self._run.cancel(id_)
            elif not stopping:
                self._note_error(id_, outcome.error)
        except InputError as clash:
            warnings.warn(f"Somebody else answered during the run: {clash}", stacklevel=1)

    def finish(self) -> None:
        """Deal with the rows that are still set aside when there is nothing else to run."""
        for id_, outage in self.set_aside.items():
            is_last = len(self.set_aside) == 1 and outage.count >= _LAST_TRY and not self.error
            if is_last and outage.answer:
                self.take(id_, outage.answer, stopping=False)
            else:
                self.error = self.error or outage

    def _note_error(self, id_: int, error: BaseException | None) -> None:
        if isinstance(error, Outage) and error.count > 1 and len(self.set_aside) < _MOST_SET_ASIDE:
            self.set_aside[id_] = error
        else:
            self.error = self.error or error

    def _record(self, id_: int, answer: Answer, stopping: bool) -> None:
        engine, results = self._engine, answer.results
        rows = engine.take(id_)
        details = [
            replace(rows.details[0].as_handed_out(), warnings=answer.warnings, setup=answer.setup)
        ]
        if not isinstance(results, Mapping | Failure):
            reason = f"results must map names to values, not be {brief(results)}."
            results = Failure(reason, Cause.INVALID_VALUE)
        try:
            record(engine, rows, [results], source=Source.RUN, details=details)
        except ResultRefused as refusal:
            if stopping:
                return
            folder = results["folder"] if answer.setup else None
            detail = f"The results were {brief(results)}"
            results = Failure(refusal.cause, Cause.INVALID_VALUE, folder, detail)
            record(engine, rows, [results], source=Source.RUN, details=details)
        rows = engine.take(id_)
        if rows.status[0] == FAILED and not isinstance(results, Failure):
            results = Failure(rows.reasons[0], rows.details[0].cause, None, brief(results))
        self.failures.count(results if rows.status[0] == FAILED else None)
        if rows.status[0] != FAILED:
            self.to_retry += self.set_aside
            self.set_aside = {}
        if self._runner and answer.setup and answer.setup != self._setup:
            self._setup = self._runner.setup()
            note_setup(engine, self._setup)
        for subject, warning in ({"": answer.advice} | {w: w for w in answer.warnings}).items():
            if warning and subject not in self._shown:
                self._shown.add(subject)
                logging.getLogger("asktell").warning("%s", warning)
