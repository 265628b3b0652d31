"""Sampling without optimizing: a Sobol sequence, a Latin hypercube and a full grid."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints
from asktell.algorithms.nsga2 import NSGA2, NSGA2State
from asktell.engine.state import State
from asktell.engine.sweeping import Sweep
from asktell.problem.schema import Schema

_PART = 256
"""The designs that are made at once."""
_LARGEST_LISTED = 2**20
"""A grid with more points is only sampled, and a Latin hypercube is made in blocks of this size."""


@dataclass(frozen=True, eq=False)
class SweepState(NSGA2State):
    planned: int
    """The number of designs that the budget paid for at the start."""


class _Sampler(NSGA2, Sweep):
    """`population` is the number of best designs that it keeps, and the size of its batches."""

    def start(self, blank: State) -> Any:
        planned = max(self.budget // max(len(self.problem.cases), 1), 1)
        return SweepState(**vars(super().start(blank)), planned=planned)

    def _legal(self, U: Floats, part: int, schema: Schema) -> Floats:
        """These points, with those that break a rule replaced by legal ones that fill the gaps."""
        rng = np.random.default_rng([part, self.seed or 0])
        X = schema.region.designs(schema.region.spread(U, rng), rng)
        return X[schema.region.rules.allow(X)]

    def _sobol(self, part: int, dimensions: int) -> Floats:
        from scipy.stats import qmc

        sequence = qmc.Sobol(max(dimensions, 1), seed=np.random.default_rng(self.seed))
        sequence = sequence.fast_forward(part * _PART) if part else sequence
        return np.asarray(sequence.random(_PART)[:, :dimensions])


class Sobol(_Sampler):
    """Samples the space by a scrambled Sobol sequence, which is even at any length."""

    name = "sobol"

    def points(self, part: int, schema: Schema) -> Floats:
        return self._legal(self._sobol(part, schema.space.n_free), part, schema)


class LHS(_Sampler):
    """Samples the space by a Latin hypercube of the budget's size. More budget adds another."""

    name = "lhs"

    def points(self, part: int, schema: Schema) -> Floats:
        size = min(cast(SweepState, self.state).planned, _LARGEST_LISTED)
        rng = np.random.default_rng([part, self.seed or 0, 1])
        strata = rng.permuted(np.tile(np.arange(size), (schema.space.n_free, 1)), axis=1).T
        return self._legal((strata + rng.random(strata.shape)) / size, part, schema)


class Grid(_Sampler):
    """Samples a full grid that includes both bounds, without the points that break a rule.

    The order covers the space early, in case the budget ends first.

    Args:
        levels: The values of each variable. A variable with fewer has all of its own, and so has a
            choice that is not ordered. None is as many as the budget pays for, and at least 2.
    """

    name = "grid"

    levels: int | None = None

    def check_settings(self) -> None:
        schema, designs = Schema(self.problem), self.budget // max(len(self.problem.cases), 1)
        if self.levels is None:
            options = range(2, min(designs, 1_000) + 1)
            self.levels = max(
                (n for n in options if _size(_counts(n, schema)) <= designs), default=2
            )
        self.levels = checks.whole("levels", self.levels, 2, 100_000)
        if (size := _size(_counts(self.levels, schema))) > designs > 1:
            self.note = (
                f"The grid has up to {size:,} points, and the budget pays for {designs:,}. They go "
                "in an order that covers the space early."
            )

    def is_endless(self) -> bool:
        return False

    def points(self, part: int, schema: Schema) -> Floats | None:
        space, counts = schema.space, _counts(self.levels or 2, schema)
        size = _size(counts)
        sampled = math.ceil(min(size, _LARGEST_LISTED) / _PART)
        if part < sampled:
            digits = (self._sobol(part, space.n_free) * counts).astype(np.int64)
        elif size <= _LARGEST_LISTED and part < 2 * sampled:  # the points that the sample missed
            order = np.random.default_rng(self.seed).permutation(size)[(part - sampled) * _PART :][
                :_PART
            ]
            digits = order[:, None] // np.cumprod([1, *counts[:-1]])[: len(counts)] % counts
        else:
            return None
        shares, levels = digits / np.maximum(counts - 1, 1), space.genes.levels
        cells = (np.rint(shares * (levels - 1)) + 0.5) / np.maximum(levels, 1)
        X = space.from_unit(np.where(levels > 0, cells, shares))
        X = np.where(space.levels > 0, X, _as_typed(X, space.high - space.low)).clip(
            space.low, space.high
        )
        return X[schema.region.rules.allow(X)]


def _counts(levels: int, schema: Schema) -> Ints:
    """The number of grid values of each variable that is not fixed."""
    own = schema.space.levels[schema.space.free]
    return np.where(
        schema.space.genes.unordered | ((own > 0) & (own < levels)), own, levels
    ).astype(np.int64)


def _size(counts: Ints) -> int:
    return math.prod(counts.tolist())


def _as_typed(X: Floats, ranges: Floats) -> Floats:
    """Values rounded to 11 digits, so that a grid has 0.3 and not 0.30000000000018."""
    rounded = np.array([float(f"{value:.11g}") for value in X.ravel().tolist()]).reshape(X.shape)
    rounded = np.where(np.abs(X) < 1e-11 * ranges * (X.min(axis=0) < 0), 0.0, rounded)
    return np.where(np.abs(rounded - X) <= 1e-11 * ranges, rounded, X)
