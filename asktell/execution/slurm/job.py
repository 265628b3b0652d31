"""The Slurm job of one attempt, and the files in the attempt's folder that record its state."""

import contextlib
import json
import re
import shlex
import time
from collections.abc import Callable
from typing import Any

from asktell.execution.slurm import commands
from asktell.execution.slurm.commands import Entry, Listing, Settings
from asktell.formats import system
from asktell.formats.files import write_atomically
from asktell.simulation.attempt import START_TOKEN, SUPERVISOR, Attempt, Record, earlier_attempts
from asktell.simulation.preemption import TERMINATED
from asktell.simulation.scanning import STDERR, Source, tail
from asktell.simulation.supervisor import EXIT, LOCK, OWN_JOB, STOP, footprint
from asktell.simulation.tickets import Outage

_SCRIPT = ".slurm.sh"
"""The batch script."""
_ID = ".slurm.id"
"""The output of sbatch, which has the job's id."""
_LOG = ".slurm.log"
"""The output of the batch script, and Slurm's messages about the job."""
_TAKEN = ".slurm.taken"
"""The name to which a job renames the start token when it starts."""
_END = ".slurm.end"
"""JSON: when the job was first seen to have ended, its state, whether its outcome is final, and
the number of consecutive attempts up to this one that gave no result."""
_REFUSED = ".slurm.refused"
"""Created when a submit limit first refuses the job while no other job of the study is queued."""
_MAX_LOST = 2
"""The resubmissions allowed for a job that vanishes from squeue without ever starting."""
FILE_DELAY = 90.0
"""Seconds to wait for a job's files to become visible here. NFS may cache a folder for 60."""
_SUBMITTED = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S*))? *$", re.M)
"""The id and cluster in the output of sbatch, or of a site's wrapper that ignores --parsable."""
_LIMITS = {
    "TIMEOUT": ("DUE TO TIME LIMIT", "Slurm ended the job at its time limit"),
    "OUT_OF_MEMORY": ("oom.kill|memory limit", "Slurm ended the job for lack of memory"),
}
"""For each state that means a resource limit: its pattern in the log, and the row's reason."""
_INTERRUPTED = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE")
"""The states of a job that was ended for a reason unrelated to its design."""

# Only the job that renames the start token runs the simulation. A duplicate job, or one that starts
# after the token was removed, exits without doing anything.
_TEMPLATE = """#!/bin/bash
asktell_fails() {{ echo "asktell: $1" >&2; exit 1; }}
for _ in {{1..{delay}}}; do
    cd {folder} && {{ [ -e {token} ] || [ -e {taken} ] || [ -e {stop} ]; }} && break
    sleep 1
done 2>/dev/null
cd {folder} || asktell_fails "this node does not see the attempt's folder"
mv {token} {taken} 2>/dev/null || exit 0
{setup}
cd {folder}
[ -x {python} ] || asktell_fails {no_python}
exec {supervisor}
"""


