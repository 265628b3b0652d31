"""Scaling, and distances between points and lines.

Distances come from one matrix product, which is several times as fast as `scipy.spatial` at
these sizes and spares the command line its import. They are good to about 1e-8 of the scale.
"""

import numpy as np

from asktell._arrays import Floats, Ints

FAR = 1e12  # the largest scaled objective value


def spans(ideal: Floats, nadir: Floats, F: Floats) -> Floats:
    """Each objective's range. Where that is about 0, it is the range of `F`, or else 1."""
    noise = 1e-14 * np.abs(ideal) + 1e-200
    span = nadir - ideal
    if (span > noise).all():
        return span
    span = np.where(span > noise, span, F.max(axis=0) - ideal)
    return np.where(span > noise, span, np.maximum(np.abs(ideal), 1.0))


def scaled(F: Floats, ideal: Floats, span: Floats) -> Floats:
    """`F` with the ideal point at 0 and each span 1, capped so that squares stay finite."""
    with np.errstate(over="ignore"):
        Z: Floats = (F - ideal) / span
    return np.maximum(np.minimum(Z, FAR, out=Z), -FAR, out=Z)


def to_unit_box(F: Floats) -> Floats:
    """`F` scaled by its own range."""
    low = F.min(axis=0)
    return scaled(F, low, spans(low, F.max(axis=0), F))


def squared_norms(A: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->i", A, A)
    return squares


def directions(A: Floats) -> Floats:
    """Rows of length 1. A zero row points along the diagonal."""
    length = np.sqrt(squared_norms(A))
    if not length.all():
        return directions(np.where(length[:, None] > 0, A, 1.0))
    unit: Floats = A / length[:, None]
    return unit


def squared_distances(A: Floats, B: Floats) -> Floats:
    """From each row of `A` to each row of `B`. Rounding can make a result slightly negative."""
    left, right = distance_factors(A, B)
    return left @ right


def distance_factors(A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """Two matrices whose product is `squared_distances`."""
    left, right = np.ones((len(A), A.shape[1] + 2)), np.ones((A.shape[1] + 2, len(B)))
    left[:, :-2], left[:, -2] = A, squared_norms(A)
    right[:-2], right[-1] = -2 * B.T, squared_norms(B)
    return left, right


def root(squares: Floats) -> Floats:
    """Distances from squared distances, in place."""
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def squared_line_distances(lines: Floats, Z: Floats) -> Floats:
    """From each line through the origin and a row of `lines` (rows) to each row of `Z`."""
    along = directions(lines) @ Z.T
    along *= along
    return np.subtract(squared_norms(Z), along, out=along)


def adjusted_distances(references: Floats, Z: Floats) -> tuple[Floats, Floats]:
    """The adjusted reference points, and the squared distances from them to the rows of `Z`.

    Each point moves along its line through the origin, to the projection of the row nearest to
    that line (Tian et al. 2018, algorithm 4).
    """
    unit = directions(references)
    adjusted = project_onto(unit, Z[squared_line_distances(unit, Z).argmin(axis=1)])
    return adjusted, squared_distances(adjusted, Z)


def project_onto(unit: Floats, Z: Floats) -> Floats:
    """The projection of each row of `Z` on the direction in the same row of `unit`."""
    projected: Floats = unit * np.einsum("ij,ij->i", unit, Z)[:, None]
    return projected


def squared_dpd(references: Floats, Z: Floats, mu: float) -> Floats:
    """Equation 6 of Feng et al. (2020), squared, from each reference point to each row of `Z`.

    The ideal point is at 0 and the nadir point at 1.
    """
    return with_nadir_lines(squared_line_distances(references, Z), references - 1.0, Z - 1.0, mu)


def with_nadir_lines(from_ideal: Floats, lines: Floats, Z: Floats, mu: float) -> Floats:
    """DPD squared, given its part `from_ideal`. `lines` and `Z` have the nadir point at 0."""
    from_nadir = squared_line_distances(lines, mu * Z)
    return np.maximum(from_ideal, from_nadir, out=from_nadir)


def nearest_lines(lines: Floats, Z: Floats) -> tuple[Ints, Floats, Floats]:
    """For each row: the line at the smallest angle, and the distances along and from that line."""
    unit = directions(lines)
    line = (Z @ unit.T).argmax(axis=1)
    return line, *along_and_across(unit[line], Z)


def along_and_across(unit: Floats, Z: Floats) -> tuple[Floats, Floats]:
    """The distances d1 and d2 of each row of `Z` for the direction in the same row of `unit`."""
    along = np.einsum("ij,ij->i", Z, unit)
    return along, np.sqrt(squared_norms(Z - along[:, None] * unit))


def nearest_gaps(points: Floats) -> Floats:
    """Each point's distance to its nearest neighbour."""
    squares = squared_distances(points, points)
    np.fill_diagonal(squares, np.inf)
    return root(squares.min(axis=1))
