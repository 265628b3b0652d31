"""Governing cases, and doubts about estimates, as data for the page's script."""

from typing import Any

import numpy as np

from asktell.analysis.evidence import Evidence, qualifications
from asktell.ledger import fronts
from asktell.ledger.tables import Table
from asktell.report.designs import as_base64

_MOST_NOTES = 1_000
"""The number of designs that have notes. Those on the front come first."""


def pack_evidence(evidence: Evidence, table: Table, chosen: int) -> dict[str, Any]:
    """The evidence for the designs of `table`. The one with the id `chosen` always has notes."""
    problem, rows = table.problem, np.searchsorted(evidence.designs.ids, table.ids)
    ids = [*fronts.front(table).ids.tolist(), *table.ids[table.feasible].tolist()]
    ids = list(dict.fromkeys(filter(None, [chosen, *ids])))[:_MOST_NOTES]
    has_tolerances = bool(table.schema.deviations)
    return {
        "cases": list(problem.cases),
        "governing": [
            [name, as_base64(cases[rows].astype("<i4"))]
            for name, cases in evidence.governing.items()
        ],
        "doubtfulErrors": as_base64(evidence.has_doubtful_errors[rows]),
        "doubtfulRate": as_base64(evidence.has_doubtful_rate[rows]) if has_tolerances else "",
        "notes": {id_: list(qualifications(evidence.of(id_), problem)) for id_ in ids},
    }
