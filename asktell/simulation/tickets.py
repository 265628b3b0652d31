"""The request and response passed between the run loop and a simulator."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from asktell.errors import SimulationError
from asktell.ledger.setups import Setup
from asktell.problem.cases import Scenario


@dataclass(frozen=True)
class Ticket:
    """A request to simulate the row `id`."""

    id: int
    run: str = ""
    """A random token that identifies this call of `run`."""
    resumed: bool = False
    """Whether an earlier run may have worked on this id."""
    retry: bool = False
    """Whether the row has failed, so that earlier attempts do not count against the retries."""
    asked_at: float | None = None
    """When a study handed the row out. It tells the row's folders from those of a deleted study."""
    stop: Path | None = None
    """A file that appears when the run wants all simulations ended."""
    may_start: bool = True
    """False for a design that has become illegal: an attempt is collected, but none is started."""
    worker: int = 0
    """A number from 0 that no other running simulation has."""
    is_queued: bool = False
    """Whether attempts are batch jobs, which may be preempted, or finish between two runs."""
    env: dict[str, str] | None = None
    """The environment of a simulator that runs here. None is that of this process."""
    scenario: Scenario = field(default_factory=Scenario)
    """The row's load case and fidelity."""


class Answer(NamedTuple):
    """The outcome of a simulation."""

    results: Any
    """The results as `tell` takes them, or a `Failure`."""
    setup: Setup | None = None
    """The set-up that a `Simulator` had for it."""
    warnings: tuple[str, ...] = ()
    """Doubts about the results, which are stored with the row."""
    advice: str | None = None
    """A warning about the simulator's configuration, which a run shows once."""


class Outage(SimulationError):
    """A licence server, a file server or a queue is unavailable. The row stays pending."""

    answer: Answer | None = None
    """If the outage was inferred from a log: the failure that it is, should that be wrong."""
    count: int = 0
    """The number of the row's attempts from which it was inferred."""


class Stopped(Exception):
    """The simulation was ended on request. Its row stays pending."""


class NotStarted(Exception):
    """There was no attempt to collect, and none may be started."""
