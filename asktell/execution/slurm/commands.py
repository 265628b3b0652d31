"""The [slurm] settings, and calls of sbatch, squeue and scancel."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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
_TEMPORARY_ERROR = re.compile(
    r"SubmitJob|MaxSubmit|submit limit\b(?!, user)|queue (is )?full|temporarily|Unable to contact"
    r"|timed out|Zero Bytes|standby|Connection re(fused|set)|Transport endpoint",
    re.IGNORECASE,
)
"""Errors of sbatch that mean a submit limit or an unreachable controller. The phrase "submit limit,
user's size and/or time limits" is excluded, because it follows every policy violation."""


@dataclass(frozen=True)
class Settings:
    """The [slurm] table: arguments for sbatch, and shell lines to run at the start of a job."""

    options: list[str]
    setup: list[str]

    @classmethod
    def of(cls, table: Any) -> Self:
        """Read a [slurm] table. Raises InputError if it is invalid or Slurm is not installed."""
        with checks.located("[slurm]"):
            if not isinstance(table, Mapping):
                raise InputError(f"must be a table of options and setup, not {brief(table)}.")
            checks.check_keys(table, ("options", "setup"))
            options, setup = (texts(key, table.get(key, ())) for key in ("options", "setup"))
            settings = cls(_arguments(options), list(setup))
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


def squeue(should_stop: Callable[[], bool]) -> Listing:
    """List the user's jobs. Raises Unavailable if squeue fails."""
    command = ["squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}"]
    with tempfile.TemporaryFile() as output:
        code, message = _call([*command, "--format=%i|%T|%r|%Z"], output, should_stop)
        output.seek(0)
        text = os.fsdecode(output.read())
    if code != 0 or (not text and "error" in message):
        raise Unavailable(message or "squeue gave no answer")
    listing: Listing = defaultdict(list)
    for id_, state, reason, folder in re.findall(r"^(\d+)\|(\w+)\|(.*?)\|(.*)$", text, re.M):
        listing[folder].append(Entry(id_, state, reason))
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
    if code is None or code < 0 or (code and _TEMPORARY_ERROR.search(message)):
        raise Unavailable(message or "sbatch gave no answer")
    if code:
        raise InputError(f"Slurm refused the job, and its row stays pending:\n{message}")


def scancel(ids: Sequence[str], should_stop: Callable[[], bool]) -> bool:
    """Cancel jobs, and return whether Slurm accepted the request."""
    with tempfile.TemporaryFile() as output:
        return not ids or _call(["scancel", *ids], output, should_stop)[0] == 0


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
