"""Recording what each of several steps does to a Dakota results file.

A step that overwrites the file is another driver, whose values are added. A step that reads the
file first is a post-processor, whose values replace the earlier ones. The contents alone cannot
tell the two apart, so the supervisor watches the file while the step runs.
"""

import contextlib
import os
import struct
import sys

from asktell import limits

READ = "read"
"""The step read the earlier results before it changed the file."""
OVERWRITTEN = "overwritten"
"""The step changed the file without reading it."""
UNKNOWN = "unknown"
"""The change was not observed: it was made on another machine, or there is no inotify."""

_IN_ACCESS = 0x1
"""inotify's event for a read."""
_IN_CHANGE = 0x2 | 0x400 | 0x800
"""inotify's events for a write, a deletion and a rename."""


class ResultsWatch:
    """Watches the file `name` from now until `finish`."""

    def __init__(self, name: str) -> None:
        self._name, self._before = name, _text(name)
        self._events = _inotify(name) if self._before else -1

    def finish(self) -> dict[str, str] | None:
        """The file's new `text` and its `access`, or None if it has not been written."""
        first = 0
        if self._events >= 0:
            with contextlib.suppress(BlockingIOError):
                first = struct.unpack_from("iI", os.read(self._events, 4_096))[1]
            os.close(self._events)
        access = READ if first & _IN_ACCESS else OVERWRITTEN if first & _IN_CHANGE else UNKNOWN
        text = _text(self._name)
        if text == self._before and access != OVERWRITTEN:
            return None
        return {"text": text, "access": access}


def _text(name: str) -> str:
    try:
        with open(name, encoding="utf-8-sig", errors="replace") as stream:
            return stream.read(limits.TABLE_BYTES)
    except OSError:
        return ""


def _inotify(name: str) -> int:
    """A descriptor from which the file's events can be read in order, or -1."""
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, OSError, AttributeError):
            import ctypes

            libc = ctypes.CDLL(None)
            events: int = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
            libc.inotify_add_watch(events, os.fsencode(name), _IN_ACCESS | _IN_CHANGE)
            return events
    return -1
