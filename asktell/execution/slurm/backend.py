"""The back end that makes each attempt a job."""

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
from asktell.execution.slurm.commands import NoAnswer, Settings
from asktell.execution.slurm.job import Job
from asktell.execution.slurm.watch import Watch
from asktell.simulation.attempt import Attempt, Record, earlier_attempts
from asktell.simulation.runner import Plan, Runner
from asktell.simulation.supervisor import POLL
from asktell.simulation.tickets import Answer, Ticket
from asktell.storage.study import Run

_STATUS_PATIENCE = 5.0


class Slurm:
    def __init__(
        self,
        runner: Runner,
        settings: Settings,
        interrupts: Interrupts,
        gives_up: Callable[[], bool],
        *,
        once: bool,
    ) -> None:
        self._runner, self._interrupts, self._once = runner, interrupts, once
        self._watch, self._token = Watch(settings, gives_up, once=once), os.urandom(8).hex()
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
        jobs, paused = self._watch.activity(), len(self._paused)
        queued = jobs.queued | ({"to be tried again": paused} if paused else {})
        is_last = self._once and self._watch.is_idle and not self._ended
        return Activity(jobs, queued, is_last=is_last)

    def start(self, params: dict[str, Any], ticket: Ticket) -> None:
        ticket = replace(ticket, run=self._token, is_queued=True)
        self._go_on(self._runner.plan(params, ticket), ticket, None)

    def collect(self) -> list[tuple[int, Outcome]]:
        paused, self._paused = self._paused, []
        for until, plan, ticket in paused:
            if until <= time.time():
                self._go_on(plan, ticket, None)
            else:
                self._paused.append((until, plan, ticket))
        for attempt, fault in self._watch.step().items():
            plan, ticket = self._waiting.pop(attempt)
            if fault:
                self._ended.append((ticket.id, Unanswered(fault)))
            else:
                self._go_on(plan, ticket, attempt.record())
        if not self._ended and not self._once:
            time.sleep(POLL)
        ended, self._ended = self._ended, []
        return ended

    def stop(self, unstarted: list[Ticket]) -> None:
        """Only Ctrl-C ends jobs. A lost login or a time limit is no reason to."""
        say = logging.getLogger("asktell").warning
        if signal.SIGINT in self._interrupts.received:
            for ticket in unstarted:
                for attempt in self._runner.earlier_attempts(ticket.id):
                    self._watch.end(attempt)
            if count := self._watch.cancel():
                say("Cancelled %s of Slurm's jobs. Their rows stay pending.", count)
        elif len(self._watch) and not self._once:
            say("The jobs go on, and the next run collects them.")

    def worth_waiting(self) -> bool:
        return False

    def close(self) -> None:
        """The jobs outlive it."""

    def _go_on(self, plan: Plan, ticket: Ticket, record: Record | None) -> None:
        """Follow the plan until it has to wait."""

        def follow(record: Record | None) -> Answer | None:
            while True:
                try:
                    kind, attempt, until = plan.send(record)
                except StopIteration as end:
                    return cast(Answer, end.value)
                record = None
                if kind == "end":
                    self._watch.end(attempt)
                elif kind == "pause" and until > time.time():
                    self._paused.append((until, plan, ticket))
                    return None
                elif kind == "collect" and Job(attempt).is_settled:
                    record = attempt.record()
                elif kind != "pause":
                    if kind == "run":
                        self._watch.submit(attempt)
                    else:
                        self._watch.follow(attempt, may_start=ticket.may_start)
                    self._waiting[attempt] = plan, ticket
                    return None

        if (outcome := perform(follow, record)) is not None:
            self._ended.append((ticket.id, outcome))


def run_as_job(attempt: Attempt, settings: Settings) -> None:
    """Wait for one prepared attempt's job, submitting it if need be. Ctrl-C cancels it."""
    watch, shown = Watch(settings, lambda: False, once=False), ""
    (watch.follow if Job(attempt).exists else watch.submit)(attempt)
    try:
        while not (over := watch.step()):
            if (state := watch.activity().in_words()) != shown:
                logging.getLogger("asktell").warning("Slurm: %s", shown := state)
            time.sleep(POLL)
    except KeyboardInterrupt:
        if watch.cancel():
            logging.getLogger("asktell").warning("Cancelled the job.")
        raise
    if fault := over[attempt]:
        raise fault


def look_at_jobs(folder: Path, ids: Iterable[int]) -> dict[str, Any] | None:
    """Where the jobs of these rows are, or None if they have none. It writes nothing."""
    jobs = [Job(one) for id_ in ids for one in earlier_attempts(folder, id_)[-1:]]
    if not (jobs := [job for job in jobs if job.is_open]):
        return None
    deadline = time.monotonic() + _STATUS_PATIENCE
    try:
        listing = commands.squeue(lambda: time.monotonic() > deadline)
    except NoAnswer as silence:
        return {"unknown": len(jobs), "why": str(silence)}
    queued: dict[str, int] = {}
    running = ended = 0
    for job in jobs:
        entry = next((one for one in job.entries(listing) if not one.is_over), None)
        why = entry.waits_for if entry else "not submitted yet" * (job.is_offered and not job.id)
        if why:
            queued[why] = queued.get(why, 0) + 1
        running, ended = running + (why is None), ended + (why == "")
    return {"running": running, "queued": queued, "ended": ended}
