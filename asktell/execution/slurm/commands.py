"""The [slurm] settings, and calls of sbatch, squeue and scancel."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any, NamedTuple, Self, TypeAlias

from asktell import checks
from asktell.errors import InputError, brief
from asktell.formats import system
from asktell.simulation.inputs import texts

_TIMEOUT = 60.0
"""Seconds to wait for a command. Slurm's own MessageTimeout is usually 10."""
_ENDED_STATES = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"}
_ENDED_STATES |= {"OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}
"""The states of a job that has ended."""
_RESERVED_OPTIONS = {
    "asktell sets it": ("--chdir", "-D", "--output", "-o", "--error", "-e", "--requeue"),
    "each attempt is one job, which asktell writes": ("--array", "-a", "--wrap", "--test-only"),
    "asktell waits for its jobs itself": ("--wait", "-W"),
    "set SLURM_CLUSTERS instead, so that squeue looks there too": ("--clusters", "-M"),
}
"""The options of sbatch that users may not set, by reason."""
_INTERFERING_VARIABLES = re.compile(r"SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX|ERROR)$")
"""Environment variables that would filter squeue and scancel, or set a reserved option."""
_JOB_VARIABLES = re.compile(r"SLURM_(?!CONF|JWT|CLUSTERS)")
"""Environment variables that Slurm sets inside a job."""
_SUBMIT_LIMIT = re.compile(r"SubmitJob|MaxSubmit|submit limit\b(?!, user)", re.IGNORECASE)
"""Errors of sbatch that mean a limit on submitted jobs. The phrase "submit limit, user's size
and/or time limits" is excluded, because it follows every policy violation."""
_TEMPORARY_ERROR = re.compile(
    r"queue (is )?full|MaxJobCount|rate limit|per hour limit|temporarily|please retry|again later"
    r"|(submissions|presently) disabled|standby|shutting down"
    r"|Unable to contact|timed out|Zero Bytes|Transport endpoint|Broken pipe|socket error"
    r"|Connection (refused|reset|rejected|forced closed)|Header lengths are longer"
    r"|(Communication (connection|shutdown)|Message (send|receive)) failure",
    re.IGNORECASE,
)
"""Errors of sbatch that mean a busy, paused or unreachable controller (see slurm_errno.c)."""


@dataclass(frozen=True)
class Settings:
    """The [slurm] table."""

    options: list[str]
    """Arguments for sbatch."""
    setup: list[str]
    """Shell lines to run at the start of a job."""
    poll: float = 5.0
    """The minimum number of seconds between calls of squeue."""
    max_resubmissions: int = 10
    """How often in a row an interrupted job is submitted again before the run stops."""

    @classmethod
    def of(cls, table: Any) -> Self:
        """Read a [slurm] table. Raises InputError if it is invalid or Slurm is not installed."""
        with checks.located("[slurm]"):
            if not isinstance(table, Mapping):
                raise InputError(f"must be a table of options and setup, not {brief(table)}.")
            checks.check_keys(table, [field.name for field in fields(cls)])
            options, setup = (texts(key, table.get(key, ())) for key in ("options", "setup"))
            poll = checks.real("poll", table.get("poll", cls.poll), 0.1, 86_400)
            limit = table.get("max_resubmissions", cls.max_resubmissions)
            limit = checks.whole("max_resubmissions", limit, 0)
            settings = cls(_arguments(options), list(setup), poll, limit)
            for program in ("sbatch", "squeue", "scancel"):
                if not shutil.which(program):
                    raise InputError(f"needs {program}, which is not on the PATH of this machine.")
        return settings


def _arguments(options: Sequence[str]) -> list[str]:
    """Split options into arguments. An option and its value may be one item or two."""
    words: list[str] = []
    for option in options:
        if found := re.fullmatch(r"(-[\w-]+)\s+(.*)", option.strip(), re.DOTALL):
            words += found.groups()
        else:
            words.append(option.strip())
    for before, word in zip(["=", *words], words, strict=False):
        name = word.partition("=")[0] if word.startswith("--") else word[:2]
        if not word.startswith("-") and ("=" in before or not before.startswith("-")):
            raise InputError(f"{brief(word)} is no option of sbatch, such as --time=2:00:00.")
        for why, names in _RESERVED_OPTIONS.items():
            if any(one == name or (len(name) > 4 and one.startswith(name)) for one in names):
                raise InputError(f"options cannot have {name}: {why}.")
    return words


class Entry(NamedTuple):
    """A job, as squeue lists it."""

    id: str
    state: str
    reason: str
    cluster: str = ""

    @property
    def is_over(self) -> bool:
        return self.state in _ENDED_STATES

    @property
    def queue_reason(self) -> str | None:
        """Slurm's reason why the job is queued, or None if it has started."""
        if self.is_over or self.state in ("RUNNING", "COMPLETING", "STAGE_OUT", "SIGNALING"):
            return None
        return self.reason if self.state == "PENDING" and self.reason != "None" else self.state


Listing: TypeAlias = dict[str, list[Entry]]
"""The user's jobs, including those that ended recently, by working directory."""


class Unavailable(Exception):
    """Slurm is temporarily unreachable, or is not accepting jobs."""


class SubmitLimit(Unavailable):
    """The user or account has reached its limit on submitted jobs."""


def default_clusters() -> list[str]:
    """The clusters that sbatch may submit to. An empty name is the one that squeue looks at."""
    return os.environ.get("SBATCH_CLUSTERS", "").split(",")


def squeue(should_stop: Callable[[], bool], clusters: Iterable[str] = ("",)) -> Listing:
    """List the user's jobs on the given clusters. Raises Unavailable if squeue fails."""
    listing: Listing = defaultdict(list)
    for cluster in sorted(clusters):
        command = ["squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}"]
        command += [*_cluster_option(cluster), "--format=%i|%T|%r|%Z"]
        with tempfile.TemporaryFile() as output:
            code, message = _call(command, output, should_stop)
            output.seek(0)
            text = os.fsdecode(output.read())
        rows = re.findall(r"^(?:CLUSTER: (\S+)|(\d+)\|(\w+)\|(.*?)\|(.*))$", text, re.M)
        if code != 0 or ("error" in message and not any(row[1] for row in rows)):
            raise Unavailable(message or "squeue gave no answer")
        current = cluster
        for heading, id_, state, reason, folder in rows:
            current = heading or current
            if id_:
                listing[folder].append(Entry(id_, state, reason, current))
    return dict(listing)


def sbatch(
    script: Path, options: Sequence[str], output: IO[bytes], should_stop: Callable[[], bool]
) -> None:
    """Submit a job. sbatch writes its id to `output`, so the id survives a kill of this process.

    Raises:
        Unavailable: For a temporary error. The job may have been queued nevertheless.
        InputError: If Slurm rejects the job permanently.
    """
    command = ["sbatch", "--parsable", "--no-requeue", f"--chdir={script.parent}", *options]
    code, message = _call([*command, str(script)], output, should_stop, may_kill=False)
    if code and _SUBMIT_LIMIT.search(message):
        raise SubmitLimit(message)
    if code is None or code < 0 or (code and _TEMPORARY_ERROR.search(message)):
        raise Unavailable(message or "sbatch gave no answer")
    if code:
        raise InputError(f"Slurm refused the job, and its row stays pending:\n{message}")


def scancel(jobs: Sequence[Entry], should_stop: Callable[[], bool]) -> bool:
    """Cancel jobs, and return whether Slurm accepted the request."""
    codes = []
    for cluster in {job.cluster for job in jobs}:
        ids = dict.fromkeys(job.id for job in jobs if job.cluster == cluster)
        with tempfile.TemporaryFile() as output:
            codes.append(
                _call(["scancel", *_cluster_option(cluster), *ids], output, should_stop)[0]
            )
    return all(code == 0 for code in codes)


def _cluster_option(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _call(
    command: list[str], output: IO[bytes], should_stop: Callable[[], bool], *, may_kill: bool = True
) -> tuple[int | None, str]:
    """Run a command. Returns its exit code (None if it did not finish) and its standard error."""
    deadline = time.monotonic() + _TIMEOUT
    with tempfile.TemporaryFile() as errors:
        try:
            process = system.start_apart(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, env=_environment()
            )
        except OSError as error:
            return None, f"{command[0]} cannot be started: {error.strerror}"
        while process.poll() is None and not should_stop() and time.monotonic() < deadline:
            time.sleep(0.005)
        code = process.returncode
        if code is None and (may_kill or time.monotonic() >= deadline):
            process.kill()
            process.wait()
        errors.seek(0)
        return code, errors.read(2_000).decode(errors="replace").strip()


def _environment() -> dict[str, str]:
    """The environment for Slurm's commands, without filters or an enclosing job's variables."""
    is_job = "SLURM_JOB_ID" in os.environ
    return {
        name: value
        for name, value in os.environ.items()
        if not _INTERFERING_VARIABLES.match(name) and not (is_job and _JOB_VARIABLES.match(name))
    }
