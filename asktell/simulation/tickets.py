"""What the run loop says about a simulation, and what it hears back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from asktell.errors import SimulationError
from asktell.simulation.attempt import Attempt
from asktell.simulation.diagnosis import Verdict


@dataclass(frozen=True)
class Ticket:
    id: int
    run: str = ""
    """A token for this run."""
    resumed: bool = False
    """Whether an earlier run may have worked on this id."""
    retry: bool = False
    """Whether its row has failed, so that earlier attempts do not count against the retries."""
    asked_at: float | None = None
    """When a study handed it out, which tells its folders from those of a deleted study."""
    stop: Path | None = None
    """A file that appears when the run wants all simulations ended."""
    may_start: bool = True
    """False for a design that has become illegal: an attempt is collected, but none is made."""
    worker: int = 0
    """A number from 0 that no other running simulation has."""
    is_queued: bool = False
    """Whether attempts are jobs, which may be ended for no fault, and finish while no run is on."""
    env: dict[str, str] | None = None
    """The environment of a simulator that runs here. None is that of this process."""


class Answer(NamedTuple):
    results: Any
    warning: str | None = None


class DesignFailure(SimulationError):
    """A simulation that failed by the design's fault, as far as can be known."""

    kind = ""
    """That of its `Verdict`."""

    @classmethod
    def of(cls, verdict: Verdict, attempt: Attempt) -> "DesignFailure":
        error = cls(verdict.reason)
        error.kind, error.folder, error.detail = (
            verdict.kind,
            str(attempt.folder),
            attempt.last_words(),
        )
        return error


class Outage(SimulationError):
    """A licence or a file server is gone. The row stays pending, and the run ends."""


class Stopped(Exception):
    """The simulation was ended on request. Its row stays pending."""


class NotStarted(Exception):
    """There was no attempt to collect, and none may be started."""
