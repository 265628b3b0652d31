"""What a back end is given for one candidate, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

from asktell.errors import InputError, brief
from asktell.failures import Cause, Failure
from asktell.ledger import answers
from asktell.ledger.statuses import status_of
from asktell.simulation.tickets import Answer, Ticket
from asktell.storage.study import Run


@dataclass(frozen=True)
class Unanswered:
    """No fault of the design, so its row stays pending. An `error` ends the run."""

    error: BaseException | None = None
    is_illegal: bool = False
    """Whether it was not started because a revision has made it illegal. It is then cancelled."""


Outcome: TypeAlias = Answer | Unanswered


class Activity(int):
    """The number of simulations that are running, and what else is known of those that are out."""

    queued: dict[str, int]
    """How many wait, for each reason."""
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
    """Where simulations run. The loop knows no more of them than this."""

    def __len__(self) -> int:
        """The simulations that are started and not yet collected."""

    def prepare(self, run: Run) -> None:
        """Raise InputError if this is no way to simulate for that run."""

    def capacity(self, workers: int) -> int:
        """How many to keep started now, where the user has asked for `workers`."""

    def activity(self) -> Activity: ...

    def start(self, params: dict[str, Any], ticket: Ticket) -> None: ...

    def collect(self) -> list[tuple[int, Outcome]]:
        """The ids that have ended, with their outcomes. It waits a moment if there are none."""

    def stop(self, unstarted: list[Ticket]) -> None:
        """Ask the simulations to end, also what earlier runs left running for `unstarted`."""

    def worth_waiting(self) -> bool:
        """After `stop`: whether more may still be collected."""

    def close(self) -> None: ...


def checked(results: Any, names: list[str]) -> Failure | dict[str, Any]:
    """Results that `tell` will take."""
    try:
        results = keepable(results, names) if isinstance(results, Mapping) else results
        status, reason = status_of(results) if isinstance(results, Mapping) else ("ok", None)
        if status != "ok":
            folder = results.get("folder")
            return Failure(
                reason or f"evaluate returned the status {status}",
                Cause.REPORTED,
                folder and str(folder),
            )
        values, _ = answers.read_dict(results, names)
    except InputError as error:
        return Failure(str(error), Cause.INVALID_VALUE, None, f"evaluate returned {brief(results)}")
    return dict(results) | dict(zip(names, values, strict=True))


def keepable(results: Mapping[Any, Any], names: list[str]) -> dict[str, Any]:
    """With odd further results as text, so that nothing is lost."""
    return {str(name): _keepable(name, value, names) for name, value in results.items()}


def _keepable(name: Any, value: Any, names: list[str]) -> Any:
    try:
        if name not in names:
            answers.pack_extras({str(name): value})
    except InputError:
        return brief(value)
    return value
