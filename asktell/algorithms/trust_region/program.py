"""The continuous trust-region subproblem as a scaled nonlinear program, solved by SLSQP."""

from collections.abc import Callable

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.algorithms.trust_region.model import LocalModel
from asktell.engine.context import Context

_ITERATIONS = 30
_PRECISION = 1e-6  # of a solution's scaled objective and constraints
_TINY = 1e-100  # the least unit
_LEAST_CURVATURE = 1e-2  # added to the Gauss-Newton Hessian, which may be singular
_MARGIN_PER_STEP = 0.2  # a standard deviation counts for at most this share of the step's length


class Program:
    """The subproblem over the `free` variables, with the others as in `start`.

    The step is `radius * basis @ z`. The objective and each limit's excess are measured in `units`,
    their change over one radius.
    """

    def __init__(
        self, model: LocalModel, start: Floats, free: Bools, radius: float, context: Context
    ) -> None:
        self._model, self._design, self._free, self._radius = model, start, free, radius
        self._rows, self._limits = free[~context.genes.unordered], context.limits
        self._centre = model.centre[free]
        values, slopes = model.linearize(start)
        self.is_defined, self._offset = bool(np.isfinite(values).all()), values[0]
        units = radius * np.linalg.norm(slopes, axis=0)
        # A constraint that is flat here would otherwise get an enormous weight.
        excess = np.maximum(self._limits[0] - values[1:], values[1:] - self._limits[1])
        units[1:] = np.fmax(units[1:], np.maximum(-excess, excess / 100))
        self.units = np.where(units > _TINY, units, np.fmax(np.abs(values), _TINY))
        self._basis = np.eye(len(self._centre))
        by_u = model.residual_slopes(start)
        if by_u is not None and values[0] > _TINY and free.any():
            # The Gauss-Newton Hessian becomes nearly the identity, which SLSQP starts from.
            self.units[0] = min(self.units[0], values[0])
            J = radius * by_u[self._rows] / self.units[0] ** 0.5
            curvatures, axes = np.linalg.eigh(2 * J @ J.T)
            self._basis = axes / np.sqrt(np.maximum(curvatures, 0) + _LEAST_CURVATURE)
        self.start = np.linalg.solve(self._basis, (start[free] - self._centre) / radius)
        sides, self._which = np.nonzero(np.isfinite(self._limits))
        self._signs, self._bounds = 2.0 * sides - 1, self._limits[sides, self._which]
        self.has_limits = len(sides) > 0
        room = np.concatenate((self._centre, 1 - self._centre)) / radius
        self._room, self._walls = room[room < 1], np.vstack((self._basis, -self._basis))[room < 1]
        self._cache: dict[bytes, tuple[Floats, Floats]] = {}

    def design(self, z: Floats) -> Floats:
        u = self._design.copy()
        u[self._free] = (self._centre + self._radius * self._basis @ z).clip(0, 1)
        return u

    def excess(self, z: Floats) -> float:
        """The greatest predicted violation, which is negative inside all limits."""
        return float(self._scaled(z)[0][1:].max())

    def minimize(self, z: Floats, margins: Floats | float) -> Floats:
        """The least objective with every limit met by its margin."""
        return self._slsqp(
            z,
            lambda z: (self._scaled(z)[0][0], self._scaled(z)[1][0].copy()),
            lambda z: self._slack(z, margins),
            self._slack_slopes,
        )

    def restore(self, z: Floats, excess: float) -> Floats:
        """The least greatest excess, which is a further variable. Just below 0 is low enough."""
        gradient = np.eye(len(z) + 1)[-1]
        limits = np.arange(len(self._slack(z, 0.0))) < len(self._which)
        return self._slsqp(
            np.append(z, excess),
            lambda z: (z[-1], gradient.copy()),
            lambda z: np.append(self._slack(z[:-1], -z[-1]), z[-1] + 1e-3),
            lambda z: np.vstack((np.column_stack((self._slack_slopes(z[:-1]), limits)), gradient)),
        )

    def margins(self, z: Floats, deviations: float) -> Floats:
        """How far inside each limit to stay, so that the simulation is likely to be feasible."""
        errors = deviations * self._model.constraint_errors(self.design(z)) / self.units[1:]
        margins = (
            np.minimum(errors, _MARGIN_PER_STEP * deviations * np.linalg.norm(self._basis @ z))
            + 2 * _PRECISION
        )
        bands = (self._limits[1] - self._limits[0]) / self.units[1:]
        return np.asarray(np.minimum(margins, bands / 2)[self._which])

    def multiplier_sum(self, z: Floats, margins: Floats) -> float:
        """The sum of the limits' Lagrange multipliers at a solution."""
        from scipy.optimize import lsq_linear

        active = self._slack(z, margins) < 100 * _PRECISION
        if not (count := int(active[: len(self._which)].sum())):
            return 0.0
        normals, gradient = self._slack_slopes(z)[active].T, self._scaled(z)[1][0]
        return float(lsq_linear(normals, gradient, (0, np.inf), "bvls").x[:count].sum())

    def _scaled(self, z: Floats) -> tuple[Floats, Floats]:
        """The objective and each limit's excess, and their derivatives by z."""
        if (key := z.tobytes()) not in self._cache:
            values, by_u = self._model.linearize(self.design(z))
            slopes = self._radius * by_u[self._rows].T @ self._basis / self.units[:, None]
            columns = 1 + self._which
            excess = self._signs * (values[columns] - self._bounds) / self.units[columns]
            both = np.concatenate(([(values[0] - self._offset) / self.units[0]], excess))
            both[np.isnan(both)] = 1e6
            self._cache[key] = both, np.vstack((slopes[0], self._signs[:, None] * slopes[columns]))
        return self._cache[key]

    def _slack(self, z: Floats, margins: Floats | float) -> Floats:
        """Not negative where the limits, the radius and the bounds are respected."""
        step = self._basis @ z
        inside = -self._scaled(z)[0][1:] - margins
        return np.concatenate((inside, [(1 - step @ step) / 2], self._room + self._walls @ z))

    def _slack_slopes(self, z: Floats) -> Floats:
        return np.vstack((-self._scaled(z)[1][1:], -self._basis @ z @ self._basis, self._walls))

    def _slsqp(
        self,
        z: Floats,
        cost: Callable[[Floats], tuple[float, Floats]],
        slack: Callable[[Floats], Floats],
        slopes: Callable[[Floats], Floats],
    ) -> Floats:
        from scipy.optimize import minimize

        constraints = {"type": "ineq", "fun": slack, "jac": slopes}
        options = {"maxiter": _ITERATIONS, "ftol": _PRECISION}
        found = minimize(cost, z, (), "SLSQP", True, constraints=constraints, options=options).x
        found = (found if np.isfinite(found).all() else z)[: len(self.start)]
        return np.asarray(found / max(float(np.linalg.norm(self._basis @ found)), 1))
