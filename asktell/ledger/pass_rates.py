"""Estimating the share of a design's built copies that meet all constraints.

Each constraint is modelled over the variables as built, from nominal rows and copies. About each
design the model is approximated by a quadratic in the deviations, which is sampled together with
the model's own error. The result is then combined with the design's own copies.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.ledger.combining import Summary, judged_as_built
from asktell.ledger.estimates import best_first, nearest_to_breaking, propagated
from asktell.ledger.rows import OK, Rows, as_built, cases_of, expected, superseded, usable
from asktell.problem.schema import Schema
from asktell.surrogates.preprocessing import encode
from asktell.surrogates.smoothing import LEAST_DESIGNS, SkewedModel

_REACH = 2.5
"""The standard deviations at which a model is probed, about where a pass rate is decided."""
_FAILURES_SAMPLED = 80
"""The samples are so many that this number fails at the required pass rate."""
_SAMPLES = 4_096, 262_144
"""The least and the greatest number of samples."""
_MODEL_WEIGHT = 50
"""The number of copies that the models' estimate counts as."""
_MOST_ROWS = 400
"""The rows that a model is fitted to."""
_MOST_DESIGNS = 2_000
"""The designs that get an estimate, the best first."""
_VALUES_AT_ONCE = 4_000_000
"""The samples that are in memory."""


def with_pass_rates(
    designs: Rows, summary: Summary, rows: Rows, design: Ints, schema: Schema
) -> Summary:
    """The summary with pass rates. `design` is that of each of `rows`."""
    order = best_first(designs, summary, schema)
    chosen = order[((designs.status == OK) & usable(designs, schema))[order]][:_MOST_DESIGNS]
    modelled, shares = np.full(len(designs), np.nan), summary.tolerance_shares.copy()
    decisive = summary.decisive.copy()
    priority = order.argsort()[np.searchsorted(designs.ids, design)]
    models = _Models(rows[np.argsort(priority, kind="stable")], schema)
    if models.has_varied and models.is_complete and len(chosen):
        X = schema.space.canonical(designs.X[chosen])
        modelled[chosen], robust, shares[chosen] = _sampled(models, X, summary.M[chosen], schema)
        if schema.problem.min_pass_rate:
            decisive[chosen] = nearest_to_breaking(np.stack((decisive[chosen], robust)), schema)
    count, passed = summary.copies.T
    rate = (_MODEL_WEIGHT * modelled + passed) / (_MODEL_WEIGHT + count)
    # Without models it is the mean under Jeffreys' prior, so that a few passes do not show 100%.
    rate = np.where(np.isnan(rate) & (count > 1), (passed + 0.5) / (count + 1), rate)
    rates = np.column_stack((modelled, rate))
    return replace(summary, decisive=decisive, pass_rates=rates, tolerance_shares=shares)


