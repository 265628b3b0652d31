"""A quick evolutionary search of the models, for designs that may be worth a simulation."""

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.assisted.models import Models
from asktell.engine.state import Solutions, best_of
from asktell.operators.distances import scaled, spans, to_unit_box
from asktell.operators.sorting import alpha_objectives, nondominated, ranks
from asktell.operators.variation import Genes, binomial_differential, breed

_MEMBERS = 80
_GENERATIONS = 48  # few suffice, as the search starts from the known designs
_SINGLE_OBJECTIVE_GENERATIONS = 64
_RANDOM_STARTS = 100
_EXTRAPOLATION = 0.1  # how far the search goes beyond the known designs, in the unit box
_FEW_LEVELS = 20  # a variable with at most this many values has no such limit


def search_models(models: Models, rng: Rng) -> Solutions:
    """Run the search, and return every design that it tried, with its prediction."""
    known, genes = models.data.known, models.genes
    # Models extrapolate poorly. The range leaves out the outermost design, which may be isolated.
    low, high = np.sort(known.U, axis=0)[[1, -2]] + np.array([[-_EXTRAPOLATION], [_EXTRAPOLATION]])
    ordered = ~genes.unordered & ((genes.levels == 0) | (genes.levels > _FEW_LEVELS))

    def predict(U: Floats) -> Solutions:
        return models.predict_near(np.where(ordered, U.clip(low, high), U), rng)

    # Resampling a variable of a good design reaches parts of a front that small steps cannot.
    drawn = rng.random((3 * _RANDOM_STARTS, known.U.shape[1]))
    good = rng.choice(best_of(known).U, 2 * _RANDOM_STARTS)
    kept = rng.random(good.shape) * known.U.shape[1] > 1.5
    drawn[_RANDOM_STARTS:][kept] = good[kept]
    n_obj = known.F.shape[1]
    weights = rng.dirichlet(np.ones(n_obj), _MEMBERS)
    weights[:n_obj] = np.eye(n_obj)[:_MEMBERS]
    pool = predict(np.vstack((known.U, drawn)))
    members = _fittest(pool, weights, rng)
    for _ in range(_GENERATIONS if n_obj > 1 else _SINGLE_OBJECTIVE_GENERATIONS):
        offspring = predict(_offspring(members, genes, rng))
        members, pool = _fittest(members + offspring, weights, rng), pool + offspring
    return pool


def _fittest(pool: Solutions, weights: Floats, rng: Rng) -> Solutions:
    """In order: the best for each row of Tchebycheff weights, then others by their front."""
    rank = ranks(pool.F, pool.violation)
    key, front = rank + rng.random(len(pool)), np.flatnonzero(rank == 0)
    if len(front) > 2:
        Z = to_unit_box(pool.F[front])
        core = Z[nondominated(alpha_objectives(Z))]
        Z = alpha_objectives(scaled(Z, Z.min(axis=0), spans(Z.min(axis=0), core.max(axis=0), Z)))
        worst = np.zeros((len(weights), len(Z)))
        for column, weight in zip(Z.T, weights.T, strict=True):
            np.maximum(worst, column / (weight[:, None] + 1e-3), out=worst)
        key[front[worst.argmin(axis=1)]] -= 1
    return pool[np.argsort(key)[: len(weights)]]


def _offspring(members: Solutions, genes: Genes, rng: Rng) -> Floats:
    """Half by crossover, and half by differences, which move variables together."""
    U, half = members.U, _MEMBERS // 2
    parents = rng.integers(len(U), size=(2, half)).min(axis=0)
    own, first, second = rng.integers(len(U), size=(3, half))
    goal = own if members.F.shape[1] > 1 else own // 4
    by_difference = binomial_differential(U[own], U[goal], U[first], U[second], genes, rng)
    return np.vstack((breed(U[parents], half, genes, rng), by_difference))
