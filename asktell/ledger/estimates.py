"""Estimates of the designs' mean results, with standard errors, for a noisy simulator.

Each result in each case has a Gaussian process with a noise term. A design's estimate combines its
own replicates with what the other designs predict for it, each weighted by its precision.
Replicates show how much of the scatter is noise, and the level of noise is estimated locally. With
fewer than 8 designs, and beyond the first 24 results, the estimate is the plain mean.
"""

from dataclasses import replace

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.ledger.combining import Summary
from asktell.ledger.rows import OK, Rows, usable
from asktell.operators.sorting import ranks
from asktell.problem.schema import Schema
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.smoothing import estimate_means

MARGIN = 1.645
"""The standard errors by which a constraint must hold: 95% confidence on one side."""
_MOST_MODELS = 24
"""Results in cases that get a model. Any others go by their replicates alone."""
_MOST_VARIABLES = 200


def with_estimates(
    designs: Rows, summary: Summary, rows: Rows, design: Ints, schema: Schema
) -> tuple[Rows, Summary]:
    """The designs with estimates in place of plain means. `design` is that of each of `rows`."""
    criteria, space, across = schema.criteria, schema.space, schema.across
    M = summary.M
    errors: Floats = np.zeros(M.shape)
    counted = np.isin(rows.ids, [id_ for ids in summary.simulations for id_ in ids])
    rows, place = rows[counted], np.searchsorted(designs.ids, design[counted])
    X = encode(space.to_unit(designs.X), space.genes)[
        :, : _MOST_VARIABLES * (space.n_free <= _MOST_VARIABLES)
    ]
    priority, models = best_first(designs, summary, schema).argsort(), 0
    for column in range(M.shape[2]):
        for case, name in enumerate(schema.cases.each):
            own = np.array([details.case == name for details in rows.details], dtype=bool)
            is_simulated = (
                criteria.formulas.inputs(criteria.computed[column].names).intersection(
                    criteria.told
                )
                if column in criteria.computed
                else True
            )
            if across.expected[case, column] and is_simulated and own.any():
                _, first, position = np.unique(priority[place[own]], True, True)
                where, models = place[own][first], models + 1
                inputs = X[where] if models <= _MOST_MODELS else X[where, :0]
                M[where, case, column], errors[where, case, column] = estimate_means(
                    inputs, position, rows.Y[own, column]
                )
    canonical = space.canonical(designs.X)
    across.fill(canonical, M)
    errors = propagated(canonical, M, errors, schema)
    errors[summary.replicates == 0] = np.nan
    shift = MARGIN * np.nan_to_num(errors)
    both = (across.worst_constraints(M + sign * shift) for sign in (-1, 1))
    decisive = nearest_to_breaking(np.stack(list(both)), schema)
    cases = tuple(replace(one, Y=M[:, case]) for case, one in enumerate(summary.cases))
    return replace(designs, Y=across.worst(M)), replace(
        summary, cases=cases, errors=errors, decisive=decisive
    )


def propagated(X: Floats, M: Floats, errors: Floats, schema: Schema) -> Floats:
    """`errors`, with those of formulas across cases from the independent errors of their inputs."""
    criteria, errors = schema.criteria, errors.copy()
    squares = np.zeros(M[:, :, criteria.across].shape)
    for column in criteria.shared if criteria.across else ():
        for case in np.flatnonzero(schema.across.applies[:, column]):
            moved = M.copy()
            moved[:, case, column] += errors[:, case, column]
            schema.across.fill(X, moved)
            squares += (moved - M)[:, :, criteria.across] ** 2
    errors[:, :, criteria.across] = np.sqrt(squares)
    return errors


def nearest_to_breaking(alternatives: Floats, schema: Schema) -> Floats:
    """`Y` with the worst of several values, along the first axis, for each constraint."""
    Y = alternatives[0].copy()
    for column in schema.criteria.constrained:
        Y[:, column] = schema.criteria.nearest_to_breaking(column, alternatives[:, :, column])
    return np.asarray(Y)


def best_first(designs: Rows, summary: Summary, schema: Schema) -> Ints:
    """The positions of the designs: the feasible ones by their fronts, then the others."""
    counts = (designs.status == OK) & usable(designs, schema)
    violated = (schema.criteria.excess(summary.decisive, designs.X)[counts] > 0).sum(axis=1)
    rank = np.full(len(designs), len(designs))
    if counts.any():
        rank[counts] = ranks(schema.criteria.minimised(designs.Y[counts]), violated.astype(float))
    return np.argsort(rank, kind="stable")
