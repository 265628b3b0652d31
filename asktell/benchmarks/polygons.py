"""Distances to a regular polygon's corners or edges (Köppen and Yoshida 2007, Li et al. 2018).

Points of the plane are complex numbers here. The regions that MaF9 and MLDMP declare invalid are
failed evaluations: their objectives are NaN.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell._arrays import Bools, Floats
from asktell.benchmarks.family import Family
from asktell.benchmarks.shapes import grid

Points: TypeAlias = NDArray[np.complexfloating[Any, Any]]


def _sides(points: Points, corners: Points) -> Floats:
    """Each point's signed distance from the line of each edge."""
    edges = np.roll(corners, -1) - corners
    return np.asarray(((points[:, None] - corners) * np.conj(edges / np.abs(edges))).imag)


def _inside(points: Points, corners: Points) -> Bools:
    """Which points are in or on a convex polygon."""
    sides = _sides(points, corners)
    return np.asarray((sides >= -1e-12).all(axis=1) | (sides <= 1e-12).all(axis=1))


@dataclass(frozen=True)
class _Polygon:
    centre: float
    radius: float
    reach: float  # from the centre to the bounds
    to_lines: bool = False  # whether distances are to the edges' lines, not to the corners
    rotated: bool = False  # whether the corners are placed as in MPDMP and MLDMP

    def corners(self, m: int) -> Points:
        shift = (2 if m % 2 else 3) if self.rotated else 0
        angles = (2 * np.arange(1, m + 1) - shift) * np.pi / m
        corners: Points = self.radius * (np.sin(angles) + 1j * np.cos(angles))
        return corners

    def evaluate(self, X: Floats, m: int) -> Floats:
        points, corners = (X - self.centre) @ np.array([1, 1j]), self.corners(m)
        if not self.to_lines:
            return np.asarray(np.abs(points[:, None] - corners))
        F = np.abs(_sides(points, corners))
        outside = np.flatnonzero(~_inside(points, corners))
        for meeting, hull in _invalid_regions(self, m) if len(outside) else ():
            within = outside[_inside(points[outside], hull)]
            F[within[~_inside(2 * meeting - points[within], corners)]] = np.nan
        return F

    def front(self, size: int, m: int) -> Floats:
        X = (2 * grid(max(size, 16), 2) - 1) * (self.centre or self.radius)
        return self.evaluate(X[_inside(X @ np.array([1, 1j]), self.corners(m))] + self.centre, m)

    def family(self) -> Family:
        bounds = [self.centre - self.reach] * 2, [self.centre + self.reach] * 2
        return Family(
            self.evaluate,
            self.front,
            lambda m: 2,
            lambda m, n: bounds,
            least_n_obj=3,
            fits=lambda m, n: n == 2,
        )


@functools.cache
def _invalid_regions(polygon: _Polygon, m: int) -> list[tuple[complex, Points]]:
    """Each region's centre, where two edges' lines meet, and its convex hull.

    A region is its hull less the main polygon and less that polygon's image about the centre.
    """
    corners, regions = np.tile(polygon.corners(m), 2), []
    for i in range(m):
        for r in range(1, math.ceil(m / 2) - 1):
            a, b = corners[i], corners[i + r]
            u, v = a - corners[i - 1], corners[i + r + 1] - b
            meeting = a + u * ((b - a) * np.conj(v)).imag / (u * np.conj(v)).imag
            regions.append((meeting, np.array([a, b, 2 * meeting - a, 2 * meeting - b])))
    return regions


FAMILIES = {
    "pareto-box": _Polygon(50, 40, 50).family(),
    "maf8": _Polygon(0, 1, 10_000).family(),
    "maf9": _Polygon(0, 1, 10_000, to_lines=True).family(),
    "mpdmp": _Polygon(0, 1, 100, rotated=True).family(),
    "mldmp": _Polygon(0, 1, 100, to_lines=True, rotated=True).family(),
}
