"""Crossover and mutation in the unit box, for continuous, integer and unordered variables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng

_INDEX = 20.0  # the distribution index of crossover and mutation


class Genes(NamedTuple):
    """The type of each variable. In the unit box, value i of k is at (i + 0.5) / k."""

    levels: Floats
    """The number of values, or 0 for a continuous variable."""
    unordered: Bools
    inactive: Callable[[Floats], Bools] | None = None
    """If variables have conditions, a function from rows to a mask of their inactive values."""


def snap(U: Floats, genes: Genes) -> Floats:
    """`U` with each discrete variable at the centre of its value's cell."""
    if not genes.levels.any():
        return U
    count = np.maximum(genes.levels, 1)
    return np.where(genes.levels > 0, (np.minimum(np.floor(U * count), count - 1) + 0.5) / count, U)


def tournament(count: int, rng: Rng, *keys: Floats | Ints) -> Ints:
    """Winners of `count` binary tournaments. The lower first key wins, then the lower second."""
    a, b = rng.integers(len(keys[0]), size=(2, count))
    first_wins = np.ones(count, dtype=bool)
    for key in reversed(keys):
        left, right = key[a], key[b]
        first_wins = (left < right) | ((left == right) & first_wins)
    return np.asarray(np.where(first_wins, a, b))


def crossover(A: Floats, B: Floats, genes: Genes, rng: Rng) -> Floats:
    """Simulated binary crossover (Deb and Agrawal 1995): two children for each pair of rows.

    Each variable takes part with probability 0.5. Unordered ones are swapped, not blended.
    """
    A, B = _fill_inactive(A, B, genes, rng), _fill_inactive(B, A, genes, rng)
    u, coin = rng.random((2, *A.shape))
    spread = np.where(u <= 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (_INDEX + 1))
    spread[:, genes.unordered] = 1.0
    spread = np.where(coin < 0.5, 1.0, np.where(coin < 0.75, spread, -spread))
    shift = (spread - 1) / 2 * (A - B)
    return _clip(np.concatenate((A + shift, B - shift)))


def differential(base: Floats, A: Floats, B: Floats, genes: Genes, rng: Rng) -> Floats:
    """DE/rand/1 with scale 0.5 and crossover rate 1, then mutation.

    An unordered variable is copied from a parent instead.
    """
    base = _fill_inactive(base, A, genes, rng)
    A, B = _fill_inactive(A, base, genes, rng), _fill_inactive(B, A, genes, rng)
    children = _clip(base + 0.5 * (A - B))
    if genes.unordered.any():
        copied = np.where(rng.random(base.shape) < 0.5, base, A)
        children = np.where(genes.unordered, copied, children)
    return mutate(children, genes, rng, clipped=True)


def binomial_differential(
    own: Floats, best: Floats, A: Floats, B: Floats, genes: Genes, rng: Rng
) -> Floats:
    """DE/current-to-best/1/bin, with a scale from 0.5 to 1.

    Half of the offspring take few variables from the mutant, which suits independent variables,
    and half nearly all, which suits those that must move together.
    """
    own, best = _fill_inactive(own, best, genes, rng), _fill_inactive(best, own, genes, rng)
    A, B = _fill_inactive(A, own, genes, rng), _fill_inactive(B, A, genes, rng)
    scale, coin = rng.random((2, len(own), 1))
    mutant = np.where(genes.unordered, A, own + (1 + scale) / 2 * (best - own + A - B))
    draws = rng.random(own.shape)
    taken = (draws < np.where(coin < 0.5, 0.1, 1.0)) | (
        draws == draws.min(1, keepdims=True, initial=1)
    )
    return _clip(np.where(taken, mutant, own))


def mutate(U: Floats, genes: Genes, rng: Rng, *, clipped: bool = False) -> Floats:
    """Polynomial mutation (Deb and Goyal 1996) of each of n variables with probability 1/n.

    With one variable the probability is 1/2, or every child of crossover would change. Steps
    shrink near a bound, unless they are `clipped` to it. A mutated integer moves by one at least,
    and an unordered variable is resampled.
    """
    rows, columns = np.nonzero(rng.random(U.shape) * max(U.shape[1], 2) < 1)
    x, u = U[rows, columns], rng.random(len(rows))
    down = u < 0.5
    u, beyond = 2 * np.where(down, u, 1 - u), 0.0 if clipped else np.where(down, 1 - x, x)
    size = 1 - (u + (1 - u) * beyond ** (_INDEX + 1)) ** (1 / (_INDEX + 1))
    if genes.levels.any():
        levels = genes.levels[columns]
        size = np.where(levels > 0, np.maximum(size, 1 / np.maximum(levels, 1)), size)
    moved = np.where(down, x - size, x + size)
    if genes.unordered.any():
        moved = np.where(genes.unordered[columns], rng.random(len(rows)), moved)
    mutants = U.copy()
    mutants[rows, columns] = _clip(moved)
    return mutants


def redraw(U: Floats, share: float, rng: Rng) -> Floats:
    """`U` with one variable resampled at random in about `share` of its rows."""
    if not share or not U.size:
        return U
    rows, drawn = np.flatnonzero(rng.random(len(U)) < share), U.copy()
    drawn[rows, rng.integers(U.shape[1], size=len(rows))] = rng.random(len(rows))
    return drawn


def perturb_one(U: Floats, genes: Genes, rng: Rng) -> Floats:
    """Each row with one variable moved, by a step whose size is anywhere from 1% to 30%."""
    moved = _fill_inactive(U, U, genes, rng).copy()
    if U.size:
        rows, columns = np.arange(len(U)), rng.integers(U.shape[1], size=len(U))
        if genes.inactive:
            columns = (rng.random(U.shape) - genes.inactive(U)).argmax(axis=1)
        least = np.where(genes.levels > 0, 1 / np.maximum(genes.levels, 1), 0)[columns]
        size = np.maximum(0.01 * 30 ** rng.random(len(U)), least)
        x = U[rows, columns] + size * rng.choice((-1, 1), len(U))
        moved[rows, columns] = np.where(genes.unordered[columns], rng.random(len(U)), x)
    return _clip(moved)


def breed(parents: Floats, count: int, genes: Genes, rng: Rng) -> Floats:
    """`count` children, by crossing the first half of `parents` with the second, and mutation."""
    half = len(parents) // 2
    return mutate(crossover(parents[:half], parents[half:], genes, rng)[:count], genes, rng)


def _fill_inactive(U: Floats, mates: Floats, genes: Genes, rng: Rng) -> Floats:
    """Give inactive variables their mate's value, or a random one if that is inactive too.

    Otherwise a variable that becomes active in an offspring would always start at its `low`.
    """
    if not genes.inactive:
        return U
    spare = np.where(genes.inactive(mates), rng.random(U.shape), mates)
    return np.where(genes.inactive(U), spare, U)


def _clip(U: Floats) -> Floats:
    return np.minimum(np.maximum(U, 0.0, out=U), 1.0, out=U)
