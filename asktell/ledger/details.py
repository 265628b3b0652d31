"""The optional facts about a row, which most rows of a simple study do not have."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from asktell.errors import FormatError
from asktell.failures import Cause
from asktell.ledger.curves import Curves
from asktell.ledger.setups import Setup
from asktell.problem.cases import Scenario

PARAMETER = "parameter "
"""The start of the label in `Details.outdated` for a parameter of the row's case or fidelity."""


@dataclass(frozen=True)
class Details:
    """Only fields that differ from their defaults are stored, so a new one needs no migration."""

    case: str | None = None
    seed: int | None = None
    """The seed that a noisy simulator was given."""
    copy: int = 0
    """The number of its copy, from 1, or 0 for the nominal design. It is negated once the
    tolerances have changed, after which the row only trains the models."""
    built: tuple[tuple[str, float], ...] = ()
    """For a copy, the value of each variable that has a tolerance."""
    cause: Cause = Cause.REPORTED
    """The kind of failure, if the row has failed."""
    warnings: tuple[str, ...] = ()
    """Doubts about its results, which are repeated wherever a design is chosen."""
    setup: Setup | None = None
    """The set-up of the simulator that made it. None for a row that was told or added."""
    accepted: Setup | None = None
    """A later set-up that the user has declared to give the same results."""
    outdated: tuple[str, ...] = ()
    """The labels of the parts in which the set-up has changed since."""
    superseded: bool = False
    """Whether the user has decided that it no longer counts, because of that change."""

    curves: Curves | None = None
    """The results that were told as lists, and that formulas or constraints use."""
    fidelity: str | None = None
    cost: float = 1.0
    """What it is charged: the cost that its fidelity had when it was handed out."""

    @property
    def scenario(self) -> Scenario:
        return Scenario(self.case, self.fidelity)

    def as_handed_out(self) -> "Details":
        """Only what was known before the row was simulated."""
        return Details(
            self.case, self.seed, self.copy, self.built, fidelity=self.fidelity, cost=self.cost
        )

    def with_setups(self, change: Callable[[Setup], Setup]) -> "Details":
        """A copy with `change` applied to its set-ups."""
        setup, accepted = (one and change(one) for one in (self.setup, self.accepted))
        return replace(self, setup=setup, accepted=accepted)


NO_DETAILS = Details()


def to_json(details: Details) -> str:
    """The fields that are set. Set-ups and curves appear as their digests."""
    fields = {name: v for name, v in vars(details).items() if v != getattr(NO_DETAILS, name)}
    return json.dumps(fields, default=lambda one: one.digest)


def from_json(text: Any, setups: Mapping[str, Setup], curves: Callable[[str], Curves]) -> Details:
    """The inverse of `to_json`, given the set-ups and the curves by their digests."""
    readers: dict[str, Callable[[Any], Any]] = {
        "case": str,
        "fidelity": str,
        "cost": _cost,
        "seed": int,
        "copy": int,
        "built": lambda pairs: tuple((str(name), float(value)) for name, value in pairs),
        "cause": Cause,
        "warnings": _texts,
        "setup": setups.__getitem__,
        "accepted": setups.__getitem__,
        "outdated": _texts,
        "superseded": bool,
        "curves": lambda digest: curves(str(digest)),
    }
    try:
        return Details(**{name: readers[name](v) for name, v in json.loads(text).items()})
    except (ValueError, OverflowError, TypeError, KeyError, AttributeError, RecursionError):
        raise FormatError("the details of a row are not valid") from None


def setups_of(details: Iterable[Details]) -> dict[str, Setup]:
    """The set-ups that these rows refer to, by their digests."""
    return {s.digest: s for one in details for s in (one.setup, one.accepted) if s is not None}


def curves_of(details: Iterable[Details]) -> list[Curves | None] | None:
    """The curves of each of these rows, or None if none has any."""
    curves = [one.curves for one in details]
    return curves if any(curves) else None


def _cost(plain: Any) -> float:
    if not 0 < plain <= 1:
        raise ValueError(plain)
    return float(plain)


def _texts(plain: Any) -> tuple[str, ...]:
    return tuple(map(str, plain))
