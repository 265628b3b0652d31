"""The results that are worth modelling, and the way from them to objectives and constraints."""

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.engine.context import Context
from asktell.engine.levels import Level
from asktell.engine.state import Solutions
from asktell.problem.criteria import learn_scales, violation

_LARGEST = 1e60  # results are capped here, so that their fourth powers are finite


class Responses:
    """Reads each row's responses once. Make one for each step or proposal.

    If the problem has formulas of results, the responses are the results that those use. Otherwise
    they are the simulated objectives and constraints themselves.
    """

    def __init__(self, context: Context) -> None:
        self.context, self._structure = context, context.structure
        self._computed = context.computed
        self.n_values = len(self._computed)
        self.n_obj = self.n_values - context.limits.shape[1]
        self._read: dict[int, Floats] = {}
        self.is_least_squares = bool(self._structure and self._structure.is_least_squares)
        self.needs_results = not self._computed[int(self.is_least_squares) :].all()
        """Whether anything but a least-squares objective depends on the simulator."""

    def of(self, rows: Solutions) -> Floats:
        if not self._structure:
            values = np.hstack((rows.F, self.context.G(rows.ids)))
            return np.asarray(values[:, ~self._computed].clip(-_LARGEST, _LARGEST))
        if missing := sorted(set(rows.ids.tolist()) - self._read.keys()):
            R = self.context.responses(np.array(missing)).clip(-_LARGEST, _LARGEST)
            self._read.update(zip(missing, R, strict=True))
        return np.array([self._read[id_] for id_ in rows.ids.tolist()])

    def of_values(self, rows: Solutions, values: Floats) -> Floats:
        """As `of`, but without formulas of results they are taken from these `values`."""
        if self._structure:
            return self.of(rows).reshape(len(rows), self.blocks[-1].stop)
        return np.asarray(values[:, ~self._computed].clip(-_LARGEST, _LARGEST))

    def of_level(self, level: Level) -> Floats:
        R = level.responses if self._structure else level.values[:, ~self._computed]
        return np.asarray(R.clip(-_LARGEST, _LARGEST))

    def residuals(self, rows: Solutions) -> Floats:
        assert self._structure
        residuals = self._structure.residuals(rows.U, self.of(rows))
        return np.asarray(np.nan_to_num(residuals, nan=_LARGEST).clip(-_LARGEST, _LARGEST))

    def values(self, rows: Solutions) -> Floats:
        """The objectives, then the constraints. For least squares, the plain sum of squares."""
        values = np.hstack((rows.F, self.context.G(rows.ids))).clip(-_LARGEST, _LARGEST)
        if self.is_least_squares:
            values[:, 0] = (self.residuals(rows) ** 2).sum(axis=1)
        return values

    def apply(self, U: Floats, R: Floats, *, every: bool = True) -> Floats:
        """The objectives, then the constraints, of designs with these responses.

        Unless `every` value is wanted, a least-squares objective may be left out.
        """
        if self._structure and (self.needs_results or every):
            values = self._structure.apply(U, R)
        elif self._computed.any():
            values = self.context.compute(U)
        else:
            values = np.zeros((len(U), len(self._computed)))
        if not self._structure:
            values[:, ~self._computed] = R
        return values.clip(-_LARGEST, _LARGEST)

    def violation(self, G: Floats) -> Floats:
        """The sum of scaled violations, over the last axis. It only serves to rank these rows."""
        low, high = self.context.limits
        excess = np.nan_to_num(np.maximum(low - G, G - high), nan=_LARGEST)
        excess = excess.reshape(int(np.prod(G.shape[:-1])), len(low))
        return violation(excess, learn_scales(excess, np.zeros(len(low)))).reshape(G.shape[:-1])

    @property
    def blocks(self) -> list[slice]:
        """The columns of each number or curve."""
        if self._structure:
            return list(self._structure.blocks)
        return [slice(i, i + 1) for i in range(np.count_nonzero(~self._computed))]

    def units(self, R: Floats) -> Floats:
        """For each column, the typical change of its number or curve between these rows."""
        units = np.ones(R.shape[1])
        for block in self.blocks:
            units[block] = float(np.linalg.norm(R[:, block] - R[0, block])) or 1.0
        return units

    def groups(self, most: int) -> list[Ints]:
        """The columns, in at most so many groups that keep each curve together."""
        blocks = [np.arange(block.start, block.stop) for block in self.blocks]
        return [np.concatenate(blocks[first::most]) for first in range(min(most, len(blocks)))]