class _Models:
    """A Gaussian process for each result and case that a constraint depends on."""

    def __init__(self, rows: Rows, schema: Schema) -> None:
        self._schema, criteria, deviations = schema, schema.criteria, schema.deviations
        rows = rows[(rows.status == OK) & ~superseded(rows)]
        X, names = as_built(rows, schema), np.array(cases_of(rows, schema) or [None] * len(rows))
        varied = X[:, deviations.columns]
        self.has_varied = len(X) > 0 and bool(np.ptp(varied, axis=0).all())
        self.is_complete = True
        needed = set(criteria.constrained).difference(criteria.beforehand, criteria.across)
        needed |= (
            set(criteria.shared) if set(criteria.across) & set(criteria.constrained) else set()
        )
        self._processes: dict[tuple[int, int], SkewedModel] = {}
        known = np.isfinite(rows.Y) & expected(rows, schema)
        for case, name in enumerate(schema.cases.each) if self.has_varied else ():
            for column in sorted(c for c in needed if schema.across.expected[case, c]):
                own = np.flatnonzero((names == name) & known[:, column])
                if len(own) > _MOST_ROWS:  # the best half, and a spread of the others
                    rest = np.linspace(_MOST_ROWS // 2, len(own) - 1, _MOST_ROWS // 2).astype(int)
                    own = own[np.r_[: _MOST_ROWS // 2, rest]]
                self.is_complete &= len(own) >= LEAST_DESIGNS
                if self.is_complete:
                    self._processes[case, column] = SkewedModel(
                        self._inputs(X[own]), rows.Y[own, column].clip(-1e100, 1e100)
                    )

    def predict(self, X: Floats, *, errors: bool = False) -> Floats:
        """The results by design, case and column; or with `errors` their standard deviations."""
        schema, inputs = self._schema, self._inputs(X)
        M = np.repeat(schema.criteria.evaluate(X)[:, None], len(schema.cases.each), axis=1)
        deviations = np.zeros(M.shape)
        for start in range(0, len(X), 4_096):
            part = slice(start, start + 4_096)
            for (case, column), process in self._processes.items():
                if errors:
                    M[part, case, column], deviations[part, case, column] = process.marginals(
                        inputs[part]
                    )
                else:
                    M[part, case, column] = process.predict(inputs[part])
        schema.across.fill(X, M)
        return propagated(X, M, deviations, schema) if errors else M

    def _inputs(self, X: Floats) -> Floats:
        space, deviations = self._schema.space, self._schema.deviations
        fixed = np.array(deviations.columns)[deviations.is_fixed]
        span = 6 * deviations.sigma(space.low[None])[:, deviations.is_fixed]
        uncertain = (X[:, fixed] - space.low[fixed]) / np.where(span > 0, span, 1.0)
        return np.hstack((encode(space.to_unit(X, clipped=False), space.genes), uncertain))


class _Surface(NamedTuple):
    """One constraint in one case, about each design, as a function of normal deviations."""

    case: int
    column: int
    unit: Floats
    """The size of its changes. The other fields are in this unit, so that they fit 32 bits."""
    room: Floats
    """The least and the greatest change that meets the limit."""
    slope: Floats
    curvature: Floats
    direction: Floats
    """The unit vector towards the nearer limit."""
    interaction: Floats
    """The further curvature in that direction, which comes from products of deviations."""
    error: Floats
    """The model's standard deviation there."""

    def changes(self, rows: slice, Z: Floats, normal: Floats) -> Floats:
        """The change in each of these designs for each column of `Z`; `normal` scales the error."""
        slope, curvature, direction, interaction, error = (
            one[rows].astype(np.float32) for one in self[4:]
        )
        return np.asarray(
            slope @ Z + curvature @ Z**2 + interaction * (direction @ Z) ** 2 + error * normal
        )


def _surfaces(models: _Models, X: Floats, M: Floats, schema: Schema) -> Iterator[_Surface]:
    criteria, columns = schema.criteria, schema.deviations.columns
    sigma, centre = schema.deviations.sigma(X), models.predict(X)

    def moved(z: Floats) -> Floats:
        built = X.copy()
        built[:, columns] += z * sigma
        return built

    axes = _REACH * np.eye(len(columns))
    up, down = (
        np.stack([models.predict(moved(z)) - centre for z in side], axis=-1)
        for side in (axes, -axes)
    )
    for place in np.flatnonzero(judged_as_built(schema)):
        column = criteria.constrained[place]
        for case in np.flatnonzero(schema.across.applies[:, column]).tolist():
            above, below = up[:, case, column], down[:, case, column]
            slope, curvature = (above - below) / (2 * _REACH), (above + below) / (2 * _REACH**2)
            room = criteria.limits[:, place] - M[:, case, column, None]
            direction = np.where(-room[:, :1] < room[:, 1:], -slope, slope) + 1e-150
            direction /= np.linalg.norm(direction, axis=1, keepdims=True)
            z = _REACH * direction
            change = (models.predict(moved(z)) - centre)[:, case, column]
            interaction = (change - (slope * z + curvature * z**2).sum(axis=1))[:, None] / _REACH**2
            error = models.predict(moved(z), errors=True)[:, case, column, None]
            unit = (
                np.abs(np.hstack((slope, curvature, interaction, error))).sum(axis=1)[:, None]
                + 1e-150
            )
            with np.errstate(over="ignore"):
                scaled = (
                    one / unit
                    for one in (room, slope, curvature, direction * unit, interaction, error)
                )
                yield _Surface(case, column, unit[:, 0], *scaled)


def _sampled(
    models: _Models, X: Floats, M: Floats, schema: Schema
) -> tuple[Floats, Floats, Floats]:
    """The pass rates, `Y` with the constraints at the required quantile, and the shares."""
    surfaces, k = list(_surfaces(models, X, M, schema)), len(schema.deviations.columns)
    allowed = 1 - (schema.problem.min_pass_rate or 0.99)
    count = int(np.clip(_FAILURES_SAMPLED / allowed, *_SAMPLES)) // 2 * 2
    normal = np.random.default_rng(0).standard_normal((k + len(surfaces), count // 2), np.float32)
    normal = np.hstack((normal, -normal)) / np.sqrt((normal**2).mean(axis=1, keepdims=True))
    rates, robust, shares = np.ones(len(X)), np.stack((M, M)), np.zeros((len(X), k))
    block = max(_VALUES_AT_ONCE // (count * max(len(surfaces), 1)), 1)
    for start in range(0, len(X) if surfaces else 0, block):
        rows = slice(start, start + block)
        changes = [one.changes(rows, normal[:k], normal[k + n]) for n, one in enumerate(surfaces)]
        failing = [
            ~((change >= one.room[rows, :1]) & (change <= one.room[rows, 1:]))
            for one, change in zip(surfaces, changes, strict=True)
        ]
        own = np.array([np.count_nonzero(mask, axis=1) for mask in failing]) / count
        joint = np.count_nonzero(np.logical_or.reduce(failing), axis=1) / count
        rates[rows] = 1 - joint
        # Where several constraints fail on different copies, each may fail less often.
        rank = (allowed * count * (own.max(axis=0) + 1e-12) / (joint + 1e-12)).astype(np.int64)
        for one, change, chance in zip(surfaces, changes, own, strict=True):
            change.sort(axis=1)
            ends = np.take_along_axis(change, np.column_stack((rank, -1 - rank)), axis=1)
            robust[:, rows, one.case, one.column] += one.unit[rows] * ends.T
            variance = one.slope[rows] ** 2 + 2 * one.curvature[rows] ** 2
            shares[rows] += chance[:, None] * _as_shares(variance)
    both = np.stack([schema.across.worst_constraints(one) for one in robust])
    return rates, nearest_to_breaking(both, schema), _as_shares(shares)


def _as_shares(values: Floats) -> Floats:
    return np.asarray(values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300))
