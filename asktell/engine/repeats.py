"""Choosing the designs that get a replicate or a copy, where that may decide the front."""

import numpy as np

from asktell._arrays import Ints
from asktell.ledger.fronts import evaluated_designs
from asktell.ledger.rows import REPEATED
from asktell.ledger.tables import Table, minimised, summary_of
from asktell.operators.distances import to_unit_box
from asktell.operators.sorting import ranks
from asktell.operators.spread import ends_and_spread
from asktell.problem.criteria import learn_scales, violation
from asktell.problem.schema import Schema

_REPLICATE_SHARE = 0.125
"""The share of the budget for replicates. New designs near the front also average out noise."""
_COPY_SHARE = 0.08
"""The share for copies, which check the models where the pass rate is decided."""
_UNCERTAIN_INPUT_SHARE = 0.2
"""The share for copies if an input is uncertain, since nothing else shows its effect."""
_ENOUGH_TO_SHOW_NO_NOISE = 3
"""After so many replicates that repeat their results exactly, no more are planned."""


def repeat_share(schema: Schema) -> float:
    """The share of the budget that the search may spend on further rows of known designs."""
    if schema.problem.min_pass_rate:
        return _UNCERTAIN_INPUT_SHARE if schema.deviations.is_fixed.any() else _COPY_SHARE
    return _REPLICATE_SHARE if schema.problem.noisy else 0.0


def due(history: Table, queued: int, coming: int) -> int:
    """How many designs may be repeated, beside `queued` repeats and `coming` new rows."""
    schema, rows = history.schema, history.rows
    if not schema.problem.min_pass_rate:
        summary = summary_of(evaluated_designs(history))
        if (summary.replicates - 1).sum() >= _ENOUGH_TO_SHOW_NO_NOISE and not summary.errors.any():
            return 0
    allowed = repeat_share(schema) * (len(rows) + coming) - (rows.origin == REPEATED).sum() - queued
    return max(int(allowed / len(schema.cases.each)), 0)


def choose(history: Table, count: int) -> Ints:
    """The ids of up to `count` legal designs: those of the best fronts with the fewest rows.

    A constraint counts by its plain estimate here, since a further row may remove its margin.
    """
    schema, designs = history.schema, evaluated_designs(history)
    designs = designs[schema.legal(designs.rows.X)]
    if not len(designs) or not count:
        return designs.ids[:0]
    F = minimised(designs)
    judged = summary_of(designs).decisive if schema.problem.min_pass_rate else designs.rows.Y
    excess = schema.criteria.excess(judged, designs.rows.X)
    violated = violation(excess, learn_scales(excess, np.zeros(excess.shape[1])))
    ids, sizes = np.unique(history.design_ids, return_counts=True)
    repeats = sizes[np.searchsorted(ids, designs.ids)] / len(schema.cases.each)
    score = ranks(F, violated) * (1 if F.shape[1] > 1 else 0.5) + repeats
    tied = np.flatnonzero(score <= np.sort(score)[min(count, len(score)) - 1])
    return designs.ids[tied[ends_and_spread(to_unit_box(F[tied]), count)]][:count]
