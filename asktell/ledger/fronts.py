"""The best rows of a table."""

import numpy as np

from asktell import checks
from asktell.ledger.filters import Limits, each_limit, meeting
from asktell.ledger.rows import OK
from asktell.ledger.tables import Table, minimised
from asktell.operators.sorting import nondominated
from asktell.operators.subsets import representatives
from asktell.problem.criteria import learn_scales, violation


def by_design(table: Table) -> Table:
    """The rows that are ok and legal. Replicates become one: the first, with the mean results."""
    schema, rows = table.schema, table.rows
    rows = rows[(rows.status == OK) & schema.usable(rows.X, rows.Y)]
    keys = schema.space.keys(schema.space.canonical(rows.X))
    _, first, design, counts = np.unique(keys, True, True, True)
    if len(first) < len(rows):
        # Added to the first, so that a result that never differs stays exactly what it is.
        shares = rows.Y / counts[design, None]
        np.add.at(rows.Y, first[design], shares - shares[first[design]])
        rows = rows[np.sort(first)]
    return Table(schema, rows)


def front(table: Table, n: int | None = None, limits: Limits = ()) -> Table:
    """The feasible designs that no other dominates, or `n` that stand for them, in id order."""
    size = None if n is None else checks.whole("n", n, 0)
    table = by_design(table)
    if masks := [meeting(table, limit)[0] for limit in each_limit(limits)]:
        table = table[np.flatnonzero(np.all(masks, axis=0))]
    feasible = np.flatnonzero(table.feasible)
    F = minimised(table)[feasible]
    best = nondominated(F, keep_equal=True) if size is None else representatives(F, size)
    return table[feasible[np.sort(best)]]


def least_violating(results: Table, n: int) -> Table:
    results = by_design(results)
    excess = results.schema.criteria.excess(results.rows.Y)
    total = violation(excess, learn_scales(excess, np.zeros(excess.shape[1])))
    return results[np.argsort(total, kind="stable")[: checks.whole("n", n, 0)]]
