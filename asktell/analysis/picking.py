"""Choosing one design from a run. report/assets/picking.js has the same rule."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from asktell import checks
from asktell._arrays import Floats
from asktell.analysis.margins import held_back
from asktell.errors import InputError, brief, suggest
from asktell.ledger.filters import Limits, each_limit, meeting
from asktell.ledger.fronts import evaluated_designs
from asktell.ledger.provenance import log_result_warnings
from asktell.ledger.setups import Setup
from asktell.ledger.tables import Row, Table, minimised
from asktell.operators.distances import scaled, spans, to_unit_box
from asktell.operators.sorting import nondominated
from asktell.problem.problem import Problem
from asktell.problem.space import Space

BULGE = 0.02
"""How far, in scaled objectives, a knee must stand out from the plane through the front's ends."""

CORNER = 0.8
"""A design is near a corner of the front if one objective has this share of its shortfall."""


class HasHistory(Protocol):
    @property
    def history(self) -> Table: ...


def table_of(source: Table | HasHistory) -> Table:
    table = getattr(source, "history", source)
    if not isinstance(table, Table):
        raise InputError(f"expected an optimizer, a study or a table, not {brief(source)}.")
    return table


def pick(
    source: Table | HasHistory,
    *,
    weights: Mapping[str, float] | Sequence[float] | None = None,
    limits: Limits = (),
) -> Row:
    """One feasible, non-dominated design of an optimizer, a study or a table.

    `limits` such as "mass <= 500" may name any result or variable. The front of the designs that
    meet them is scaled from its best (0) to its worst (1) in each objective. With `weights`, the
    pick has the least weighted shortfall in its worst objective, which also reaches the middle
    of a concave front. An objective that is not named has weight 0.

    Without weights it is the knee, which bulges out farthest; on a front with no bulge, the pick
    of equal weights. Replicates count as one design, with their first id and their mean results.
    A variable that a template rounds coarsely has the value that was simulated.

    Args:
        source: An optimizer, a study or a table.
        weights: A weight for each objective, by name or in order.
        limits: One limit or several.

    Raises:
        InputError: For an unknown name, or if no feasible design meets the limits.
    """
    table = table_of(source)
    given = None if weights is None else read_weights(weights, table.problem)
    log_result_warnings(table)
    chosen = choose(table, given, limits)
    return _as_simulated(chosen[0], chosen.rows.details[0].setup, table.schema.space)


def choose(history: Table, given: Floats | None = None, limits: Limits = ()) -> Table:
    """The design that `pick` returns, as a table. `given` are the weights."""
    table = evaluated_designs(history)
    table = table[table.feasible]
    if not len(table):
        why = held_back(history) or ""
        raise InputError(f"there is no feasible result to pick from. {why}".strip())
    for limit in each_limit(limits):
        met, nearest = meeting(table, limit)
        if not len(table := table[met]):
            raise InputError(f"no feasible design meets {limit.strip()}.{nearest}")
    F = minimised(table)
    best = nondominated(F, keep_equal=True)
    Z = _scale(F[best])
    total = Z.sum(axis=1)
    if given is None and _has_knee(Z):
        score = total
    else:
        score = (Z if given is None else Z * (given / given.max())).max(axis=1)
    # Rounded, so that a tie is broken the same way in any units.
    return table[best[np.lexsort((total.round(9), score.round(9)))[:1]]]


def _as_simulated(row: Row, setup: Setup | None, space: Space) -> Row:
    """The row with the values that the simulator got, where a template's format rounds them."""
    params = space.flat(row.params)
    for name, spec in setup.formats.items() if setup else ():
        with contextlib.suppress(KeyError, ValueError):
            if not isinstance(value := params[name], str):
                params[name] = type(value)(float(format(value, spec)))
    lists = {name: [params[one] for one in names] for name, names in space.arrays.items()}
    return replace(row, params={name: lists.get(name) or params[name] for name in row.params})


def _has_knee(Z: Floats) -> bool:
    """Whether the design of the least total stands out from the plane through the front's ends.

    Unconverged ends stretch the scale, so that a corner of a concave front stands out too. A
    design near a corner is therefore a knee only if the middle of the front bulges with it.
    """
    total, worst = Z.sum(axis=1), Z.max(axis=1)
    bulges = total < total[np.where(Z <= 1, Z, 0).argmax(axis=0)].min() - BULGE
    knee, middle = total.argmin(), worst.argmin()
    return bool(bulges[middle if worst[knee] > CORNER * total[knee] else knee])


def _scale(F: Floats) -> Floats:
    """The front from 0 to 1. Penalty values, far beyond nine tenths of it, do not set the scale."""
    low, usual = F.min(axis=0), np.quantile(F, 0.9, axis=0, method="higher")
    sound = F[(scaled(F, low, spans(low, usual, F)) <= 1_000).all(axis=1)]
    return scaled(F, low, spans(low, sound.max(axis=0), F)) if len(sound) else to_unit_box(F)


def read_weights(weights: Any, problem: Problem) -> Floats:
    names = list(problem.objectives)
    if not isinstance(weights, Mapping):
        if np.ndim(weights) != 1 or len(weights) != len(names):
            raise InputError(f"expected a weight for each of {', '.join(names)}: {brief(weights)}.")
        weights = dict(zip(names, weights, strict=True))
    for name in weights.keys() - names:
        raise InputError(f"{brief(name)} is not an objective. {suggest(name, names)}")
    values = np.array([checks.real(f"the weight of {n}", weights.get(n, 0), 0) for n in names])
    if not values.any():
        raise InputError("at least one weight must be above 0.")
    return values
