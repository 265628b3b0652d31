"""The residuals of a least-squares fit at its best design, and their Jacobian from nearby rows."""

from dataclasses import dataclass

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.ledger import fronts
from asktell.ledger.tables import Table, by_case
from asktell.problem.space import Space
from asktell.problem.structure import Structure
from asktell.surrogates.jacobian import Jacobian, estimate_jacobian

BADLY_SPREAD = "the designs near the best one are too few or too badly spread to give its slopes"
_MOST_PARAMETERS = 50
_MOST_RESIDUALS = 200_000
_MOST_DESIGNS = 120
"""The number of designs from which the Jacobian is estimated."""
_SPARE_DESIGNS = 4
"""The designs needed beyond those that fix a linear model. They show the Jacobian's error."""
_WILD = 1e30
"""A design is left out if its residuals are this many times the usual ones."""


class NoEstimate(Exception):
    """The rows cannot support an estimate. The message says why."""


@dataclass(frozen=True)
class Linearisation:
    genes: Ints
    """The free variables that are the Jacobian's columns."""
    residuals: Floats
    jacobian: Jacobian
    """The slopes in the coordinates of `positions`."""


def positions(space: Space, X: Floats) -> Floats:
    """Designs in the unit box. Unlike in `U`, a bound is at exactly 0 or 1 also with steps."""
    return (_scaled(space, X) - _scaled(space, space.low[None])) / ranges(space)


def ranges(space: Space) -> Floats:
    """The width of each free variable's range, on its own scale."""
    low, high = _scaled(space, np.array([space.low, space.high]))
    return np.asarray(high - low)


def linearise(history: Table, best: Table, fixed: list[int], at_bound: list[int]) -> Linearisation:
    """Use the designs that agree with the `best` in the `fixed` free variables.

    A variable `at_bound` is fixed too if all nearby designs have it there.

    Raises:
        NoEstimate: If the designs do not suffice.
    """
    designs, space = fronts.evaluated_designs(history), history.schema.space
    offsets = positions(space, designs.X) - positions(space, best.X)
    comparable = np.flatnonzero((offsets[:, fixed] == 0).all(axis=1))
    rows = comparable[_neighbours(np.linalg.norm(offsets[comparable], axis=1))]
    unmoved = [gene for gene in at_bound if not offsets[rows, gene].any()]
    genes = np.setdiff1d(np.arange(space.n_free), [*fixed, *unmoved])
    if len(genes) > _MOST_PARAMETERS:
        raise NoEstimate(f"they are estimated for up to {_MOST_PARAMETERS} parameters")
    if len(rows) < (needed := len(genes) + 1 + _SPARE_DESIGNS):
        raise NoEstimate(f"they need the results of {needed} designs, not {len(rows)}")
    residuals = _residuals(designs[rows])
    with np.errstate(over="ignore", invalid="ignore"):
        residuals /= np.median(np.abs(residuals).max(axis=1)) or 1.0
        is_usable = np.abs(residuals).max(axis=1) < _WILD
    if not is_usable[0] or is_usable.sum() < needed:
        raise NoEstimate(BADLY_SPREAD)
    changes = residuals[is_usable] - residuals[0]
    if not (jacobian := estimate_jacobian(offsets[rows[is_usable]][:, genes], changes)):
        raise NoEstimate(BADLY_SPREAD)
    return Linearisation(genes, residuals[0], jacobian)


def _scaled(space: Space, X: Floats) -> Floats:
    values = X[:, space.free]
    return np.asarray(np.log(values, out=values, where=space.logarithmic))


def _neighbours(distances: Floats) -> Ints:
    """The nearest first. Of too many, equal numbers at each scale: the nearest show only noise."""
    order = np.argsort(distances, kind="stable")
    scales = np.floor(2 * np.log10(np.maximum(distances[order], 1e-7)))
    ranks = np.arange(len(order)) - np.searchsorted(scales, scales)
    return np.asarray(order[np.sort(np.argsort(ranks, kind="stable")[:_MOST_DESIGNS])])


def _residuals(designs: Table) -> Floats:
    """A row for each design. A residual that is always 0, as with a weight of 0, is left out."""
    space, rows, known = designs.schema.space, designs.rows, by_case(designs)
    structure = Structure(designs.schema, *known)
    if not structure.is_least_squares:
        raise NoEstimate("the number of residuals differs between simulations")
    U, responses = space.to_unit(rows.X), structure.responses(*known)
    if structure.residuals(U[:1], responses[:1]).size > _MOST_RESIDUALS:
        raise NoEstimate(f"they are estimated for up to {_MOST_RESIDUALS:,} residuals")
    residuals = structure.residuals(U, responses)
    if not residuals.any():
        raise NoEstimate("the residuals are 0 for every design")
    return np.asarray(residuals[:, residuals.any(axis=0)])
