"""Combining a design's rows: the mean of replicates, formulas across cases, the worst case."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell import checks
from asktell._arrays import Bools, Floats, Ints
from asktell.formats.extras import unpack_extras
from asktell.ledger.curves import Curves
from asktell.ledger.details import curves_of
from asktell.ledger.further_results import pack_extras
from asktell.ledger.rows import (
    CANCELLED,
    FAILED,
    OK,
    PENDING,
    Rows,
    as_built,
    cases_of,
    coarseness,
    copies,
    scenarios_of,
    superseded,
    usable,
)
from asktell.problem.schema import Schema


@dataclass(frozen=True)
class Summary:
    """What a table of designs knows besides its rows. Each array's first axis is the design."""

    cases: tuple[Rows, ...]
    """For each case, a row of mean results for each design; cancelled if there are none."""
    simulations: NDArray[np.object_]
    """A tuple of the ids of the rows that count."""
    replicates: Ints
    """The number of those rows in the case that has fewest."""
    decisive: Floats
    """`Y` with the values by which the constraints are judged: those of their worst cases, moved
    towards their limits to allow for noise and tolerances."""
    errors: Floats
    """The standard error for each case and column of `Y`; NaN if it is not known."""
    copies: Ints
    """The number of finished copies, and of those that passed."""
    pass_rates: Floats
    """The estimate from the models alone, and that which includes the copies; NaN if unknown."""
    tolerance_shares: Floats
    """For each variable with a tolerance, its share in the copies that fail."""
    coarseness: Ints
    """That of the finest fidelity at which the design has a row."""

    def __getitem__(self, index: Any) -> "Summary":
        cases, *arrays = vars(self).values()
        return Summary(tuple(rows[index] for rows in cases), *(array[index] for array in arrays))

    @property
    def M(self) -> Floats:
        """The results by design, case and column."""
        return np.stack([rows.Y for rows in self.cases], axis=1)


def combine(
    rows: Rows, design: Ints, schema: Schema, *, finest: bool = False
) -> tuple[Rows, Summary]:
    """One row for each design, under its id, with the plain means of the results that count.

    Those are the results of the last fidelity, or of the `finest` at which the design has a row.
    """
    levels, (ids, place) = coarseness(rows, schema), np.unique(design, return_inverse=True)
    least = np.full(len(ids), levels.max(initial=0))
    np.minimum.at(least, place, levels)
    is_at_level = levels == (least[place] if finest else 0)
    is_copy = (
        copies(rows) != 0
        if schema.deviations or schema.former is not None
        else np.zeros(len(rows), dtype=bool)
    )
    combined, cases, members, counts = _combined(rows, design, is_at_level & ~is_copy, schema)
    if schema.fidelities and not finest:
        combined.status[least > 0] = PENDING
        combined.reasons[least > 0] = f"not simulated at the fidelity {schema.fidelities.last}"
    is_copy &= is_at_level
    M = np.stack([one.Y for one in cases], axis=1)
    unknown = np.full((len(M), 2 + len(schema.deviations.columns)), np.nan)
    summary = Summary(
        cases,
        np.fromiter(members, object, len(members)),
        counts,
        schema.across.worst_constraints(M),
        np.broadcast_to(np.nan, M.shape),
        _count_copies(rows[is_copy], design[is_copy], combined.ids, schema),
        unknown[:, :2],
        unknown[:, 2:],
        least,
    )
    return combined, summary


def judged_as_built(schema: Schema) -> Bools:
    """The constraints that a copy must meet: all but the equality rules."""
    criteria = schema.criteria
    is_rule = np.isin(range(len(criteria.constrained)), criteria.rules)
    return np.asarray(~(is_rule & (criteria.limits[0] == criteria.limits[1])))


def _combined(
    rows: Rows, design: Ints, included: Bools, schema: Schema
) -> tuple[Rows, tuple[Rows, ...], list[tuple[int, ...]], Ints]:
    """The designs, their rows by case, the ids that count, and the number of replicates."""
    ids, first = np.unique(design, return_index=True)
    names = np.array(cases_of(rows, schema) or (), dtype=object)
    cases, found = [], []
    for case in schema.cases.each:
        own = included if case is None else included & (names == case) & ~superseded(rows)
        means = replace(Rows.blank(1, rows.X[first], rows.Y.shape[1]), ids=ids)
        means.status[:] = CANCELLED
        found.append(_fill_with_means(means, rows[own], design[own], schema))
        cases.append(means)
    counts = np.array([list(map(len, members)) for members in found], dtype=np.int64).min(axis=0)
    if not schema.cases:
        return cases[0], tuple(cases), found[0], counts
    members = [tuple(sorted(sum(each, ()))) for each in zip(*found, strict=True)]
    combined = _across_cases(cases, schema)
    combined.origin[:] = rows.origin[first]
    return combined, tuple(cases), members, counts


