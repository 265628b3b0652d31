"""Making and collecting the attempts at a design, until one gives its answer."""

import itertools
import json
import logging
import re
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, cast

from asktell.errors import SimulationError, StorageError
from asktell.failures import Cause, Failure
from asktell.ledger.setups import Setup
from asktell.problem.cases import Scenario
from asktell.simulation import dakota, dakota_drivers
from asktell.simulation.attempt import Attempt, Record, attempts, earlier_attempts
from asktell.simulation.configuration import Configuration
from asktell.simulation.diagnosis import convergence_warning
from asktell.simulation.inputs import PARAMS
from asktell.simulation.machine_faults import machine_fault
from asktell.simulation.old_attempts import has_same_inputs
from asktell.simulation.reading import Reading, stamp
from asktell.simulation.scanning import STDERR, STDOUT, matching_files
from asktell.simulation.supervisor import JOB, KILLED, POLL
from asktell.simulation.tickets import Answer, NotStarted, Stopped, Ticket

TRIAL = 0
"""The id in the names of the folders of `asktell check`."""
_INTERRUPTIONS = 3
"""If a design's supervisor dies this often in one run, the design is taken to be the cause."""
_FIRST_WAIT = 30.0
"""Seconds to wait after a `wait_if` has matched, unless `retry_wait` is set."""
_LONGEST_WAIT = 1_800.0
"""Seconds beyond which a wait is no longer doubled."""


class Action(NamedTuple):
    """A request to a back end, which answers "run" and "collect" with the record, or None."""

    kind: str
    """To run a prepared attempt, to collect or end an earlier one, or to pause `until` a time."""
    attempt: Attempt
    until: float = 0.0


Plan: TypeAlias = Generator[Action, Record | None, Answer]


