"""Submitting jobs and monitoring them, with tracked call of squeue for all."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from asktell.errors import AskTellError, InputError, StorageError
from asktell.execution.interface import Activity
from asktell.execution.slurm import commands
from asktell.execution.slurm.commands import Entry, Listing, Settings, SubmitLimit, Unavailable
from asktell.execution.slurm.job import Job
from asktell.simulation.attempt import Attempt
from asktell.simulation.tickets import Outage

_MAX_POLL = 30.0
"""The seconds between calls of squeue at which backing off ends, unless `poll` is longer."""
_MIN_SCAN = 0.5
"""Seconds between checks of the jobs' folders after a change."""
_MAX_SCAN = 10.0
"""The most seconds between checks of the jobs' folders."""
_BACKOFF = 1.3
"""The factor by which both intervals grow, to spare the controller and the file server."""
_LIMIT_WAIT = 60.0
"""Seconds to wait at a submit limit if the user has no job whose end could make room."""
_LIMIT_WAIT_BUSY = 1_800.0
"""Seconds to wait at a submit limit that is taken up by jobs from outside this study."""
_MAX_UNLISTED = 3
"""How often sbatch may accept one attempt without giving an id or a job that squeue lists."""
_SUBMIT_TIME = 2.0
"""Seconds that one step may spend on submitting before it collects finished jobs."""
_CANCEL_TIMEOUT = 15.0
"""Seconds to wait for Slurm to accept a cancellation. A withdrawn job exits by itself anyway."""


@dataclass
class _Tracked:
    job: Job
    may_start: bool
    needs_submit: bool = False
    """Whether Slurm is known not to have the job, so that it must be submitted."""
    submitted_at: float = -math.inf
    """The monotonic time of the last submission. An older listing cannot contain the job."""
    is_examined: bool = False
    """Whether the job's state has been examined at least once."""
    accepted: int = 0
    """The number of times that sbatch has accepted the job."""


class _Backoff:
    """A timer whose interval grows each time that it is restarted."""

    def __init__(self, shortest: float, longest: float) -> None:
        self._shortest, self._longest = shortest, max(shortest, longest)
        self._interval, self.started = shortest / _BACKOFF, -math.inf

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self.started + self._interval

    def restart(self) -> None:
        self.started = time.monotonic()
        self._interval = min(self._interval * _BACKOFF, self._longest)

    def shorten(self) -> None:
        self._interval = self._shortest


