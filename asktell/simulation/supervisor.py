"""The small process that runs one attempt's steps, inside its folder.

It outlives a killed `asktell run`, so a simulation in progress is finished, timed and recorded.
It is started for every attempt, so to start quickly it uses no third-party package.
"""

import contextlib
import errno
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO, Any

from asktell.errors import SimulationError
from asktell.formats import system
from asktell.simulation.diagnosis import judge
from asktell.simulation.preemption import check_job
from asktell.simulation.results_watch import ResultsWatch
from asktell.simulation.scanning import STDERR, STDOUT, matching_files

JOB = ".job.json"
"""The steps to run, and their settings."""
LOCK = ".lock"
"""Locked while the supervisor is alive."""
STOP = ".stop"
"""Created by another process to ask the supervisor to stop."""
EXIT = ".exit.json"
"""The record of how the attempt ended."""
OWN_JOB = "--slurm"
"""The argument that tells the supervisor that it is a Slurm job's batch script."""
POLL = 0.1
"""Seconds between checks of a running process."""
KILLED = {-1, -2, -9, -15, 129, 130, 137, 143}
"""Exit codes, direct or through a shell, that mean SIGHUP, SIGINT, SIGKILL or SIGTERM."""
_GRACE = 2.0
"""Seconds between asking a process tree to end and killing it."""
_SUSPENDED = 5.0
"""A gap of more seconds between two checks means that the job or the machine was suspended."""


def footprint(folder: Path, patterns: list[str]) -> list[int]:
    """The number and total size of the output files, which another machine may see late."""
    names = {name for one in (STDOUT, STDERR, *patterns) for name in matching_files(folder, one)}
    return [len(names), sum(os.path.getsize(folder / name) for name in names)]


def main() -> None:
    signals: list[int] = []
    for number in system.STOP_SIGNALS:
        signal.signal(number, lambda number, frame: signals.append(number))
    while (lock := system.try_lock(LOCK)) is None:
        time.sleep(0.01)
    with lock, open(JOB, encoding="utf-8") as job, open(EXIT, "r+b", buffering=0) as record:
        _Supervisor(json.load(job), record, signals).run()


class _Supervisor:
    def __init__(self, job: dict[str, Any], file: IO[bytes], signals: list[int]) -> None:
        self._job, self._file, self._signals = job, file, signals
        self._start = time.monotonic()
        self._record: dict[str, Any] = {"steps": [], "free": shutil.disk_usage(".").free}

    def run(self) -> None:
        system.adopt_orphans()
        processes: list[subprocess.Popen[bytes]] = []
        with open(STDOUT, "wb") as stdout, open(STDERR, "wb") as stderr:
            try:
                ended = self._run_steps({STDOUT: stdout, STDERR: stderr}, processes)
                ended = ended and not self._was_preempted()
                if ended:
                    # Written immediately, so that a finished simulation is not lost to a kill.
                    # It is valid only until a reboot, because the outputs are not yet flushed.
                    self._write({"boot": system.boot_id()})
            finally:
                for process in processes:
                    system.end_tree(process, _GRACE)
        for pattern in self._job["outputs"] if ended else ():
            for name in matching_files(Path(), pattern):
                with contextlib.suppress(OSError), open(name, "r+b") as output:
                    os.fsync(output.fileno())
        # A signal may have reached the solver too, which may exit 0 with a partial result.
        if ended and not self._signals:
            self._write({"footprint": footprint(Path(), self._job["outputs"])})
        else:
            self._write({"stopped": True})
        os.fsync(self._file.fileno())

    def _was_preempted(self) -> bool:
        code = self._record["steps"][-1].get("code")
        self._record = check_job(code, always_ask=OWN_JOB in sys.argv) | self._record
        return bool(self._record.get("preempted"))

    def _run_steps(self, logs: dict[str, IO[bytes]], processes: list[Any]) -> bool:
        """Run the steps until one fails. Returns False if a stop was requested."""
        steps = self._job["steps"]
        for step in steps:
            before = {name: os.fstat(log.fileno()).st_size for name, log in logs.items()}
            watch = ResultsWatch(step["results"]["file"]) if "results" in step else None
            try:
                processes.append(_launch(step, logs))
            except (OSError, ValueError) as error:
                cause = f"{getattr(error, 'strerror', error)} ({getattr(error, 'filename', '')})"
                self._record["error"] = f"{step['command'][0]} cannot be started: {cause}"[:500]
                self._record["steps"].append({})
                return True
            ran: dict[str, Any] | None = self._wait(processes[-1])
            if ran is None:
                return False
            ran |= {
                name: [at, os.fstat(logs[name].fileno()).st_size] for name, at in before.items()
            }
            if watch and (written := watch.finish()):
                ran["results"] = written
            self._record["steps"].append(ran)
            with contextlib.suppress(SimulationError):
                if "error" in self._record or (step is not steps[-1] and judge(Path(), step, ran)):
                    break
        return True

    def _wait(self, process: "subprocess.Popen[bytes]") -> dict[str, Any] | None:
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        timeout, checked = self._job["timeout"] or math.inf, time.monotonic()
        while True:
            # A solver that fills the disk may remove its files at once, so check often at first.
            waiter.join(min(max((time.monotonic() - self._start) / 100, 0.003), POLL))
            if process.returncode in KILLED:
                time.sleep(3 * POLL)  # the sender may be about to signal this process too
            with contextlib.suppress(OSError):
                self._record["free"] = min(self._record["free"], shutil.disk_usage(".").free)
            stopped = os.path.exists(STOP)
            if not waiter.is_alive() and not self._signals and not (stopped and process.returncode):
                return {"code": process.returncode}
            if stopped or self._signals:
                return None
            before, checked = checked, time.monotonic()
            if checked - before > _SUSPENDED:
                self._start += checked - before
            if checked - self._start > timeout:
                self._record["error"] = f"timed out after {timeout:g} s"
                return {}

    def _write(self, more: dict[str, Any]) -> None:
        """Write the record into preallocated space, so that it works on a full disk."""
        times = {"seconds": time.monotonic() - self._start, "ended": time.time()}
        text = json.dumps(self._record | times | more)
        self._file.seek(0)
        self._file.write(text.encode().ljust(os.fstat(self._file.fileno()).st_size))


def _launch(step: dict[str, Any], logs: dict[str, IO[bytes]]) -> "subprocess.Popen[bytes]":
    env = {**os.environ, "PWD": os.getcwd(), **step["env"]}
    env["PATH"] = os.pathsep.join([*step["path"], env.get("PATH", os.defpath)])
    with open(step["stdin"] or os.devnull, "rb") as stdin:
        options = {"stdin": stdin, "stdout": logs[STDOUT], "stderr": logs[STDERR], "env": env}
        try:
            return system.start_apart(step["command"], **options)
        except OSError as error:
            program = shutil.which(step["command"][0], path=env["PATH"])
            if error.errno != errno.ENOEXEC or not program:
                raise
            # A script with no #! line, which a shell or Dakota would run as a shell script.
            return system.start_apart(["/bin/sh", program, *step["command"][1:]], **options)
