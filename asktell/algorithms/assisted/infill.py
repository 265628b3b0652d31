"""The three sources of a batch: infill from the models, offspring, and far-off designs."""

from dataclasses import replace

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.assisted.evolution import offspring_of
from asktell.algorithms.assisted.model_search import search_models
from asktell.algorithms.assisted.models import Models
from asktell.algorithms.indicator import IndicatorState
from asktell.engine.state import Solutions, best_of
from asktell.operators.distances import scaled, spans, squared_distances, to_unit_box
from asktell.operators.sorting import alpha_objectives, nondominated, ranks
from asktell.operators.spread import ends_and_spread, farthest_points
from asktell.operators.variation import nudge
from asktell.surrogates.preprocessing import encode

SAME = 1e-13
"""The squared distance in the unit box within which a simulation would tell nothing new."""
_CANDIDATES, _LONE_CANDIDATES = 150, 400
"""Designs of each kind among which infill is chosen, with several objectives and with one."""
_TARGETS, _SAMPLES = 60, 12
"""Points of the predicted front, and outcomes of each design, over which a gain is averaged."""
_BEYOND = 0.1
"""Half of those points come again, better by this share of the front, in case it can be beaten."""
_SCREENED = 4
"""Offspring are bred in this many times the number needed, and the models choose."""
_NUDGED_SHARE, _TOURNAMENT = 0.7, 16
"""Most offspring move one variable of a leader, the best converged of so many."""
_FAR_DRAWS, _FAR_FEASIBLE = 200, 50
"""Random designs, and the likeliest to be feasible of them, from which far-off ones are taken."""


def infill(models: Models, pending: Solutions, tried: Floats, count: int, rng: Rng) -> Floats:
    """Up to `count` designs that are expected to add most to the known and pending results."""
    if not count:
        return tried[:0]
    pool = search_models(models, rng)
    if pool.F.shape[1] == 1:
        return _greatest_improvements(models, _untried(pool, tried), pending, count, rng)
    best = best_of(pool)
    best = best[ends_and_spread(to_unit_box(best.F), _CANDIDATES)]
    others = pool[rng.integers(len(pool), size=_CANDIDATES)]
    near = models.predict_near(_near_leaders(models, rng), rng)
    return _greatest_gains(models, _untried(best + others + near, tried), best, pending, count, rng)


def _untried(pool: Solutions, tried: Floats) -> Solutions:
    pool = pool[np.sort(np.unique(pool.U, axis=0, return_index=True)[1])]
    return pool[squared_distances(pool.U, tried).min(axis=1) > SAME]


def _near_leaders(models: Models, rng: Rng) -> Floats:
    """The best known designs, with few or many variables moved, by 1% to 30% of their range."""
    U = rng.choice(best_of(models.data.known).U, _CANDIDATES)
    size, how_many = 0.01 * 30 ** rng.random((len(U), 1)), U.shape[1] ** rng.random((len(U), 1))
    moved = rng.random(U.shape) * U.shape[1] < 1 + how_many
    return np.asarray((U + size * moved * rng.standard_normal(U.shape)).clip(0, 1))


def screened_offspring(state: IndicatorState, models: Models, count: int, rng: Rng) -> Floats:
    """Some are the best predicted of AR-MOEA's offspring.

    The others rely on the models for feasibility alone. Each is one of the best converged
    results with one variable moved, which makes headway where ripples defeat any model.
    """
    genes, nudged = models.genes, rng.binomial(count, _NUDGED_SHARE)
    bred = models.predict_near(offspring_of(state, _SCREENED * count, genes, rng), rng)
    order = np.argsort(ranks(bred.F, bred.violation) + rng.random(len(bred)))

    leaders = best_of(models.data.known)
    distance = np.linalg.norm(models.scale(leaders.F), axis=1)
    entrants = rng.integers(len(leaders), size=(_SCREENED * nudged, _TOURNAMENT))
    parents = entrants[np.arange(len(entrants)), distance[entrants].argmin(axis=1)]
    moved = models.predict_near(nudge(leaders.U[parents], genes, rng), rng)
    safest = np.argsort(moved.violation, kind="stable")[:nudged]
    return np.vstack((bred.U[order[: count - nudged]], moved.U[safest]))


def far_off(models: Models, tried: Floats, count: int, rng: Rng) -> Floats:
    """Designs far from all others, among those likely to be feasible."""
    genes = models.genes
    drawn = models.predict_near(rng.random((_FAR_DRAWS + count, tried.shape[1])), rng)
    U = drawn.U[np.argsort(drawn.violation, kind="stable")[: _FAR_FEASIBLE + count]]
    return U[farthest_points(encode(U, genes), encode(tried, genes), count)]


