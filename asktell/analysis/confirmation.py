"""Statistics of one design's replicates and copies, without any model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asktell._arrays import Floats
from asktell.analysis.binomial import copies_needed, exact_interval, passes_in_words, percent
from asktell.ledger.rows import OK, Rows, as_built, copies, usable
from asktell.ledger.tables import Table, at_last_fidelity, plain_designs, summary_of
from asktell.problem.schema import Schema

_USUAL_RATE = 0.99
"""The pass rate that copies are judged by if the problem requires none."""


@dataclass(frozen=True)
class Mean:
    """The mean of an objective or a constraint, in one case if it differs between cases."""

    name: str
    count: int
    value: float
    interval: tuple[float, float] | None
    """The 95% interval by Student's t. None for a single simulation."""
    predicted: float
    """The nominal design's value."""


def means(simulations: Table, design: Table, *, of_copies: bool) -> list[Mean]:
    """The means of the copies, or else the nominal rows, among some simulations of one design."""
    from scipy.special import stdtrit

    schema, rows = simulations.schema, at_last_fidelity(simulations).rows
    is_wanted = copies(rows) > 0 if of_copies else copies(rows) == 0
    if not len(rows := rows[is_wanted & (rows.status == OK) & usable(rows, schema)]):
        return []
    M, predicted, found = _by_draw(rows, schema), summary_of(design).M[0], []
    for name, case, column in _shown(schema, of_copies=of_copies):
        if count := len(values := M[np.isfinite(M[:, case, column]), case, column]):
            mean, interval = float(values.mean()), None
            if count > 1:
                reach = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
                interval = mean - reach, mean + reach
            found.append(Mean(name, count, mean, interval, float(predicted[case, column])))
    return found


def passes(simulations: Table) -> tuple[int, int]:
    """The numbers of passed and of finished copies among some simulations of one design."""
    count, passed = summary_of(plain_designs(simulations)).copies.sum(axis=0).tolist()
    return passed, count


def verdict(passed: int, count: int, required: float | None) -> str:
    """What so many passes show about the required pass rate."""
    rate, (low, high) = required or _USUAL_RATE, exact_interval(passed, count)
    if low >= rate:
        shown = f"That shows a pass rate of at least {percent(rate)}."
    elif high < rate:
        shown = f"That shows a pass rate below {percent(rate)}."
    else:
        needed = copies_needed(rate, count - passed)
        shown = f"That does not show {percent(rate)}, which would take "
        shown += f"{needed - count + passed:,} passes of {needed:,}."
    return f"{passes_in_words(passed, count)}. {shown}"


def _by_draw(rows: Rows, schema: Schema) -> Floats:
    """The results by draw, case and column. The nth replicate of each case makes one draw."""
    case = np.array([schema.cases.each.index(details.case) for details in rows.details])
    draw = copies(rows)
    for place in np.unique(case) if not draw.any() else ():
        draw[case == place] = np.arange((case == place).sum())
    _, first, draw = np.unique(draw, return_index=True, return_inverse=True)
    M = np.full((len(first), len(schema.cases.each), rows.Y.shape[1]), np.nan)
    M[draw, case] = rows.Y
    schema.across.fill(as_built(rows, schema)[first], M)
    return M


def _shown(schema: Schema, *, of_copies: bool) -> Iterator[tuple[str, int, int]]:
    """The title, case and column of each objective and constraint that can vary."""
    criteria = schema.criteria
    for column in dict.fromkeys([*range(criteria.n_obj), *criteria.constrained]):
        name, formula = criteria.names[column], criteria.computed.get(column)
        if column in criteria.beforehand and not (of_copies and column < criteria.n_obj):
            continue
        if schema.cases and criteria.formulas.across.varies(formula.names if formula else [name]):
            for case in np.flatnonzero(schema.across.applies[:, column]).tolist():
                yield f"{name}.{schema.cases.names[case]}", case, column
        else:
            yield name, 0, column
