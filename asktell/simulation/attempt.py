"""One attempt at a simulation: its folder, and the supervisor that runs in it."""

import contextlib
import fnmatch
import itertools
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from asktell.formats import system
from asktell.formats.files import write_atomically
from asktell.simulation.scanning import STDERR, STDOUT, Source, tail
from asktell.simulation.supervisor import EXIT, JOB, LOCK, POLL, STOP

Record: TypeAlias = dict[str, Any]
"""How an attempt ended. `steps` has each step's exit `code` and byte ranges in the logs. The other
keys are the minimum `free` disk space, `seconds`, the time it `ended`, and optionally `error`,
`warning` and `preempted`."""

START_TOKEN = ".slurm.offer"
"""A file that exists until the attempt's Slurm job starts. Removing it prevents the start."""
_PRUNED = ".pruned"
"""Marks a folder from which `keep` has removed files."""
_START = (
    "import sys; sys.path.append(sys.argv[1]); import asktell.simulation.supervisor as s; s.main()"
)
SUPERVISOR = [sys.executable, "-I", "-S", "-c", _START, str(Path(__file__).parents[2])]
"""The command that starts the supervisor. It is run in the attempt's folder."""


@dataclass(frozen=True)
class Attempt:
    folder: Path

    def claim(self) -> bool:
        """Create the folder. Returns False if it exists already."""
        try:
            self.folder.mkdir(parents=True)
        except FileExistsError:
            return False
        return True

    def set_job(self, job: dict[str, Any]) -> None:
        """Write the supervisor's input, and preallocate the file for its record."""
        (self.folder / EXIT).write_bytes(b" " * (2_048 + 128 * len(job["steps"])))
        (self.folder / JOB).write_text(json.dumps(job), encoding="utf-8")

    def job(self) -> dict[str, Any]:
        return self.load(JOB) or {}

    def record(self) -> Record | None:
        """How the attempt ended. None if it is running, was stopped, or its supervisor died."""
        record = self.load(EXIT)
        if record is None or "stopped" in record:
            return None
        if "boot" in record and (record["boot"] or 0) != system.boot_id():
            return None
        if not isinstance(record.get("steps"), list):  # format 1 has a single exit code
            record["steps"] = [{"code": record["code"]} if "code" in record else {}]
        return record

    def partial_record(self) -> Record | None:
        """The steps that had finished, if its supervisor was stopped."""
        record = self.load(EXIT)
        return record if record and "stopped" in record else None

    def set_record(self, record: Record) -> None:
        write_atomically(self.folder / EXIT, json.dumps({"ended": time.time()} | record).encode())

    def run(self, stop: Path | None, env: Mapping[str, str] | None = None) -> Record | None:
        """Run the attempt on this machine. It is stopped early if the file `stop` appears."""
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        process = system.start_apart(SUPERVISOR, cwd=self.folder, env=env, **quiet)
        waiter = threading.Thread(target=process.wait, daemon=True)
        try:
            waiter.start()
            while waiter.is_alive():
                waiter.join(POLL)
                self._forward_stop(stop)
        except BaseException:
            self.ask_to_stop()
            process.wait()
            raise
        return self.record()

    def collect(self, stop: Path | None) -> Record | None:
        """Wait for an attempt that another process started, and return its record."""
        self.withdraw()
        while not self.is_over():
            self._forward_stop(stop)
            time.sleep(POLL)
        return self.record()

    def stop(self) -> None:
        """Stop the attempt if it is running, and wait up to 10 s for it to end."""
        self.withdraw()
        deadline = time.monotonic() + 10
        while not self.is_over() and time.monotonic() < deadline:
            self.ask_to_stop()
            time.sleep(POLL)

    def log_tail(self) -> str:
        """The last lines of standard error, or of standard output if there were no errors."""
        texts = (tail(Source(self.folder, name), 2_000).strip() for name in (STDERR, STDOUT))
        return "\n".join(next(filter(None, texts), "").splitlines()[-15:])

    def size(self) -> int:
        """The size of the folder in bytes, without following links."""
        files = (Path(root, name) for root, _, names in os.walk(self.folder) for name in names)
        return sum(file.lstat().st_size for file in files)

    @property
    def is_pruned(self) -> bool:
        return (self.folder / _PRUNED).exists()

    def spare_files(self, keep: Sequence[str], needed: Collection[str]) -> list[Path]:
        """The paths that are not `needed` and match no pattern. A folder follows its contents."""
        spare = []
        for root, folders, names in os.walk(self.folder, topdown=False):
            for path in (Path(root, name) for name in [*names, *folders]):
                name = path.relative_to(self.folder).as_posix()
                is_ours = name in (JOB, EXIT, LOCK, _PRUNED) or name.startswith(".slurm")
                if not (is_ours or name in needed or _is_kept(PurePosixPath(name), keep)):
                    spare.append(path)
        return spare

    def prune(self, spare: Sequence[Path]) -> None:
        with contextlib.suppress(OSError):
            (self.folder / _PRUNED).touch()
        for path in spare:
            with contextlib.suppress(OSError):  # a folder that is not empty stays
                (path.rmdir if path.is_dir() and not path.is_symlink() else path.unlink)()

    def load(self, name: str) -> dict[str, Any] | None:
        """One of the JSON files that asktell keeps in the folder."""
        try:
            record = json.loads((self.folder / name).read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) else None

    def is_over(self) -> bool:
        return not system.is_locked(self.folder / LOCK)

    def _forward_stop(self, stop: Path | None) -> None:
        if stop is not None and stop.exists():
            self.ask_to_stop()

    def ask_to_stop(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / STOP).touch()
        with contextlib.suppress(OSError):
            (self.folder / START_TOKEN).unlink()

    @property
    def was_asked_to_stop(self) -> bool:
        return (self.folder / STOP).exists()

    def withdraw(self) -> bool:
        """Prevent a queued job from starting. False if it has started, or there is no job."""
        try:
            (self.folder / START_TOKEN).unlink()
        except OSError:
            return False
        self.ask_to_stop()
        return True


def attempts(folder: Path, name: int | str) -> Iterator[Attempt]:
    """The endless sequence of possible attempts for a row, whether or not their folders exist."""
    return (Attempt(folder / f"{name:0>6}-{number}") for number in itertools.count(1))


def earlier_attempts(folder: Path, name: int | str) -> list[Attempt]:
    return list(itertools.takewhile(lambda one: one.folder.exists(), attempts(folder, name)))


def _is_kept(path: PurePosixPath, patterns: Sequence[str]) -> bool:
    names = [path.name, *map(str, (path, *path.parents[:-1]))]
    return any(fnmatch.filter(names, pattern.rstrip("/")) for pattern in patterns)
