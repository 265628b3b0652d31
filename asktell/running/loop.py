"""The run loop: keep workers busy, and store each result as it arrives."""

import contextlib
import math
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from asktell.analysis.progress import recent_gain
from asktell.core import checks
from asktell.core.ledger import FAILED
from asktell.core.problem import result_names
from asktell.core.tables import Batch, Table
from asktell.errors import InputError, SimulationError, StorageError, brief
from asktell.formats.system import try_lock
from asktell.running.interrupts import Interrupts
from asktell.running.simulator import Simulator, Stopped, Ticket
from asktell.running.tasks import Evaluate, Failure, checked, perform
from asktell.study.study import Run, Study, check_run

_POLL = 0.1
_WIND_DOWN = 30.0
"""Seconds to wait for simulators that were told to end, in case their workers are gone."""
_LATER_PATIENCE = 10
"""Once a simulation has succeeded, this many times `max_failures` in a row end the run."""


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
) -> str:
    """Simulate until done, pending candidates first, and return why the run ended.

    `evaluate` takes params and returns the results; an exception makes the row a failure. Up to
    `workers` candidates are out at once, in threads or on `executor`. With `by_generation` the
    run is the same for any number of workers, but they wait for each generation's slowest.
    `retry_failed` begins with the rows that have failed, which costs no more budget.

    The run also ends after `time_limit` seconds, or when the recent relative gain in hypervolume
    is below `min_gain`. If the first `max_failures` simulations all fail, SimulationError shows
    why. Ctrl-C and SIGTERM take effect once the results that are in have been stored. `progress`
    is called now and then with the number of simulations that are running.
    """
    check_run(optimizer)
    if not callable(evaluate):
        raise InputError(f"evaluate must be a function of params, not {brief(evaluate)}.")
    loop = _Loop(optimizer, evaluate, checks.whole("workers", workers, 1, 100_000), by_generation)
    if time_limit is not None:
        loop.deadline = time.monotonic() + checks.real("time_limit", time_limit, 0)
    if min_gain is not None:
        loop.min_gain = checks.real("min_gain", min_gain, 0)
    if max_failures is not None:
        loop.max_failures = checks.whole("max_failures", max_failures, 1)
    if isinstance(evaluate, Simulator) and executor is None:
        evaluate._check_program()
    with loop.interrupts.deferred(), _sole_runner(optimizer):
        # A lone Python function stays in this thread, where debuggers and COM servers want it.
        pool = None
        if executor is None and (loop.workers > 1 or isinstance(evaluate, Simulator)):
            executor = pool = futures.ThreadPoolExecutor(loop.workers)
        try:
            if retry_failed:
                loop.queue_failures()
            return loop.run(executor, progress or (lambda running: None))
        finally:
            if pool:
                pool.shutdown(wait=False, cancel_futures=True)


def refuse_second_run(study: Study) -> None:
    with _sole_runner(study):
        pass


@contextlib.contextmanager
def _sole_runner(optimizer: Run) -> Iterator[None]:
    if not isinstance(optimizer, Study):
        yield
        return
    try:
        lock = try_lock(f"{optimizer.path}.lock")
    except OSError as error:
        raise StorageError(f"{optimizer.path} cannot be locked: {error.strerror}.") from error
    if lock is None:
        raise InputError(f"{optimizer.path} is already being run by another process.")
    with lock:
        yield