@dataclass
class Runner(Configuration):
    timeout: float | None
    retries: int
    retry_wait: float
    keep: Sequence[str] | None

    def simulate(self, params: dict[str, Any], ticket: Ticket) -> Answer:
        """Follow the plan on this machine."""
        plan, record = self.plan(params, ticket), None
        while True:
            try:
                kind, attempt, until = plan.send(record)
            except StopIteration as end:
                return cast(Answer, end.value)
            while not (stopped := ticket.stop and ticket.stop.exists()) and time.time() < until:
                time.sleep(POLL)
            if kind == "end":
                attempt.stop()
            elif kind == "collect":
                record = attempt.collect(ticket.stop)
            elif stopped:
                raise Stopped
            elif kind == "run":
                record = attempt.run(ticket.stop, ticket.env)

    def plan(self, params: dict[str, Any], ticket: Ticket) -> Plan:
        """Use the latest attempt at this id that came to an end, and make another if need be.

        The plan depends only on the folders, so it can be started again after a kill.
        """
        params, reader = params | ticket.scenario.labels, self.reader.for_scenario(ticket.scenario)
        failures = waits = interruptions = 0
        answer: Answer | None = None
        due = 0.0
        for attempt in self.attempts(ticket.id or ticket.run):
            if not attempt.folder.exists():
                if answer:
                    break
                if not ticket.may_start:
                    raise NotStarted
                yield Action("pause", attempt, due)
            try:
                setup = self.setup()
                fresh = not self._adopt_trial(attempt, params, ticket) and attempt.claim()
                if fresh:
                    self.prepare(attempt, params, ticket)
                    record = yield Action("run", attempt)
                else:
                    record = yield from self._collect(attempt, params, ticket)
            except OSError as error:
                raise StorageError(f"{attempt.folder} cannot be prepared: {error}") from error
            except SimulationError as error:  # a placeholder has no value for this design
                return Answer(Failure(str(error), Cause.INVALID_VALUE, str(attempt.folder)), setup)
            interruptions += fresh and record is None and not ticket.is_queued
            if record is None and (
                interruptions < _INTERRUPTIONS or (ticket.stop and ticket.stop.exists())
            ):
                continue
            record = record or {"steps": [{}], "error": "its supervisor was killed"}
            reading = reader.read(attempt, record)
            reading.warnings += [record["warning"]] if "warning" in record else []
            if failure := reader.failure(attempt, record, reading):
                failure = failure._replace(folder=str(attempt.folder), detail=attempt.log_tail())
            ended = min(record.get("ended", 0.0), time.time())
            if failure and failure.cause is Cause.WAIT:
                wait = min(
                    (self.retry_wait or _FIRST_WAIT) * 2 ** min(waits, 20),
                    max(_LONGEST_WAIT, self.retry_wait),
                )
                waits, due, answer = waits + 1, ended + wait, None
                if fresh:
                    message = "id %s waits %g s, and is then tried again: %s"
                    logging.getLogger("asktell").warning(message, ticket.id, wait, failure.reason)
            elif fault := machine_fault(reader, attempt, record, failure):
                answer = None
                if not _was_reported(attempt) and (fresh or ticket.is_queued):
                    raise fault
            elif failure:
                due = ended + min(
                    self.retry_wait * 2**failures, max(_LONGEST_WAIT, self.retry_wait)
                )
                failures += fresh or not ticket.retry
                answer = Answer(failure, setup) if failures > self.retries else None
            else:
                answer = self._success(attempt, reading, setup)
            if answer and fresh:
                break
        if answer is None:
            raise Stopped
        return answer

    def attempts(self, name: int | str) -> Iterator[Attempt]:
        return attempts(self.folder, name)

    def earlier_attempts(self, name: int | str) -> list[Attempt]:
        return earlier_attempts(self.folder, name)

    def prepare(self, attempt: Attempt, params: dict[str, Any], ticket: Ticket) -> None:
        folder, identity = attempt.folder, self.identity(params)
        values = {"worker": ticket.worker, **params, "id": ticket.id}
        self.inputs.prepare(folder, values, ticket.scenario)
        steps = [
            step.job(folder, values) for step in self.reader.for_scenario(ticket.scenario).steps
        ]
        (folder / PARAMS).write_text(json.dumps(params, indent=1) + "\n")
        if self.protocol in dakota.PROTOCOLS:
            dakota_drivers.prepare(
                folder, self.problem, params, ticket.id or 1, steps, self.inputs.base, self.protocol
            )
        brought = [name for file in self.reader.files for name in matching_files(folder, file)]
        job: dict[str, Any] = {
            "steps": steps,
            "timeout": self.timeout,
            "outputs": self.reader.patterns,
        }
        job |= {"stale": {name: stamp(folder / name) for name in brought}, "identity": identity}
        job["setup"] = self.setup().digest
        attempt.set_job(
            job | {"run": ticket.run, "asked_at": ticket.asked_at, **ticket.scenario.labels}
        )

    def last_trials(self, scenario: Scenario) -> list[Attempt]:
        """The latest attempt of `asktell check` in this scenario, if there is one."""
        return [one for one in self._trials() if Scenario.of(one.job()) == scenario][-1:]

    def claim_trial(self) -> Attempt:
        """A new attempt for `asktell check`, numbered after all the others."""
        later = itertools.islice(self.attempts(TRIAL), len(self._trials()), None)
        return next(one for one in later if one.claim())

    def _trials(self) -> list[Attempt]:
        """The attempts of `asktell check` in order, with the gaps left where `run` took one."""
        numbers = (path.name.partition("-")[2] for path in self.folder.glob(f"{TRIAL:06d}-*"))
        count = max((int(n) for n in numbers if re.fullmatch(r"[0-9]{1,4}", n)), default=0)
        return list(itertools.islice(self.attempts(TRIAL), count))

    def trial(self, scenario: Scenario) -> tuple[Attempt, dict[str, Any]] | None:
        """The latest attempt of `asktell check` and its design, if nothing has changed since."""
        for attempt in self.last_trials(scenario):
            params, record = attempt.load(PARAMS), attempt.record()
            if params and record and attempt.job().get("identity") == self.identity(params):
                return attempt, params
        return None

    def good_trial(self, scenario: Scenario) -> tuple[Attempt, dict[str, Any]] | None:
        if found := self.trial(scenario):
            attempt, record, reader = (
                found[0],
                found[0].record(),
                self.reader.for_scenario(scenario),
            )
            if reader.failure(attempt, record, reader.read(attempt, record)):
                return None
        return found

    def check_program(self) -> None:
        for step in self.reader.steps:
            step.check_program()

    def kept_size(self, attempt: Attempt) -> int:
        """The bytes that a successful attempt occupies after `keep` is applied."""
        return attempt.size() - sum(
            p.lstat().st_size for p in self._spare_files(attempt) if not p.is_dir()
        )

    def _spare_files(self, attempt: Attempt) -> list[Path]:
        """The files that `keep` allows to be deleted. Those that results are read from stay."""
        needed = {PARAMS, STDOUT, STDERR, *self.inputs.templates}
        needed |= self.reader.files_read(attempt.folder)
        return [] if self.keep is None else attempt.spare_files(self.keep, needed)

    def _adopt_trial(self, attempt: Attempt, params: dict[str, Any], ticket: Ticket) -> bool:
        trials = self.last_trials(ticket.scenario) if ticket.id else []
        if attempt.folder.exists() or not trials or trials[0].load(PARAMS) != params:
            return False
        if not self.good_trial(ticket.scenario):
            return False
        job = trials[0].job() | {"run": ticket.run, "asked_at": ticket.asked_at}
        (trials[0].folder / JOB).write_text(json.dumps(job), encoding="utf-8")
        trials[0].folder.rename(attempt.folder)
        return True

    def _collect(
        self, attempt: Attempt, params: dict[str, Any], ticket: Ticket
    ) -> Generator[Action, Record | None, Record | None]:
        job = attempt.job()
        if not ticket.resumed and job.get("run") != ticket.run:
            return None
        if not self._stands_for(attempt, params, ticket):
            if job.get("asked_at") == ticket.asked_at and job and not _was_reported(attempt):
                message = "%s is not used: the command, a template, a script or a file has changed."
                logging.getLogger("asktell").warning(message, attempt.folder)
            yield Action("end", attempt)
            return None
        record = yield Action("collect", attempt)
        if record is None or record.get("final"):
            return record
        # A timeout under an earlier setting says nothing about the present one.
        is_outdated = "error" in record and job.get("timeout") != self.timeout
        return None if is_outdated or record["steps"][-1].get("code") in KILLED else record

    def _stands_for(self, attempt: Attempt, params: dict[str, Any], ticket: Ticket) -> bool:
        """Whether an earlier attempt simulated this row, with the inputs that it would get now."""
        job, earlier = attempt.job(), attempt.load(PARAMS) or {}
        old_names = _old_names(params, earlier) if ticket.asked_at else {}
        params = {old_names.get(name, name): value for name, value in params.items()}
        # A study's row is known by when it was handed out, so it may have gained or lost variables.
        names = (
            params.keys() & earlier.keys() if ticket.asked_at else params.keys() | earlier.keys()
        )
        if not names or any(params.get(name) != earlier.get(name) for name in names):
            return False
        if job.get("asked_at", ticket.asked_at) != ticket.asked_at:
            return False
        if "setup" in job:
            return bool(job.get("identity") == self.identity(earlier, old_names))
        return self.protocol in ("json", "dakota") and has_same_inputs(
            attempt,
            earlier,
            self.inputs,
            self.reader.steps,
            self.definitions_of(self.inputs.scope.used),
            is_dakota=self.protocol == "dakota",
            asked_at=ticket.asked_at,
        )

    def _success(self, attempt: Attempt, reading: Reading, setup: Setup) -> Answer:
        advice = None if self.reader.checks else convergence_warning(attempt.folder)
        if self.keep is not None:
            attempt.prune(self._spare_files(attempt))
        results = reading.results | {"folder": str(attempt.folder)}
        return Answer(results, setup, tuple(reading.warnings), advice)


def _old_names(params: dict[str, Any], earlier: dict[str, Any]) -> dict[str, str]:
    """For each variable that is new in `params`, a former one that had its value in `earlier`."""
    gone = {name: value for name, value in earlier.items() if name not in params}
    names: dict[str, str] = {}
    for new in (name for name in params if name not in earlier):
        for old in [name for name, value in gone.items() if value == params[new]][:1]:
            names[new] = old
            del gone[old]
    return names


def _was_reported(attempt: Attempt) -> bool:
    """Whether the user was told why this attempt does not count. Marks it as reported."""
    try:
        (attempt.folder / ".reported").touch(exist_ok=False)
    except FileExistsError:
        return True
    except OSError:
        return False
    return False
