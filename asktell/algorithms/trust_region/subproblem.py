"""The trust-region subproblem: the best design that a local model predicts within a radius."""

from typing import NamedTuple

import numpy as np

from asktell._arrays import Bools, Floats, Rng
from asktell.algorithms.trust_region.geometry import neighbours
from asktell.algorithms.trust_region.model import LocalModel
from asktell.algorithms.trust_region.program import Program
from asktell.engine.context import Context

_MARGIN = 0.5  # standard deviations by which a step stays inside the constraints
_MAX_PENALTY = 100.0  # on violation, with both it and the objective in their changes over a radius
_DISCRETE_MOVES = 8  # changes of one discrete variable that are tried after rounding


class Step(NamedTuple):
    design: Floats
    penalties: Floats
    """The weight of each constraint's violation in the merit function."""


def merit(values: Floats, penalties: Floats, limits: Floats) -> Floats:
    """The objective plus the greatest weighted violation; infinite where a formula has no value."""
    G = values[:, 1:]
    with np.errstate(over="ignore", invalid="ignore"):
        excess = np.maximum(limits[0] - G, G - limits[1])
        total = values[:, 0] + (excess * penalties).max(axis=1, initial=0)
    return np.where(np.isnan(total), np.inf, total)


def solve(
    model: LocalModel, radius: float, context: Context, rng: Rng, margin: float = _MARGIN
) -> Step:
    """Solve with discrete variables relaxed, round them, then try changing one at a time.

    Unordered choices keep their labels, since a model says little about another label.
    """
    genes = context.genes
    design, penalties = _solve_continuous(
        model, model.centre, ~genes.unordered, radius, margin, context
    )
    design = context.nearest_legal(design[None], rng)[0]
    if not (discrete := genes.levels > 0).any():
        return Step(design, penalties)

    def best(U: Floats) -> Floats:
        U = context.nearest_legal(U, rng)
        return np.asarray(U[merit(model.predict(U), penalties, context.limits).argmin()])

    def refit(u: Floats) -> Floats:
        return _solve_continuous(model, u, ~discrete, radius, margin, context).design

    held = np.where(discrete, model.centre, design)
    design = best(np.array([model.centre, refit(design), refit(held)]))
    for _ in range(_DISCRETE_MOVES):
        U = neighbours(design, 0.0, genes)
        reach = np.abs(U - model.centre) * genes.levels <= np.maximum(radius * genes.levels, 1.5)
        moved = best(np.vstack((design, U[reach.all(axis=1)])))
        if np.array_equal(moved[discrete], design[discrete]):
            break
        design = best(np.array([moved, refit(moved)]))
    return Step(design, penalties)


def _solve_continuous(
    model: LocalModel, start: Floats, free: Bools, radius: float, margin: float, context: Context
) -> Step:
    """Minimise over the `free` variables, with the others as in `start`.

    If no design within the radius is predicted to be feasible, the step minimises the violation.
    """
    program = Program(model, start, free, radius, context)
    strict = _MAX_PENALTY * program.units[0] / program.units[1:]
    if not free.any() or not program.is_defined:
        return Step(start, strict)
    z = program.start
    if not program.has_limits:
        return Step(program.design(program.minimize(z, 0.0)), strict)
    if (excess := program.excess(z)) > 1e-3:
        z = program.restore(z, excess)
        if program.excess(z) > 1e-6:
            return Step(program.design(z), strict)
    z = program.minimize(z, 0.0)
    margins = program.margins(z, margin)
    z = program.minimize(z, margins)
    # A penalty above the multipliers' sum is exact (Nocedal and Wright 2006, section 17.2).
    penalty = float(np.clip(2 * program.multiplier_sum(z, margins), 1, _MAX_PENALTY))
    return Step(program.design(z), penalty / _MAX_PENALTY * strict)
