"""Problems whose objectives are formulas of simulated results. All objectives are minimised.

ZDT3, DTLZ2 (with its optimum moved off the centre) and Poloni's, Fonseca and Fleming's and
Kursawe's problems are split where their authors name an inner function or a sum. The welded beam,
speed reducer and side impact are after Tanabe and Ishibuchi (2020), who make the sum of the
violations an objective. The spill is the model of Bliznyuk et al. (2008), and the absorber Den
Hartog's. The objectives of these two, of the truss, the stepped beam, the filter and the gas oil
kinetics are set here.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from constrained import speed_reducer, stepped_beam, ten_bar_truss
from curves import MODELS

import asktell


class Composite(NamedTuple):
    simulate: Callable
    """The results of one design, by name."""
    formulas: list
    low: list
    high: list

    def objectives(self, x, results, xp=np):
        """The formulas, computed with the array library `xp` and without asktell."""
        names = {name: getattr(xp, name) for name in "sum abs sqrt exp sin cos pi".split()}
        names["max"] = lambda *parts: xp.maximum(*parts) if parts[1:] else xp.max(*parts)
        names |= {f"x{i}": value for i, value in enumerate(x)} | results
        return [eval(_compiled(formula), names) for formula in self.formulas]

    def evaluate(self, X):
        return np.array([self.objectives(x, self.simulate(x)) for x in X]), None

    def problem(self):
        bounds = zip(self.low, self.high, strict=True)
        formulas = {f"f{i}": formula for i, formula in enumerate(self.formulas)}
        return asktell.Problem(
            {f"x{i}": asktell.Real(*ends) for i, ends in enumerate(bounds)},
            dict.fromkeys(formulas, "min"),
            results=list(self.simulate(np.array(self.high, dtype=float))),
            formulas=formulas,
        )


@functools.cache
def _compiled(formula):
    return compile(formula, "formula", "eval")


def _welded_beam(x):
    weld, length, depth, width = x
    radius = np.hypot(length, weld + depth) / 2
    inertia = 2**1.5 * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
    direct, twist = 6000 / (2**0.5 * weld * length), 6000 * (14 + length / 2) * radius / inertia
    return {
        "shear": np.sqrt(direct**2 + direct * twist * length / radius + twist**2),
        "bending": 504_000 / (width * depth**2),
        "buckling": 102_372 * (1 - 0.0282346 * depth) * depth * width**3,
        "deflection": 2.1952 / (width * depth**3),
    }


def _truss(x):
    values = ten_bar_truss(x)
    return {"weight": values[0], "stress": np.sqrt(values[1:11] + 1), "sag": values[11:] + 1}


def _absorber(x):
    mass, tuning, damping = x
    s = 1j * np.linspace(0.5, 1.5, 101)
    spring = tuning**2 + 2 * damping * tuning * s
    main = 1 / (s**2 + 0.04 * s + 1 + mass * s**2 * spring / (s**2 + spring))
    return {"motion": np.abs(main), "stroke": np.abs(main * s**2 / (s**2 + spring))}


def _gas_oil(x):
    """The two species' data come from different parameters, so no design fits both."""
    curve = MODELS["gas-oil"].curve(x)
    oil, gas = _gas_oil_data()
    return {"oil": curve[:21] - oil, "gas": curve[21:] - gas}


@functools.cache
def _gas_oil_data():
    return MODELS["gas-oil"].curve([9, 8, 1])[:21], MODELS["gas-oil"].curve([14, 7, 0.5])[21:]


def _concentration(x, place):
    mass, diffusion, second_place, delay = x
    t = np.array([[15.0, 30, 45, 60]]) - [[0], [delay]]
    spread = 4 * diffusion * np.where(t > 0, t, np.inf)
    squares = np.square([[place], [place - second_place]])
    return (mass / np.sqrt(np.pi * spread) * np.exp(-squares / spread)).sum(axis=0)


def _spill(x):
    """The two sensors' data come from different parameters."""
    return {
        "near": _concentration(x, 1) - _concentration([10, 0.07, 1.505, 30.15], 1),
        "far": _concentration(x, 2.5) - _concentration([11.5, 0.05, 1.9, 30.1], 2.5),
    }


def _ladder_filter(x):
    """The gain in dB of a low-pass LC ladder between two resistors of 1 ohm."""
    s = 1j * np.r_[np.linspace(0.05, 1, 40), np.linspace(1.5, 3, 20)]
    voltage = current = np.ones(len(s))
    for place, value in enumerate(x):
        if place % 2:
            voltage = voltage + s * value * current
        else:
            current = current + s * value * voltage
    gain = 20 * np.log10(np.abs(2 / (voltage + current)))
    return {"passband": gain[:40], "stopband": gain[40:]}


