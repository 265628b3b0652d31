"""The interface between the run loop and its back ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

from asktell.simulation.tickets import Answer, Ticket
from asktell.storage.study import Run


@dataclass(frozen=True)
class Unanswered:
    """A simulation that gave no answer through no fault of its design. The row stays pending.

    An `error` ends the run.
    """

    error: BaseException | None = None
    is_illegal: bool = False
    """Whether it was not started because a revision has made it illegal. It is then cancelled."""


Outcome: TypeAlias = Answer | Unanswered


class Activity(int):
    """The number of simulations that are running, and what else is known of those that are out."""

    queued: dict[str, int]
    """The number of queued simulations, by the reason why they wait."""
    is_last: bool
    """Whether this run has nothing more to do for them."""

    def __new__(
        cls, running: int, queued: Mapping[str, int] | None = None, *, is_last: bool = False
    ) -> Self:
        self = super().__new__(cls, running)
        self.queued, self.is_last = dict(queued or {}), is_last
        return self

    def in_words(self) -> str:
        ranked = sorted(self.queued, key=lambda why: (-self.queued[why], why))
        reasons = ", ".join(ranked[:3]) + (", ..." if len(ranked) > 3 else "")
        waiting = f", {sum(self.queued.values())} queued ({reasons})" if ranked else ""
        return f"{self:d} running{waiting}"


class Backend(Protocol):
    """A place where simulations run: this process, an executor, or a Slurm cluster."""

    def __len__(self) -> int:
        """The simulations that are started and not yet collected."""

    def prepare(self, run: Run) -> None:
        """Get ready for a run. Raise InputError if this back end cannot serve it."""

    def capacity(self, workers: int) -> int:
        """How many to keep started now, where the user has asked for `workers`."""

    def activity(self) -> Activity: ...

    def start(self, params: dict[str, Any], ticket: Ticket) -> None: ...

    def collect(self) -> list[tuple[int, Outcome]]:
        """The ids that have ended, with their outcomes. It waits a moment if there are none."""

    def stop(self, unstarted: list[Ticket]) -> None:
        """Ask the simulations to end, including those that earlier runs left for `unstarted`."""

    def worth_waiting(self) -> bool:
        """After `stop`: whether more may still be collected."""

    def close(self) -> None: ...
