"""The run loop, which keeps the workers busy and stores each result as it arrives."""

import contextlib
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from dataclasses import replace
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Ints
from asktell.analysis.progress import recent_gain
from asktell.engine.calls import engine_of
from asktell.errors import InputError
from asktell.execution.backends import Evaluate, backend_for
from asktell.execution.collector import Collector
from asktell.execution.interface import Activity, Backend, Outcome
from asktell.execution.interrupts import Interrupts
from asktell.execution.slurm.backend import Slurm
from asktell.execution.slurm.commands import Settings
from asktell.ledger.comparison import corrections
from asktell.ledger.rows import FAILED
from asktell.ledger.tables import Batch, Table
from asktell.problem.cases import Scenario
from asktell.simulation.runner import Runner
from asktell.simulation.simulator import Simulator
from asktell.simulation.tickets import Ticket
from asktell.storage.study import Run, Study, sole_runner
from asktell.storage.waiting import GaveUp, stopping_when


def run(
    optimizer: Run,
    evaluate: Evaluate,
    *,
    workers: int = 1,
    executor: futures.Executor | None = None,
    by_generation: bool = False,
    time_limit: float | None = None,
    min_gain: float | None = None,
    max_failures: int | None = 8,
    retry_failed: bool = False,
    progress: Callable[[int], None] | None = None,
    slurm: Mapping[str, Sequence[str]] | None = None,
    once: bool = False,
) -> str:
    """Simulate until done, pending candidates first, and return why the run ended.

    Ctrl-C and SIGTERM take effect once the results that are in have been stored.

    Args:
        optimizer: An optimizer or a study.
        evaluate: A `Simulator`, or a function from params to results. An exception in it makes
            the row a failure.
        workers: The candidates that are out at once.
        executor: Where they run. None is threads of this process.
        by_generation: Wait for each generation, so that the run is the same for any `workers`.
        time_limit: Seconds, after which the run stops.
        min_gain: Stop when the recent relative gain in hypervolume is below this.
        max_failures: Stop if so many fail before any succeeds, or ten times as many in a row later.
            A simulator that keeps exiting with one error is stopped sooner.
        retry_failed: Begin with the rows that have failed, which costs no more budget.
        progress: Called now and then with the number of simulations that are running.
        slurm: Makes each attempt of a `Simulator` a job. A dict of `options` for sbatch,
            `setup` lines for the job's shell, `poll` in seconds and `max_resubmissions`, all
            optional. Only Ctrl-C cancels the jobs.
        once: With `slurm` and a study: collect what has finished, submit up to `workers`, and
            return "submitted" without waiting.

    Raises:
        SimulationError: If too many fail, or the executor breaks. It shows why.
        InputError: For a bad argument, or a study that another process is running.

    >>> import asktell
    >>> opt = asktell.create(asktell.Problem.box([0], [1], n_obj=2), budget=12, seed=1)
    >>> run(opt, lambda p: {"f1": p["x1"], "f2": 1 - p["x1"]}, workers=2)
    'budget spent'
    """
    runner = evaluate.runner if isinstance(evaluate, Simulator) else None
    loop = _Loop(optimizer, runner, checks.whole("workers", workers, 1, 100_000), by_generation)
    if time_limit is not None:
        loop.deadline = time.monotonic() + checks.real("time_limit", time_limit, 0)
    if min_gain is not None:
        loop.min_gain = checks.real("min_gain", min_gain, 0)
    if max_failures is not None:
        loop.collector.failures.limit = checks.whole("max_failures", max_failures, 1)
    if checks.flag("once", once):
        if slurm is None or not isinstance(optimizer, Study):
            raise InputError("--once (once) needs a [slurm] table, and a study to come back to.")
        if retry_failed:
            raise InputError("--retry-failed needs a run that waits for its jobs, without --once.")
    return _drive(loop, evaluate, executor, slurm, progress, once=once, retry_failed=retry_failed)


def run_pending(
    study: Study,
    simulator: Simulator,
    ids: Ints,
    *,
    workers: int,
    slurm: Mapping[str, Sequence[str]] | None,
    progress: Callable[[int], None],
) -> None:
    """Simulate only these pending rows. The other arguments are those of `run`."""
    loop = _Loop(study, simulator.runner, workers, by_generation=False)
    loop.only = ids
    _drive(loop, simulator, None, slurm, progress)


def _drive(
    loop: "_Loop",
    evaluate: Evaluate,
    executor: futures.Executor | None,
    slurm: Mapping[str, Sequence[str]] | None,
    progress: Callable[[int], None] | None,
    *,
    once: bool = False,
    retry_failed: bool = False,
) -> str:
    optimizer = loop.optimizer
    if slurm is None:
        backend = backend_for(evaluate, executor, loop.workers, loop.interrupts)
    elif executor is not None or not isinstance(evaluate, Simulator):
        raise InputError(
            "[slurm] runs a Simulator's commands as jobs, without Dask or an executor."
        )
    else:
        settings, stops = Settings.of(slurm), lambda: bool(loop.reason_to_stop())
        backend = Slurm(evaluate.runner, settings, loop.interrupts, stops, once=once)
    with (
        loop.interrupts.deferred(),
        contextlib.closing(backend),
        sole_runner(optimizer),
        stopping_when(loop.reason_to_stop),
    ):
        try:
            backend.prepare(optimizer)
            if retry_failed:
                loop.queue_failures()
            if once:
                loop.take_over()
            return loop.run(backend, progress or (lambda running: None))
        except GaveUp:
            return loop.reason_to_stop()


