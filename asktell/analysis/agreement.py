"""What each fidelity has cost, and how well its results agree with those of the last one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from asktell._arrays import Floats
from asktell.engine.levels import by_level, has_values
from asktell.ledger.rows import ADDED, FAILED, OK
from asktell.ledger.tables import Table, show, summary_of, unit_of
from asktell.problem.problem import Problem

_LEAST_PAIRS = 4
"""The number of designs with results at both fidelities that a comparison needs."""
_ROUNDING = 1e-10
"""Results that differ by less than this share count as the same."""


def fidelity_facts(history: Table) -> list[dict[str, Any]]:
    """For each fidelity its `name`, its `simulations`, and the budget `spent` on them.

    Each but the last also has the number of `pairs`: designs with results at both. Its `agreement`
    gives, for each objective and constraint in which the pairs differ, their `rank_correlation`
    and the median `difference` of this fidelity from the last.
    """
    schema, rows = history.schema, history.rows
    charged = rows.details[np.isin(rows.status, (OK, FAILED)) & (rows.origin != ADDED)]
    table, ids = by_level(history)
    levels = np.where(has_values(table), summary_of(table).coarseness, -1)
    found = []
    for name in schema.fidelities.names:
        costs = [one.cost for one in charged if (one.fidelity or schema.fidelities.last) == name]
        found.append({"name": name, "simulations": len(costs), "spent": round(sum(costs), 6)})
        if level := schema.fidelities.coarseness(name):
            coarse, fine = np.flatnonzero(levels == level), np.flatnonzero(levels == 0)
            _, own, other = np.intersect1d(ids[coarse], ids[fine], return_indices=True)
            pairs = table.rows.Y[coarse[own]], table.rows.Y[fine[other]]
            found[-1] |= {"pairs": len(own), "agreement": _agreement(*pairs, history)}
    return found


def _agreement(coarse: Floats, fine: Floats, history: Table) -> dict[str, dict[str, Any]]:
    criteria, found = history.schema.criteria, {}
    if len(fine) < _LEAST_PAIRS:
        return {}
    for column in dict.fromkeys([*range(criteria.n_obj), *criteria.constrained]):
        a, b = coarse[:, column], fine[:, column]
        if not np.allclose(a, b, rtol=_ROUNDING, atol=0):
            found[criteria.names[column]] = {
                "rank_correlation": _rank_correlation(a, b),
                "difference": float(np.median(a - b)),
            }
    return found


def _rank_correlation(a: Floats, b: Floats) -> float | None:
    """Spearman's, or None if one side is constant. Importing SciPy's would slow `status` down."""
    ranks = []
    for values in (a, b):
        _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
        if len(sizes) == 1:
            return None
        ranks.append((sizes.cumsum() - sizes / 2)[group])
    return float(np.corrcoef(*ranks)[0, 1])


def fidelities_in_words(facts: Sequence[Mapping[str, Any]], problem: Problem) -> Iterator[str]:
    """The result of `fidelity_facts` as lines."""
    last = show(facts[-1]["name"])
    for one in facts:
        line = f"Fidelity {show(one['name'])}: {one['simulations']:,} simulations cost "
        line += f"{one['spent']:g}."
        if "pairs" not in one:
            yield line
        elif one["pairs"] < _LEAST_PAIRS:
            yield f"{line} Too few of its designs have results at {last} to compare the two."
        else:
            outcome = ":" if one["agreement"] else ", the results are the same."
            yield f"{line} On the {one['pairs']:,} designs that {last} has too{outcome}"
        for name, found in one.get("agreement", {}).items():
            rank, difference = found["rank_correlation"], found["difference"]
            size = f"{show(float(f'{abs(difference):.2g}'))} {show(unit_of(name, problem))}".strip()
            side = f"typically {size} too {'high' if difference > 0 else 'low'}"
            order = "no rank correlation" if rank is None else f"rank correlation {rank:.2f}"
            yield f"  {show(name)}: {order}, {side if difference else 'typically the same'}"
