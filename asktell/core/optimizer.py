"""The state machine: ids, budget, generations and duplicates, once for every algorithm."""

import contextlib
from collections.abc import Iterable, Iterator, KeysView, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from asktell import limits
from asktell._arrays import Floats, Ints, Rng
from asktell.core import answers, checkpoint, checks, fronts, warm_start
from asktell.core.algorithm import Algorithm, S
from asktell.core.books import Books, Phase, Stock
from asktell.core.criteria import learn_scales, violation
from asktell.core.ledger import (
    CANCELLED,
    ENQUEUED,
    FAILED,
    OK,
    PENDING,
    SEARCH,
    Rows,
)
from asktell.core.novelty import new_designs
from asktell.core.state import Solutions
from asktell.core.tables import Batch, Table
from asktell.errors import InputError
from asktell.formats.files import PathLike, write_atomically
from asktell.formats.records import freeze

Ids: TypeAlias = int | np.integer[Any] | Iterable[int] | Ints
Dicts: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Optimizer(Algorithm[S]):
    """Hands out candidates with `ask`, and takes their results with `tell`.

    Every call is all or nothing, and the whole of it can be saved between any two. To add an
    algorithm, subclass it, give it a `name` and a `step`, and pass it to `asktell.register`.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self._state)
        no_ids, no_designs = np.empty(0, dtype=np.int64), np.empty((0, self.problem.n_var))
        self._books = Books(self.budget, no_ids, np.zeros(self.problem.n_con))
        self._stock = Stock(no_designs, no_designs, no_ids)
        self._held = False
        self.note = ""
        """What `auto` chose and why, if it made this optimizer."""

    def ask(self, n: int | None = None) -> Batch:
        """What is left of the current generation, or `n` candidates as far as the budget allows."""
        count = None if n is None else min(checks.whole("n", n, 0), self._unspent())
        if count and count * max(self.problem.n_var, 20) > limits.BATCH_VALUES:
            most = limits.BATCH_VALUES // max(self.problem.n_var, 20)
            raise InputError(f"n is {n}, above the limit of {most} candidates in one ask.")
        self._advance()
        first_id = self._books.rows + 1
        count = min(self._left(), self._unspent()) if count is None else count
        if count and len(queue := self._stock.queue):
            self._stock = replace(self._stock, queue=queue[count:])
            self._hand_out(queue[:count], self._schema.space.keys(queue[:count]), ENQUEUED)
        while (wanted := first_id + count - 1 - self._books.rows) and self._fill_brood(wanted):
            stock = self._stock
            self._stock = Stock(stock.queue, stock.brood[wanted:], stock.brood_keys[wanted:])
            self._hand_out(stock.brood[:wanted], stock.brood_keys[:wanted].tolist(), SEARCH)
        self._advance()
        return Batch(self._schema, self._ledger.take(np.arange(first_id, self._books.rows + 1)))

    def tell(self, ids: Ids, results: Dicts | ArrayLike, G: ArrayLike | None = None) -> None:
        """Take results: a dict for an id, dicts for ids, or arrays F and G with a row for each.

        NaN or an infinity makes that row a failure. A result told twice is ignored.
        """
        if isinstance(ids, Set) and not isinstance(ids, KeysView):
            raise InputError("ids must be in the order of their results, and a set has no order.")
        old = self._ledger.take(answers.read_ids(ids, self._books.rows))
        new = old[np.arange(len(old))]
        answers.fill_results(new, results, G, self._schema.criteria, "id")
        self._record(old, new)

    def fail(self, ids: Ids, reason: object = "failed", *, folder: PathLike | None = None) -> None:
        """Record that a simulation failed. It costs budget, and a later result replaces it."""
        old = self._ledger.take(answers.read_ids(ids, self._books.rows))
        new = old[np.arange(len(old))]
        new.status[:], new.reasons[:] = FAILED, checks.storable(str(reason))
        if folder is not None:
            new.extras[:] = answers.pack_extras({"folder": folder})
        self._record(old, new)

    def cancel(self, ids: Ids) -> None:
        """Take back candidates that were not simulated. They cost no budget."""
        rows = self._ledger.take(np.unique(answers.read_ids(ids, self._books.rows)))
        for id_ in rows.ids[(rows.status == OK) | (rows.status == FAILED)]:
            raise InputError(f"id {id_} was simulated and cannot be cancelled. Nothing changed.")
        rows = rows[rows.status == PENDING]
        before, rows.status = rows.status, np.full(len(rows), CANCELLED)
        self._store(before, rows)
        self._advance()

    def add(self, params: Dicts, results: Dicts) -> list[int]:
        """Take results from elsewhere, at no cost in budget, and return their ids.

        A design that is already there keeps its id; if it is pending, this answers it.
        """
        plan = warm_start.plan_additions(
            params, results, self._schema, self._ledger, self._books.rows, self.duplicates
        )
        self._store(np.full(len(plan.answered), PENDING), plan.answered)
        if len(plan.new):
            self._ledger.append(plan.new, plan.keys)
            self._books = self._books.after(np.full(len(plan.new), -1), plan.new)
            self._requeue(self._stock.queue)
        self._advance()
        return plan.ids

    def enqueue(self, params: Dicts) -> int:
        """Have these designs handed out next. Returns how many were not known already."""
        X, before = warm_start.read_designs(params, self._schema.space), len(self._stock.queue)
        self._requeue(np.vstack((self._stock.queue, X)))
        return len(self._stock.queue) - before

    def extend(self, extra: int) -> None:
        """Raise the budget, also of a finished run."""
        budget = checks.whole("budget", self.budget + checks.whole("extra", extra, 0), 1)
        self._adopt(replace(self._books, budget=budget))

    @property
    def phase(self) -> Phase:
        if self._has_more():
            return Phase.READY if self._left() or not self._books.pending else Phase.WAITING
        return Phase.WAITING if self._books.pending else Phase.DONE

    @property
    def done(self) -> bool:
        return self.phase is Phase.DONE

    @property
    def done_reason(self) -> str | None:
        """Once the run is done: "budget spent" or "space exhausted"."""
        if not self.done:
            return None
        return "space exhausted" if self._unspent() else "budget spent"

    @property
    def spent(self) -> int:
        """The results and failures that have cost budget."""
        return self._books.spent

    @property
    def state(self) -> S:
        """The algorithm's read-only record."""
        return self._state

    @property
    def pending(self) -> Batch:
        """The candidates that are out and unanswered."""
        return Batch(self._schema, self._ledger.select(PENDING))

    @property
    def history(self) -> Table:
        """Every row, in id order."""
        return Table(self._schema, self._ledger.select())

    def front(self, n: int | None = None) -> Table:
        """The feasible rows that no other dominates, of all ever told, or `n` well-spread ones."""
        return fronts.front(Table(self._schema, self._ledger.select(OK)), n)

    def least_violating(self, n: int = 10) -> Table:
        """The `n` rows that come nearest to meeting the constraints, the nearest first."""
        return fronts.least_violating(Table(self._schema, self._ledger.select(OK)), n)

    def to_bytes(self) -> bytes:
        return checkpoint.dump(self)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, atomically and flushed to disk. `asktell.load` reads it."""
        write_atomically(path, self.to_bytes())

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.done_reason or self.phase.value}: {self.spent} of "
            f"{self.budget} simulations, {self._books.pending} pending, generation "
            f"{self._state.generation}, population {self.population_size}, seed {self.seed}>"
        )

    def _progress(self) -> float:
        """The share of the budget that is spent."""
        return min(self._books.spent / self.budget, 1.0)

    def _adopt(self, books: Books) -> None:
        self._books = books
        vars(self)["budget"] = books.budget

    def _unspent(self) -> int:
        return max(self.budget - self._books.spent - self._books.pending, 0)

    def _left(self) -> int:
        books = self._books
        return max(self._generation_size(self._state) - len(books.buffer) - books.out, 0)

    def _has_more(self) -> bool:
        """Whether the budget and the space allow another candidate."""
        size = self._schema.space.size
        if not self._unspent():
            return False
        if self.duplicates or len(self._stock.queue):
            return True
        return not self._books.dry and (
            self._books.rows < size or self._ledger.count_designs() < size
        )

    def _rng(self) -> Rng:
        return np.random.default_rng([self._books.draws, self.seed or 0])

    def _fill_brood(self, wanted: int) -> bool:
        """Breed the rest of the generation, or another, unless some is left. False if none is."""
        if not len(self._stock.brood) and self._has_more():
            count = max(wanted, self._left() or self._generation_size(self._state))
            space, books, rng = self._schema.space, self._books, self._rng()
            count = count if self.duplicates else int(min(count, space.size))

            def propose(ids: Ints) -> Floats:
                U = np.asarray(self._sample(ids, books.learned, rng), dtype=float)
                if U.shape != (len(ids), space.n_free) or np.isnan(U).any():
                    raise InputError(
                        f"{type(self).__name__}.propose must return numbers of shape "
                        f"{(len(ids), space.n_free)}, but gave NaN or shape {U.shape}."
                    )
                return U

            ids = np.arange(books.rows + 1, books.rows + 1 + count)
            if self.duplicates:
                X = space.from_unit(propose(ids))
                keys = space.keys(X)
            else:
                X, keys = new_designs(propose, ids, space, self._ledger, rng)
            self._stock = Stock(self._stock.queue, X, np.array(keys, dtype=np.int64))
            self._books = replace(books, draws=books.draws + 1, dry=not keys)
        return len(self._stock.brood) > 0

    def _hand_out(self, X: Floats, keys: list[int], origin: int) -> None:
        rows = Rows.blank(self._books.rows + 1, X, len(self._schema.criteria.names))
        rows.origin[:] = origin
        self._ledger.append(rows, keys)
        self._books = self._books.after(np.full(len(rows), -1), rows)

    def _requeue(self, X: Floats) -> None:
        """Make `X` the queue, less known designs. The brood goes, as it might repeat one."""
        if not self.duplicates:
            X = warm_start.unsimulated(X, self._schema.space, self._ledger)
        self._stock = replace(self._stock.without_brood(), queue=X)

    def _record(self, old: Rows, new: Rows) -> None:
        changed = answers.news(old, new, self._schema.criteria.names)
        self._store(old.status[changed], new[changed])
        if (old.status[changed] == CANCELLED).any():
            self._requeue(self._stock.queue)
        self._advance()

    def _store(self, before: Ints, rows: Rows) -> None:
        if len(rows):
            books = self._books.after(before, rows)
            self._ledger.update(rows)
            self._books = books

    @contextlib.contextmanager
    def _holding_steps(self) -> Iterator[None]:
        """Make several calls count as one group of answers, which is taken in id order."""
        self._held = True
        try:
            yield
        finally:
            self._held = False
        self._advance()

    def _advance(self) -> None:
        """Step for each generation's worth of answers, and for the last few of a run.

        Answers are stored before this, so an interrupted step loses none and is taken again.
        """
        while not self._held and (buffered := len(self._books.buffer)):
            size = self._generation_size(self._state)
            if buffered < size and (self._books.pending or self._has_more()):
                break
            self._step(size)

    def _step(self, size: int) -> None:
        books, state, space = self._books, self._state, self._schema.space
        rows = self._ledger.take(books.buffer[:size])
        if (failed := rows.status != OK).any():
            state, rows = self._note_failures(state, space.to_unit(rows.X[failed])), rows[~failed]
        scales = books.scales
        broken: Floats = np.zeros(len(rows))
        if len(scales):
            excess = self._schema.criteria.excess(rows.Y)
            scales = learn_scales(excess, scales)
            broken = violation(excess, scales)
        if len(rows):
            U, F = space.to_unit(rows.X), self._schema.criteria.minimised(rows.Y)
            offspring = Solutions(rows.ids, U, F, broken, rows.origin == SEARCH)
            state = self.step(state, offspring, self._rng())
        self._state, self._stock, self._books = (
            freeze(replace(state, generation=self._state.generation + 1)),
            self._stock.without_brood(),
            replace(
                books,
                buffer=books.buffer[size:],
                scales=scales,
                last_old_id=books.rows,
                out=0,
                learned=books.learned + len(rows),
                draws=books.draws + 1,
            ),
        )
