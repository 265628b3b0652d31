"""The summary of a run that `status` and the report show."""

import math
import re
from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from asktell import checks
from asktell.analysis.agreement import fidelity_facts
from asktell.analysis.evidence import Evidence
from asktell.analysis.margins import held_back
from asktell.analysis.picking import choose
from asktell.analysis.progress import recent_gain
from asktell.ledger import fronts
from asktell.ledger.provenance import result_warnings
from asktell.ledger.rows import FAILED, OK, STATUSES, lacking, superseded
from asktell.ledger.tables import Row, Table, minimised

_MEASUREMENT = re.compile(
    r"((?:exit status|signal|step|code|error) -?\d+)|(?<![\w.])[-+]?\d[\w.:+-]*"
)


def summarize(history: Table, evidence: Evidence | None = None) -> dict[str, Any]:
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
    grouped = (
        _of_designs(history, evidence or Evidence(history), best, baseline)
        if history.schema.is_grouped
        else {}
    )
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
        **({"warnings": lines} if (lines := result_warnings(history)) else {}),
        **grouped,
        **({"fidelities": fidelity_facts(history)} if history.schema.fidelities else {}),
    }


def _of_designs(
    history: Table, evidence: Evidence, best: dict[str, Any], baseline: dict[str, Any] | None
) -> dict[str, Any]:
    """The further facts where a design has several rows. It adds to each of the `best`."""
    base = evidence.of(baseline["id"]).standard_errors if baseline else {}
    for name, one in best.items():
        found = evidence.of(one["id"])
        one["standard_error"] = found.standard_errors.get(name)
        one["case"] = found.governing_cases.get(name)
        if baseline:
            difference = one["value"] - baseline[name]
            one["within_noise"] = is_within_noise(difference, one["standard_error"], base.get(name))
    status, complete = evidence.designs.rows.status, len(fronts.evaluated_designs(history))
    failed = int((status == FAILED).sum())
    return {
        "designs": {"ok": complete, "failed": failed, "other": len(status) - complete - failed},
        "pick": asdict(evidence.of(int(choose(history).ids[0]))) if best else None,
        "held_back": held_back(history),
    }


def is_within_noise(difference: float, error: float | None, other: float | None) -> bool:
    """Whether two estimates with these standard errors differ by less than two of its own."""
    return (
        error is not None and other is not None and abs(difference) < 2 * math.hypot(error, other)
    )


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