class Job:
    """The job of an attempt. Its state is in files, so a later process can take it over."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self._folder = attempt, attempt.folder
        self.entry: Entry | None = None
        """The job's entry in the latest output of squeue."""
        self._id = self._cluster = ""

    @property
    def exists(self) -> bool:
        """False for an attempt that was made without Slurm."""
        return (self._folder / _ID).exists()

    @property
    def id(self) -> str:
        """Slurm's id of the job, or an empty string until sbatch or squeue has reported it."""
        if not self._id:
            found = _SUBMITTED.findall(tail(Source(self._folder, _ID), 500))
            self._id, self._cluster = found[-1] if found else ("", "")
        return self._id

    @property
    def clusters(self) -> list[str]:
        """The clusters on which to look for the job. An empty name is the default cluster."""
        return [self._cluster] if self.id else commands.default_clusters()

    @property
    def is_queued(self) -> bool:
        """Whether the start token is still there, so that a job that starts now would simulate."""
        return (self._folder / START_TOKEN).exists()

    @property
    def is_final(self) -> bool:
        """Whether the outcome is final: the attempt's record, or its absence, will not change."""
        return bool(self._end().get("settled"))

    @property
    def is_active(self) -> bool:
        """Whether the attempt has a job whose outcome is not final yet."""
        return self.exists and not self.is_final

    @property
    def has_stopped(self) -> bool:
        """Whether the supervisor has written a record, with or without a result."""
        return self.attempt.load(EXIT) is not None

    @property
    def is_being_submitted(self) -> bool:
        """Whether sbatch is still running for this job, possibly started by a killed run."""
        self._id = ""
        return system.is_locked(self._folder / _ID)

    def submitted_within(self, age: float) -> bool:
        """Whether the id was written in the last `age` seconds."""
        return 0 <= time.time() - (self._folder / _ID).stat().st_mtime < age

    def create_token(self) -> None:
        """Mark the attempt as a Slurm job that is allowed to start."""
        (self._folder / _ID).touch()
        (self._folder / START_TOKEN).touch()

    def submit(self, settings: Settings, should_stop: Callable[[], bool]) -> None:
        quote, python = shlex.quote, SUPERVISOR[0]
        setup = [
            f"{{ {line}\n}} || asktell_fails {quote(f'this line of setup failed: {line}')}"
            for line in settings.setup
            if line.strip() and not line.lstrip().startswith("#")
        ]
        script = _TEMPLATE.format(
            delay=round(FILE_DELAY),
            folder=quote(str(self._folder)),
            token=START_TOKEN,
            taken=_TAKEN,
            stop=STOP,
            setup="\n".join(setup),
            python=quote(python),
            no_python=quote(f"this node does not have {python}"),
            supervisor=shlex.join([*SUPERVISOR, OWN_JOB]),
        )
        (self._folder / _SCRIPT).write_text(script, "utf-8", "surrogateescape")
        options = [f"--job-name=asktell-{self._folder.name}", *settings.options]
        options += [f"--output={str(self._folder / _LOG).replace('%', '%%')}", "--open-mode=append"]
        if lock := system.try_lock(self._folder / _ID):  # sbatch inherits the lock
            with lock:
                commands.sbatch(self._folder / _SCRIPT, options, lock, should_stop)

    def time_refused(self) -> float:
        """Note a refusal by a submit limit, and return the seconds since the first one."""
        with contextlib.suppress(FileExistsError):
            (self._folder / _REFUSED).touch(exist_ok=False)
        return time.time() - (self._folder / _REFUSED).stat().st_mtime

    def clear_refusals(self) -> None:
        (self._folder / _REFUSED).unlink(missing_ok=True)

    def entries(self, listing: Listing) -> list[Entry]:
        """The listed jobs of this attempt. They are matched by folder, as Slurm reuses ids."""
        return listing.get(str(self._folder), [])

    def update_from(self, listing: Listing) -> None:
        entries = self.entries(listing)
        if entries and not self.id:
            with contextlib.suppress(OSError), open(self._folder / _ID, "a") as stream:
                stream.write(f"\n{entries[0].id};{entries[0].cluster}".rstrip(";") + "\n")
        # Among duplicates prefer an unfinished job, which may be the one that simulates.
        self.entry = min(entries, key=lambda e: (e.is_over, e.id != self.id), default=None)

    def has_succeeded(self, *, can_ask: bool) -> bool:
        """Finalize a success from the folder alone. A failure needs Slurm's state as well.

        So does a job that could not find out whether it was preempted, if one `can_ask` Slurm.
        """
        record = self.attempt.record()
        if not record or "boot" in record or record["steps"][-1].get("code"):
            return False
        if "preempted" not in record and (can_ask or "DUE TO PREEMPTION" in self._log()):
            return False
        return self._files_are_visible(record) and self._finalize()

    def finalize_ended(self) -> bool:
        """Finalize a job that has ended. Returns False while its files may still be delayed.

        Raises:
            Outage: If the cluster is at fault, so that another job would fail too.
        """
        end = {"seen": time.time()} | self._end()
        end["state"] = self.entry.state if self.entry else end.get("state", "")
        if end != self._end():
            self._write_end(end)
        state, log = str(end["state"]), self._log()
        is_overdue = time.time() - end["seen"] > FILE_DELAY
        limit = self._limit_reached(state, log)
        is_interrupted = state in _INTERRUPTED or "CANCELLED AT" in log
        record, partial = self.attempt.record(), self.attempt.partial_record()
        if record and "preempted" not in record and not limit:
            is_forgotten = not state and record["steps"][-1].get("code") in TERMINATED
            if is_forgotten or state == "PREEMPTED" or "DUE TO PREEMPTION" in log:
                self.attempt.set_record(record | {"stopped": True, "final": True})
                return self._finalize()
        if record and not self._files_are_visible(record):
            if is_overdue:
                raise Outage(
                    f"{self._folder} still lacks files that job {self.id} wrote. Its row stays "
                    "pending. Run again when they appear, or remove that folder to repeat it."
                )
            return False
        if record:
            if record["steps"][-1].get("code"):
                more = {"error": limit} if limit else {"stopped": True} if is_interrupted else {}
                self.attempt.set_record(record | more | {"final": True})
            return self._finalize()
        never_began = self.attempt.withdraw() or not (self._folder / _TAKEN).exists()
        script_failed = bool(re.search("^asktell: ", log, re.M))
        if not (never_began or partial or script_failed or is_overdue):
            return False
        has_run = bool(partial) or (self._folder / LOCK).exists()
        if limit and has_run:
            steps: list[Any] = [*(partial or {}).get("steps", []), {}]
            self.attempt.set_record({"steps": steps, "error": limit, "final": True})
        self.attempt.ask_to_stop()
        self._finalize()
        has_failed = state == "FAILED" or script_failed or limit or not never_began
        if not has_run and has_failed and (limit or not is_interrupted):
            raise Outage(
                f"job {self.id} ended before its simulation began, and its row stays pending. "
                + (
                    f"Its log ends with:\n{log[-600:]}"
                    if log
                    else f"Do the nodes see {self._folder}?"
                )
            )
        return True

    def count_resubmission(self, limit: int) -> None:
        """Count a job that gave no result. Raises Outage if its row has had too many in a row."""
        attempts = earlier_attempts(self._folder.parent, self._folder.name.rpartition("-")[0])
        earlier = attempts[: attempts.index(self.attempt)]
        count = 1 + (Job(earlier[-1]).without_result if earlier else 0)
        is_lost = not self._end().get("state") and not (self._folder / _TAKEN).exists()
        if count <= (min(limit, _MAX_LOST) if is_lost else limit):
            self._write_end(self._end() | {"without_result": count})
            return
        advice = (
            f"squeue does not list job {self.id}. Does sbatch send it to another cluster?"
            if is_lost
            else "Run again, or raise max_resubmissions in [slurm]."
        )
        raise Outage(
            f"{count} jobs in a row gave no result, the last in {self._folder}. Its row stays "
            f"pending. {advice}"
        )

    @property
    def without_result(self) -> int:
        """The consecutive jobs of the row, up to this one, that gave no result."""
        return int(self._end().get("without_result", 0))

    def _limit_reached(self, state: str, log: str) -> str | None:
        """The row's reason if the job reached a limit. For a step, Slurm reports that on stderr."""
        errors = tail(Source(self._folder, STDERR), 4_000)
        log += "".join(re.findall(r"^(?:\[.*\] error: |slurmstepd|srun: ).*\n?", errors, re.M))
        reasons = (
            why for name, (sign, why) in _LIMITS.items() if state == name or re.search(sign, log)
        )
        return next(reasons, None)

    def _log(self) -> str:
        return tail(Source(self._folder, _LOG), 4_000).strip()

    def _files_are_visible(self, record: Record) -> bool:
        written = record.get("footprint")
        return not written or written == footprint(self._folder, self.attempt.job()["outputs"])

    def _end(self) -> dict[str, Any]:
        return self.attempt.load(_END) or {}

    def _write_end(self, end: dict[str, Any]) -> None:
        write_atomically(self._folder / _END, json.dumps(end).encode())

    def _finalize(self) -> bool:
        self._write_end(self._end() | {"settled": True})
        return True