class _Loop:
    def __init__(
        self, optimizer: Run, runner: Runner | None, workers: int, by_generation: bool
    ) -> None:
        self.optimizer, self._engine = optimizer, engine_of(optimizer)
        self.workers, self.by_generation = workers, by_generation
        self.deadline, self.min_gain = math.inf, 0.0
        self.only: Ints | None = None
        """If set, the ids of the only rows that are run."""
        self.interrupts, self.collector = Interrupts(), Collector(optimizer, runner)
        self._failures = self.collector.failures
        self._waiting: deque[tuple[dict[str, Any], Ticket]] = deque()
        self._ended: deque[tuple[int, Outcome]] = deque()
        self._once = False
        self._slots: dict[int, int] = {}
        self._next_check, self._stalled = 0, False

    def run(self, backend: Backend, progress: Callable[[int], None]) -> str:
        try:
            while not (reason := self.reason_to_stop()):
                is_halted = self._stalled or self._failures.is_reached()
                if not (self.collector.error or is_halted):
                    self._ask_for_more(backend)
                if not self.collector.error and (self._once or not is_halted):
                    self._start_waiting(backend)
                progress(activity := backend.activity())
                if not len(backend) or activity.is_last:
                    reason = self.reason_to_stop()
                    break
                self._ended += backend.collect()
                if self._store_ended(stopping=bool(self.interrupts.received)):
                    self._engine.advance()
                    self._check_gain()
        finally:
            backend.stop([ticket for _, ticket in self._waiting])
            self._store_ended(stopping=True)
            while backend.worth_waiting():
                self._ended += backend.collect()
                self._store_ended(stopping=True)
        if not reason and not len(backend):
            self.collector.finish()
        left = backend.activity() if self._once else Activity(0)
        progress(Activity(left, left.queued, is_last=True))
        if self._once and len(backend) and not self._failures.is_reached():
            reason = reason or "submitted"
        if error := self.collector.error or (not reason and self._failures.error()):
            raise error
        if done := self.optimizer.done_reason:
            self._engine.advance()
        return done or reason or ("stalled" if self._stalled else "waiting")

    def reason_to_stop(self) -> str:
        if self.interrupts.received:
            return "interrupted"
        return "time limit" if time.monotonic() >= self.deadline else ""

    def take_over(self) -> None:
        """Continue as one of many short runs: restore what a long run would have in memory."""
        self._once = True
        self._queue(self.optimizer.pending, resumed=True)
        self._failures.count_recent(self.optimizer.history)
        self._check_gain()

    def queue_failures(self) -> None:
        self._queue(self.optimizer.pending, resumed=True)
        self._queue(self._engine.table(FAILED), resumed=True, retry=True)

    def _queue(self, rows: Batch | Table, *, resumed: bool = False, retry: bool = False) -> None:
        if len(rows):
            with self._engine.transaction():
                asked = self._engine.ledger.asked_at(rows.ids.tolist())
                corrected = corrections(self._engine.ledger) if retry else {}
            batch = Batch(rows.schema, rows.rows, rows.design_ids)
            for row, legal in zip(batch, rows.schema.legal(rows.rows.X).tolist(), strict=True):
                ticket = Ticket(
                    row.id,
                    "",
                    resumed and row.id not in corrected,
                    retry,
                    scenario=Scenario(row.case, row.fidelity),
                )
                ticket = replace(ticket, asked_at=asked.get(row.id), may_start=legal or not resumed)
                if legal or not retry:
                    self._waiting.append((row.params, ticket))

    def _ask_for_more(self, backend: Backend) -> None:
        free = backend.capacity(self.workers) - len(backend)
        if not self._waiting and not len(backend):
            pending = self.optimizer.pending
            if self.only is not None:
                pending = pending[np.isin(pending.ids, self.only)]
            self._queue(
                pending[~np.isin(pending.ids, list(self.collector.set_aside))], resumed=True
            )
        if self.only is not None:
            return
        if self.by_generation:
            if not self._waiting and not len(backend):
                self._queue(self.optimizer.ask())
        elif free > len(self._waiting):
            self._queue(self.optimizer.ask(free - len(self._waiting)))

    def _start_waiting(self, backend: Backend) -> None:
        free, taken = backend.capacity(self.workers) - len(backend), set(self._slots.values())
        slots = (slot for slot in itertools.count() if slot not in taken)
        for slot in itertools.islice(slots, max(min(free, len(self._waiting)), 0)):
            params, ticket = self._waiting.popleft()
            self._slots[ticket.id] = slot
            backend.start(params, replace(ticket, worker=slot))

    def _store_ended(self, *, stopping: bool) -> int:
        count = len(self._ended)
        while self._ended:
            id_, outcome = self._ended.popleft()
            self._slots.pop(id_, None)
            self.collector.take(id_, outcome, stopping=stopping)
        if retried := self.collector.to_retry:
            self._queue(self._engine.table(np.array(retried)), resumed=True)
            retried.clear()
        return count

    def _check_gain(self) -> None:
        if self.min_gain and self._failures.successes >= self._next_check:
            history = self.optimizer.history
            gain = recent_gain(history)
            self._stalled = gain is not None and gain.settled and gain.share < self.min_gain
            self._next_check = self._failures.successes + max(len(history) // 20, 5)
