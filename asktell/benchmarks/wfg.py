"""WFG1-9 (Huband et al. 2006), with M - 1 position variables."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from asktell._arrays import Floats
from asktell.benchmarks.family import Family
from asktell.benchmarks.shapes import (
    HALF_PI,
    linear,
    shape,
    simplex_sample,
    sphere_sample,
    undominated,
)

Curve = Callable[[Floats], Floats]


def _shift(y: Floats) -> Floats:
    return np.where(y <= 0.35, (0.35 - y) / 0.35, (y - 0.35) / 0.65)


def _flat(y: Floats) -> Floats:
    return np.asarray(np.interp(y, (0, 0.75, 0.85, 1), (0, 0.8, 0.8, 1)))


def _multimodal(y: Floats, hill: float) -> Floats:
    q = _shift(y) / 2
    return np.asarray((1 + np.cos(122 * np.pi * (0.5 - q)) + 4 * hill * q**2) / (hill + 2))


def _deceptive(y: Floats) -> Floats:
    a, b, c = 0.35, 0.001, 0.05
    left = np.floor(y - a + b) * (1 - c + (a - b) / b) / (a - b)
    right = np.floor(a + b - y) * (1 - c + (1 - a - b) / b) / (1 - a - b)
    return np.asarray(1 + (np.abs(y - a) - b) * (left + right + 1 / b))


def _biased(y: Floats, u: Floats) -> Floats:
    a = 0.98 / 49.98
    return np.asarray(y ** (0.02 + 49.98 * (a - (1 - 2 * u) * np.abs(np.floor(0.5 - u) + a))))


def _means_before(z: Floats) -> Floats:
    """Column i is the mean of columns 0 to i, which come before column i + 1."""
    return np.cumsum(z[:, :-1], axis=1) / np.arange(1, z.shape[1])


def _biased_by_later(z: Floats) -> Floats:
    return _biased(z[:, :-1], _means_before(z[:, ::-1])[:, ::-1])


def _nonseparable(v: Floats) -> Floats:
    """Reduces the last axis. Sorted values give the sum of all differences in one product."""
    r = v.shape[-1]
    c, differences = (r + 1) // 2, (np.sort(v) * (2 * np.arange(r) - r + 1)).sum(axis=-1)
    reduced: Floats = (v.sum(axis=-1) + 2 * differences) / (c * (1 + 2 * r - 2 * c))
    return reduced


def _mixed(a: Floats) -> Floats:
    return 1 - a - np.cos(10 * np.pi * a + HALF_PI) / (10 * np.pi)


def _disconnected(a: Floats) -> Floats:
    return np.asarray(1 - a * np.cos(5 * np.pi * a) ** 2)


def _convex(p: Floats, last: Curve) -> Floats:
    h = shape(1 - np.cos(HALF_PI * p), 1 - np.sin(HALF_PI * p))
    h[:, -1] = last(p[:, 0])
    return h


def _stretch(h: Floats) -> Floats:
    return h * np.arange(2.0, 2 * h.shape[1] + 1, 2)


def _transform(number: int, z: Floats, k: int) -> tuple[Floats, Floats]:
    """The position values, and the distance from the front."""
    p, d = z[:, :k], z[:, k:]
    match number:
        case 1:
            # The power 0.02 would turn a rounding residue into 0.48 and put the front out of
            # reach. The published results round to 4 decimals; rounding at zero is enough.
            y = _flat(_shift(d))
            y = np.where(y < 5e-5, 0.0, y) ** 0.02
            return p**0.02, np.average(y, axis=1, weights=np.arange(k + 1, z.shape[1] + 1))
        case 2 | 3:
            return p, _nonseparable(_shift(d).reshape(len(z), d.shape[1] // 2, 2)).mean(axis=1)
        case 4:
            return _multimodal(p, 10), _multimodal(d, 10).mean(axis=1)
        case 5:
            return _deceptive(p), _deceptive(d).mean(axis=1)
        case 6:
            return p, _nonseparable(_shift(d))
        case 7:
            return _biased_by_later(z)[:, :k], _shift(d).mean(axis=1)
        case 8:
            return p, _shift(_biased(d, _means_before(z)[:, k - 1 :])).mean(axis=1)
    y = np.hstack((_biased_by_later(z), z[:, -1:]))
    return _deceptive(y[:, :k]), _nonseparable(_multimodal(y[:, k:], 95))


def _convex_front(size: int, m: int, last: Curve) -> Floats:
    """The front's point roughly in the direction of each lattice point."""
    w = simplex_sample(size, m)
    c = np.ones_like(w)
    for j in range(1, m):
        r = w[:, j] / w[:, 0] * (1 - c[:, m - j : m - 1]).prod(axis=1)
        c[:, m - j - 1] = (r**2 - r + np.sqrt(2 * r)) / (r**2 + 1)
    p = np.arccos(np.clip(c, -1, 1)) / HALF_PI
    slopes = (1 - np.sin(HALF_PI * p[:, 1])) * w[:, -1] / w[:, -2]
    a = np.linspace(0, 1, 10_001)
    rise, height = 1 - np.cos(HALF_PI * a), last(a)
    for row, slope in enumerate(slopes):
        p[row, 0] = a[np.argpartition(np.abs(slope * rise - height), 9)[:10].min()]
    return _stretch(_convex(p[:, :-1], last))


def _family(number: int) -> Family:
    def evaluate(X: Floats, m: int) -> Floats:
        p, distance = _transform(number, X / np.arange(2, 2 * X.shape[1] + 1, 2), m - 1)
        if number <= 2:
            h = _convex(p, _mixed if number == 1 else _disconnected)
        elif number == 3:
            h = linear(np.hstack((p[:, :1], 0.5 + distance[:, None] * (p[:, 1:] - 0.5))))
        else:
            h = shape(np.sin(HALF_PI * p), np.cos(HALF_PI * p))
        return distance[:, None] + _stretch(h)

    def front(size: int, m: int) -> Floats:
        if number == 1:
            return _convex_front(size, m, _mixed)
        if number == 2:
            return undominated(_convex_front(size, m, _disconnected))
        if number == 3:
            p = np.column_stack((np.linspace(0, 1, size), np.full((size, m - 2), 0.5)))
            return _stretch(linear(p))
        return _stretch(sphere_sample(size, m))

    def bounds(m: int, n: int) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(n), 2.0 * np.arange(1, n + 1)

    def fits(m: int, n: int) -> bool:
        return n >= m and (number not in (2, 3) or (n - m + 1) % 2 == 0)

    return Family(evaluate, front, bounds=bounds, fits=fits)


FAMILIES = {f"wfg{number}": _family(number) for number in range(1, 10)}
