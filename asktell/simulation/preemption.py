"""Finding out, inside a Slurm job, whether Slurm interrupted the solver.

When a job is chosen for preemption and has a GraceTime, Slurm sends SIGTERM to its `srun` steps but
not to the batch script. A solver that handles the signal may write a partial result and exit 0, and
the job then ends as COMPLETED. The only traces are the job's PreemptTime, which Slurm forgets soon
after the job ends, and a line from slurmstepd, which a script may have redirected.
"""

import os
import re
import subprocess
from pathlib import Path
from typing import Any

from asktell.simulation.scanning import STDERR, STDOUT, Source, tail

TERMINATED = (-15, 143)
"""The exit codes, direct or through a shell or srun, of a process that SIGTERM ended."""
_TIMEOUT = 20.0
"""Seconds to wait for one of Slurm's commands."""
_LOG_TAIL = 2**18
"""The bytes at the end of each log that are searched for slurmstepd's line."""


def check_job(exit_code: int | None, *, always_ask: bool) -> dict[str, Any]:
    """The entries to add to the record of the attempt that has just ended in this folder.

    `preempted` is absent if it is unknown. `error` and `warning` describe another cancellation of
    a job step. Without `always_ask`, the controller is asked only if a log shows a cancellation.
    """
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return {}
    logs = "\n".join(tail(Source(Path(), name), _LOG_TAIL) for name in (STDOUT, STDERR))
    lines = re.findall(rf"STEP {re.escape(job)}\.\S+ ON \S+ CANCELLED AT[^*\n]*", logs)
    line = lines[-1].strip() if lines else ""
    if re.search("DUE TO (PREEMPTION|NODE FAILURE|JOB REQUEUE)", line):
        return {"preempted": True}
    if "DUE TO TIME LIMIT" in line and always_ask:
        return {"error": "Slurm ended the job at its time limit"}
    preempted = _is_being_ended(job) if line or always_ask else None
    if preempted:
        return {"preempted": bool(line) or _has_run_steps()}
    if preempted is None:
        # MPI_Abort also cancels a step, but gives another exit code.
        return {"preempted": True} if line and exit_code in (0, *TERMINATED) else {}
    warning = f"Slurm cancelled a step of the job, so the results may be unfinished: {line}"
    return {"preempted": False} | ({"warning": warning} if line else {})


def _is_being_ended(job: str) -> bool | None:
    """Whether the job is preempted or cancelled. None if the controller does not answer."""
    description = _output("scontrol", "show", "job", job)
    if "JobState=" not in description:
        return None
    ended = "JobState=(COMPLETING|CANCELLED|PREEMPTED|NODE_FAIL|TIMEOUT)"
    return bool(re.search(rf"\b(PreemptTime=(?!None|N/A|Unknown)|{ended})", description))


def _has_run_steps() -> bool:
    """Without a step no process got the signal. Steps are numbered from 0, so a new one tells."""
    return _output("srun", "--overlap", "-N1", "-n1", "printenv", "SLURM_STEP_ID").strip() != "0"


def _output(*command: str) -> str:
    """A command's standard output, which is empty if it cannot be run."""
    env = {name: value for name, value in os.environ.items() if name != "SLURM_CLUSTERS"}
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT, env=env
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")
