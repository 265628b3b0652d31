"""The shapes of scalable fronts, and samples on them. They follow PlatEMO (Tian et al. 2017)."""

import math

import numpy as np

from asktell._arrays import Floats
from asktell.operators.distances import directions
from asktell.operators.lattices import layered_lattice
from asktell.operators.sorting import nondominated

HALF_PI = np.pi / 2


def shape(a: Floats, b: Floats) -> Floats:
    """Column m of M is a_1 * ... * a_(M-m) * b_(M-m+1); the first has no b."""
    ones = np.ones((len(a), 1))
    return np.asarray((np.hstack((ones, np.cumprod(a, axis=1))) * np.hstack((b, ones)))[:, ::-1])


def linear(p: Floats) -> Floats:
    return shape(p, 1 - p)


def sphere(p: Floats) -> Floats:
    return shape(np.cos(HALF_PI * p), np.sin(HALF_PI * p))


def simplex_sample(size: int, n_obj: int) -> Floats:
    return np.maximum(layered_lattice(size, n_obj), 1e-6)


def sphere_sample(size: int, n_obj: int) -> Floats:
    return directions(simplex_sample(size, n_obj))


def grid(size: int, axes: int) -> Floats:
    """At least `size` points of a regular grid on the unit box.

    Past 16 axes even the corners are too many, and a fixed random sample takes their place.
    """
    if axes > 16:
        return np.random.default_rng(0).random((size, axes))
    ticks = max(math.ceil(round(size ** (1 / axes), 9)), 2)
    points: Floats = np.indices((ticks,) * axes).reshape(axes, -1).T / (ticks - 1)
    return points


def undominated(F: Floats) -> Floats:
    return F[nondominated(F)]