def _poloni(x):
    waves = np.r_[np.sin(x), np.cos(x)]
    return {"b1": waves @ [0.5, 1, -2, -1.5], "b2": waves @ [1.5, 2, -1, -0.5]}


@functools.cache
def _car():
    from pymoo.problems import get_problem

    return get_problem("carside")


def _side_impact(x):
    F, G = _car().evaluate(x, return_values_of=["F", "G"])
    return {"weight": F[0], "force": F[1], "velocity": F[2], "excess": G}


def _reducer(x):
    values = speed_reducer(x)
    return {"weight": values[0], "stress": values[5] + 1, "excess": values[1:]}


def _beam(x):
    values = stepped_beam(x)
    return {"volume": values[0], "stress": values[1:6] + 1, "tip": values[-1] + 1}


def _zdt(x):
    return {"g": 1 + 9 * x[1:].mean()}


_A1, _A2 = map(float, _poloni(np.array([1, 2])).values())
_SUM = "sum(max(excess, 0))"
_REDUCER = [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]

COMPOSITES = {
    "dtlz2": Composite(
        lambda x: {"g": ((x[2:] - 0.6) ** 2).sum()},
        [
            "(1 + g) * cos(x0 * pi / 2) * cos(x1 * pi / 2)",
            "(1 + g) * cos(x0 * pi / 2) * sin(x1 * pi / 2)",
            "(1 + g) * sin(x0 * pi / 2)",
        ],
        [0] * 8,
        [1] * 8,
    ),
    "welded-beam": Composite(
        _welded_beam,
        [
            "1.10471 * x0**2 * x1 + 0.04811 * x2 * x3 * (14 + x1)",
            "deflection",
            "max(shear - 13600, 0) + max(bending - 30000, 0) + max(6000 - buckling, 0)",
        ],
        [0.125, 0.1, 0.1, 0.125],
        [5, 10, 10, 5],
    ),
    "ten-bar-truss": Composite(
        _truss, ["weight", "max(max(stress), max(sag))"], [1] * 10, [35] * 10
    ),
    "absorber": Composite(
        _absorber,
        ["max(motion)", "max(stroke) * (1 + 20 * x0)"],
        [0.02, 0.6, 0.03],
        [0.3, 1.2, 0.5],
    ),
    "gas-oil": Composite(_gas_oil, ["sum(oil**2)", "sum(gas**2)"], [3, 2, 0], [25, 20, 6]),
    "kursawe": Composite(
        lambda x: {"radii": np.hypot(x[1:], x[:-1]), "cubes": x**3, "y": x},
        ["sum(-10 * exp(-0.2 * radii))", "sum(abs(y)**0.8 + 5 * sin(cubes))"],
        [-5] * 3,
        [5] * 3,
    ),
    "zdt3": Composite(
        _zdt, ["x0", "g - sqrt(x0 * abs(g)) - x0 * sin(10 * pi * x0)"], [0] * 8, [1] * 8
    ),
    "poloni": Composite(
        _poloni,
        [f"1 + ({_A1} - b1)**2 + ({_A2} - b2)**2", "(x0 + 3)**2 + (x1 + 1)**2"],
        [-np.pi] * 2,
        [np.pi] * 2,
    ),
    "fonseca": Composite(
        lambda x: {"s0": ((x - 0.5) ** 2).sum(), "s1": ((x + 0.5) ** 2).sum()},
        ["1 - exp(-s0)", "1 - exp(-s1)"],
        [-2] * 4,
        [3] * 4,
    ),
    "side-impact": Composite(
        _side_impact,
        ["weight", "force", "velocity", _SUM],
        [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4],
        [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2],
    ),
    "speed-reducer": Composite(_reducer, ["weight", "stress", _SUM], *_REDUCER),
    "stepped-beam": Composite(
        _beam, ["volume", "max(max(stress), tip)"], [1] * 5 + [30] * 5, [5] * 5 + [65] * 5
    ),
    "spill": Composite(
        _spill, ["sum(near**2)", "sum(far**2)"], [7, 0.02, 0.01, 30.01], [13, 0.12, 3, 30.295]
    ),
    "ladder-filter": Composite(
        _ladder_filter, ["max(-passband)", "max(stopband)"], [0.4] * 5, [3] * 5
    ),
}
