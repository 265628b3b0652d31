"""Choosing a few points to stand for a whole front."""

from asktell._arrays import Floats, Ints
from asktell.operators.distances import to_unit_box
from asktell.operators.sorting import nondominated
from asktell.operators.spread import fill_up


def representatives(F: Floats, size: int) -> Ints:
    """Up to `size` non-dominated rows that are spread over the front."""
    best = nondominated(F, keep_equal=True)
    if len(best) <= size:
        return best
    Z = to_unit_box(F[best])
    return best[fill_up(Z, Z[:, :1].argmin(axis=0), size)[:size]]
