"""The read-only view of a run that an algorithm has, besides its own state."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.engine.counters import Queue
from asktell.engine.levels import Level, by_level, has_values, levels_of
from asktell.engine.state import Solutions
from asktell.errors import InputError
from asktell.ledger.combining import judged_as_built
from asktell.ledger.rows import FAILED, OK, PENDING, Rows, superseded, usable
from asktell.ledger.tables import Table, by_case, by_design, excess, minimised, summary_of
from asktell.operators.variation import Genes
from asktell.problem.criteria import learn_scales, violation
from asktell.problem.schema import Schema
from asktell.problem.structure import Structure, has_structure


class Context:
    """An algorithm's `self.context`, which the engine makes. The run cannot be changed by it."""

    def __init__(
        self,
        schema: Schema,
        read: Callable[[Ints | int], Table],
        history: Callable[[], Table],
        scales: Floats,
        progress: float,
        spent: int,
        unseen: Ints,
        queue: Queue,
        unreserved: float,
    ) -> None:
        """`read` gives the designs with some ids or a status, and `history` all rows."""
        self._schema, self._designs, self._progress = schema, read, progress
        self._history, self._scales = history, scales
        self._spent, self._unseen, self._queue = spent, unseen, queue
        self._unreserved = unreserved

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self._progress

    @property
    def spent(self) -> int:
        """The budget that is spent, divided by the number of cases."""
        return self._spent

    @property
    def remaining(self) -> float:
        """The designs at the last fidelity that the budget pays for, beyond those on their way."""
        queued = np.array(self._schema.fidelities.costs)[self._queue.levels].sum()
        return float(self._unreserved / len(self._schema.cases.each) - queued)

    @cached_property
    def levels(self) -> list[Level]:
        """For `schedule`: each fidelity's cost and designs, from the last to the coarsest.

        A level has its `cost`; the `ids`, `U`, `values` (as `compute` orders them) and `responses`
        of its ok designs; which of them may go to a finer level (`is_promotable`); and the `U` of
        those that have `failed` or are `waiting`.
        """
        return levels_of(*self._by_level, self._queue, self.structure)

    @cached_property
    def _by_level(self) -> tuple[Table, Ints]:
        return by_level(self._history())

    @property
    def backlog(self) -> int:
        """The answers that wait for a later step. A costly fit can be left to the last step."""
        return len(self._unseen)

    @property
    def genes(self) -> Genes:
        """For each column of `U`: its `levels` (0 if continuous), and if it is `unordered`."""
        return self._schema.space.genes

    @cached_property
    def pending(self) -> Floats:
        """`U` of the designs that are answered or on their way, but that `step` has not seen."""
        X = np.vstack((self._read(self._unseen).X, self._read(PENDING).X, self._queue.designs))
        return self._schema.space.to_unit(X)

    @cached_property
    def failed(self) -> Floats:
        """`U` of all designs whose simulation has failed."""
        rows = self._read(FAILED)
        return self._schema.space.to_unit(rows.X[usable(rows, self._schema)])

    @cached_property
    def outside(self) -> tuple[Floats, Floats, Floats]:
        """`U`, `F` and `G` of the results beyond revised bounds or between revised steps.

        `step` never gets them, but a model can learn from them. Their `U` may leave the unit box.
        """
        schema, space = self._schema, self._schema.space
        rows = self._read(np.empty(0, dtype=np.int64) if schema.former is None else OK)
        rows = rows[~superseded(rows)]
        inside = space.inside(space.canonical(rows.X))
        placed = np.delete(inside, [c for c in space.free if c not in space.labels], axis=1)
        rows = rows[~inside.all(axis=1) & placed.all(axis=1) & np.isfinite(rows.Y).all(axis=1)]
        U = space.to_unit(rows.X, clipped=False)
        return U, schema.criteria.minimised(rows.Y), rows.Y[:, schema.criteria.constrained]

    def nearest_legal(self, U: Floats, rng: Rng) -> Floats:
        """The designs that `U` would become: on their steps, and inside the rules, by `rng`."""
        return self._schema.region.nearest(U, rng)

    @property
    def computed(self) -> Bools:
        """For each objective, then each constraint: whether it follows from the variables alone."""
        schema, criteria = self._schema, self._schema.criteria
        computed = np.isin(self._columns, criteria.beforehand)
        if schema.problem.min_pass_rate:  # a rule then needs a margin, which `estimates` gives
            computed[criteria.n_obj :] &= ~judged_as_built(schema)
        return computed

    def compute(self, U: Floats) -> Floats:
        """The minimised objectives, then the constraints, of `U`; NaN unless `computed`."""
        criteria = self._schema.criteria
        Y = criteria.before_simulating(self._schema.space.from_unit(U))
        return np.hstack((criteria.minimised(Y), Y[:, criteria.constrained]))

    @cached_property
    def structure(self) -> Structure | None:
        """How objectives and constraints follow from `responses`; None if they are just told.

        It has `blocks`, the columns of each result or curve among the responses; `apply(U, R)`,
        which gives the minimised objectives and then the constraints; and if `is_least_squares`,
        `residuals(U, R)`. It is also None until there is a result, and with a `min_pass_rate`.
        """
        schema = self._schema
        if not has_structure(schema) or schema.problem.min_pass_rate:
            return None
        designs = self._by_level[0] if schema.fidelities else self._designs(OK)
        counts = has_values(designs)
        return Structure(schema, *by_case(designs[counts])) if counts.any() else None

    def responses(self, ids: Ints) -> Floats:
        """For each of these ok `ids`, the results and curves that `structure` takes, as one row."""
        if self.structure is None:
            raise InputError("no objective or constraint is a formula of results.")
        return self.structure.responses(*by_case(self._designs(ids)))

    def estimates(self, solutions: Solutions) -> tuple[Solutions, Floats] | None:
        """`solutions` with the present estimates of their objectives and violation, and their `G`.

        It is None unless the problem is noisy or has a `min_pass_rate`. `G` is moved towards its
        limits by the margin that noise and tolerances need. Use it in `propose`, not in `step`.
        """
        schema, criteria = self._schema, self._schema.criteria
        if not (schema.problem.noisy or schema.problem.min_pass_rate):
            return None
        designs = by_design(self._history())
        designs = designs[np.searchsorted(designs.rows.ids, solutions.ids)]
        beyond = np.nan_to_num(excess(designs))
        broken = violation(beyond, learn_scales(beyond, self._scales))
        G = np.nan_to_num(summary_of(designs).decisive[:, criteria.constrained])
        F = np.where(np.isnan(designs.F), solutions.F, minimised(designs))
        return replace(solutions, F=F, violation=broken), G

    def _read(self, which: Ints | int) -> Rows:
        return self._designs(which).rows

    @property
    def _columns(self) -> list[int]:
        return [*range(self._schema.problem.n_obj), *self._schema.criteria.constrained]

    @property
    def limits(self) -> Floats:
        """Two rows: each constraint's least and greatest allowed value."""
        return self._schema.criteria.limits.copy()

    def G(self, ids: Ints) -> Floats:
        """The raw values of the constraints for these `ids`, such as `offspring.ids`."""
        rows = self._read(ids)
        return self._schema.criteria.constraint_values(rows.Y, rows.X)
