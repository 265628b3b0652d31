"""Interpreting the `status` among a simulation's results."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from asktell import checks
from asktell.errors import brief
from asktell.formats.numbers import parse_number
from asktell.formats.text import fold

STATUS_KEYS = ("status", "Status", "STATUS")

_OK = re.compile(
    r"ok(ay)?|success(ful(ly)?)?|succeeded|done|completed?|finished|converged|pass(ed)?|valid|good"
    r"|fine|solved|optimal|normal|nominal|evaluated|true"
)
_FILLER = re.compile(r"solution|solver|simulation|run|job|analysis|termination|exit|all|and|fully")
_FAILED = re.compile(
    r"\b(fail|err|crash|time[d ]*out|diverg|abort|kill|invalid|incomplete|unsuccess|unstable|bad\b"
    r"|out of memory|segfault|singular|exception|fatal|nan\b|false\b|rejected|pruned"
    r"|max(imum)? ?iter|not? |non ?conv|unconv)"
)
_TROUBLE = r"(error|warning|fail(ure)?|problem|issue|fault|crash(e)?|exception|divergence)s?"
_HARMLESS = re.compile(
    rf"\b(with )?(no|without|0|zero) {_TROUBLE}( (were )?(found|detected|reported|occurred))?\b"
    rf"|\b{_TROUBLE} free\b|\bfree of {_TROUBLE}\b"
)
_PENDING = re.compile(
    r"(still )?(pend(ing)?|running|(re)?queued|submitted|waiting|started|in progress|scheduled"
    r"|to ?do|preempted|node fail|not (yet )?(started|submitted)( yet)?)"
)
_NOT_RUN = re.compile(r"(not (yet )?)?run( yet)?")


class Status(NamedTuple):
    meaning: Literal["ok", "failed", "pending", "cancelled"]
    reason: str | None = None
    """Why it failed, if it did."""
    warning: str | None = None
    """Why "ok" is only assumed, if it is."""


def stated(results: Mapping[Any, Any]) -> Any:
    """The `status` among some results as it was given, or None."""
    return next((results[key] for key in STATUS_KEYS if key in results), None)


def status_of(results: Mapping[Any, Any], ok_statuses: Sequence[Any] = ()) -> Status:
    """The meaning of the `status` among some results. Without one, they are ok.

    With `ok_statuses`, any other value is a failure, apart from "ok" and the words for pending
    and cancelled. Without, the usual words decide, and anything else is ok with a warning.
    """
    given = stated(results)
    given = given.tolist() if isinstance(given, np.generic | np.ndarray) else given
    if given is None or (isinstance(given, float) and math.isnan(given)):
        return Status("ok")
    value = _comparable(given)
    if value in ("", "ok", *map(_comparable, ok_statuses)):
        return Status("ok")
    text = (
        " ".join(re.findall(r"[^\W_]+", fold(str(given)))) if isinstance(given, str | bool) else ""
    )
    rest, harmless = _HARMLESS.subn("", text)
    words = " ".join(word for word in rest.split() if not _FILLER.fullmatch(word))
    if _PENDING.fullmatch(words) or _NOT_RUN.fullmatch(text):
        return Status("pending")
    if re.fullmatch(r"cancell?ed( by \w+)?", words):
        return Status("cancelled")
    if ok_statuses or _FAILED.search(rest):
        reason = results.get("reason")
        if not (isinstance(reason, str) and reason):
            reason = fold(str(given)) if _FAILED.search(rest) else f"the status is {brief(given)}"
        return Status("failed", checks.storable(reason))
    is_success = (words or harmless) and all(map(_OK.fullmatch, words.split()))
    if is_success or value == 0 or re.fullmatch(r"converged (in|after) \d+ \w+", words):
        return Status("ok")
    return Status(
        "ok",
        warning=f"The status {brief(given)} is unknown, and was taken for a success. List the "
        "values that mean success in ok_statuses; any other is then a failure.",
    )


def _comparable(status: Any) -> str | float:
    """A number, or text without regard to case. A file gives the code 0 as the text "0"."""
    text = fold(brief(status) if not isinstance(status, str) else status)
    number = parse_number(text)
    return text if number is None else number
