"""DTLZ1-7 (Deb et al. 2005) and the inverted DTLZ1-2 (Jain and Deb 2014)."""

import numpy as np

from asktell._arrays import Floats
from asktell.benchmarks.family import Family
from asktell.benchmarks.shapes import grid, linear, simplex_sample, sphere, sphere_sample
from asktell.operators.distances import directions


def smooth(X: Floats, m: int) -> Floats:
    """1 + g of DTLZ2, as a column."""
    factor: Floats = 1 + ((X[:, m - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)
    return factor


def rugged(X: Floats, m: int) -> Floats:
    """1 + g of DTLZ1, which has many local minima."""
    d = X[:, m - 1 :] - 0.5
    total = (d**2 - np.cos(20 * np.pi * d)).sum(axis=1, keepdims=True)
    factor: Floats = 1 + 100 * (d.shape[1] + total)
    return factor


def degenerate(X: Floats, m: int, factor: Floats) -> Floats:
    """DTLZ5's shape: a sphere whose angles, except the first, tend to 45 degrees as g falls."""
    p = (1 + 2 * (factor - 1) * X[:, : m - 1]) / (2 * factor)
    p[:, 0] = X[:, 0]
    return sphere(p)


def arc(size: int, m: int) -> Floats:
    t = np.linspace(0, 1, size)
    u, v = directions(np.column_stack((t, 1 - t))).T
    powers = np.minimum(np.arange(m - 1, 0, -1), m - 2)
    return np.column_stack((u[:, None] / 2 ** (powers / 2), v))


def _dtlz6(X: Floats, m: int) -> Floats:
    factor: Floats = 1 + (X[:, m - 1 :] ** 0.1).sum(axis=1, keepdims=True)
    return factor * degenerate(X, m, factor)


def _dtlz7(p: Floats, g: Floats | float) -> Floats:
    last = (1 + g) * (p.shape[1] + 1) - (p * (1 + np.sin(3 * np.pi * p))).sum(axis=1)
    return np.column_stack((p, last))


def _dtlz7_front(size: int, m: int) -> Floats:
    p = grid(size, m - 1) * 0.479186
    return _dtlz7(np.where(p > 0.251412, p + 0.380215, p), 1.0)


FAMILIES = {
    "dtlz1": Family(
        lambda X, m: 0.5 * rugged(X, m) * linear(X[:, : m - 1]),
        lambda size, m: simplex_sample(size, m) / 2,
        lambda m: m + 4,
    ),
    "dtlz2": Family(lambda X, m: smooth(X, m) * sphere(X[:, : m - 1]), sphere_sample),
    "dtlz3": Family(lambda X, m: rugged(X, m) * sphere(X[:, : m - 1]), sphere_sample),
    "dtlz4": Family(lambda X, m: smooth(X, m) * sphere(X[:, : m - 1] ** 100), sphere_sample),
    "dtlz5": Family(lambda X, m: smooth(X, m) * degenerate(X, m, smooth(X, m)), arc),
    "dtlz6": Family(_dtlz6, arc),
    "dtlz7": Family(
        lambda X, m: _dtlz7(X[:, : m - 1], 1 + 9 * X[:, m - 1 :].mean(axis=1)),
        _dtlz7_front,
        lambda m: m + 19,
    ),
    "idtlz1": Family(
        lambda X, m: 0.5 * rugged(X, m) * (1 - linear(X[:, : m - 1])),
        lambda size, m: (1 - simplex_sample(size, m)) / 2,
        lambda m: m + 4,
    ),
    "idtlz2": Family(
        lambda X, m: smooth(X, m) * (1 - sphere(X[:, : m - 1])),
        lambda size, m: 1 - sphere_sample(size, m),
    ),
}
