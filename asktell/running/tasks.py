"""What a worker does for one candidate. It sees params alone, and never the study."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from asktell.core import answers
from asktell.errors import InputError, SimulationError, StorageError, brief
from asktell.running.simulator import Simulator, Stopped, Ticket

Evaluate: TypeAlias = Callable[[dict[str, Any]], Mapping[str, Any]]


@dataclass(frozen=True)
class Failure:
    reason: str
    detail: str = ""
    folder: str | None = None

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, SimulationError):
            return cls(str(error), error.detail, error.folder)
        detail = "".join(traceback.format_exception(error, limit=-4)).strip()
        return cls(f"{type(error).__name__}: {error}".removesuffix(": "), detail)


def perform(evaluate: Evaluate, params: dict[str, Any], ticket: Ticket) -> Any:
    """The results, or a Failure. What is raised is no fault of the design."""
    try:
        if isinstance(evaluate, Simulator):
            return evaluate._simulate(params, ticket)
        return evaluate(params)
    except (Stopped, StorageError):
        raise
    except Exception as error:
        return Failure.of(error)


def checked(outcome: Any, names: list[str]) -> Failure | dict[str, Any]:
    """Results that `tell` will take. An odd extra is kept as text, so that nothing is lost."""
    if isinstance(outcome, Failure):
        return outcome
    try:
        if isinstance(outcome, Mapping):
            outcome = {str(name): _keepable(name, value, names) for name, value in outcome.items()}
        values, _ = answers.read_dict(outcome, names)
    except InputError as error:
        return Failure(str(error), f"evaluate returned {brief(outcome)}")
    return dict(outcome) | dict(zip(names, values, strict=True))


def _keepable(name: Any, value: Any, names: list[str]) -> Any:
    try:
        if name not in names:
            answers.pack_extras({str(name): value})
    except InputError:
        return brief(value)
    return value
