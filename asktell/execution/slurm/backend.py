"""The back end that submits each attempt as a Slurm job."""

import logging
import os
import signal
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from asktell.execution.backends import perform
from asktell.execution.interface import Activity, Outcome, Unanswered
from asktell.execution.interrupts import Interrupts
from asktell.execution.setup_tracking import prepare_run
from asktell.execution.slurm import commands
from asktell.execution.slurm.commands import Settings, Unavailable
from asktell.execution.slurm.job import Job
from asktell.execution.slurm.monitor import JobMonitor, clusters_of
from asktell.simulation.attempt import Attempt, Record, earlier_attempts
from asktell.simulation.runner import Plan, Runner
from asktell.simulation.supervisor import POLL
from asktell.simulation.tickets import Answer, Ticket
from asktell.storage.study import Run

_STATUS_TIMEOUT = 5.0
"""Seconds for which `asktell status` waits for squeue."""


class Slurm:
    """A `Backend`. With `once` it submits and collects jobs, but does not wait for them."""

    def __init__(
        self,
        runner: Runner,
        settings: Settings,
        interrupts: Interrupts,
        should_stop: Callable[[], bool],
        *,
        once: bool,
    ) -> None:
        self._runner, self._interrupts, self._once = runner, interrupts, once
        self._monitor, self._token = (
            JobMonitor(settings, should_stop, once=once),
            os.urandom(8).hex(),
        )
        self._waiting: dict[Attempt, tuple[Plan, Ticket]] = {}
        self._paused: list[tuple[float, Plan, Ticket]] = []
        self._ended: list[tuple[int, Outcome]] = []

    def __len__(self) -> int:
        return len(self._waiting) + len(self._paused) + len(self._ended)

    def prepare(self, run: Run) -> None:
        prepare_run(run, self._runner)

    def capacity(self, workers: int) -> int:
        return workers

    def activity(self) -> Activity:
        jobs, paused = self._monitor.activity(), len(self._paused)
        queued = jobs.queued | ({"to be tried again": paused} if paused else {})
        is_last = self._once and self._monitor.is_idle and not self._ended
        return Activity(jobs, queued, is_last=is_last)

    def start(self, params: dict[str, Any], ticket: Ticket) -> None:
        ticket = replace(ticket, run=self._token, is_queued=True)
        self._advance(self._runner.plan(params, ticket), ticket, None)

    def collect(self) -> list[tuple[int, Outcome]]:
        paused, self._paused = self._paused, []
        for until, plan, ticket in paused:
            if until <= time.time():
                self._advance(plan, ticket, None)
            else:
                self._paused.append((until, plan, ticket))
        for attempt, fault in self._monitor.step().items():
            plan, ticket = self._waiting.pop(attempt)
            if fault:
                self._ended.append((ticket.id, Unanswered(fault)))
            else:
                self._advance(plan, ticket, attempt.record())
        if not self._ended and not self._once:
            time.sleep(POLL)
        ended, self._ended = self._ended, []
        return ended

    def stop(self, unstarted: list[Ticket]) -> None:
        """Cancel the jobs after Ctrl-C. They keep running after a lost login or a time limit."""
        warn = logging.getLogger("asktell").warning
        if signal.SIGINT in self._interrupts.received:
            for ticket in unstarted:
                for attempt in self._runner.earlier_attempts(ticket.id):
                    self._monitor.end(attempt)
            if count := self._monitor.cancel():
                warn("Cancelled %s Slurm job(s). Their rows stay pending.", count)
        elif len(self._monitor) and not self._once:
            warn("The jobs go on, and the next run collects them.")

    def worth_waiting(self) -> bool:
        return False

    def close(self) -> None:
        """Do nothing: the jobs continue without this process."""

    def _advance(self, plan: Plan, ticket: Ticket, record: Record | None) -> None:
        """Carry out the plan's actions until one has to wait for a job or a pause."""

        def follow(record: Record | None) -> Answer | None:
            while True:
                try:
                    kind, attempt, until = plan.send(record)
                except StopIteration as end:
                    return cast(Answer, end.value)
                record = None
                if kind == "end":
                    self._monitor.end(attempt)
                elif kind == "pause" and until > time.time():
                    self._paused.append((until, plan, ticket))
                    return None
                elif kind == "collect" and Job(attempt).is_final:
                    record = attempt.record()
                elif kind != "pause":
                    if kind == "run":
                        self._monitor.submit(attempt)
                    else:
                        self._monitor.follow(attempt, may_start=ticket.may_start)
                    self._waiting[attempt] = plan, ticket
                    return None

        if (outcome := perform(follow, record)) is not None:
            self._ended.append((ticket.id, outcome))


def run_as_job(attempt: Attempt, settings: Settings) -> None:
    """Wait for one prepared attempt's job, submitting it if need be. Ctrl-C cancels it."""
    monitor, shown = JobMonitor(settings, lambda: False, once=False), ""
    (monitor.follow if Job(attempt).exists else monitor.submit)(attempt)
    try:
        while not (finished := monitor.step()):
            if (state := monitor.activity().in_words()) != shown:
                logging.getLogger("asktell").warning("Slurm: %s", shown := state)
            time.sleep(POLL)
    except KeyboardInterrupt:
        if monitor.cancel():
            logging.getLogger("asktell").warning("Cancelled the job.")
        raise
    if fault := finished[attempt]:
        raise fault


def job_counts(folder: Path, ids: Iterable[int]) -> dict[str, Any] | None:
    """Count these rows' jobs by state, without writing anything. None if they have no jobs."""
    jobs = [Job(one) for id_ in ids for one in earlier_attempts(folder, id_)[-1:]]
    if not (jobs := [job for job in jobs if job.is_active]):
        return None
    deadline = time.monotonic() + _STATUS_TIMEOUT
    try:
        listing = commands.squeue(lambda: time.monotonic() > deadline, clusters_of(jobs))
    except Unavailable as error:
        return {"unknown": len(jobs), "why": str(error)}
    queued: dict[str, int] = {}
    running = ended = 0
    for job in jobs:
        entry = next((one for one in job.entries(listing) if not one.is_over), None)
        why = entry.queue_reason if entry else "not submitted yet" * (job.is_queued and not job.id)
        if why:
            queued[why] = queued.get(why, 0) + 1
        running, ended = running + (why is None), ended + (why == "")
    return {"running": running, "queued": queued, "ended": ended}
