"""Designs around a centre that let a model learn the slope in every direction."""

import numpy as np

from asktell._arrays import Bools, Floats, Rng
from asktell.engine.context import Context
from asktell.operators.variation import Genes
from asktell.surrogates.preprocessing import encode

_NEAR = 3.0  # radii beyond which a design counts less and less towards the slope at the centre
_RIDGE = 1e-3  # the information that every direction has without any design
_MAX_LABELS = 12  # other labels of one choice that are tried at a minimum


def neighbours(centre: Floats, radius: float, genes: Genes) -> Floats:
    """The centre with one ordered variable moved up or down by `radius`, or by one step."""
    sizes = np.maximum(radius, np.where(genes.levels > 0, 1 / np.maximum(genes.levels, 1), 0))
    moves = np.diag(sizes)[~genes.unordered]
    return np.vstack((centre + moves, centre - moves)).clip(0, 1)


def relabelled(centre: Floats, genes: Genes, rng: Rng) -> Floats:
    """The centre with another label for one unordered choice, in random order."""
    rows = [np.empty((0, len(centre)))]
    for column in np.flatnonzero(genes.unordered):
        levels = int(genes.levels[column])
        shifts = np.arange(1, min(levels, _MAX_LABELS + 1))
        rows.append(np.tile(centre, (len(shifts), 1)))
        rows[-1][:, column] = (centre[column] + shifts / levels) % 1
    return rng.permutation(np.vstack(rows))


def spanning_designs(
    centre: Floats, radius: float, others: Floats, count: int, context: Context, rng: Rng
) -> tuple[Floats, float]:
    """Up to `count` legal neighbours of `centre`, in the directions that `others` cover least.

    Each is the neighbour with the greatest leverage in a linear fit, which is a greedy D-optimal
    design. The second result is the first one's leverage: about 1 or less where `others` already
    cover every direction, and in the hundreds where they miss one.
    """
    if (genes := context.genes).unordered.all():
        return others[:0], 0.0
    U = context.nearest_legal(neighbours(centre, radius, genes), rng)
    origin = encode(centre[None], genes)
    # A step of a discrete variable counts as one radius, however small the radius is.
    unit = np.maximum(np.abs(encode(U, genes) - origin).max(axis=0, initial=0), radius)
    offers, held = ((encode(rows, genes) - origin) / unit for rows in (U, others))
    held = held / np.maximum(np.linalg.norm(held, axis=1, keepdims=True) / _NEAR, 1) ** 2
    inverse = np.linalg.inv(held.T @ held + _RIDGE * np.eye(len(unit)))
    usable = is_new(U, np.vstack((centre, others)), radius)
    picks: list[int] = []
    leverages = [0.0]
    while len(picks) < count and usable.any():
        leverage = (offers @ inverse * offers).sum(axis=1) * usable
        picks.append(pick := int(leverage.argmax()))
        leverages.append(float(leverage[pick]))
        change = inverse @ offers[pick]
        inverse -= np.outer(change, change) / (1 + leverage[pick])
        usable &= is_new(U, U[pick : pick + 1], radius)
    return U[picks], max(leverages)


def is_new(U: Floats, tried: Floats, scale: float) -> Bools:
    """Whether each row differs from all `tried` ones by more than a small share of `scale`."""
    from scipy.spatial.distance import cdist

    gaps = cdist(U, tried).min(axis=1, initial=np.inf)
    return np.asarray(gaps > max(0.01 * min(scale, 0.01), 1e-11))
