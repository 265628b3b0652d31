"""Waiting for a lock that another process holds, with a message that names the process."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path

from asktell.errors import StorageError
from asktell.formats.system import lock_holders

_REPORT_AFTER = 3.0
"""Seconds after which a wait is reported, and can be interrupted."""
_should_stop: ContextVar[Callable[[], object]] = ContextVar("should_stop", default=bool)


class GaveUp(StorageError):
    """The wait for a lock was interrupted because the caller asked to stop."""


@contextlib.contextmanager
def stopping_when(should_stop: Callable[[], object]) -> Iterator[None]:
    """Within this block, a long wait raises `GaveUp` once `should_stop()` is true."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def wait_for(succeeds: Callable[[], bool], path: Path, timeout: float, advice: str | None) -> None:
    """Call `succeeds` until it returns True. A long wait for `path` is logged, given `advice`."""
    start = time.monotonic()
    while not succeeds():
        waited = time.monotonic() - start
        if waited < _REPORT_AFTER:
            continue
        if (stopped := _should_stop.get()()) or waited > timeout:
            raise (GaveUp if stopped else StorageError)(
                f"{path} is locked by {_holders(path)}. It is as it was before this call."
            )
        if advice:
            message = "Waiting for %s, which has %s locked. %s"
            logging.getLogger("asktell").warning(message, _holders(path), path, advice)
            advice = None


def _holders(path: Path) -> str:
    return " and ".join(lock_holders(path)[:3]) or "another program"
