"""Models that are fitted to a curve. All data are synthetic: the model at known parameters, plus
normal noise.

The algebraic models are those of NIST's Statistical Reference Datasets for nonlinear regression,
with parameters near the certified ones. The differential equations are those of Lotka and Volterra,
FitzHugh and Nagumo (as fitted by Ramsay et al. 2007), Kermack and McKendrick, and the gas oil and
alpha-pinene kinetics of the COPS set (Dolan, Moré and Munson 2004).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint


class Model(NamedTuple):
    curve: Callable
    """The curve for one set of parameters."""
    truth: list
    noise: float
    """The data's standard deviation, as a share of the curve's."""
    bounds: tuple = ()
    """Wide bounds that hold several local minima. Without them, the bounds are drawn."""


def _on(start, end, count, formula):
    t = np.linspace(start, end, count)
    return lambda b: formula(t, b)


def _solved(rates, first, end, count):
    t = np.linspace(0, end, count)
    return lambda b: odeint(rates, first, t, tuple(map(float, b)), rtol=1e-9, atol=1e-9).T.ravel()


def _peaks(t, b):
    height, place, width = np.reshape(b, (-1, 3)).T
    return np.exp(-(((t[:, None] - place) / width) ** 2)) @ height


def _cubic_ratio(t, b):
    return np.polyval(b[3::-1], t) / (1 + t * np.polyval(b[:3:-1], t))


def _cycles(t, b):
    angles = 2 * np.pi * t[:, None] / [12, b[3], b[6]]
    return b[0] + np.cos(angles) @ b[[1, 4, 7]] + np.sin(angles) @ b[[2, 5, 8]]


def _predation(y, _, a, b, c, d):
    return a * y[0] - b * y[0] * y[1], d * y[0] * y[1] - c * y[1]


def _neuron(y, _, a, b, c):
    return c * (y[0] - y[0] ** 3 / 3 + y[1]), -(y[0] - a + b * y[1]) / c


def _epidemic(y, _, infection, recovery):
    return -infection * y[0] * y[1], (infection * y[0] - recovery) * y[1]


def _gas_oil(y, _, a, b, c):
    return -(a + c) * y[0] ** 2, a * y[0] ** 2 - b * y[1]


def _pinene(y, _, a, b, c, d, e):
    return (
        -(a + b) * y[0],
        a * y[0],
        b * y[0] - (c + d) * y[2] + e * y[4],
        c * y[2],
        d * y[2] - e * y[4],
    )


lotka_volterra = _solved(_predation, [1, 1], 10, 40)
fitzhugh_nagumo = _solved(_neuron, [-1, 1], 20, 60)
_eckerle = _on(400, 500, 35, lambda t, b: b[0] / b[1] * np.exp(-(((t - b[2]) / b[1]) ** 2) / 2))
_ringing = _on(0, 10, 100, lambda t, b: b[0] * np.exp(-b[1] * t) * np.cos(b[2] * t + b[3]))
_gauss = _on(1, 250, 250, lambda t, b: b[0] * np.exp(-b[1] * t) + _peaks(t, b[2:]))
_spectrum, _enso = _on(0, 10, 200, _peaks), _on(1, 168, 168, _cycles)
_two_tones = _on(0, 6, 80, lambda t, b: b[0] * np.sin(b[1] * t) + b[2] * np.sin(b[3] * t))
_ENSO = [10.5, 3.08, 0.533, 44.3, -1.62, 0.526, 26.9, 0.212, 1.5]

MODELS = {
    "misra1a": Model(
        _on(78, 760, 14, lambda t, b: b[0] * -np.expm1(-b[1] * t)), [239, 5.5e-4], 0.005
    ),
    "danwood": Model(_on(1.3, 1.7, 6, lambda t, b: b[0] * t ** b[1]), [0.769, 3.86], 0.03),
    "chwirut": Model(
        _on(0.5, 6, 54, lambda t, b: np.exp(-b[0] * t) / (b[1] + b[2] * t)),
        [0.167, 5.17e-3, 0.0122],
        0.1,
    ),
    "rat42": Model(
        _on(9, 79, 9, lambda t, b: b[0] / (1 + np.exp(b[1] - b[2] * t))), [72.5, 2.62, 0.0674], 0.05
    ),
    "rat43": Model(
        _on(1, 15, 15, lambda t, b: b[0] / (1 + np.exp(b[1] - b[2] * t)) ** (1 / b[3])),
        [700, 5.28, 0.76, 1.28],
        0.1,
    ),
    "bennett5": Model(
        _on(7.4, 12.3, 154, lambda t, b: b[0] * (b[1] + t) ** (-1 / b[2])),
        [-2524, 46.7, 0.932],
        0.003,
    ),
    "lanczos": Model(
        _on(0, 1.15, 24, lambda t, b: np.exp(-t[:, None] * b[1::2]) @ b[::2]),
        [0.0951, 1, 0.861, 3, 1.56, 5],
        1e-3,
    ),
    "kirby2": Model(
        _on(10, 370, 151, lambda t, b: np.polyval(b[2::-1], t) / (1 + b[3] * t + b[4] * t**2)),
        [1.67, -0.139, 2.6e-3, -1.72e-3, 2.17e-5],
        0.005,
    ),
    "thurber": Model(
        _on(-3, 2.2, 37, _cubic_ratio), [1288, 1491, 583, 75.4, 0.966, 0.398, 0.0497], 0.025
    ),
    "gauss1": Model(_gauss, [98.8, 0.0105, 100, 67.5, 23.1, 72, 179, 18.4], 0.06),
    "gauss3": Model(_gauss, [98.9, 0.0109, 101, 112, 23.3, 73.7, 148, 19.7], 0.06),
    "five-peaks": Model(_spectrum, [3, 1, 0.6, 2, 2.2, 0.8, 4, 3.5, 1, 2, 5, 1.2, 3, 7, 1.5], 0.02),
    "lotka-volterra": Model(lotka_volterra, [1.5, 1, 3, 1], 0.05),
    "fitzhugh-nagumo": Model(fitzhugh_nagumo, [0.2, 0.2, 3], 0.1),
    "epidemic": Model(_solved(_epidemic, [0.99, 0.01], 14, 15), [1.66, 0.44], 0.03),
    "gas-oil": Model(_solved(_gas_oil, [1, 0], 0.95, 21), [11.8, 8.34, 1], 0.04),
    "pinene": Model(
        _solved(_pinene, [100, 0, 0, 0, 0], 0.364, 9), [5.93, 2.96, 2.05, 27.5, 4], 0.03
    ),
    "wide-ringing": Model(_ringing, [2, 0.3, 4, 0.5], 0.05, ([0.5, 0.05, 0.5, -3], [5, 1, 14, 3])),
    "wide-eckerle4": Model(_eckerle, [1.55, 4.09, 451.5], 0.06, ([0.5, 1, 400], [4, 10, 560])),
    "wide-lotka-volterra": Model(lotka_volterra, [1.5, 1, 3, 1], 0.05, ([0.3] * 4, [5, 3, 6, 3])),
    "wide-fitzhugh-nagumo": Model(
        fitzhugh_nagumo, [0.2, 0.2, 3], 0.1, ([-0.8, -0.8, 0.5], [1.6, 2, 9])
    ),
    "wide-two-tones": Model(
        _two_tones, [1, 2.3, 0.6, 7.1], 0.05, ([0.1, 0.5, 0.1, 4], [2, 7, 2, 14])
    ),
    "wide-two-peaks": Model(
        _spectrum, [3, 2, 0.4, 1.5, 7.5, 0.6], 0.03, ([0.5, 0, 0.2] * 2, [5, 10, 1.5] * 2)
    ),
    "wide-enso": Model(
        _enso, _ENSO, 0.3, ([5, -4, -4, 30, -4, -4, 14, -4, -4], [14, 5, 5, 90, 5, 5, 32, 5, 5])
    ),
    "wide-chirp": Model(
        _on(0, 4, 120, lambda t, b: b[0] * np.sin((b[1] + b[2] * t) * t)),
        [1.5, 2, 0.8],
        0.05,
        ([0.3, 0.5, 0], [3, 8, 2.5]),
    ),
}