class JobMonitor:
    def __init__(self, settings: Settings, should_stop: Callable[[], bool], *, once: bool) -> None:
        """With `once`, squeue is called a single time and temporary errors are not retried."""
        self._settings, self._should_stop, self._once = settings, should_stop, once
        self._tracked: dict[Attempt, _Tracked] = {}
        self._to_cancel: list[Job] = []
        self._listing: Listing | None = None
        self._listed, self._listed_clusters = -math.inf, set[str]()
        self._polls = _Backoff(settings.poll, _MAX_POLL)
        self._scans = _Backoff(_MIN_SCAN, _MAX_SCAN)
        self._is_unavailable, self._warned = False, set[str]()
        self._refusal: AskTellError | None = None

    def __len__(self) -> int:
        return len(self._tracked)

    def submit(self, attempt: Attempt) -> None:
        """Queue a prepared attempt for submission."""
        (job := Job(attempt)).create_token()
        self._tracked[attempt] = _Tracked(job, may_start=True, needs_submit=True, is_examined=True)

    def follow(self, attempt: Attempt, *, may_start: bool = True) -> None:
        """Monitor an attempt that an earlier run submitted."""
        self._tracked[attempt] = _Tracked(Job(attempt), may_start)

    def end(self, attempt: Attempt) -> None:
        """Stop an attempt that is no longer needed, and cancel its job at the next step."""
        if (job := Job(attempt)).is_active:
            self._to_cancel.append(job)
        attempt.ask_to_stop()

    def step(self) -> dict[Attempt, AskTellError | None]:
        """Poll and submit as needed. Returns the finished attempts, each with its error or None."""
        has_polled = self._polls.is_due and not (self._once and self._polls.started > -math.inf)
        if has_polled:
            self._poll()
        if must_scan := has_polled or (self._scans.is_due and not self._once):
            self._scans.restart()
        finished: dict[Attempt, AskTellError | None] = {}
        deadline, before = time.monotonic() + _SUBMIT_TIME, self.activity().in_words()
        for attempt, tracked in self._tracked.items():
            try:
                if (
                    not tracked.needs_submit
                    and (must_scan or not tracked.is_examined)
                    and self._is_over(tracked)
                ):
                    finished[attempt] = None
                elif (
                    tracked.needs_submit and not self._should_stop() and time.monotonic() < deadline
                ):
                    self._submit(tracked)
            except AskTellError as fault:
                finished[attempt] = fault
            except OSError as error:
                finished[attempt] = StorageError(f"{attempt.folder} cannot be written: {error}")
        for attempt in finished:
            del self._tracked[attempt]
        if self._to_cancel and self._listing is not None:
            # A job that is too new to be listed has no start token, so it exits when it starts.
            commands.scancel(_unfinished(self._to_cancel, self._listing), self._should_stop)
            self._to_cancel = []
        if finished or self.activity().in_words() != before:
            self._scans.shorten()
        if finished and self._is_unavailable:  # there may be room under a submit limit now
            self._polls.shorten()
        return finished

    def activity(self) -> Activity:
        queued = Counter(map(self._queue_reason, self._tracked.values()))
        return Activity(queued.pop(None, 0), {str(why): count for why, count in queued.items()})

    @property
    def is_idle(self) -> bool:
        """Whether every job has been examined, and submitted if that is possible now."""
        return all(
            tracked.is_examined and (self._is_unavailable or not tracked.needs_submit)
            for tracked in self._tracked.values()
        )

    def cancel(self) -> int:
        """Cancel all jobs, and return how many of them were queued or running."""
        for attempt in self._tracked:
            self.end(attempt)
        deadline, jobs = time.monotonic() + _CANCEL_TIMEOUT, self._to_cancel
        self._tracked.clear()

        def is_late() -> bool:
            return time.monotonic() > deadline

        while any(job.is_being_submitted for job in jobs if not job.id) and not is_late():
            time.sleep(0.05)
        try:
            entries = _unfinished(jobs, commands.squeue(is_late, clusters_of(jobs))) if jobs else []
            if commands.scancel(entries, is_late):
                return len(entries)
        except Unavailable:
            pass
        self._warn(
            "Slurm does not answer. The jobs were asked to stop, and will exit by themselves."
        )
        return 0

    def _poll(self) -> None:
        began, self._is_unavailable = time.monotonic(), False
        clusters = clusters_of([*(one.job for one in self._tracked.values()), *self._to_cancel])
        try:
            self._listing = commands.squeue(self._should_stop, clusters)
            self._listed, self._listed_clusters = began, clusters
        except Unavailable as error:
            self._listing, self._is_unavailable = None, True
            if not self._should_stop():
                self._warn(
                    f"Slurm does not answer, so the jobs' states are unknown. Retrying: {error}"
                )
        self._polls.restart()

    def _is_over(self, tracked: _Tracked) -> bool:
        job, tracked.is_examined = tracked.job, True
        if not job.exists:
            return job.attempt.is_over()
        if job.is_final or job.has_succeeded(can_ask=self._listing is not None):
            return True
        if job.has_stopped:  # only Slurm's state is missing
            self._polls.shorten()
        if not tracked.may_start and job.attempt.withdraw():
            self.end(job.attempt)
            return True
        if not job.id and job.is_being_submitted:
            tracked.submitted_at = time.monotonic()
        if self._listing is None or self._listed < tracked.submitted_at:
            return False
        if not self._listed_clusters.issuperset(job.clusters):
            return False
        if tracked.submitted_at == -math.inf and job.submitted_within(
            time.monotonic() - self._listed
        ):
            tracked.submitted_at = time.monotonic()
            return False
        job.update_from(self._listing)
        if job.entry and not job.entry.is_over:
            return False
        if not job.id and job.is_queued:
            tracked.needs_submit = True
            return False
        was_wanted = not job.attempt.was_asked_to_stop
        if not job.finalize_ended():
            return False
        if was_wanted and job.attempt.record() is None:
            job.count_resubmission(self._settings.max_resubmissions)
            state = job.entry.state if job.entry else "no longer listed"
            self._warn(f"Job {job.id} ({state}) gave no result. Its design is submitted again.")
        return True

    def _submit(self, tracked: _Tracked) -> None:
        if self._refusal:
            raise self._refusal
        if self._is_unavailable:
            return
        if tracked.accepted >= _MAX_UNLISTED:
            raise Outage(
                f"sbatch accepted the job in {tracked.job.attempt.folder} {tracked.accepted} "
                "times, but gave no id, and squeue does not list it. Its row stays pending."
            )
        try:
            tracked.job.submit(self._settings, self._should_stop)
            tracked.accepted += 1
        except Unavailable as error:
            self._is_unavailable = True
            if isinstance(error, SubmitLimit):
                self._check_limit(tracked.job, error)
            if not self._should_stop():
                self._warn(f"Slurm is not accepting jobs at the moment. Retrying: {error}")
        except InputError as refusal:
            self._refusal = refusal
            raise
        tracked.needs_submit, tracked.submitted_at = False, time.monotonic()

    def _check_limit(self, job: Job, error: SubmitLimit) -> None:
        """Stop the run if a submit limit persists while none of the study's jobs is queued."""
        if any(tracked.job.id for tracked in self._tracked.values()):
            job.clear_refusals()
            return
        others = sum(not one.is_over for some in (self._listing or {}).values() for one in some)
        is_shared = "Grp" in str(error)  # other users' jobs count against a group's limit
        waited = job.time_refused()
        if waited > (_LIMIT_WAIT_BUSY if others or is_shared else _LIMIT_WAIT):
            job.clear_refusals()
            self._refusal = Outage(
                f"a submit limit has refused every job for {waited:.0f} s, although this study "
                f"has none in the queue and you have {others} others. The rows stay pending. Check "
                f"the account and QOS in [slurm] options, then run again. sbatch said:\n{error}"
            )
            raise self._refusal

    def _queue_reason(self, tracked: _Tracked) -> str | None:
        if entry := tracked.job.entry:
            has_started = entry.state == "PENDING" and not tracked.job.is_queued
            return None if has_started else entry.queue_reason
        if tracked.needs_submit or (tracked.submitted_at > -math.inf and not tracked.job.id):
            return "not submitted yet"
        return "PENDING" if tracked.job.is_queued else None

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logging.getLogger("asktell").warning("%s", message)


def clusters_of(jobs: list[Job]) -> set[str]:
    """The clusters that squeue must list to find these jobs."""
    return {name for job in jobs for name in job.clusters} or set(commands.default_clusters())


def _unfinished(jobs: list[Job], listing: Listing) -> list[Entry]:
    return [entry for job in jobs for entry in job.entries(listing) if not entry.is_over]
