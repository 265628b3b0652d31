"""MaF1-7 and MaF10-15 (Cheng et al. 2017). MaF8 and MaF9 are among the polygon problems."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from asktell._arrays import Floats
from asktell.benchmarks import dtlz, wfg
from asktell.benchmarks.dtlz import arc, degenerate, rugged, smooth
from asktell.benchmarks.family import Family
from asktell.benchmarks.shapes import HALF_PI, linear, shape, simplex_sample, sphere, sphere_sample


def _powers_of_two(m: int) -> Floats:
    return 2.0 ** np.arange(1, m + 1)


def _maf2(X: Floats, m: int) -> Floats:
    squares = (X[:, m - 1 :] / 2 - 0.25) ** 2
    groups = np.split(squares, np.arange(1, m) * (squares.shape[1] // m), axis=1)
    g = np.column_stack([group.sum(axis=1) for group in groups])
    return np.asarray((1 + g) * sphere(X[:, : m - 1] / 2 + 0.25))


def _maf2_front(size: int, m: int) -> Floats:
    norms = np.sqrt(np.cumsum(simplex_sample(size, m) ** 2, axis=1))
    c, low, high = (norms[:, :-1] / norms[:, 1:])[:, ::-1], np.cos(3 * np.pi / 8), np.cos(np.pi / 8)
    inside = ((c >= low) & (c <= high)).all(axis=1)
    c = c[inside] if m <= 5 and inside.any() else low + (high - low) * c
    return shape(c, np.sqrt(1 - c**2))


def _maf3(X: Floats, m: int) -> Floats:
    return np.asarray((rugged(X, m) * sphere(X[:, : m - 1])) ** np.array([4] * (m - 1) + [2]))


def _maf3_front(size: int, m: int) -> Floats:
    w = simplex_sample(size, m)
    q = w[:, :-1].sum(axis=1, keepdims=True) + w[:, -1:] ** 2
    return np.hstack(((w[:, :-1] / q) ** 2, w[:, -1:] ** 2 / q))


def _with_copies(F: Floats, m: int, offset: Floats | float) -> Floats:
    more = F[:, 0] ** 2 + F[:, 1] ** 10 + F[:, 2] ** 10 + offset
    return np.hstack((F, np.repeat(more[:, None], m - 3, axis=1)))


def _maf13(X: Floats, m: int) -> Floats:
    n = X.shape[1]
    y = X - 2 * X[:, 1:2] * np.sin(2 * np.pi * X[:, :1] + np.arange(1, n + 1) * np.pi / n)
    offsets = np.column_stack([2 * (y[:, start::3] ** 2).mean(axis=1) for start in (3, 4, 2)])
    return _with_copies(sphere(X[:, :2])[:, ::-1] + offsets, m, 2 * (y[:, 3:] ** 2).mean(axis=1))


def _block_sizes(m: int, n: int) -> list[int]:
    c = [0.342]
    while len(c) < m:
        c.append(3.8 * c[-1] * (1 - c[-1]))
    return [int(share / sum(c) * (n - m + 1) / 2) for share in c]


def _landscapes(X: Floats, m: int, link: Floats, *terms: Callable[[Floats], Floats]) -> Floats:
    """G for each objective, from two blocks of linked variables. `terms` alternate."""
    z = (1 + link[m - 1 :]) * X[:, m - 1 :] - 10 * X[:, :1]
    G, start = np.empty((len(X), m)), 0
    for column, size in enumerate(_block_sizes(m, X.shape[1])):
        blocks = z[:, start : start + 2 * size].reshape(len(X), 2, size)
        G[:, column] = terms[column % 2](blocks).sum(axis=(1, 2)) / (2 * size)
        start += 2 * size
    return G


def _maf14(X: Floats, m: int) -> Floats:
    G = _landscapes(
        X,
        m,
        np.arange(1, X.shape[1] + 1) / X.shape[1],
        lambda v: v**2 - 10 * np.cos(2 * np.pi * v) + 10,
        lambda v: 100 * (v[..., :-1] ** 2 - v[..., 1:]) ** 2 + (v[..., :-1] - 1) ** 2,
    )
    return (1 + G) * linear(X[:, : m - 1])


def _griewank(v: Floats) -> Floats:
    waves = np.cos(v / np.sqrt(np.arange(1, v.shape[-1] + 1))).prod(axis=-1, keepdims=True)
    value: Floats = 1 + (v**2).sum(axis=-1, keepdims=True) / 4000 - waves
    return value


def _maf15(X: Floats, m: int) -> Floats:
    link = np.cos(HALF_PI * np.arange(1, X.shape[1] + 1) / X.shape[1])
    G = _landscapes(X, m, link, _griewank, np.square)
    return (1 + G + np.pad(G[:, 1:], ((0, 0), (0, 1)))) * (1 - sphere(X[:, : m - 1]))


def _large_scale(
    evaluate: Callable[[Floats, int], Floats], front: Callable[[int, int], Floats]
) -> Family:
    def bounds(m: int, n: int) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(n), np.where(np.arange(n) < m - 1, 1.0, 10.0)

    return Family(
        evaluate, front, lambda m: 20 * m, bounds, fits=lambda m, n: min(_block_sizes(m, n)) > 0
    )


FAMILIES = {
    "maf1": Family(
        lambda X, m: smooth(X, m) * (1 - linear(X[:, : m - 1])),
        lambda size, m: 1 - simplex_sample(size, m),
    ),
    "maf2": Family(_maf2, _maf2_front),
    "maf3": Family(_maf3, _maf3_front),
    "maf4": Family(
        lambda X, m: _powers_of_two(m) * rugged(X, m) * (1 - sphere(X[:, : m - 1])),
        lambda size, m: _powers_of_two(m) * (1 - sphere_sample(size, m)),
    ),
    "maf5": Family(
        lambda X, m: _powers_of_two(m)[::-1] * smooth(X, m) * sphere(X[:, : m - 1] ** 100),
        lambda size, m: _powers_of_two(m)[::-1] * sphere_sample(size, m),
    ),
    "maf6": Family(lambda X, m: (100 * smooth(X, m) - 99) * degenerate(X, m, smooth(X, m)), arc),
    "maf7": dtlz.FAMILIES["dtlz7"],
    "maf10": wfg.FAMILIES["wfg1"],
    "maf11": wfg.FAMILIES["wfg2"],
    "maf12": wfg.FAMILIES["wfg9"],
    "maf13": Family(
        _maf13,
        lambda size, m: _with_copies(sphere_sample(size, 3), m, 0.0),
        lambda m: 5,
        lambda m, n: ([0, 0] + [-2] * (n - 2), [1, 1] + [2] * (n - 2)),
        least_n_obj=3,
        fits=lambda m, n: n >= 5,
    ),
    "maf14": _large_scale(_maf14, simplex_sample),
    "maf15": _large_scale(_maf15, lambda size, m: 1 - sphere_sample(size, m)),
}