def _fill_with_means(
    means: Rows, rows: Rows, design: Ints, schema: Schema
) -> list[tuple[int, ...]]:
    """Fill in each design from rows of one case. Without a result, it shows its most useful row."""
    counts = (rows.status == OK) & usable(rows, schema)
    preference = np.select(
        [counts, superseded(rows), *(rows.status == one for one in (OK, PENDING, FAILED))],
        [0, 4, 1, 2, 3],
        default=5,
    )
    order = np.lexsort((rows.ids, preference, design))
    ids, starts = np.unique(design[order], return_index=True)
    places = np.searchsorted(means.ids, ids)
    means[places] = replace(rows[order[starts]], ids=ids)
    sizes = np.add.reduceat(counts[order].astype(np.int64), starts) if len(ids) else starts
    ordered, members = rows.ids[order].tolist(), [tuple[int, ...]()] * len(means)
    for place, start, size in zip(places.tolist(), starts.tolist(), sizes.tolist(), strict=True):
        members[place] = tuple(ordered[start : start + size])
        if size > 1:
            replicates = rows[order[start : start + size]]
            means.Y[place] = _mean(replicates.Y)
            further = list(map(unpack_extras, replicates.extras))
            if all(curves := [one.curves for one in replicates.details]):
                means.details[place] = replace(means.details[place], curves=Curves.mean(curves))
            elif not curves_of(replicates.details):
                # A further formula of the mean is not the mean of that formula.
                case = scenarios_of(replicates, schema)
                for name, values in schema.criteria.further_values(
                    replicates.X, replicates.Y, None, case
                ).items():
                    further = [one | {name: v} for one, v in zip(further, values, strict=True)]
            means.extras[place] = _mean_extras(further)
    return members


def _across_cases(cases: list[Rows], schema: Schema) -> Rows:
    """A design is ok once all its cases are, and has failed as soon as one has."""
    status = np.stack([one.status for one in cases], axis=1)
    M = np.stack([np.where((one.status == OK)[:, None], one.Y, np.nan) for one in cases], axis=1)
    combined = replace(Rows.blank(1, cases[0].X, M.shape[2]), ids=cases[0].ids)
    faults = schema.across.fill(schema.space.canonical(combined.X), M)
    for place, one in enumerate(cases):
        one.Y[:] = M[:, place]
    combined.Y[:] = schema.across.worst(M)
    combined.status[(status == OK).all(axis=1)] = OK
    combined.details[:] = [
        replace(one, case=None, seed=None, curves=None) for one in cases[0].details
    ]
    for row in np.flatnonzero(combined.status != OK).tolist():
        if FAILED in status[row]:
            place = status[row].tolist().index(FAILED)
            combined.status[row] = FAILED
            combined.reasons[row] = f"{schema.cases.names[place]}: {cases[place].reasons[row]}"
        elif PENDING not in status[row]:
            missing = schema.cases.names[status[row].tolist().index(CANCELLED)]
            combined.reasons[row] = f"lacks the case {missing}"
    for row, reason in faults.items():
        if combined.status[row] == OK:
            combined.status[row], combined.reasons[row] = FAILED, reason
    return combined


def _count_copies(rows: Rows, design: Ints, ids: Ints, schema: Schema) -> Ints:
    """For each design, the number of its finished copies and of those that passed."""
    counts = np.zeros((len(ids), 2), dtype=np.int64)
    current = (copies(rows) > 0) & usable(rows, schema)
    if current.any():
        pairs = np.column_stack((design, copies(rows)))[current]
        pairs, copy = np.unique(pairs, axis=0, return_inverse=True)
        rows = rows[current]
        built, cases, _, _ = _combined(rows, copy.ravel(), current[current], schema)
        X = as_built(rows, schema)[np.unique(copy.ravel(), return_index=True)[1]]
        schema.across.fill(X, M := np.stack([one.Y for one in cases], axis=1))
        excess = schema.criteria.excess(schema.across.worst_constraints(M), X)
        passed = (built.status == OK) & (excess[:, judged_as_built(schema)] <= 0).all(axis=1)
        finished = np.isin(built.status, (OK, FAILED))
        np.add.at(counts, np.searchsorted(ids, pairs[:, 0]), np.column_stack((finished, passed)))
    return counts


def _mean(values: Floats) -> Floats:
    """The mean over the first axis. It cannot overflow, and equal values keep their last bit."""
    shares = values / len(values)
    return np.asarray(values[0] + (shares - shares[0]).sum(axis=0))


def _mean_extras(every: list[dict[str, Any]]) -> str | None:
    """Further results: the mean of each number, and otherwise the value of the first row."""
    mean: dict[str, Any] = {}
    for name in dict.fromkeys(name for extras in every for name in extras):
        values = [extras[name] for extras in every if name in extras]
        is_number = all(checks.is_number(v) and abs(v) < 1e308 for v in values)
        varies = is_number and name not in ("id", "status") and len(set(values)) > 1
        mean[name] = float(_mean(np.array(values, dtype=float))) if varies else values[0]
    return pack_extras(mean) if mean else None
