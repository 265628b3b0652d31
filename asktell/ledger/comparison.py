"""Comparing new results with recorded ones, and reading the user's corrections from the log."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Bools
from asktell.errors import brief
from asktell.formats.extras import unpack_extras
from asktell.ledger.log import Change
from asktell.ledger.rows import OK, Ledger, Rows
from asktell.problem.criteria import Criteria

HOW_TO_CHANGE = (
    "To replace a recorded result use `correct` (asktell tell --correct), and to make it a failure "
    "use `reject`."
)
_COARSEST_ROUNDING = 1e-5
"""The relative change beyond which a shorter number is another result, not a rounded copy."""
_ARITHMETIC_ERROR = 1e-12
"""The relative change that another order of floating-point operations may cause."""


def told_results(rows: Rows, row: int, criteria: Criteria) -> dict[str, Any]:
    """The told results of one row, as numbers and arrays. Those that it lacks are NaN."""
    numbers = zip(criteria.told, rows.Y[row, criteria.told_columns].tolist(), strict=True)
    return dict(numbers) | dict(rows.details[row].curves or {})


def same_result(recorded: Any, told: Any) -> bool:
    """Whether `told` is the `recorded` number or curve, or a copy that a file has rounded."""
    if np.ndim(recorded) or np.ndim(told):
        if np.shape(recorded) != np.shape(told):
            return False
        was, now = np.asarray(recorded, dtype=float), np.asarray(told, dtype=float)
        return all(map(same_result, was[was != now].tolist(), now[was != now].tolist()))
    if recorded == told or not math.isfinite(recorded - told):
        return bool(recorded == told)
    last_digit = 10.0 ** int(Decimal(repr(told)).normalize().as_tuple().exponent)
    rounding = min(0.5001 * last_digit, _COARSEST_ROUNDING * abs(recorded))
    return bool(abs(recorded - told) <= max(rounding, _ARITHMETIC_ERROR * abs(recorded)))


def contradiction(old: Rows, new: Rows, criteria: Criteria) -> str | None:
    """How one row contradicts another, as "X, but this row says Y"; None if it does not."""
    if old.status[0] != new.status[0]:
        was, now = ("a result", "it failed") if old.status[0] == OK else ("a failure", "it did not")
        return f"{was}, but this row says that {now}"
    if old.status[0] == OK:
        told = told_results(new, 0, criteria)
        for name, before in told_results(old, 0, criteria).items():
            if not np.isnan(before).all() and not same_result(before, after := told[name]):
                was, now = (brief(np.asarray(one).tolist()) for one in (before, after))
                return f"{name} = {was}, but this row says {now}"
    return None


def differ(old: Rows, new: Rows) -> Bools:
    """Which rows differ at all in their status, results or reason."""

    def further(text: str | None) -> str:
        return repr(sorted(unpack_extras(text).items()))

    same = (old.Y == new.Y) | (np.isnan(old.Y) & np.isnan(new.Y))
    pairs = zip(old.extras, new.extras, strict=True)
    extras = np.array([a != b and further(a) != further(b) for a, b in pairs], dtype=bool)
    curves = [a.curves != b.curves for a, b in zip(old.details, new.details, strict=True)]
    changed = (
        (old.status != new.status) | (old.reasons != new.reasons) | np.array(curves, dtype=bool)
    )
    return np.asarray(changed | ~same.all(axis=1) | extras)


@dataclass
class Correction:
    """What the user has changed in a row since it was last simulated."""

    names: set[str] = field(default_factory=set)
    """The results that were corrected."""
    overrules_failure: bool = False
    """Whether a failure was replaced by results."""
    rejected: dict[str, Any] | None = None
    """If the row is rejected, the numbers and curves that it had."""

    def is_repeated_by(self, results: dict[str, Any]) -> bool:
        """Whether these are the results that were rejected, as an old file would have them."""
        was = self.rejected or {}
        same = [same_result(was[name], value) for name, value in results.items() if name in was]
        return bool(same) and all(same)


def corrections(ledger: Ledger, ids: list[int] | None = None) -> dict[int, Correction]:
    """The corrections and rejections that are in force, by id, in today's names."""
    found: dict[int, Correction] = {}
    for change in ledger.changes(ids):
        was_failed = change.before.get("status") == "failed"
        if change.id is None:
            names = change.after.get("rename", {})
            for one in found.values():
                one.names = {names.get(name, name) for name in one.names}
                one.rejected = one.rejected and {
                    names.get(n, n): v for n, v in one.rejected.items()
                }
        elif change.kind == "reject":
            found[change.id] = Correction(rejected=_numbers(change))
        elif change.kind == "correct":
            one = found.setdefault(change.id, Correction())
            before, after = (side.get("results") or {} for side in (change.before, change.after))
            one.names |= {name for name in after if repr(before.get(name)) != repr(after[name])}
            one.overrules_failure |= was_failed
            one.rejected = {} if change.after.get("status") == "failed" else None
        elif was_failed and change.after.get("status") == "ok":
            found.pop(change.id, None)
    return found


def _numbers(change: Change) -> dict[str, Any]:
    results = change.before.get("results") or {}
    return {
        name: value
        for name, value in results.items()
        if all(
            checks.is_number(v) and abs(v) < 1e308
            for v in (value if isinstance(value, list) else [value])
        )
    }
