"""The summary of a run that `status` and the report show."""

import re
from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from asktell import checks
from asktell.analysis.progress import recent_gain
from asktell.ledger import fronts
from asktell.ledger.provenance import doubts
from asktell.ledger.rows import FAILED, OK, STATUSES, lacking, superseded
from asktell.ledger.tables import Row, Table, minimised

_MEASUREMENT = re.compile(
    r"((?:exit status|signal|step|code|error) -?\d+)|(?<![\w.])[-+]?\d[\w.:+-]*"
)


def summarize(history: Table) -> dict[str, Any]:
    """Counts, failures by reason, the best of each objective and the recent gain, as plain data."""
    rows, designs = history.rows, fronts.evaluated_designs(history)
    feasible = designs[designs.feasible]
    counts = np.bincount(rows.status, minlength=len(STATUSES)).tolist()
    best: dict[str, dict[str, Any]] = {}
    if len(feasible):
        winners = minimised(feasible).argmin(axis=0)
        for column, (name, row) in enumerate(zip(history.problem.objectives, winners, strict=True)):
            best[name] = {"value": float(feasible.F[row, column]), "id": int(feasible.ids[row])}
    baseline = None
    if len(found := _baseline(designs)):
        baseline = {"id": int(found.ids[0])} | dict(zip(best, found.F[0].tolist(), strict=False))
        for name, one in best.items():
            one["change"] = change(one["value"], baseline[name])
    gain = recent_gain(fronts.comparable(history))
    return {
        **dict(zip(STATUSES, counts, strict=True)),
        "illegal": int(((rows.status == OK) & ~history.schema.legal(rows.X)).sum()),
        "lacking": int(lacking(rows, history.schema).sum()),
        "feasible": len(feasible),
        "front": len(fronts.front(feasible)),
        "failures": failure_groups(history),
        "best": best,
        "baseline": baseline,
        "units": dict(history.problem.units),
        "gain": asdict(gain) if gain else None,
        **({"superseded": count} if (count := int(superseded(rows).sum())) else {}),
        **({"warnings": lines} if (lines := doubts(history)) else {}),
    }


def baseline_row(history: Table) -> Row | None:
    """The baseline's design, once it has results."""
    return next(iter(_baseline(fronts.evaluated_designs(history))), None)


def _baseline(designs: Table) -> Table:
    space, baseline = designs.schema.space, designs.problem.baseline
    if not baseline:
        return designs[:0]
    same = np.isclose(space.canonical(designs.rows.X), space.design(baseline), rtol=1e-11, atol=0)
    return designs[np.flatnonzero(same.all(axis=1))[:1]]


def change(value: Any, base: Any) -> float | None:
    """The change from `base`, as a share of its size; None if there is no such thing."""
    if not (checks.is_number(value) and checks.is_number(base) and base):
        return None
    return float((value - base) / abs(base))


def reason_pattern(reason: str) -> str:
    """A reason without its measurements, counts and times, which differ from run to run."""
    return _MEASUREMENT.sub(lambda found: found[1] or "#", reason)


def failure_groups(history: Table) -> list[dict[str, Any]]:
    """The failures by reason, the commonest first. Measured numbers in a reason are ignored."""
    failed, groups = history.rows[history.rows.status == FAILED], defaultdict(list)
    for id_, reason in zip(failed.ids.tolist(), failed.reasons, strict=True):
        groups[reason_pattern(str(reason))].append((id_, reason))
    return [
        {"reason": members[0][1], "count": len(members), "ids": [id_ for id_, _ in members[:5]]}
        for members in sorted(groups.values(), key=len, reverse=True)
    ]
