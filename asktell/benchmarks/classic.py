"""Problems with two or three objectives, as Chen et al. (2021) use them.

ZDT: Zitzler et al. (2000). GLT: Gu et al. (2012), as jMetal has them. VNT2: Viennet et al. (1996).
mZDT1 (Qi et al. 2014), F1 and F2 are reconstructed: their sources are unavailable or misprinted,
and these readings match the published indicator values.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asktell._arrays import Floats
from asktell.benchmarks import dtlz
from asktell.benchmarks.family import Family
from asktell.benchmarks.shapes import grid, sphere_sample, undominated

Pair = Callable[[Floats, Floats], tuple[Floats, Floats]]


def _curve(objectives: Pair, distance: Callable[[Floats], Floats], n_var: int, low: int) -> Family:
    """Two objectives of x_1, which lies in [low, 1], and of g, which is 1 on the front."""

    def front(size: int, m: int) -> Floats:
        return undominated(np.column_stack(objectives(np.linspace(low, 1, size), np.ones(size))))

    rest = -1 if distance is _glt_g else 0
    return Family(
        lambda X, m: np.column_stack(objectives(X[:, 0], distance(X))),
        front,
        lambda m: n_var,
        lambda m, n: ([low] + [rest] * (n - 1), [1] * n),
        n_obj=2,
    )


def _zdt_g(X: Floats) -> Floats:
    g: Floats = 1 + 9 * X[:, 1:].mean(axis=1)
    return g


def _glt_g(X: Floats) -> Floats:
    phases = 2 * np.pi * X[:, :1] + np.arange(1, X.shape[1]) * np.pi / X.shape[1]
    g: Floats = 1 + ((X[:, 1:] - np.sin(phases)) ** 2).sum(axis=1)
    return g


def _zdt1(x: Floats, g: Floats) -> tuple[Floats, Floats]:
    return x, g * (1 - np.sqrt(x / g))


def _zdt3(x: Floats, g: Floats) -> tuple[Floats, Floats]:
    return x, g * (1 - np.sqrt(x / g) - x / g * np.sin(10 * np.pi * x))


def _mzdt1(x: Floats, g: Floats) -> tuple[Floats, Floats]:
    return x, g * (1 - (1 - np.sqrt(1 - x)) ** 2)


def _f1(x: Floats, g: Floats) -> tuple[Floats, Floats]:
    return g * (1 - 1 / (1 + np.exp(-10 * x))), x


def _glt1(x: Floats, g: Floats) -> tuple[Floats, Floats]:
    return g * x, g * (2 - x - np.sign(np.cos(2 * np.pi * x)))


def _glt3(x: Floats, g: Floats) -> tuple[Floats, Floats]:
    return g * x, g * np.where(g * x < 0.05, 1 - 19 * x, (1 - x) / 19)


def _sch1(X: Floats, m: int) -> Floats:
    return np.hstack((X**2, (X - 2) ** 2))


def _vnt2(X: Floats, m: int) -> Floats:
    a, b = X.T
    return np.column_stack(
        (
            (a - 2) ** 2 / 2 + (b + 1) ** 2 / 13 + 3,
            (a + b - 3) ** 2 / 36 + (b - a + 2) ** 2 / 8 - 17,
            (a + 2 * b - 1) ** 2 / 175 + (2 * b - a) ** 2 / 17 - 13,
        )
    )


FAMILIES = {
    "zdt1": _curve(_zdt1, _zdt_g, 30, 0),
    "zdt3": _curve(_zdt3, _zdt_g, 30, 0),
    "mzdt1": replace(_curve(_mzdt1, _zdt_g, 30, 0), reconstructed=True),
    "f1": replace(_curve(_f1, _zdt_g, 30, -1), reconstructed=True),
    "glt1": _curve(_glt1, _glt_g, 10, 0),
    "glt3": _curve(_glt3, _glt_g, 10, 0),
    "sch1": Family(
        _sch1,
        lambda size, m: _sch1(np.linspace(0, 2, size)[:, None], m),
        lambda m: 1,
        lambda m, n: ([-1000], [1000]),
        n_obj=2,
        fits=lambda m, n: n == 1,
    ),
    "f2": Family(
        lambda X, m: dtlz.FAMILIES["idtlz2"].evaluate(X, m) ** 1.8,
        lambda size, m: (1 - sphere_sample(size, m)) ** 1.8,
        lambda m: 12,
        n_obj=3,
        reconstructed=True,
    ),
    "vnt2": Family(
        _vnt2,
        lambda size, m: undominated(_vnt2(8 * grid(size, 2) - 4, m)),
        lambda m: 2,
        lambda m, n: ([-4, -4], [4, 4]),
        n_obj=3,
        fits=lambda m, n: n == 2,
    ),
}
