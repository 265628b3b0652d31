"""Back ends that run simulations in this thread, or on a `concurrent.futures` executor."""

import contextlib
import math
import os
import time
import traceback
from collections.abc import Callable, Mapping
from concurrent import futures
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from asktell.errors import InputError, SimulationError, StorageError, brief
from asktell.execution.dask import Cluster, solver_environment
from asktell.execution.interface import Activity, Backend, Outcome, Unanswered
from asktell.execution.interrupts import Interrupts
from asktell.execution.setup_tracking import prepare_run
from asktell.failures import Cause, Failure
from asktell.simulation.runner import Runner
from asktell.simulation.simulator import Simulator
from asktell.simulation.tickets import Answer, NotStarted, Outage, Stopped, Ticket
from asktell.storage.study import Run

Evaluate: TypeAlias = Callable[[dict[str, Any]], Mapping[str, Any]]

T = TypeVar("T")

_POLL = 0.1
_WIND_DOWN = 30.0
"""Seconds to wait for simulators that were told to end, in case their workers are gone."""


def backend_for(
    evaluate: Evaluate, executor: futures.Executor | None, workers: int, interrupts: Interrupts
) -> Backend:
    if isinstance(evaluate, Simulator):
        if executor is None:
            evaluate.runner.check_program()
        return _Programs(evaluate.runner, executor, workers, interrupts)
    if not callable(evaluate):
        raise InputError(f"evaluate must be a function of params, not {brief(evaluate)}.")
    if executor is None and workers == 1:
        return _Here(evaluate, interrupts)
    return _Functions(evaluate, executor, workers, interrupts)


def perform(function: Callable[..., T], *arguments: Any) -> T | Outcome:
    """Run one simulation on a worker, and turn any exception into an outcome."""
    try:
        return function(*arguments)
    except NotStarted:
        return Unanswered(is_illegal=True)
    except Stopped:
        return Unanswered()
    except (StorageError, Outage) as error:
        return Unanswered(error)
    except SimulationError as error:
        return Answer(Failure(str(error), Cause.EXCEPTION, error.folder, error.detail))
    except Exception as error:
        reason = ": ".join(filter(None, (type(error).__name__, str(error))))
        detail = "".join(traceback.format_exception(error, limit=-4)).strip()
        return Answer(Failure(reason, Cause.EXCEPTION, None, detail))


def _call(evaluate: Evaluate, params: dict[str, Any], ticket: Ticket) -> Answer:
    if not ticket.may_start:
        raise NotStarted
    return Answer(evaluate(params))


def _simulate(runner: Runner, params: dict[str, Any], ticket: Ticket) -> Answer:
    return runner.simulate(params, replace(ticket, env=solver_environment()))


class _Here:
    """Runs a Python function in the calling thread, as debuggers and COM servers require."""

    def __init__(self, evaluate: Evaluate, interrupts: Interrupts) -> None:
        self._evaluate, self._interrupts = evaluate, interrupts
        self._ended: list[tuple[int, Outcome]] = []

    def __len__(self) -> int:
        return len(self._ended)

    def prepare(self, run: Run) -> None:
        """A function suits any run."""

    def capacity(self, workers: int) -> int:
        return workers

    def activity(self) -> Activity:
        return Activity(len(self))

    def start(self, params: dict[str, Any], ticket: Ticket) -> None:
        try:
            self._interrupts.at_once = True
            self._ended.append((ticket.id, perform(_call, self._evaluate, params, ticket)))
        except KeyboardInterrupt:
            if not self._interrupts.received:
                raise
        finally:
            self._interrupts.at_once = False

    def collect(self) -> list[tuple[int, Outcome]]:
        ended, self._ended = self._ended, []
        return ended

    def stop(self, unstarted: list[Ticket]) -> None:
        """Nothing runs between two calls."""

    def worth_waiting(self) -> bool:
        return len(self) > 0

    def close(self) -> None:
        """It holds nothing."""


