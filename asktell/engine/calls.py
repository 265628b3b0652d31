"""The calls that optimizers and studies share."""

from collections.abc import Iterable, KeysView, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, Generic, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from asktell import checks, limits
from asktell._arrays import Ints
from asktell.engine import snapshot
from asktell.engine.counters import Phase
from asktell.engine.hooks import S
from asktell.engine.machine import Engine
from asktell.engine.recording import Source, record
from asktell.errors import InputError, brief
from asktell.failures import Failure
from asktell.formats.files import PathLike, write_atomically
from asktell.ledger import fronts, notebook
from asktell.ledger.additions import read_additions, read_designs
from asktell.ledger.designs import related_rows
from asktell.ledger.filters import Limits
from asktell.ledger.log import Change
from asktell.ledger.provenance import log_result_warnings, result_warnings
from asktell.ledger.results import as_list
from asktell.ledger.rows import FAILED, PENDING
from asktell.ledger.tables import Batch, Table, by_design, listing_html, plain_designs

Ids: TypeAlias = int | np.integer[Any] | Iterable[int] | Ints
Dicts: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Calls(Generic[S]):
    """Each call is all or nothing. In a study, any of them may raise StorageError."""

    state_machine: Engine
    """The engine behind the calls. It is internal, and may change in any release."""

    def ask(self, n: int | None = None) -> Batch:
        """Hand out candidates, which are pending until they are answered.

        Args:
            n: How many, as far as the budget and the space allow. None is what is left of the
                current generation, which is nothing while all of it is out. Each case of a design
                is a candidate, and the remaining cases of a started design come first.

        Raises:
            InputError: If `n` is negative or above the limit, or no design meets the rules.
        """
        return self.state_machine.ask(None if n is None else checks.whole("n", n, 0))

    def tell(self, ids: Ids, results: Dicts | ArrayLike, G: ArrayLike | None = None) -> None:
        """Take results, in your own signs and units. A result told twice is ignored.

        Args:
            ids: One id or several.
            results: A dict for each id, whose further names are kept with the row, or an array of
                the objectives with a row for each id. NaN or an infinity makes the row a failure.
                So does a `status` such as "not converged", and "running" leaves it pending. An
                `id` or variables in a dict must not be another row's. A `folder` becomes the row's.
                pandas rows and frames go by their names. A curve is a list or an array.
            G: With an array of objectives, the array of the constraints' values.

        Raises:
            InputError: For an unknown id, a missing result, or one that differs from
                what is recorded. Nothing is then recorded.

        >>> import asktell
        >>> opt = asktell.create(asktell.Problem.box([0], [1], n_obj=2), budget=20)
        >>> first, second = opt.ask(2)
        >>> opt.tell(first.id, {"f1": 1.0, "f2": 2.0, "iterations": 31})
        >>> opt.tell([second.id], [[float("nan"), 0.0]])
        >>> [row.status for row in opt.history]
        ['ok', 'failed']
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            record(engine, engine.take(_in_order(ids)), results, G)
        engine.advance()

    def fail(self, ids: Ids, reason: object = "failed", *, folder: PathLike | None = None) -> None:
        """Record that simulations failed. They cost budget, and a later result replaces a failure.

        Args:
            ids: One id or several.
            reason: What happened.
            folder: Where it ran, which becomes the row's `folder`.

        Raises:
            InputError: For an unknown id, or one that has a result.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            rows = engine.take(ids)
            failure = Failure(str(reason), folder=None if folder is None else str(folder))
            record(engine, rows, [failure] * len(rows))
        engine.advance()

    def cancel(self, ids: Ids) -> None:
        """Take back candidates that were not simulated. They cost no budget.

        Args:
            ids: One id or several.

        Raises:
            InputError: For an unknown id, or one that was simulated.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            engine.cancel(ids)
        engine.advance()

    def add(self, params: Dicts, results: Dicts, *, allow_outside: bool = False) -> list[int]:
        """Take results from elsewhere, at no cost in budget, and return their ids.

        A design that is already there keeps its id. If it is pending or failed, this answers it.
        One that breaks a rule is kept as infeasible.

        Args:
            params: A dict of the variables, or a list of them. Fixed ones may be left out. If
                the problem has cases, each dict is one simulation, and has its `case`.
                Its `fidelity` is the last, unless it names another.
            results: A dict for each design, with a `status` as for `tell` if it failed.
            allow_outside: Whether to keep designs beyond the bounds or between the steps. The
                models learn from them, and they never reach the front.

        Raises:
            InputError: For a value out of bounds, or a known design with other results.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            results = (
                results
                if isinstance(results, np.ndarray) or hasattr(results, "axes")
                else as_list(results)
            )
            rows = read_additions(params, results, engine.schema, allow_outside=allow_outside)
            if allow_outside and not engine.schema.space.inside(rows.X).all():
                engine.allow_outside()
            ids = record(engine, rows, results, source=Source.ADD)
        engine.advance()
        return ids

    def enqueue(self, params: Dicts) -> int:
        """Have designs handed out next, and return how many of them were not known already.

        A design whose row lacks a result since `revise` may be asked for again.

        Args:
            params: A dict of the variables, or a list of them.

        Raises:
            InputError: For a value out of bounds, or a design that breaks a rule.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            return engine.enqueue(read_designs(params, engine.schema))

    def confirm(self, id: int, n: int = 20) -> int:
        """Queue further simulations of a design, add their cost to the budget, and return it.

        They are handed out next, with new seeds and with values drawn within the tolerances. The
        design's estimates then include them, which can take it off the front.

        Args:
            id: The design's id, or that of one of its rows.
            n: The number of further simulations in each case.

        Raises:
            InputError: If the problem has neither noise nor tolerances, or the design no results.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            n = checks.whole("n", n, 0, limits.CONFIRMATIONS)
            if not engine.schema.is_uncertain:
                raise InputError(
                    "there is nothing to confirm: the problem is not noisy, and has no tolerances."
                )
            [id_] = engine.table(engine.take([id]).ids).design_ids.tolist()
            history = engine.table(
                related_rows(engine.take([id_]).X, engine.schema, engine.ledger).ids
            )
            design = plain_designs(history)
            if (
                not len(fronts.evaluated_designs(design))
                or not engine.schema.legal(design.rows.X)[0]
            ):
                why = design[0].reason or f"it is {design[0].status}"
                raise InputError(f"the design with id {id_} cannot be confirmed: {why}.")
            cost = engine.repeat([id_] * n)
            in_front = np.roll(engine.queue.follow_ups, cost, axis=0)
            engine.queue = replace(engine.queue, follow_ups=in_front)
            engine.set_budget(engine.counters.budget + cost)
        return cost

    def extend(self, extra: int) -> None:
        """Raise the budget, also of a finished run.

        Args:
            extra: The further simulations.

        Raises:
            InputError: If `extra` is negative.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            budget = engine.counters.budget + checks.whole("extra", extra, 0)
            engine.set_budget(checks.whole("budget", budget, 1))

    def correct(self, ids: Ids, results: Dicts | ArrayLike, G: ArrayLike | None = None) -> None:
        """Replace recorded results. The search forgets the old values, and `changes` keeps them.

        Args:
            ids: One id or several, of ok or failed rows.
            results: As for `tell`. A dict may give only the results that are wrong.
            G: As for `tell`.

        Raises:
            InputError: For an id that has no answer yet, or a name that is no result.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            record(engine, engine.take(_in_order(ids)), results, G, source=Source.CORRECT)
        engine.advance()

    def reject(self, ids: Ids, reason: object = "rejected") -> None:
        """Make ok rows failed. The search forgets their values, and `changes` keeps them.

        If the same values are told again they are ignored. `correct` brings a row back.

        Args:
            ids: One id or several.
            reason: What is wrong with them.

        Raises:
            InputError: For an id that has no answer yet.
        """
        engine = self.state_machine
        with engine.transaction(write=True):
            rows = engine.take(np.unique(engine.take(ids).ids))
            record(engine, rows, [Failure(str(reason))] * len(rows), source=Source.REJECT)
        engine.advance()

    @property
    def changes(self) -> list[Change]:
        """The log: what was changed, when, and from what. The oldest comes first."""
        engine = self.state_machine
        with engine.transaction():
            return engine.ledger.changes()

    @property
    def phase(self) -> Phase:
        """Whether `ask()` has candidates, all are out, or the run is done."""
        engine = self.state_machine
        with engine.transaction():
            return engine.phase

    @property
    def done(self) -> bool:
        """Whether nothing is left to hand out, and nothing is pending."""
        return self.phase is Phase.DONE

    @property
    def done_reason(self) -> str | None:
        """Once the run is done: "budget spent" or "space exhausted"."""
        engine = self.state_machine
        with engine.transaction():
            if engine.phase is not Phase.DONE:
                return None
            return "space exhausted" if engine.unspent else "budget spent"

    @property
    def spent(self) -> float:
        """The results and failures that have cost budget: an int, or with fidelities a float."""
        engine = self.state_machine
        with engine.transaction():
            return float(engine.counters.cost) if engine.schema.fidelities else engine.counters.cost

    @property
    def state(self) -> S:
        """The algorithm's read-only record."""
        engine = self.state_machine
        with engine.transaction():
            return cast(S, engine.state)

    @property
    def pending(self) -> Batch:
        """The candidates that are out and unanswered."""
        table = self.state_machine.table(PENDING)
        return Batch(table.schema, table.rows, table.design_ids)

    @property
    def history(self) -> Table:
        """Every simulation, in id order."""
        return self.state_machine.table()

    @property
    def designs(self) -> Table:
        """Every design, under the id of its first row. It has the estimates from all its rows."""
        return by_design(self.history)

    def front(self, n: int | None = None, *, limits: Limits = ()) -> Table:
        """The feasible designs that no other dominates, of all ever told.

        They are rows of `designs`. A warning is logged if their results are in doubt, as when
        they come from several set-ups of a simulator.

        Args:
            n: The number of well-spread designs that are to represent it, usually without its very
                ends. None is all.
            limits: Such as "mass <= 500", on any result or variable. The front is then that of
                the designs that meet them all.

        Raises:
            InputError: For a limit that cannot be read, or has an unknown name.
        """
        log_result_warnings(history := self.history)
        return fronts.front(history, n, limits)

    def least_violating(self, n: int = 10) -> Table:
        """The rows that come nearest to meeting the constraints, the nearest first.

        Args:
            n: How many.
        """
        return fronts.least_violating(self.history, n)

    def to_bytes(self) -> bytes:
        """A checkpoint, which `asktell.from_bytes` reads.

        Raises:
            InputError: If the algorithm has no `name` of its own to be loaded by.
        """
        return snapshot.to_bytes(self.state_machine)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, atomically and flushed to disk. `asktell.load` reads it.

        Args:
            path: The file. One that is there is replaced, unless it is a study.

        Raises:
            StorageError: If it cannot be written. The old file then stands.
        """
        write_atomically(path, self.to_bytes())

    def __repr__(self) -> str:
        engine = self.state_machine
        with engine.transaction():
            algorithm, counters = engine.algorithm, engine.counters
            return (
                f"<{type(algorithm).__name__} {self.done_reason or self.phase.value}: "
                f"{counters.cost} of {counters.budget} simulations, {counters.pending} pending, "
                f"generation {engine.state.generation}, population {algorithm.population_size}, "
                f"seed {algorithm.seed}>"
            )

    def _repr_html_(self) -> str:
        engine = self.state_machine
        with engine.transaction():
            history, counters, algorithm = self.history, engine.counters, engine.algorithm
            title = f"{algorithm.name}: {self.done_reason or self.phase.value}"
        failed = int((history.rows.status == FAILED).sum())
        progress = (
            f"Spent {counters.cost:,.10g} of {counters.budget:,.10g}. "
            f"Pending: {counters.pending:,}. Failed: {failed:,}."
        )
        warnings = [f"Warning: {line}" for line in result_warnings(history)]
        front = listing_html(fronts.front(history), "Front")
        return notebook.section(title, [algorithm.note, progress, *warnings], front)


def _in_order(ids: Ids) -> Ids:
    if isinstance(ids, Set) and not isinstance(ids, KeysView):
        raise InputError("ids must be in the order of their results, and a set has no order.")
    return ids


def engine_of(run: object) -> Engine:
    """The engine behind an optimizer or a study, for asktell's own modules."""
    if not isinstance(run, Calls):
        raise InputError(f"expected an optimizer or a study, not {brief(run)}.")
    return run.state_machine
