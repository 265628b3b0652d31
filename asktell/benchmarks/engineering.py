"""The hatch cover and the rocket injector, as formulated by Tanabe and Ishibuchi (2020).

Their true fronts are unknown. The reference fronts are computed here, by dense search.
"""

import functools

import numpy as np

from asktell._arrays import Floats
from asktell.benchmarks.family import Family
from asktell.benchmarks.shapes import grid, undominated
from asktell.operators.distances import to_unit_box
from asktell.operators.sorting import nondominated
from asktell.operators.spread import fill_up


def _hatch_cover(X: Floats, m: int) -> Floats:
    """Weight, and the summed excess of four limits (Amir and Hasegawa 1989)."""
    flange, height = X.T
    bending, shear = 4500 / (flange * height), 1800 / height
    buckling, deflection = 7000 * flange**2, 562_000 / (700_000 * flange * height**2)
    ratios = np.array((bending / 700, shear / 450, deflection / 1.5, bending / buckling))
    return np.column_stack((flange + 120 * height, np.maximum(ratios - 1, 0).sum(axis=0)))


def _rocket_injector(X: Floats, m: int) -> Floats:
    """Response surfaces for two temperatures and the combustion length (Goel et al. 2007)."""
    a, b, c, d = X.T
    face = (
        0.692
        + a * (0.477 - 0.167 * a - 0.0129 * b - 0.0634 * c - 0.0521 * d)
        + b * (-0.687 + 0.0796 * b - 0.0257 * c + 0.00156 * d)
        + c * (-0.080 + 0.0877 * c + 0.00198 * d)
        + d * (-0.0650 + 0.0184 * d)
    )
    length = (
        0.153
        + a * (-0.322 + 0.175 * a + 0.0185 * b - 0.251 * c + 0.0134 * d)
        + b * (0.396 - 0.0701 * b + 0.179 * c + 0.0296 * d)
        + c * (0.424 + 0.0150 * c + 0.0752 * d)
        + d * (0.0226 + 0.0192 * d)
    )
    tip = (
        0.370
        + a * (-0.205 - 0.135 * a + 0.0141 * b + 0.208 * c + 0.353 * d)
        + b * (0.0307 + 0.0998 * b - 0.0301 * c)
        + c * (0.108 - 0.226 * c - 0.0497 * d)
        + d * (1.019 - 0.423 * d)
        + a * (0.202 * a * b - 0.281 * a * c - 0.342 * b * b - 0.184 * d * d - 0.281 * b * c)
        + b * c * (-0.245 * b + 0.281 * c)
    )
    return np.column_stack((face, length, tip))


def _thin(F: Floats, size: int) -> Floats:
    return F[np.sort(fill_up(to_unit_box(F), np.unique(F.argmin(axis=0))[:size], size))]


@functools.lru_cache(maxsize=2)
def _hatch_cover_front(size: int, m: int) -> Floats:
    # Beams above a height of 4 meet every limit with the thinnest flange that they need.
    flange, height = np.meshgrid(np.linspace(0.5, 4, 351), np.linspace(0.5, 4, 3501))
    X = np.column_stack((flange.ravel(), height.ravel()))
    return _thin(undominated(_hatch_cover(X, m)), size)


@functools.lru_cache(maxsize=2)
def _rocket_injector_front(size: int, m: int) -> Floats:
    rng, X = np.random.default_rng(0), grid(21**4, 4)
    for step in (0.03, 0.03, 0.01, 0.01, 0.003):
        X = X[nondominated(_rocket_injector(X, m))]
        moves = rng.normal(0, step, (40_000, 4)) * (rng.random((40_000, 4)) < 0.5)
        X = np.vstack((X, np.clip(X[rng.integers(len(X), size=40_000)] + moves, 0, 1)))
    return _thin(undominated(_rocket_injector(X, m)), size)


FAMILIES = {
    "hatch-cover": Family(
        _hatch_cover,
        _hatch_cover_front,
        lambda m: 2,
        lambda m, n: ([0.5, 0.5], [4, 50]),
        n_obj=2,
        fits=lambda m, n: n == 2,
    ),
    "rocket-injector": Family(
        _rocket_injector, _rocket_injector_front, lambda m: 4, n_obj=3, fits=lambda m, n: n == 4
    ),
}
