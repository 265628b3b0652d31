"""Problems with one smooth objective, smooth constraints and 5 to 15 variables.

The G problems are those of CEC 2006, from pymoo. The others are written here from their published
definitions: Hock and Schittkowski's (1981) problems 93 and 104, Svanberg's (1987) cantilever,
Golinski's speed reducer, Vanderplaats's stepped beam and the 10-bar truss.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

TUNING = "g4 g7 g10 g19 cantilever ten-bar-truss hs93"
REPORTED = "g1 g9 g16 g18 speed-reducer stepped-beam hs104"
"""Fixed before any tuning."""


class Constrained(NamedTuple):
    function: Callable
    """For one design: the objective, then the constraints, which are met up to 0."""
    low: np.ndarray
    high: np.ndarray
    least: float


def cantilever(x):
    return np.array([0.0624 * x.sum(), np.array([61, 37, 19, 7, 1]) @ x**-3.0 - 1])


def ten_bar_truss(areas):
    """Stresses of at most 25 ksi and deflections of at most 2 in, under two loads of 100 kips."""
    nodes = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    ends = np.array([[4, 2, 5, 3, 2, 0, 4, 5, 2, 3], [2, 0, 3, 1, 3, 1, 3, 2, 1, 0]])
    spans = nodes[ends[1]] - nodes[ends[0]]
    lengths = np.linalg.norm(spans, axis=1)
    stretch = np.zeros((10, 6, 2))
    stretch[range(10), ends[1]], stretch[range(10), ends[0]] = spans, -spans
    stretch = stretch[:, :4].reshape(10, 8) / lengths[:, None]
    stiffness = stretch.T * (1e4 * areas / lengths) @ stretch
    moves = np.linalg.solve(stiffness, [0, 0, 0, -100, 0, 0, 0, -100])
    stresses = 1e4 * stretch @ moves / lengths
    return np.r_[0.1 * areas @ lengths, (stresses / 25) ** 2 - 1, -moves[[1, 3]] / 2 - 1]


def hs93(x):
    first = x[0] * x[3] * (x[0] + x[1] + x[2])
    second = x[1] * x[2] * (x[0] + 1.57 * x[1] + x[3])
    cost = first * (0.0204 + 0.0607 * x[4] ** 2) + second * (0.0187 + 0.0437 * x[5] ** 2)
    loss = 0.00062 * first * x[4] ** 2 + 0.00058 * second * x[5] ** 2
    return np.array([cost, 2.07 - 0.001 * x.prod(), loss - 1])


def hs104(x):
    cost = 0.4 * ((x[:2] / x[6:]) ** 0.67).sum() + 10 - x[0] - x[1]
    yields = 4 * x[2:4] / x[4:6] + 2 * x[2:4] ** -0.71 / x[4:6] + 0.0588 * x[2:4] ** -1.3 * x[6:]
    return np.r_[cost, 0.0588 * x[4:6] * x[6:] + 0.1 * np.cumsum(x[:2]) - 1, yields - 1]


def speed_reducer(x):
    width, module, teeth, lengths, shafts = x[0], x[1], x[2], x[3:5], x[5:]
    weight = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += (0.7854 * lengths - 1.508 * width + 7.4777 * shafts) @ shafts**2
    stresses = np.sqrt((745 * lengths / (module * teeth)) ** 2 + [16.9e6, 157.5e6]) / shafts**3
    ratios = np.r_[
        np.array([27, 397.5 / teeth]) / (width * module**2 * teeth),
        1.93 * lengths**3 / (module * teeth * shafts**4),
        stresses / [110, 85],
        module * teeth / 40,
        5 * module / width,
        width / (12 * module),
        ([1.5, 1.1] * shafts + 1.9) / lengths,
    ]
    return np.r_[weight, ratios - 1]


def stepped_beam(x):
    widths, heights, arms = x[:5], x[5:], 100.0 * np.arange(5, 0, -1)
    stresses = 6 * 50_000 * arms / (widths * heights**2)
    tip = 50_000 / 2e7 * 4 * ((arms**3 - (arms - 100) ** 3) / (widths * heights**3)).sum()
    return np.r_[
        100 * widths @ heights, stresses / 14_000 - 1, heights / widths / 20 - 1, tip / 2.7 - 1
    ]


_OWN = {
    "cantilever": (cantilever, [1] * 5, [10] * 5, 1.33996),
    "ten-bar-truss": (ten_bar_truss, [0.1] * 10, [35] * 10, 5060.85),
    "hs93": (hs93, [2, 2, 5, 5, 0.3, 0.3], [12, 10, 25, 25, 2, 2], 135.07596),
    "hs104": (hs104, [0.1] * 8, [10] * 8, 3.9511634),
    "speed-reducer": (
        speed_reducer,
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5],
        [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
        2994.471,
    ),
    "stepped-beam": (stepped_beam, [1] * 5 + [30] * 5, [5] * 5 + [65] * 5, 63108.75),
}
"""Each with its bounds and its published minimum. The bounds of hs93 are ours."""


@functools.cache
def constrained(name):
    """The minimum is refined by SLSQP, as the published one has too few digits to measure a gap."""
    from scipy.optimize import minimize

    if name in _OWN:
        function, low, high, published = _OWN[name]
        low, high = np.array([low, high], dtype=float)
        starts = np.random.default_rng(0).random((6, len(low)))
    else:
        from pymoo.problems import get_problem

        source = get_problem(name)
        low, high, published = source.xl, source.xu, source.pareto_front().item()
        starts = (source.pareto_set().reshape(-1, len(low))[:1] - low) / (high - low)

        def function(x):
            return np.concatenate(source.evaluate(x, return_values_of=["F", "G"]))

    found = []
    for start in starts:
        result = minimize(
            lambda u: function(low + u * (high - low))[0] / abs(published),
            start.clip(0, 1),
            method="SLSQP",
            bounds=[(0, 1)] * len(low),
            constraints={"type": "ineq", "fun": lambda u: -function(low + u * (high - low))[1:]},
            options={"ftol": 1e-13, "maxiter": 300},
        )
        values = function(low + result.x * (high - low))
        found += [values[0]] if values[1:].max() < 1e-7 else []
    least = min(found, default=published)
    if not np.isclose(least, published, rtol=1e-3):
        raise ValueError(f"{name} has the minimum {least}, but {published} is published.")
    return Constrained(function, low, high, least)


def gap(name, values, tolerance=0.0):
    """The best objective's relative distance from the minimum, among rows that are feasible.

    It is at least 1e-6, and 10 if no row is feasible within the tolerance.
    """
    values, least = np.array(values), constrained(name).least
    best = values[(values[:, 1:] <= tolerance).all(axis=1), 0].min(initial=np.inf)
    return float(np.clip((best - least) / abs(least), 1e-6, 10))
