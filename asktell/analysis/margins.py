"""Explaining a front that is empty only because of the margins for noise and tolerances."""

import numpy as np

from asktell.analysis.binomial import percent
from asktell.ledger import fronts
from asktell.ledger.estimates import MARGIN
from asktell.ledger.tables import Table, summary_of


def held_back(history: Table) -> str | None:
    """Why no design is feasible although some meet the constraints nominally; otherwise None."""
    if not (schema := history.schema).is_uncertain:
        return None
    designs = fronts.evaluated_designs(history)
    if not len(designs) or designs.feasible.any():
        return None
    nominal = schema.across.worst_constraints(summary_of(designs).M)
    beyond = schema.criteria.excess(nominal, designs.rows.X)
    designs = designs[np.flatnonzero((beyond <= 0).all(axis=1))]
    if not len(designs):
        return None
    rates, least = summary_of(designs).pass_rates[:, 1], schema.problem.min_pass_rate
    nearest = fronts.least_violating(designs, 1).ids[0]
    margins = [f"the margin for noise ({MARGIN} standard errors)"] * schema.problem.noisy
    margins += [f"the margin for a pass rate of {percent(least)}"] if least else []
    why = f"none has {' and '.join(margins)}"
    if least and np.isnan(rates).all():
        why = f"none has an estimate of its pass rate yet, which must be {percent(least)}"
    elif least and np.nanmax(rates) < least:
        why = f"none reaches the pass rate of {percent(least)}"
        nearest = designs.ids[np.nanargmax(rates)]
    count = "1 design meets" if len(designs) == 1 else f"{len(designs):,} designs meet"
    return (
        f"{count} the constraints nominally, but {why}. `asktell confirm FILE {nearest}` "
        "simulates the nearest again."
    )
