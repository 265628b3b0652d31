"""Filling a batch: the planned design, designs for further workers, and new starting points."""

from collections.abc import Iterator

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.assisted.responses import Responses
from asktell.algorithms.assisted.training_set import TrainingSet
from asktell.algorithms.trust_region.geometry import is_new, relabelled, spanning_designs
from asktell.algorithms.trust_region.region import Region, local_model
from asktell.algorithms.trust_region.subproblem import solve
from asktell.engine.context import Context
from asktell.operators.spread import farthest_points
from asktell.surrogates.preprocessing import encode

_ALTERNATIVES = (1.0, 3.0), (2.5, 1.0), (0.4, 2.0), (6.0, 1.0)
"""Further steps: their multiple of the radius, and their margin in standard deviations."""
_DISTINCT = 0.2  # a step must differ from pending designs by this share of its length
_AROUND = 0.3  # designs around a step lie at this share of its length from it
_NEAR_BEST = 0.05  # the standard deviation of starts around the best design
_DRAWS = 10  # random designs of which the most remote starts a search. More would favour corners


def starting_designs(best: Floats, tried: Floats, count: int, context: Context, rng: Rng) -> Floats:
    """Legal random designs that are far from those tried.

    If there are unordered choices, about half lie near the `best` design, with the least tried
    other labels.
    """
    if not count:
        return tried[:0]
    genes = context.genes
    U = context.nearest_legal(rng.random((_DRAWS + 2 * count, tried.shape[1])), rng)
    U = U[farthest_points(encode(U, genes), encode(tried, genes), count)]
    if genes.unordered.any():
        near = relabelled(best, genes, rng)
        alike = np.abs(near[:, None] - tried)[:, :, genes.unordered].max(axis=2) < 1e-9
        near = near[np.argsort(alike.sum(axis=1), kind="stable")[: rng.binomial(count, 0.5)]]
        U[: len(near)] = near + _NEAR_BEST * rng.standard_normal(near.shape) * ~genes.unordered
    return np.asarray(U.clip(0, 1))


def local_designs(
    region: Region, data: TrainingSet, count: int, responses: Responses, rng: Rng
) -> Floats:
    """Up to `count` designs that differ from the pending ones.

    First comes the planned design, then the model's best steps within other radii. For least
    squares, designs around the planned one follow, which give the slopes there for the next step.
    """
    context, U = responses.context, region.planned[:0]
    if not len(region.centre):
        return U
    centre, pending = region.centre.U[0], context.pending
    finished = np.vstack((data.known.U, data.failed))

    def steps() -> Iterator[Floats]:
        yield from region.planned
        model = local_model(region, data.known, responses)
        for factor, margin in _ALTERNATIVES[: None if responses.is_least_squares else 2]:
            yield solve(model, factor * region.radius, context, rng, margin).design

    for design in steps():
        length = float(np.linalg.norm(design - centre))
        gap = np.linalg.norm(np.vstack((pending, U)) - design, axis=1).min(initial=np.inf)
        if gap > _DISTINCT * length and is_new(design[None], finished, length)[0]:
            U = np.vstack((U, design))
        if len(U) == count:
            return U
    if not responses.is_least_squares:
        return U
    target = np.vstack((region.planned, centre))[0]
    radius = _AROUND * max(float(np.linalg.norm(target - centre)), region.radius / 10)
    tried = np.vstack((finished, pending, U))
    return np.vstack((U, spanning_designs(target, radius, tried, count - len(U), context, rng)[0]))
