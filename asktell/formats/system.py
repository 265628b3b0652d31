"""File locks and process control: the calls that differ between POSIX and Windows."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import time
import weakref
from collections.abc import Sequence
from typing import IO, Any

_HELD = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
"""The errors that mean that another process holds a lock."""
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
"""The errors that mean that a file system has no locks."""
_LOCKS: "weakref.WeakSet[IO[bytes]]" = weakref.WeakSet()
"""The files that this process has locked."""
STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
"""The signals that ask a process to stop."""

if sys.platform == "win32":
    import msvcrt

    _OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    _lock_range = _lock

    def sync_folder(path: os.PathLike[str]) -> None:
        """Do nothing: Windows cannot open a folder to flush it."""

    def adopt_orphans() -> None:
        """Do nothing: Windows has no such setting."""

    def end_tree(process: "subprocess.Popen[bytes]", grace: float) -> None:
        command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(command, capture_output=True, check=False)

else:
    import fcntl

    _OWN_GROUP: dict[str, Any] = {"start_new_session": True}

    # A forked worker must not keep a lock alive after its owner is killed.
    os.register_at_fork(after_in_child=lambda: [stream.close() for stream in _LOCKS])

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _lock_range(descriptor: int) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def sync_folder(path: os.PathLike[str]) -> None:
        """Make a new or renamed entry durable, where the file system allows it."""
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def adopt_orphans() -> None:
        """On Linux, become the parent of descendants that detach, so `end_tree` finds them."""
        if sys.platform == "linux":
            with contextlib.suppress(ImportError, OSError, AttributeError):
                import ctypes

                set_child_subreaper = 36
                ctypes.CDLL(None).prctl(set_child_subreaper, 1, 0, 0, 0)

    def end_tree(process: "subprocess.Popen[bytes]", grace: float) -> None:
        """End `process`, its group, and every other descendant of the calling process."""
        for number, timeout in ((signal.SIGTERM, grace), (signal.SIGKILL, 5.0)):
            deadline = time.monotonic() + timeout
            signalled: set[int] = set()
            with contextlib.suppress(OSError):
                os.killpg(process.pid, number)
            while (alive := _descendants()) and time.monotonic() < deadline:
                for pid in alive - signalled:
                    with contextlib.suppress(OSError):
                        os.kill(pid, number)
                signalled |= alive
                time.sleep(0.01)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass

    def _descendants() -> set[int]:
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return set()
        except AttributeError:  # macOS before Python 3.13
            pass
        parents, found = _living_parents(), {os.getpid()}
        while more := {pid for pid, parent in parents.items() if parent in found} - found:
            found |= more
        return found - {os.getpid()}

    def _living_parents() -> dict[int, int]:
        """The parent of each process that is not a zombie."""
        if os.path.exists("/proc/self/stat"):
            rows = []
            for pid in filter(str.isdigit, os.listdir("/proc")):
                with contextlib.suppress(OSError), open(f"/proc/{pid}/stat", "rb") as stream:
                    rows.append([pid.encode(), *stream.read().rpartition(b")")[2].split()[:2]])
        else:
            command = ["ps", "-A", "-o", "pid=", "-o", "stat=", "-o", "ppid="]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as lister:
                rows = [line.split() for line in lister.communicate()[0].splitlines()]
            rows = [row for row in rows if int(row[0]) != lister.pid]
        return {int(r[0]): int(r[2]) for r in rows if len(r) == 3 and not r[1].startswith(b"Z")}


def try_lock(path: str | os.PathLike[str]) -> IO[bytes] | None:
    """An open file that holds a lock until it is closed or the process dies; None if it is held.

    On a file system without locks the file is returned unlocked.
    """
    stream = open(path, "ab")  # noqa: SIM115
    try:
        _lock(stream.fileno())
    except OSError as error:
        if error.errno in _HELD:
            stream.close()
            return None
    _LOCKS.add(stream)
    return stream


def is_locked(path: str | os.PathLike[str]) -> bool:
    """Whether any process holds the lock that `try_lock` takes."""
    if lock := try_lock(path):
        lock.close()
    return lock is None


def missing_locks(path: os.PathLike[str], *, byte_range: bool) -> str | None:
    """The system's error if the file system at `path` has no locks, else None.

    `byte_range` selects SQLite's kind of lock instead of that of `try_lock`. A temporary file is
    tested, because closing `path` would release this process's byte-range locks on it.
    """
    probe = f"{os.fspath(path)}.{os.urandom(4).hex()}.tmp"
    try:
        with open(probe, "xb") as stream:
            (_lock_range if byte_range else _lock)(stream.fileno())
    except OSError as error:
        if error.errno in _UNSUPPORTED:
            return f"{errno.errorcode[error.errno]}, {error.strerror}"
    finally:
        with contextlib.suppress(OSError):
            os.unlink(probe)
    return None


def start_apart(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a process in a group of its own, which the terminal's Ctrl-C does not reach."""
    return subprocess.Popen(command, **_OWN_GROUP, **options)


def lock_holders(path: str | os.PathLike[str]) -> list[str]:
    """Describe the other processes that hold locks on a file. Empty except on Linux."""
    holders = []
    with contextlib.suppress(OSError, ValueError), open("/proc/locks") as locks:
        inode = f":{os.stat(path).st_ino}"
        rows = [line.split() for line in locks if "->" not in line]
        for pid in sorted({int(row[4]) for row in rows if row[5].endswith(inode)} - {os.getpid()}):
            with open(f"/proc/{pid}/comm", errors="replace") as name:
                holders.append(f"process {pid} ({name.read().strip()})")
    return holders


def machine_id() -> str:
    """The host name, followed on Linux by the namespace in which process ids are valid."""
    import socket  # slow to import, and the supervisor does not need it

    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def process_start(pid: int) -> str | None:
    """When a live process started, which tells it from a later one with its id. Linux only."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as stream:
            fields = stream.read().rpartition(b")")[2].split()
    except OSError:
        return None
    return None if len(fields) < 20 or fields[0] == b"Z" else f"{boot_id()} {fields[19].decode()}"


def boot_id() -> str | None:
    """An identifier that changes at every reboot. None except on Linux."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as stream:
            return stream.read().strip()
    except OSError:
        return None
