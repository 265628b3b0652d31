"""Choosing a batch: infill points by expected gain, screened offspring, and exploration."""

from dataclasses import replace

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.assisted.evolution import offspring_of
from asktell.algorithms.assisted.model_search import search_models
from asktell.algorithms.assisted.models import Models
from asktell.algorithms.indicator_based import IndicatorState
from asktell.engine.state import Solutions, best_of
from asktell.operators.distances import scaled, spans, squared_distances, to_unit_box
from asktell.operators.sorting import alpha_objectives, nondominated, ranks
from asktell.operators.spread import ends_and_spread, farthest_points
from asktell.operators.variation import perturb_one
from asktell.surrogates.preprocessing import encode

SAME = 1e-13  # the squared distance in the unit box below which two designs are duplicates
_CANDIDATES = 150  # designs from each source among which infill points are chosen
_SINGLE_OBJECTIVE_CANDIDATES = 400
_TARGETS = 60  # points of the predicted front against which IGD+ is measured
_TARGET_SHIFT = 0.1  # half of them are repeated this much better, in case the front can be beaten
_SAMPLES = 12  # posterior samples of each design, over which its gain is averaged
_OVERSAMPLING = 4  # offspring bred for each one that the models choose
_MUTANT_SHARE = 0.7  # the share of offspring that change one variable of a non-dominated design
_TOURNAMENT = 16  # that design is the best converged of this many
_EXPLORATION_DRAWS = 200  # random designs drawn for exploration
_EXPLORATION_POOL = 50  # those of them that are kept, by least predicted violation


def infill(models: Models, pending: Solutions, tried: Floats, count: int, rng: Rng) -> Floats:
    """Up to `count` designs that are expected to add most to the known and pending results."""
    if not count:
        return tried[:0]
    pool = search_models(models, rng)
    if pool.F.shape[1] == 1:
        return _by_expected_improvement(models, _untried(pool, tried), pending, count, rng)
    best = best_of(pool)
    best = best[ends_and_spread(to_unit_box(best.F), _CANDIDATES)]
    others = pool[rng.integers(len(pool), size=_CANDIDATES)]
    near = models.predict_near(_perturbed_front(models, rng), rng)
    return _by_expected_igd_plus(
        models, _untried(best + others + near, tried), best, pending, count, rng
    )


def _untried(pool: Solutions, tried: Floats) -> Solutions:
    pool = pool[np.sort(np.unique(pool.U, axis=0, return_index=True)[1])]
    return pool[squared_distances(pool.U, tried).min(axis=1) > SAME]


def _perturbed_front(models: Models, rng: Rng) -> Floats:
    """The best known designs, with few or many variables moved, by 1% to 30% of their range."""
    U = rng.choice(best_of(models.data.known).U, _CANDIDATES)
    size, how_many = 0.01 * 30 ** rng.random((len(U), 1)), U.shape[1] ** rng.random((len(U), 1))
    moved = rng.random(U.shape) * U.shape[1] < 1 + how_many
    return np.asarray((U + size * moved * rng.standard_normal(U.shape)).clip(0, 1))


def screened_offspring(state: IndicatorState, models: Models, count: int, rng: Rng) -> Floats:
    """Offspring chosen with the models: the best predicted of AR-MOEA's, and simple mutants.

    A mutant is a well converged design with one variable changed, and is screened only for
    feasibility. It makes progress on landscapes that are too rugged to model.
    """
    genes, mutants = models.genes, rng.binomial(count, _MUTANT_SHARE)
    bred = models.predict_near(offspring_of(state, _OVERSAMPLING * count, genes, rng), rng)
    order = np.argsort(ranks(bred.F, bred.violation) + rng.random(len(bred)))

    front = best_of(models.data.known)
    distance = np.linalg.norm(models.scale(front.F), axis=1)
    entrants = rng.integers(len(front), size=(_OVERSAMPLING * mutants, _TOURNAMENT))
    parents = entrants[np.arange(len(entrants)), distance[entrants].argmin(axis=1)]
    moved = models.predict_near(perturb_one(front.U[parents], genes, rng), rng)
    safest = np.argsort(moved.violation, kind="stable")[:mutants]
    return np.vstack((bred.U[order[: count - mutants]], moved.U[safest]))


