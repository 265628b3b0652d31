"""The Pareto front of a table, and the designs that are nearest to feasible."""

import numpy as np

from asktell import checks
from asktell.ledger.filters import Limits, each_limit, meeting
from asktell.ledger.rows import OK, usable
from asktell.ledger.tables import Table, by_design, excess, minimised
from asktell.operators.sorting import nondominated
from asktell.operators.subsets import representatives
from asktell.problem.criteria import learn_scales, violation


def evaluated_designs(table: Table) -> Table:
    """The designs that have results that count."""
    designs = by_design(table)
    return designs[np.flatnonzero((designs.rows.status == OK) & usable(designs.rows, table.schema))]


def comparable(table: Table) -> Table:
    """The rows that can be compared with each other: the designs, if a row is part of one."""
    return by_design(table) if table.schema.is_grouped else table


def front(table: Table, n: int | None = None, limits: Limits = ()) -> Table:
    """The feasible designs that no other dominates, or `n` that represent them, in id order."""
    size = None if n is None else checks.whole("n", n, 0)
    table = evaluated_designs(table)
    if masks := [meeting(table, limit)[0] for limit in each_limit(limits)]:
        table = table[np.flatnonzero(np.all(masks, axis=0))]
    feasible = np.flatnonzero(table.feasible)
    F = minimised(table)[feasible]
    best = nondominated(F, keep_equal=True) if size is None else representatives(F, size)
    return table[feasible[np.sort(best)]]


def least_violating(results: Table, n: int) -> Table:
    results = evaluated_designs(results)
    beyond = excess(results)
    total = violation(beyond, learn_scales(beyond, np.zeros(beyond.shape[1])))
    return results[np.argsort(total, kind="stable")[: checks.whole("n", n, 0)]]
