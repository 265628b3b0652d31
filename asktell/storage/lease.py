"""Excluding a second run of a study where file locks do not reach other machines.

On some shared file systems a lock is local to the node that takes it. So a run also holds a lease:
the folder `STUDY.owner`, with one file that identifies the process and is rewritten every few
seconds. Renaming a folder onto one that is not empty fails on every node, which makes taking the
lease atomic. The file has a unique name, so removing an expired lease cannot remove a newer one.

After a kill, the same machine takes over at once, and another waits until the lease is 60 s old. A
run that was suspended for that long may have lost its lease, and then stops before its next write.
"""

import contextlib
import json
import logging
import os
import shutil
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asktell.errors import InputError, StorageError
from asktell.formats import system
from asktell.storage.waiting import wait_for

RENEWAL = 2.0
"""Seconds between renewals of a lease."""
EXPIRY = 60.0
"""Seconds without a renewal after which a process on another machine is presumed dead."""
_OBSERVED_RENEWALS = 3
"""The renewals that a lease must be seen to miss before it expires, in case clocks differ."""
_held: dict[Path, "_Lease"] = {}
"""The leases of this process, by study."""
_expired: set[Path] = set()
"""The lease files that were found to be expired. A read-only user cannot remove them."""
_locks_checked: set[Path] = set()
"""The studies whose file system has been tested for flock, so that it is reported once."""


class _Lease:
    def __init__(self, study: Path) -> None:
        self.file = _folder(study) / os.urandom(8).hex()
        self.owner: dict[str, Any] = {"machine": system.machine_id(), "pid": os.getpid()}
        self.owner |= {"started": system.process_start(os.getpid()), "study": _identity(study)}
        self.renewed, self.is_lost = time.time(), False

    def text(self) -> bytes:
        """The file's contents, whose length is constant so that they can be rewritten in place."""
        return json.dumps(self.owner | {"renewed": f"{time.time():020.3f}"}).encode()

    def renew(self) -> None:
        try:
            with open(self.file, "r+b") as stream:
                stream.write(self.text())
            self.renewed = time.time()
        except FileNotFoundError:
            self.is_lost = True
        except OSError:
            pass  # the next renewal may succeed

    def renew_until(self, released: threading.Event) -> None:
        while not released.wait(RENEWAL):
            self.renew()


@contextlib.contextmanager
def hold(study: Path) -> Iterator[None]:
    """Hold the lease of a study. Raises InputError if a live process has it."""
    if study not in _locks_checked and (cause := system.missing_locks(study, byte_range=False)):
        logging.getLogger("asktell").warning(
            "%s is on a file system without flock (%s). If `run` is killed, simulations that it "
            "left running outside Slurm are started again instead of collected.",
            study,
            cause,
        )
    _locks_checked.add(study)
    lease, released = _Lease(study), threading.Event()
    if not _acquire(study, lease):  # a full or read-only disk, which the first write will report
        yield
        return
    renewer = threading.Thread(target=lease.renew_until, args=(released,), daemon=True)
    try:
        _held[study] = lease
        renewer.start()
        yield
    finally:
        released.set()
        _held.pop(study, None)
        _remove(lease.file)


def check_access(study: Path) -> None:
    """Refuse to open a study that is being run on a machine whose locks are not visible here.

    Even reading would be unsafe: SQLite would take the other machine's journal for the remains of
    a crash, and roll it back.
    """
    if lease := _held.get(study):
        if time.time() - lease.renewed > _OBSERVED_RENEWALS * RENEWAL:
            lease.renew()
        if lease.is_lost:
            raise StorageError(
                f"this run no longer owns {study}: another machine takes over after {EXPIRY:g} s "
                "without a sign of life, as when a process is suspended. Run it again."
            )
        return
    for file, owner in _owners(study):
        if owner.get("machine") != system.machine_id() and not _lock_is_visible(study):
            _remove_if_dead(study, file, owner)


def _acquire(study: Path, lease: _Lease) -> bool:
    folder = lease.file.parent
    draft = folder.with_name(f".{lease.file.name}.tmp")
    try:
        for _ in range(3):  # another process may take the lease between the check and the rename
            for file, owner in _owners(study):
                _remove_if_dead(study, file, owner)
            with contextlib.suppress(OSError):
                folder.rmdir()
            with contextlib.suppress(OSError):
                draft.mkdir(exist_ok=True)
                (draft / lease.file.name).write_bytes(lease.text())
                draft.rename(folder)
                return True
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    if any(_owners(study)):
        raise InputError(f"{study} is already being run by another process.")
    return False


def _remove_if_dead(study: Path, file: Path, owner: dict[str, Any]) -> None:
    """Raises InputError if the owner is alive. For another machine, finding out takes a while."""
    if "study" in owner and set(owner["study"]).isdisjoint(_identity(study)):
        is_alive = False  # the lease was copied along with the study
    elif owner.get("machine") == system.machine_id():
        started = system.process_start(owner["pid"])
        is_alive = started is not None and started == owner["started"]
    else:
        is_alive = _is_renewed(file, owner)
    if is_alive:
        raise InputError(
            f"{study} is already being run by another process ({_describe(owner)}), and this file "
            "system's locks do not protect it. Use that machine, or wait for that `run` to end."
        )
    _expired.add(file)
    _remove(file)


def _is_renewed(file: Path, owner: dict[str, Any]) -> bool:
    """Wait until the lease is renewed (True), or is released or expires (False)."""
    start, latest = time.monotonic(), owner
    remaining = min(float(owner.get("renewed", 0)) + EXPIRY - time.time(), EXPIRY)
    deadline = start + max(remaining, _OBSERVED_RENEWALS * RENEWAL)
    is_reported = False

    def is_decided() -> bool:
        nonlocal latest, is_reported
        time.sleep(RENEWAL / 20)
        if not is_reported and time.monotonic() > start + 2 * RENEWAL:
            is_reported = True
            message = "Waiting %.0f s to be sure that the last run (%s) has ended."
            logging.getLogger("asktell").warning(
                message, deadline - time.monotonic(), _describe(owner)
            )
        latest = _read(file) or owner
        return latest != owner or not file.exists() or time.monotonic() > deadline

    wait_for(is_decided, file, float("inf"), None)
    return latest != owner


def _owners(study: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    try:
        names = os.listdir(_folder(study))
    except OSError:
        return
    for file in (_folder(study) / name for name in names):
        if file not in _expired and ((owner := _read(file)) or file.exists()):
            yield file, owner


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()
        file.parent.rmdir()


def _lock_is_visible(study: Path) -> bool:
    try:
        return system.is_locked(f"{study}.lock")
    except OSError:  # a read-only user, who cannot damage the study
        return True


def _folder(study: Path) -> Path:
    return Path(f"{study}.owner")


def _identity(study: Path) -> list[str]:
    """The path and the inode. A copy differs in both, and another node's view in at most one."""
    try:
        return [str(study), str(study.stat().st_ino)]
    except OSError:
        return [str(study)]


def _describe(owner: dict[str, Any]) -> str:
    return f"process {owner.get('pid', '?')} on {owner.get('machine', '?').partition(' ')[0]}"
