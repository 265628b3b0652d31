"""Calling an algorithm to take steps or to propose designs. Both work on copies of the state.

Nothing is stored here, so a study's file can stay unlocked meanwhile.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.engine import repeats
from asktell.engine.context import Context
from asktell.engine.counters import Counters, Queue
from asktell.engine.deduplication import Known, new_designs, scheduled_designs
from asktell.engine.hooks import Algorithm, generation_size, hook
from asktell.engine.state import Solutions
from asktell.errors import FormatError, InputError
from asktell.formats import records
from asktell.ledger.rows import CANCELLED, FAILED, OK, SEARCH, Rows, usable
from asktell.ledger.tables import Table, at_last_fidelity, by_design, summary_of
from asktell.operators.variation import snap
from asktell.problem.criteria import learn_scales, violation
from asktell.problem.schema import Schema

_RECENT_ROWS = 1_000
"""The rows from which a step estimates its new designs' pass rates."""
_ROUNDED = 1e-6
"""The share of each range within which a design is taken for a rounded copy of another."""


@dataclass
class Search:
    """An algorithm, with a snapshot of its run."""

    algorithm: Algorithm[Any]
    schema: Schema
    counters: Counters
    state: Any
    read: Callable[[Ints | int], Table]
    """Gives the designs with some ids or a status."""
    read_history: Callable[[], Table]
    queue: Queue
    """Its designs will have been handed out before any that are bred now."""
    unreserved: float
    """The budget that is left for those, and for the ones that are bred now."""

    def __post_init__(self) -> None:
        self._history = functools.cache(self.read_history)
        self._update_context(self.counters.buffer)

    def breed(self, count: int, known: Known) -> Floats:
        """`count` designs that are not `known`; fewer only if the space has no more."""
        algorithm, rng = self.algorithm, self._rng()
        space, region = self.schema.space, self.schema.region
        ready = self.counters.learned >= hook(algorithm, "results_needed")()

        def propose(ids: Ints) -> Floats:
            if ready and len(self.state.population):
                name, given = "propose", algorithm.propose(self.state, ids, rng)
            else:
                name, given = "first_sample", hook(algorithm, "first_sample")(len(ids), rng)
            U = np.asarray(given, dtype=float)
            if U.shape != (len(ids), space.n_free) or np.isnan(U).any():
                raise InputError(
                    f"{type(algorithm).__name__}.{name} must return numbers of shape "
                    f"{(len(ids), space.n_free)}, but gave NaN or shape {U.shape}."
                )
            if name == "propose":
                return U
            return self._unlike_added(region.spread(U.clip(0, 1), rng), rng)

        first = self.counters.rows + len(self.queue) + 1
        if algorithm.duplicates:
            X = region.designs(propose(np.arange(first, first + count)), rng)
            return X[region.rules.allow(X)] if region.rules else X
        ids = np.arange(first, first + int(min(count, region.size)))
        X = new_designs(propose, ids, self.schema, known, rng)
        if len(X) < count and self.schema.problem.noisy:  # the space is used up, so repeat designs
            history = self._history()
            again = history.rows.X[repeats.choose(at_last_fidelity(history), count - len(X)) - 1]
            X = np.vstack((X, again if len(again) or len(X) else region.designs(propose(ids), rng)))
        return X

    def schedule(self, count: int, known: Known) -> tuple[Floats, Ints]:
        """Up to `count` designs with a coarseness each, or none if that is left to `breed`."""
        plan = None
        if len(self.schema.fidelities.names) > 1:
            plan = hook(self.algorithm, "schedule")(self.state, count, rng := self._rng())
        if plan is None:
            return self.queue.offspring[:0], self.queue.coarseness[:0]
        U, levels = self._checked_plan(plan, count)
        return scheduled_designs(U, levels, self._history().rows.X, self.schema, known, rng)

    def _checked_plan(self, plan: Any, count: int) -> tuple[Floats, Ints]:
        U, levels = np.asarray(plan[0], dtype=float), np.asarray(plan[1])
        if (
            U.shape != (len(levels), self.schema.space.n_free)
            or np.isnan(U).any()
            or not np.isin(levels, range(len(self.schema.fidelities.names))).all()
        ):
            raise InputError(
                f"{type(self.algorithm).__name__}.schedule must return rows in the unit box, and "
                "for each an index into context.levels."
            )
        return U[:count], levels[:count].astype(np.int64)

    def repeats(self, queued: int, coming: int) -> list[int]:
        """The designs that should get another row, beside `coming` new ones and `queued` rows."""
        history = at_last_fidelity(self._history())
        count = repeats.due(history, queued, coming * len(self.schema.cases.each))
        ids: list[int] = repeats.choose(history, count).tolist()
        return ids

    def _unlike_added(self, U: Floats, rng: Rng) -> Floats:
        """Redraw designs that were added: a file may hold this seed's first sample, rounded."""
        space = self.schema.space
        if self.algorithm.duplicates or not self.counters.rows or space.genes.levels.all():
            return U
        rows = self.read(OK).rows.X, self.read(FAILED).rows.X
        if len(known := space.to_unit(np.vstack(rows))):
            from scipy.spatial import KDTree

            gaps = KDTree(known).query(
                snap(U, space.genes), p=np.inf, distance_upper_bound=_ROUNDED
            )[0]
            if (near := np.isfinite(gaps)).any():
                U = U.copy()
                other = np.random.default_rng([int(rng.integers(2**63)), self.counters.rows])
                U[near] = other.random((near.sum(), U.shape[1]))
        return U

    def take_steps(self, designs: Table, *, closing: bool) -> int:
        """Step for each generation's worth of `designs`, and if `closing` for the rest too.

        Returns how many were used. `state` and `counters` are then those after the steps.
        """
        rows, judged = designs.rows, self._judged(designs)
        used, rebuilding, total = 0, self.counters.rebuilding, len(rows)
        is_coarse = designs.summary.coarseness > 0 if designs.summary else np.False_
        if is_coarse.any():  # such a design fills a generation, but `step` does not see it
            rows = replace(rows, status=np.where(is_coarse, CANCELLED, rows.status))
        if rebuilding:  # so that every step has a full generation
            counts = usable(rows, self.schema) & ~is_coarse
            rows, judged = rows[counts], judged[counts]
        while used < len(rows):
            size = generation_size(self.algorithm, self.state)
            if rebuilding:
                size = max(size, self.algorithm.population_size)
            elif len(rows) - used < size and not closing:
                break
            part, used = slice(used, used + size), min(used + size, len(rows))
            self._update_context(rows.ids[used:], used / len(rows) if rebuilding else 1.0)
            self._step(rows[part], judged[part])
        return total if rebuilding else used

    def _judged(self, designs: Table) -> Floats:
        """`Y` with the values by which a step judges the constraints."""
        if designs.summary is None:
            return designs.rows.Y
        if not self.schema.problem.min_pass_rate:
            return designs.summary.decisive
        history, last = self.read_history(), self.counters.last_old_id
        if not self.counters.rebuilding:
            # Copies that went out with this generation are left out, so that the order in which
            # results come in does not matter. So are old rows, which bounds the cost.
            is_recent = (history.design_ids > last - _RECENT_ROWS) & (
                (history.design_ids > last) | (history.rows.ids <= last)
            )
            history = history[is_recent | np.isin(history.design_ids, designs.rows.ids)]
        estimated = by_design(history)
        return summary_of(estimated).decisive[np.searchsorted(estimated.rows.ids, designs.rows.ids)]

    def _update_context(self, unseen: Ints, share: float = 1.0) -> None:
        progress = share * min(self.counters.cost / self.counters.budget, 1.0)
        spent = round(share * self.counters.cost / len(self.schema.cases.each))
        self.context = Context(
            self.schema,
            self.read,
            self._history,
            self.counters.scales,
            progress,
            spent,
            unseen,
            self.queue,
            self.unreserved,
        )

    def _rng(self) -> Rng:
        seed = self.algorithm.seed or 0
        if self.counters.rebuilding:  # the rows alone decide, not how the run came by them
            return np.random.default_rng([self.state.generation, seed, 1])
        return np.random.default_rng([self.counters.draws, seed])

    def _step(self, rows: Rows, judged: Floats) -> None:
        algorithm, counters, state = self.algorithm, self.counters, self.state
        space, criteria = self.schema.space, self.schema.criteria
        if (rows.status != OK).any() or self.schema.former is not None:
            counts = usable(rows, self.schema)
            if len(failed := rows.X[counts & (rows.status == FAILED)]):
                state = hook(algorithm, "note_failures")(state, space.to_unit(failed))
            counts &= rows.status == OK
            rows, judged = rows[counts], judged[counts]
        scales = counters.scales
        broken: Floats = np.zeros(len(rows))
        if len(scales):
            excess = criteria.excess(judged, rows.X)
            scales = learn_scales(excess, scales)
            broken = violation(excess, scales)
        if len(rows):
            bred = (rows.origin == SEARCH) & (not counters.rebuilding)
            U, F = space.to_unit(rows.X), criteria.minimised(rows.Y)
            state = algorithm.step(state, Solutions(rows.ids, U, F, broken, bred), self._rng())
        try:
            check_state(state, type(self.state), algorithm, self.schema, counters.rows)
        except FormatError as error:
            name = type(algorithm).__name__
            raise InputError(f"{name}.step made a state that cannot be kept: {error}.") from None
        self.state = records.freeze(replace(state, generation=self.state.generation + 1))
        learned = counters.learned + len(rows)
        self.counters = replace(counters, scales=scales, learned=learned, draws=counters.draws + 1)


def check_state(
    state: Any, kind: type, algorithm: Algorithm[Any], schema: Schema, count: int
) -> None:
    """The one check of a state, as it is made and as it is loaded. There are `count` rows."""
    records.check(state, kind, schema.sizes | {"size": algorithm.population_size}, "state")
    fault = _unknown_solutions(state, count)
    if not fault and not (0 <= state.generation <= 2**62 and hook(algorithm, "check_state")(state)):
        fault = " "
    if fault:
        raise FormatError(f"state{fault}holds values that no run can produce")


def _unknown_solutions(record: Any, count: int) -> str:
    """The place of the first `Solutions` that are not rows of the ledger, if there is one."""
    if isinstance(record, Solutions):
        sound = not len(record) or (
            record.ids.min() >= 1
            and record.ids.max() <= count
            and record.violation.min() >= 0
            and (not record.U.size or (record.U.min() >= 0 and record.U.max() <= 1))
        )
        return "" if sound else " "
    for name, value in vars(record).items():
        if dataclasses.is_dataclass(value) and (place := _unknown_solutions(value, count)):
            return f".{name}{place}"
    return ""
