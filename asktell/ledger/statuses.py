"""The words by which a result says what became of its simulation, for every way in."""

import re
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from asktell import checks
from asktell.errors import InputError, brief
from asktell.formats.text import fold

Status: TypeAlias = Literal["ok", "failed", "pending", "cancelled"]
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
_HARMLESS = re.compile(r"\b(with )?(no|without|0) (errors?|warnings?)\b")
_PENDING = re.compile(
    r"(still )?(pend(ing)?|running|(re)?queued|submitted|waiting|started|in progress|scheduled"
    r"|to ?do|preempted|node fail|not (yet )?(started|submitted)( yet)?)"
)
_NOT_RUN = re.compile(r"(not (yet )?)?run( yet)?")


def stated(results: Mapping[Any, Any]) -> Any:
    """The `status` among some results as it was given, or None."""
    return next((results[key] for key in STATUS_KEYS if key in results), None)


def status_of(results: Mapping[Any, Any]) -> tuple[Status, str | None]:
    """What the `status` among some results says, and for a failure its `reason`.

    With no status, or a number, which means what its solver says, they are ok.

    Raises:
        InputError: For a word that could mean either.
    """
    given = stated(results)
    if not isinstance(given, str | bool | np.bool_) or not str(given).strip():
        return "ok", None
    text = " ".join(re.findall(r"[^\W_]+", fold(str(given))))
    rest, harmless = _HARMLESS.subn("", text)
    words = [word for word in rest.split() if not _FILLER.fullmatch(word)]
    if ((words or harmless) and all(map(_OK.fullmatch, words))) or re.fullmatch(
        r"converged (in|after) \d+ \w+", " ".join(words)
    ):
        return "ok", None
    if _PENDING.fullmatch(" ".join(words)) or _NOT_RUN.fullmatch(text):
        return "pending", None
    if re.fullmatch(r"cancell?ed( by \w+)?", " ".join(words)):
        return "cancelled", None
    if _FAILED.search(rest):
        reason = results.get("reason")
        return "failed", checks.storable(
            reason if isinstance(reason, str) and reason else fold(str(given))
        )
    raise InputError(f'the status {brief(given)} is unknown. Write "ok" or "failed".')
