"""Waiting for a lock that another process holds, with a message that names the process."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path

from asktell.errors import StorageError
from asktell.formats.system import lock_holders

_SILENCE = 3.0
"""Seconds after which a wait is reported, and can be interrupted."""
_told_to_stop: ContextVar[Callable[[], object]] = ContextVar("told_to_stop", default=bool)


class GaveUp(StorageError):
    """The wait for another process was broken off on request."""


@contextlib.contextmanager
def stopping_when(told: Callable[[], object]) -> Iterator[None]:
    """Within this, a long wait ends with `GaveUp` once `told()` is true."""
    token = _told_to_stop.set(told)
    try:
        yield
    finally:
        _told_to_stop.reset(token)


def wait_for(succeeds: Callable[[], bool], path: Path, patience: float, advice: str | None) -> None:
    """Try until it `succeeds`. `path` is the locked file. Without `advice`, nothing is reported."""
    start = time.monotonic()
    while not succeeds():
        waited = time.monotonic() - start
        if waited < _SILENCE:
            continue
        if (told := _told_to_stop.get()()) or waited > patience:
            raise (GaveUp if told else StorageError)(
                f"{path} is locked by {_who(path)}. It is as it was before this call."
            )
        if advice:
            message = "Waiting for %s, which has %s locked. %s"
            logging.getLogger("asktell").warning(message, _who(path), path, advice)
            advice = None


def _who(path: Path) -> str:
    return " and ".join(lock_holders(path)[:3]) or "another program"
