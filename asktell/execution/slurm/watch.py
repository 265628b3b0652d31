"""Submitting jobs and following them, with one squeue for all."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from asktell.errors import AskTellError, InputError, StorageError
from asktell.execution.interface import Activity
from asktell.execution.slurm import commands
from asktell.execution.slurm.commands import Listing, NoAnswer, Settings
from asktell.execution.slurm.job import Job
from asktell.simulation.attempt import Attempt

_QUICKEST, _SLOWEST, _SLOWING = 1.0, 30.0, 1.3
"""Seconds between polls, and their growth while nothing changes. A controller serves many users."""
_SUBMITTING = 2.0
"""Seconds of submitting, after which finished jobs get their turn."""
_FAREWELL = 15.0
"""Seconds that Slurm has to take a cancellation. A withdrawn job ends itself in any case."""


@dataclass
class _Followed:
    job: Job
    may_start: bool
    is_due: bool = False
    """Whether it is known that Slurm does not have it, so that it is to be submitted."""
    since: float = -math.inf
    """An older listing says nothing about it."""
    is_seen: bool = False


class Watch:
    def __init__(self, settings: Settings, gives_up: Callable[[], bool], *, once: bool) -> None:
        """With `once` Slurm is asked a single time, and nothing is waited out."""
        self._settings, self._gives_up, self._once = settings, gives_up, once
        self._followed: dict[Attempt, _Followed] = {}
        self._unwanted: list[Job] = []
        self._listing: Listing | None = None
        self._listed = self._polled = -math.inf
        self._pause, self._is_held, self._warned = _QUICKEST, False, set[str]()
        self._refusal: InputError | None = None

    def __len__(self) -> int:
        return len(self._followed)

    def submit(self, attempt: Attempt) -> None:
        """A prepared attempt."""
        (job := Job(attempt)).offer()
        self._followed[attempt] = _Followed(job, may_start=True, is_due=True, is_seen=True)

    def follow(self, attempt: Attempt, *, may_start: bool = True) -> None:
        """An attempt of an earlier run."""
        self._followed[attempt] = _Followed(Job(attempt), may_start)

    def end(self, attempt: Attempt) -> None:
        """An attempt that is of no more use."""
        if (job := Job(attempt)).is_open:
            self._unwanted.append(job)
        attempt.ask_to_stop()

    def step(self) -> dict[Attempt, AskTellError | None]:
        """Do what is due. Returns the attempts that are over, each with a fault if there is one."""
        has_polled = time.monotonic() >= self._polled + self._pause and not (
            self._once and self._polled > -math.inf
        )
        if has_polled:
            self._poll()
        over: dict[Attempt, AskTellError | None] = {}
        deadline, before = time.monotonic() + _SUBMITTING, self.activity().in_words()
        for attempt, one in self._followed.items():
            try:
                if not one.is_due and (has_polled or not one.is_seen) and self._is_over(one):
                    over[attempt] = None
                elif one.is_due and not self._gives_up() and time.monotonic() < deadline:
                    self._submit(one)
            except AskTellError as fault:
                over[attempt] = fault
            except OSError as error:
                over[attempt] = StorageError(f"{attempt.folder} cannot be written: {error}")
        for attempt in over:
            del self._followed[attempt]
        if self._unwanted and self._listing is not None:
            # One that is too new to be listed ends as soon as it starts, for it was withdrawn.
            commands.scancel(_unfinished(self._unwanted, self._listing), self._gives_up)
            self._unwanted = []
        if over or self.activity().in_words() != before:
            self._pause = _QUICKEST
        elif has_polled:
            self._pause = min(self._pause * _SLOWING, _SLOWEST)
        return over

    def activity(self) -> Activity:
        queued = Counter(map(self._waits_for, self._followed.values()))
        return Activity(queued.pop(None, 0), {str(why): count for why, count in queued.items()})

    @property
    def is_idle(self) -> bool:
        """Whether all that remains is to wait."""
        return all(
            one.is_seen and (self._is_held or not one.is_due) for one in self._followed.values()
        )

    def cancel(self) -> int:
        """End all jobs, and return how many Slurm had."""
        for attempt in self._followed:
            self.end(attempt)
        deadline, jobs = time.monotonic() + _FAREWELL, self._unwanted
        self._followed.clear()

        def is_late() -> bool:
            return time.monotonic() > deadline

        while any(job.is_being_submitted for job in jobs if not job.id) and not is_late():
            time.sleep(0.05)
        try:
            ids = _unfinished(jobs, commands.squeue(is_late)) if jobs else []
            if commands.scancel(ids, is_late):
                return len(ids)
        except NoAnswer:
            pass
        self._warn("Slurm does not answer. The jobs have been told to end, and do so themselves.")
        return 0

    def _poll(self) -> None:
        began, self._is_held = time.monotonic(), False
        try:
            self._listing, self._listed = commands.squeue(self._gives_up), began
        except NoAnswer as silence:
            self._listing, self._is_held = None, True
            if not self._gives_up():
                self._warn(f"Slurm does not answer, so its jobs are waited for: {silence}")
        self._polled = time.monotonic()

    def _is_over(self, one: _Followed) -> bool:
        job, one.is_seen = one.job, True
        if not job.exists:
            return job.attempt.is_over()
        if job.is_settled or job.has_succeeded():
            return True
        if not one.may_start and job.attempt.withdraw():
            self.end(job.attempt)
            return True
        if not job.id and job.is_being_submitted:
            one.since = time.monotonic()
        if self._listing is None or self._listed < one.since:
            return False
        if one.since == -math.inf and job.submitted_after(time.monotonic() - self._listed):
            one.since = time.monotonic()
            return False
        job.find_in(self._listing)
        if job.entry and not job.entry.is_over:
            return False
        if not job.id and job.is_offered:
            one.is_due = True
            return False
        was_wanted = not job.attempt.was_asked_to_stop
        if not job.conclude():
            return False
        if was_wanted and job.attempt.record() is None:
            state = job.entry.state if job.entry else "no longer listed"
            self._warn(f"Job {job.id} ({state}) gave no result. Its design is submitted again.")
        return True

    def _submit(self, one: _Followed) -> None:
        if self._refusal:
            raise self._refusal
        if self._is_held:
            return
        try:
            one.job.submit(self._settings, self._gives_up)
            self._pause = _QUICKEST
        except NoAnswer as silence:
            self._is_held = True
            if not self._gives_up():
                self._warn(f"Slurm takes no job just now, which is waited out: {silence}")
        except InputError as refusal:
            self._refusal = refusal
            raise
        one.is_due, one.since = False, time.monotonic()

    def _waits_for(self, one: _Followed) -> str | None:
        if one.job.entry:
            return one.job.entry.waits_for
        if one.is_due or (one.since > -math.inf and not one.job.id):
            return "not submitted yet"
        return "PENDING" if one.job.is_offered else None

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logging.getLogger("asktell").warning("%s", message)


def _unfinished(jobs: list[Job], listing: Listing) -> list[str]:
    return [entry.id for job in jobs for entry in job.entries(listing) if not entry.is_over]
