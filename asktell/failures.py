"""The type that describes a failed simulation, from where it fails to its row."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    """The kind of a failure. Code decides by this, and never by the words of the reason."""

    REPORTED = "reported"
    """The user or the simulator said that it failed."""
    EXCEPTION = "exception"
    """A Python function raised an exception."""
    EXIT_STATUS = "exit status"
    """A step ended with an exit status that is not among its `ok_codes`."""
    ABORTED = "aborted"
    """A step could not be started, or was ended, as by a timeout."""
    CHECK = "check"
    """A `fail_if` matched, or a `require` did not."""
    WAIT = "wait"
    """A `wait_if` matched, so the design is to be tried again."""
    INVALID_VALUE = "invalid value"
    """A result or a placeholder is missing, or cannot be used."""
    NO_OUTPUT = "no output"
    """The simulator's configuration does not say where to read a result."""
    NOT_FINITE = "not finite"
    """A result is NaN or infinite, or a formula has no value."""
    STATUS = "status"
    """The results were accepted, but a revised `ok_statuses` does not list their status."""


class Failure(NamedTuple):
    """A simulation that failed because of its design, as far as can be known."""

    reason: str
    cause: Cause = Cause.REPORTED
    folder: str | None = None
    detail: str = ""
    """The end of the simulator's log, or a traceback. It is shown, but not stored."""
