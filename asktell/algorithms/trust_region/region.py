"""The trust region: how results move and resize it, and when the search starts again elsewhere."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.assisted.responses import Responses
from asktell.algorithms.assisted.training_set import TrainingSet
from asktell.algorithms.trust_region.geometry import is_new, relabelled, spanning_designs
from asktell.algorithms.trust_region.model import KERNELS, LocalModel, nearest_results
from asktell.algorithms.trust_region.subproblem import merit, solve
from asktell.engine.state import Solutions
from asktell.operators.variation import Genes
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.shared_kernel import default_theta

_FIRST_RADIUS = 0.2  # in the unit box, like all lengths here
_MAX_RADIUS = 1.0
_MIN_RADIUS = 1e-8
_FINAL_RADIUS = 3e-3  # a model that predicts no gain is believed once the radius is this small
_SHRINK = 0.7  # after a miss. That is mild, because a miss also improves the model
_POOR_RATIO = 0.1  # a step that gains less than this share of the prediction is a miss
_GOOD_RATIO = 0.7  # after one that gains more than this, the radius is twice its length
_ATTEMPT = 0.3  # a result tests the model if it promised this share of the best step's gain
_MISSES = 3  # in a row, after which the geometry is checked
_MAX_LEVERAGE = 10.0  # the geometry is poor if a neighbour of the centre has more
_TUNING = 8  # evaluations of each kernel's likelihood in a step
_TOLERANCE = 1e-6  # the least gain that is worth a simulation, as a share of a sum of squares
_RANGE_TOLERANCE = 1e-9  # the same for another objective, as a share of its range
_CATCH_UP = 0.02  # a later search ends if a step would close less of its gap to the best result
_BASIN = 0.1  # no search starts this near a known minimum, or goes on within half of it
_MAX_MINIMA = 100


@dataclass(frozen=True, eq=False)
class Region:
    """The state of the local searches."""

    centre: Solutions
    """The best result of this local search. It has no row between a convergence and a restart."""
    radius: float
    misses: int
    """Steps in a row that fell far short of the predicted gain."""
    unjudged: int
    """How many of the latest results have not yet moved or resized the region."""
    planned: Annotated[Floats, "planned", "n_free"]
    """The design to simulate next, if there is one."""
    promise: float
    """The gain in merit that the model predicts for its best step."""
    penalties: Annotated[Floats, "n_con"]
    """The weight of each constraint's violation in the merit."""
    thetas: Annotated[Floats, "kernels", "parameters"]
    minima: Annotated[Floats, "minima", "n_free"]
    """Where earlier local searches ended."""


def empty_region(empty: Solutions, n_con: int, genes: Genes) -> Region:
    thetas = np.tile(default_theta(encode(empty.U, genes).shape[1]), (KERNELS, 1))
    return Region(empty, _FIRST_RADIUS, 0, 0, empty.U, 0.0, np.zeros(n_con), thetas, empty.U)


def is_valid_region(region: Region, genes: Genes) -> bool:
    designs = np.vstack((region.planned, region.minima))
    return (
        len(region.planned) <= len(region.centre) <= 1
        and 0 < region.radius <= _MAX_RADIUS
        and min(region.misses, region.unjudged) >= 0
        and region.thetas.shape == empty_region(region.centre, 0, genes).thetas.shape
        and bool((np.abs(region.thetas) < 40).all())
        and bool(((designs >= 0) & (designs <= 1)).all())
        and bool((region.penalties >= 0).all())
    )


def local_model(
    region: Region, known: Solutions, responses: Responses, tuning: int = 0
) -> LocalModel:
    near = nearest_results(known, region.centre, region.radius, responses.context.genes)
    return LocalModel(near, responses, region.thetas, tuning)


def advance(region: Region, data: TrainingSet, responses: Responses, rng: Rng) -> Region:
    """Judge the latest results, and plan the next design."""
    known = data.known
    split = max(len(known) - region.unjudged, 0)
    old, new = known[:split], known[split:]
    best = known[np.lexsort((known.F[:, 0], known.violation))[:1]]
    if not len(region.centre):
        region = _begin(region, new, best)
    elif len(new):
        region = _judge(region, old, new, best, responses)
    region = replace(region, unjudged=0)
    return _plan(region, data, best, responses, rng) if len(region.centre) else region


def after_failures(region: Region, U: Floats) -> Region:
    """Shrink the region if a failed design lies in it."""
    if not len(region.centre):
        return region
    distance = float(np.linalg.norm(U - region.centre.U, axis=1).min())
    if distance > 1.5 * region.radius:
        return region
    radius = _SHRINK * min(region.radius, max(distance, region.radius / 4))
    return replace(region, radius=max(radius, _MIN_RADIUS / 2), planned=U[:0])