class _Pool:
    """A back end on the user's executor, or else on its own threads."""

    def __init__(
        self, executor: futures.Executor | None, workers: int, interrupts: Interrupts
    ) -> None:
        self._interrupts, self._signals = interrupts, 1
        self._cluster = executor if isinstance(executor, Cluster) else None
        self._own = None if executor else futures.ThreadPoolExecutor(workers)
        self._executor: Any = executor or self._own
        self._running: dict[futures.Future[Outcome], int] = {}

    def __len__(self) -> int:
        return len(self._running)

    def capacity(self, workers: int) -> int:
        if self._cluster and self._cluster.sets_workers:
            return max(self._cluster.threads(), 1)
        return workers

    def activity(self) -> Activity:
        queued = max(len(self) - self._cluster.threads(), 0) if self._cluster else 0
        return Activity(len(self) - queued, {"no Dask worker is free": queued} if queued else None)

    def stop(self, unstarted: list[Ticket]) -> None:
        self._signals = max(len(self._interrupts.received), 1)

    def worth_waiting(self) -> bool:
        """Running simulations are waited for until the next signal."""
        return self.activity() > 0 and len(self._interrupts.received) <= self._signals

    def collect(self) -> list[tuple[int, Outcome]]:
        done, _ = futures.wait(self._running, _POLL, futures.FIRST_COMPLETED)
        ordered = sorted(done, key=self._running.__getitem__)
        return [(self._running.pop(future), _outcome(future)) for future in ordered]

    def close(self) -> None:
        if self._own:
            self._own.shutdown(wait=False, cancel_futures=True)

    def _submit(self, id_: int, *call: Any) -> None:
        try:
            self._running[self._executor.submit(perform, *call)] = id_
        except futures.BrokenExecutor as error:
            raise _lost_workers(error) from error


class _Functions(_Pool):
    """Runs Python functions. They cannot be killed, so a stop waits until a second signal."""

    def __init__(
        self,
        evaluate: Evaluate,
        executor: futures.Executor | None,
        workers: int,
        interrupts: Interrupts,
    ) -> None:
        super().__init__(executor, workers, interrupts)
        self._evaluate = evaluate

    def prepare(self, run: Run) -> None:
        """A function suits any run."""

    def start(self, params: dict[str, Any], ticket: Ticket) -> None:
        self._submit(ticket.id, _call, self._evaluate, params, ticket)


class _Programs(_Pool):
    """Runs simulators. They are stopped by creating a file, which works across machines."""

    def __init__(
        self,
        runner: Runner,
        executor: futures.Executor | None,
        workers: int,
        interrupts: Interrupts,
    ) -> None:
        super().__init__(executor, workers, interrupts)
        self._runner, self._token, self._deadline = runner, os.urandom(8).hex(), math.inf
        self._stop = runner.folder / f".stop-{self._token}"

    def prepare(self, run: Run) -> None:
        prepare_run(run, self._runner)

    def start(self, params: dict[str, Any], ticket: Ticket) -> None:
        ticket = replace(ticket, run=self._token, stop=self._stop)
        self._submit(ticket.id, _simulate, self._runner, params, ticket)

    def stop(self, unstarted: list[Ticket]) -> None:
        super().stop(unstarted)
        self._deadline = time.monotonic() + _WIND_DOWN
        if len(self):
            with contextlib.suppress(OSError):
                self._stop.parent.mkdir(parents=True, exist_ok=True)
                self._stop.touch()
        for ticket in unstarted:
            if ticket.resumed:
                for attempt in self._runner.earlier_attempts(ticket.id):
                    attempt.stop()

    def worth_waiting(self) -> bool:
        return super().worth_waiting() and time.monotonic() < self._deadline

    def close(self) -> None:
        super().close()
        if not len(self):
            self._stop.unlink(missing_ok=True)


def _outcome(future: futures.Future[Outcome]) -> Outcome:
    error = futures.CancelledError() if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    # `perform` has caught all that a simulation raises, so the executor has raised this.
    return Unanswered(
        _lost_workers(error) if isinstance(error, Exception | futures.CancelledError) else error
    )


def _lost_workers(error: BaseException) -> SimulationError:
    return SimulationError(
        f"the executor stopped working ({type(error).__name__}: {error}). The candidates that "
        "were out stay pending, and the next run takes them first."
    )