def explore(models: Models, tried: Floats, count: int, rng: Rng) -> Floats:
    """Designs far from all others, among those likely to be feasible."""
    genes = models.genes
    drawn = models.predict_near(rng.random((_EXPLORATION_DRAWS + count, tried.shape[1])), rng)
    U = drawn.U[np.argsort(drawn.violation, kind="stable")[: _EXPLORATION_POOL + count]]
    return U[farthest_points(encode(U, genes), encode(tried, genes), count)]


def _by_expected_improvement(
    models: Models, pool: Solutions, pending: Solutions, count: int, rng: Rng
) -> Floats:
    """For one objective: the best predicted design, then those of most expected improvement.

    Predictions for pending and chosen designs are treated as observations, which lowers the
    variance near them (the kriging believer of Ginsbourger, Le Riche and Carraro 2010).
    """
    from scipy.special import ndtr

    if not len(pool):
        return pool.U
    pool = pool[np.lexsort((pool.F[:, 0], pool.violation))]
    pool = pool[: max(np.count_nonzero(pool.violation == 0), count)]
    # Subsample, most densely among the best, to keep both near and distant alternatives.
    pool = pool[
        np.union1d([0], (len(pool) * rng.random(_SINGLE_OBJECTIVE_CANDIDATES) ** 2).astype(int))
    ]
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


def igd_plus_distances(Z: Floats, targets: Floats) -> Floats:
    """IGD+'s distance from each row of `Z` to each target."""
    total = np.zeros((len(Z), len(targets)), np.float32)
    Z, targets = (values.clip(-1e15, 1e15).astype(np.float32) for values in (Z, targets))
    for column, target in zip(Z.T, targets.T, strict=True):
        total += np.maximum(column[:, None] - target, 0) ** 2
    return np.asarray(np.sqrt(total))


def _by_expected_igd_plus(
    models: Models, pool: Solutions, best: Solutions, pending: Solutions, count: int, rng: Rng
) -> Floats:
    """Greedily choose the designs that are expected to lower IGD+ most, on the predicted front.

    The expectation is over the models' posterior, weighted by the probability of feasibility.
    Designs with no expected gain are not chosen.
    """
    from scipy.special import ndtri

    if not len(pool):
        return pool.U
    known, n_obj = models.data.known, pool.F.shape[1]
    # Predictions for known designs count as attained, so that a model's error is not chased.
    ours = replace(known, F=models.scale(known.F)) + models.predict(known.U) + pending
    attained = ours.F[ours.violation == 0]
    both = np.vstack((best.F, attained))
    front = both[nondominated(both)]
    front = front[nondominated(alpha_objectives(to_unit_box(front)))]
    ideal = front.min(axis=0)
    span = spans(ideal, front.max(axis=0), both)
    strata = rng.permuted(np.tile(np.arange(_SAMPLES), (n_obj, 1)), axis=1).T
    samples = models.samples(pool, ndtri((strata + 0.5) / _SAMPLES))
    front, samples, attained = (scaled(F, ideal, span) for F in (front, samples, attained))

    targets = front[ends_and_spread(front, _TARGETS)]
    targets = np.vstack((targets, targets[: _TARGETS // 2] - _TARGET_SHIFT))
    sampled = igd_plus_distances(samples.reshape(-1, n_obj), targets).reshape(
        _SAMPLES, len(pool), -1
    )
    current = (
        igd_plus_distances(attained, targets).min(axis=0)
        if len(attained)
        else np.median(sampled) + 1
    )
    remaining, chance, picks = current + 0 * sampled[:, :1], models.feasibility(pool), []
    for _ in range(count):
        gains = np.maximum(remaining - sampled, 0).sum(axis=(0, 2)) * chance
        if not gains.max() > 0:
            break
        picks.append(pick := int(gains.argmax()))
        remaining, chance[pick] = np.minimum(remaining, sampled[:, pick : pick + 1]), 0
    return pool.U[picks]
