"""Comparing the set-up of each row with the simulator's present one, and warning of a mix."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np

from asktell.formats.extras import unpack_extras
from asktell.ledger.details import PARAMETER
from asktell.ledger.rows import OK, Ledger, Rows, superseded
from asktell.ledger.setups import Setup
from asktell.ledger.tables import Table
from asktell.problem.cases import Scenario
from asktell.problem.schema import Schema

_LISTED_PARTS = 8
"""The number of changed parts that a message names."""


def compared_with(present: Setup, rows: Rows, schema: Schema) -> Rows:
    """A copy of the rows in which each lists the parts of its set-up that are `outdated`."""
    rows, told = (
        rows.copy(),
        dict(zip(schema.criteria.told, schema.criteria.told_columns, strict=True)),
    )
    changes: dict[tuple[Setup, Scenario], tuple[list[str], list[str]]] = {}
    for row, details in enumerate(rows.details):
        if details.accepted and details.setup and details.setup.digest == present.digest:
            details = rows.details[row] = replace(details, accepted=None)  # its own set-up is back
        if (setup := details.accepted or details.setup) is None:
            continue
        if (key := (setup, details.scenario)) not in changes:
            changes[key] = (
                setup.changed_inputs(present, details.scenario),
                setup.changed_outputs(present),
            )
        inputs, outputs = changes[key]
        further = unpack_extras(rows.extras[row]) if outputs else {}
        # An output matters only if the row has a value for it, and new rows will have one too.
        outputs = [
            f"output {name}"
            for name in outputs
            if (name in told and np.isfinite(rows.Y[row, told[name]]))
            or (name in further and name in present.outputs)
        ]
        parameters = [label for label in details.outdated if label.startswith(PARAMETER)]
        if (outdated := (*parameters, *inputs, *outputs)) != details.outdated:
            rows.details[row] = replace(details, outdated=outdated)
    return rows


def latest_setup(rows: Rows, ledger: Ledger) -> Setup | None:
    """The set-up that the rows were last compared with, if any has one."""
    for details in reversed(rows.details):
        if details.setup and not details.outdated:
            setup: Setup = details.accepted or details.setup
            return setup
    logged = [change for change in ledger.changes([]) if change.kind == "setup"]
    return Setup.from_plain(logged[-1].after) if logged else None


def undecided(rows: Rows) -> Rows:
    """The results of an older set-up for which the user has not chosen `keep` or `redo`."""
    outdated = np.array([bool(details.outdated) for details in rows.details], dtype=bool)
    return rows[outdated & (rows.status == OK) & ~superseded(rows)]


def changed_parts(rows: Rows) -> str:
    """The labels of the parts that have changed since these rows were simulated, as a list."""
    labels = list(dict.fromkeys(label for details in rows.details for label in details.outdated))
    more = len(labels) - _LISTED_PARTS
    return ", ".join(labels[:_LISTED_PARTS]) + (f" and {more} more" if more > 0 else "")


def mix_warning(rows: Rows) -> str | None:
    """The warning that results of several set-ups are mixed, if they are."""
    if not len(old := undecided(rows)):
        return None
    has_outputs = any(label.startswith("output ") for d in old.details for label in d.outdated)
    return (
        f"Results of several set-ups of the simulator are mixed: {len(old)} of them, up to id "
        f"{old.ids[-1]}, were made before a change in: {changed_parts(old)}. Run `asktell revise "
        "FILE --old-results keep` if the change does not affect results, and otherwise "
        "`--old-results redo`."
        + (" `asktell reread` reads changed outputs from the kept files." if has_outputs else "")
    )


def result_warnings(table: Table) -> list[str]:
    """The warnings that should accompany any decision made from these rows."""
    if not any(details.outdated or details.warnings for details in table.rows.details):
        return []
    rows = table.rows[(table.rows.status == OK) & ~superseded(table.rows)]
    counts = Counter(warning for details in rows.details for warning in details.warnings)
    lines = [
        f"{warning} This concerns {count} of the results." for warning, count in counts.items()
    ]
    return list(filter(None, [mix_warning(rows), *lines]))


def log_result_warnings(table: Table) -> None:
    for line in result_warnings(table):
        logging.getLogger("asktell").warning("%s", line)
