"""The scalarizing functions in table 1 of Chen et al. (2021). Lower is better.

Here `Z` and `W` have the objectives on their first axis, along which NumPy reduces fastest.
`Z` has the ideal point at 0.
"""

import numpy as np

from asktell._arrays import Floats, Ints

DEFAULT_PARAMETERS = {
    "ws": 0.0,
    "tch": 0.0,
    "pbi": 5.0,
    "a-tch": 1e-3,
    "m-tch": 0.0,
    "r-tch": 0.0,
    "lp": 2.0,
    "msf": 0.5,
    "p-tch": 2.0,
}
"""Each function's name, and its default theta, rho, p or beta."""


def scalarize(name: str, Z: Floats, W: Floats, nadir: Floats, parameter: float) -> Floats:
    Z, W = np.maximum(Z, 0.0), np.maximum(W, 1e-6)
    value: Floats
    match name:
        case "ws":
            value = (W * Z).sum(axis=0)
        case "tch":
            value = (W * Z).max(axis=0)
        case "pbi":
            unit = W / np.sqrt((W * W).sum(axis=0))
            along = (Z * unit).sum(axis=0)
            value = along + parameter * np.sqrt(((Z - along * unit) ** 2).sum(axis=0))
        case "a-tch":
            value = (W * Z).max(axis=0) + parameter * Z.sum(axis=0)
        case "m-tch":
            value = (Z / W).max(axis=0)
        case "r-tch":
            value = (W * (Z - nadir[:, None])).max(axis=0)
        case "lp":
            value = _norm(Z / W, parameter)
        case "msf":
            # The logarithm has the same order and cannot overflow.
            ratios = Z / W + 1e-12
            value = (1 + parameter) * np.log(ratios.max(axis=0))
            value -= parameter * np.log(ratios.min(axis=0))
        case "p-tch":
            value = (Z / W).max(axis=0) * _norm(W, parameter)
        case _:
            raise KeyError(name)
    return value


def pascoletti_serafini(Z: Floats, A: Floats) -> Floats:
    """Equation 6 with the direction (1, ..., 1). The small sum breaks ties."""
    value: Floats = (Z - A).max(axis=0) + 1e-6 * Z.sum(axis=0)
    return value


def corners(Z: Floats, weight: float) -> Ints:
    """For each objective, the row of `Z` nearest its axis (Deb and Jain 2014, section IV-C).

    That row has the least maximum once the objective itself is multiplied by `weight`.
    """
    top = np.sort(Z, axis=1)[:, -2:]
    others = np.where(top[:, 1:] == Z, top[:, :1], top[:, 1:])
    nearest: Ints = np.maximum(others, weight * Z).argmin(axis=0)
    return nearest


def _norm(A: Floats, p: float) -> Floats:
    top = np.maximum(A.max(axis=0), 1e-300)
    norm: Floats = top * ((A / top) ** p).sum(axis=0) ** (1 / p)
    return norm