class _Loop:
    def __init__(self, optimizer: Run, evaluate: Evaluate, workers: int, by_generation: bool):
        self.optimizer, self.evaluate = optimizer, evaluate
        self.workers, self.by_generation = workers, by_generation
        self.deadline, self.max_failures, self.min_gain = math.inf, math.inf, 0.0
        self.interrupts = Interrupts()
        self._names = result_names(optimizer.problem)
        self._token = os.urandom(8).hex()
        simulator = self._simulator = evaluate if isinstance(evaluate, Simulator) else None
        self._stop = simulator.folder / f".stop-{self._token}" if simulator else None
        self._waiting: deque[tuple[dict[str, Any], Ticket]] = deque()
        self._running: dict[futures.Future[Any], int] = {}
        self._streak, self._successes, self._next_check = 0, 0, 0
        self._last_failure = Failure("")
        self._stalled = False

    def run(self, executor: futures.Executor | None, progress: Callable[[int], None]) -> str:
        proven = len(self.optimizer.population) > 0
        try:
            while not (reason := self._reason_to_stop()):
                patience = self.max_failures * (_LATER_PATIENCE if proven or self._successes else 1)
                winding_up = self._stalled or self._streak >= patience
                if not winding_up:
                    self._start_more(executor)
                progress(len(self._running))
                if not self._running:
                    break
                done, _ = futures.wait(self._running, _POLL, futures.FIRST_COMPLETED)
                for future in sorted(done, key=self._running.__getitem__):
                    self._store(future, stopping=bool(self.interrupts.received))
        finally:
            self._end_all()
        progress(0)
        hopeless = self._streak and not (proven or self._successes) and self.max_failures < math.inf
        if not reason and (self._streak >= patience or hopeless):
            last = self._last_failure
            lines = [f"{self._streak} simulations in a row failed. The last: {last.reason}"]
            lines += [last.detail, f"Its folder is {last.folder}." if last.folder else ""]
            lines += ["Once that is mended, --retry-failed (retry_failed) takes them up again."]
            raise SimulationError("\n".join(filter(None, lines)))
        return self.optimizer.done_reason or reason or ("stalled" if self._stalled else "waiting")

    def queue_failures(self) -> None:
        history = self.optimizer.history
        self._queue(self.optimizer.pending, resumed=True)
        self._queue(history[history._rows.status == FAILED], resumed=True, retry=True)

    def _queue(self, rows: Batch | Table, *, resumed: bool = False, retry: bool = False) -> None:
        asked = {}
        if len(rows) and self._simulator and isinstance(self.optimizer, Study):
            asked = self.optimizer._asked_at(rows.ids.tolist())
        for row in rows:
            ticket = Ticket(row.id, self._token, resumed, retry, asked.get(row.id), self._stop)
            self._waiting.append((row.params, ticket))

    def _reason_to_stop(self) -> str | None:
        if self.interrupts.received:
            return "interrupted"
        return "time limit" if time.monotonic() >= self.deadline else None

    def _start_more(self, executor: futures.Executor | None) -> None:
        free = self.workers - len(self._running)
        if not self._waiting and not self._running:
            self._queue(self.optimizer.pending, resumed=True)
        if self.by_generation:
            if not self._waiting and not self._running:
                self._queue(self.optimizer.ask())
        elif free > len(self._waiting):
            self._queue(self.optimizer.ask(free - len(self._waiting)))
        for _ in range(min(free, len(self._waiting))):
            params, ticket = self._waiting.popleft()
            task = self.evaluate, params, ticket
            try:
                future = executor.submit(perform, *task) if executor else self._inline(*task)
            except futures.BrokenExecutor as error:
                raise _lost_workers(error) from error
            self._running[future] = ticket.id

    def _inline(self, evaluate: Evaluate, params: dict[str, Any], ticket: Ticket) -> Any:
        future: futures.Future[Any] = futures.Future()
        try:
            self.interrupts.at_once = True
            future.set_result(perform(evaluate, params, ticket))
        except KeyboardInterrupt:
            if not self.interrupts.received:
                raise
            if not future.done():
                future.set_exception(Stopped())
        finally:
            self.interrupts.at_once = False
        return future

    def _store(self, future: futures.Future[Any], *, stopping: bool) -> None:
        """While stopping, a failure may be the stop's doing, so its row stays pending."""
        id_ = self._running.pop(future)
        error = futures.CancelledError() if future.cancelled() else future.exception()
        outcome = Failure.of(error) if error else checked(future.result(), self._names)
        if stopping and isinstance(outcome, Failure):
            return
        if isinstance(error, futures.BrokenExecutor | futures.CancelledError):
            raise _lost_workers(error) from error
        if isinstance(error, StorageError) or (error and not isinstance(error, Exception)):
            raise error
        try:
            if isinstance(outcome, Failure):
                self._streak, self._last_failure = self._streak + 1, outcome
                self.optimizer.fail(id_, outcome.reason, folder=outcome.folder)
            elif all(math.isfinite(outcome[name]) for name in self._names):
                self._streak, self._successes = 0, self._successes + 1
                self.optimizer.tell(id_, outcome)
                self._check_gain()
            else:
                self._streak += 1
                self._last_failure = Failure(f"a result is not finite: {brief(outcome)}")
                self.optimizer.tell(id_, outcome)
        except InputError as clash:
            warnings.warn(f"Somebody else answered during the run: {clash}", stacklevel=1)

    def _check_gain(self) -> None:
        if self.min_gain and self._successes >= self._next_check:
            history = self.optimizer.history
            gain = recent_gain(history)
            self._stalled = gain is not None and gain.settled and gain.share < self.min_gain
            self._next_check = self._successes + max(len(history) // 20, 5)

    def _end_all(self) -> None:
        """End simulators, wait for Python functions, and store every result that still comes."""
        deadline, signals = math.inf, max(len(self.interrupts.received), 1)
        if self._running and self._stop:
            deadline = time.monotonic() + _WIND_DOWN
            with contextlib.suppress(OSError):
                self._stop.parent.mkdir(parents=True, exist_ok=True)
                self._stop.touch()
        for _, ticket in self._waiting:
            if self._simulator and ticket.resumed:
                self._simulator._stop_attempts(ticket.id)
        while self._running and time.monotonic() < deadline:
            if len(self.interrupts.received) > signals and not self._stop:
                return
            for future in futures.wait(self._running, _POLL).done:
                self._store(future, stopping=True)
        if self._stop and not self._running:
            self._stop.unlink(missing_ok=True)


def _lost_workers(error: BaseException) -> SimulationError:
    return SimulationError(
        f"the executor stopped working ({type(error).__name__}: {error}). The candidates that "
        "were out stay pending, and the next run takes them first."
    )