def _begin(region: Region, new: Solutions, best: Solutions) -> Region:
    """Centre the region on the best new result that is not at a known minimum."""
    new = new[(_gaps(new.U, region.minima) > _BASIN) | (new.ids == best.ids[0])]
    if not len(region.minima):
        new = best
    return replace(region, centre=new[np.lexsort((new.F[:, 0], new.violation))[:1]])


def _gaps(U: Floats, others: Floats) -> Floats:
    return np.asarray(np.linalg.norm(U[:, None] - others, axis=2).min(axis=1, initial=np.inf))


def _judge(
    region: Region, old: Solutions, new: Solutions, best: Solutions, responses: Responses
) -> Region:
    """The usual test of actual against predicted gain, for any number of new results."""
    radius, limits, genes = region.radius, responses.context.limits, responses.context.genes
    both = region.centre + new
    actual = merit(responses.values(both), region.penalties, limits)
    predicted = merit(local_model(region, old, responses).predict(both.U), region.penalties, limits)
    with np.errstate(invalid="ignore"):
        gains, promises = actual[0] - actual[1:], predicted[0] - predicted[1:]
    lengths = np.linalg.norm((new.U - region.centre.U)[:, ~genes.unordered], axis=1)
    relabels = (new.U != region.centre.U)[:, genes.unordered].any(axis=1)
    # A late result of an earlier search must not draw this one back.
    ours = (lengths < _gaps(new.U, region.minima)) | (new.ids == best.ids[0])
    attempts = (promises > _ATTEMPT * region.promise) & (promises > 0) & ~relabels
    if (better := ours & (gains > 0)).any():
        row = int(np.where(better, gains, -np.inf).argmax())
        region, length = replace(region, centre=new[row : row + 1]), float(lengths[row])
        if relabels[row]:
            return replace(region, radius=_FIRST_RADIUS, misses=0)
        if not attempts[row]:
            return region
        ratio = float(gains[row]) / float(promises[row])
        if ratio > _POOR_RATIO:
            radius = max(0.5 * radius, 2 * length if ratio > _GOOD_RATIO else length)
            return replace(region, radius=min(radius, _MAX_RADIUS), misses=0)
    if not (attempts := attempts & ((lengths < 1.5 * radius) | better)).any():
        return region
    length = max(float(np.median(lengths[attempts])), radius / 4)
    return replace(region, radius=_SHRINK * min(radius, length), misses=region.misses + 1)


def _plan(
    region: Region, data: TrainingSet, best: Solutions, responses: Responses, rng: Rng
) -> Region:
    """Plan the model's best step, or a design that improves the model, or end this local search."""
    context, known, centre = responses.context, data.known, region.centre.U[0]
    tried = np.vstack((known.U, data.failed))
    here, least = responses.values(region.centre + best)[:, 0]
    is_behind = best.violation[0] == 0 and here > least and len(region.minima) > 0
    if is_behind and _gaps(centre[None], region.minima)[0] < _BASIN / 2:
        return _restart(region, context.genes)
    if responses.is_least_squares:
        tolerance = _TOLERANCE * here
    else:
        tolerance = _RANGE_TOLERANCE * np.ptp(np.quantile(known.F, [0, 0.9]))
    if is_behind:
        tolerance = max(tolerance, _CATCH_UP * (here - least))
    elif region.centre.violation[0] > 0:
        tolerance = 0.0
    tuning = _TUNING
    while region.radius > _MIN_RADIUS:
        model = local_model(region, known, responses, tuning)
        design, penalties = solve(model, region.radius, context, rng)
        now, then = merit(model.predict(np.array([centre, design])), penalties, context.limits)
        promise = float(np.nan_to_num(now - then)) if np.isfinite(then) else 0.0
        region = replace(region, thetas=model.thetas, penalties=penalties, promise=promise)
        length = float(np.linalg.norm(design - centre))
        worthwhile = promise > tolerance and is_new(design[None], tried, length)[0]
        if region.misses >= _MISSES or not worthwhile:
            U, leverage = spanning_designs(centre, region.radius, tried, 1, context, rng)
            if leverage > _MAX_LEVERAGE:
                return replace(region, planned=U, misses=min(region.misses, _MISSES - 1))
        if worthwhile:
            return replace(region, planned=design[None])
        if is_behind:
            break
        if region.radius <= _FINAL_RADIUS:
            U = relabelled(centre, context.genes, rng)
            if len(U) and len(U := _untried(context.nearest_legal(U, rng), tried)):
                return replace(region, planned=U[:1])
            break
        region, tuning = replace(region, radius=region.radius / 10), 0
    return _restart(region, context.genes)


def _untried(U: Floats, tried: Floats) -> Floats:
    return U[is_new(U, tried, 1.0)]


def _restart(region: Region, genes: Genes) -> Region:
    minima = np.vstack((region.minima, region.centre.U))[-_MAX_MINIMA:]
    return replace(empty_region(region.centre[:0], len(region.penalties), genes), minima=minima)