def _greatest_improvements(
    models: Models, pool: Solutions, pending: Solutions, count: int, rng: Rng
) -> Floats:
    """For one objective: the best predicted, then each in turn of the most expected improvement.

    The model is taken to be right about those that are pending or chosen, which narrows its
    doubt near them (the kriging believer of Ginsbourger, Le Riche and Carraro 2010).
    """
    from scipy.special import ndtr

    if not len(pool):
        return pool.U
    pool = pool[np.lexsort((pool.F[:, 0], pool.violation))]
    pool = pool[: max(np.count_nonzero(pool.violation == 0), count)]
    # Denser among the best, so that there are both near and far alternatives.
    pool = pool[np.union1d([0], (len(pool) * rng.random(_LONE_CANDIDATES) ** 2).astype(int))]
    mean, covariance, best = models.posterior(np.vstack((pending.U, pool.U)))
    picks: list[int] = []
    for turn in range(len(pending) + min(count, len(pool))):
        pick = turn
        if turn >= len(pending):
            deviation = np.sqrt(np.maximum(covariance.diagonal(), 1e-30))
            z = ((best - mean) / deviation).clip(-30, 30)
            gain = np.maximum(best - mean, -30 * deviation) * ndtr(z)
            gain += deviation * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5
            gain[[*range(len(pending)), *picks]] = -np.inf
            promising = not picks and mean[len(pending)] < best
            picks.append(pick := len(pending) if promising else int(gain.argmax()))
        column = covariance[pick].copy()
        if column[pick] > 1e-12 * covariance.diagonal().max():
            covariance -= np.outer(column, column / column[pick])
        best = min(best, mean[pick]) if (pending + pool).violation[pick] == 0 else best
    return pool[np.array(picks, dtype=int) - len(pending)].U


def _shortfalls(Z: Floats, targets: Floats) -> Floats:
    """IGD+'s distance from each row of `Z` to each target."""
    total = np.zeros((len(Z), len(targets)), np.float32)
    Z, targets = (values.clip(-1e15, 1e15).astype(np.float32) for values in (Z, targets))
    for column, target in zip(Z.T, targets.T, strict=True):
        total += np.maximum(column[:, None] - target, 0) ** 2
    return np.asarray(np.sqrt(total))


def _greatest_gains(
    models: Models, pool: Solutions, best: Solutions, pending: Solutions, count: int, rng: Rng
) -> Floats:
    """Each in turn the design that is expected to lower IGD+ most, against the predicted front.

    The expectation is over the models' doubt, and counts the chance of being feasible. Designs
    that would add nothing are not chosen.
    """
    from scipy.special import ndtri

    if not len(pool):
        return pool.U
    known, n_obj = models.data.known, pool.F.shape[1]
    # What the models wrongly promise for a known design is not worth trying for again.
    ours = replace(known, F=models.scale(known.F)) + models.predict(known.U) + pending
    held = ours.F[ours.violation == 0]
    both = np.vstack((best.F, held))
    front = both[nondominated(both)]
    front = front[nondominated(alpha_objectives(to_unit_box(front)))]
    ideal = front.min(axis=0)
    span = spans(ideal, front.max(axis=0), both)
    strata = rng.permuted(np.tile(np.arange(_SAMPLES), (n_obj, 1)), axis=1).T
    samples = models.samples(pool, ndtri((strata + 0.5) / _SAMPLES))
    front, samples, held = (scaled(F, ideal, span) for F in (front, samples, held))

    targets = front[ends_and_spread(front, _TARGETS)]
    targets = np.vstack((targets, targets[: _TARGETS // 2] - _BEYOND))
    offers = _shortfalls(samples.reshape(-1, n_obj), targets).reshape(_SAMPLES, len(pool), -1)
    usual = _shortfalls(held, targets).min(axis=0) if len(held) else np.median(offers) + 1
    missing, chance, picks = usual + 0 * offers[:, :1], models.feasibility(pool), []
    for _ in range(count):
        gains = np.maximum(missing - offers, 0).sum(axis=(0, 2)) * chance
        if not gains.max() > 0:
            break
        picks.append(pick := int(gains.argmax()))
        missing, chance[pick] = np.minimum(missing, offers[:, pick : pick + 1]), 0
    return pool.U[picks]
