"""A progress bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Sequence
from typing import Self

from asktell.cli.printing import duration, say
from asktell.engine.calls import engine_of
from asktell.execution.interface import Activity
from asktell.ledger import fronts
from asktell.ledger.rows import FAILED, OK
from asktell.ledger.tables import Table, minimised, show
from asktell.storage.study import Study

_SHOWN = 4
_GROWTH = 1.25
"""Estimates need models, so they are renewed only when the results have grown by this factor."""
_LEAST_GROWTH = 5


class Bar:
    def __init__(self) -> None:
        self._bar = None
        self._started, self._first, self._printed = time.monotonic(), -1.0, ""
        self.interval = 5.0
        self._noted: Sequence[str] = ()
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            text = TextColumn("{task.description}", markup=False)
            self._bar = Progress(BarColumn(20), text, console=Console(stderr=True))
            self._task, self.interval = self._bar.add_task(""), 0.2
        self.due = 0.0
        """When it is worth showing again."""

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, done: float, total: int, details: str = "", notes: Sequence[str] = ()) -> None:
        now, text = time.monotonic(), f"{done:.10g}/{total} done{details}"
        self._first = done if self._first < 0 else self._first
        left = ""
        # With fidelities, a run may end with a fraction of its budget left.
        if self._first < done <= total - 1:
            left = (
                f", {duration((now - self._started) * (total - done) / (done - self._first))} left"
            )
        if self._bar:
            self._bar.update(
                self._task,
                completed=done,
                total=total,
                description="\n".join([text + left, *notes]),
            )
        elif text != self._printed:
            say("\n".join([text + left, *(note for note in notes if note not in self._noted)]))
        self._noted = notes
        self._printed, self.due = text, now + self.interval


class RunDisplay(Bar):
    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study = study
        self.ok = self.failed = self._front = 0
        self._failed_ids: set[int] = set()
        self._latest = 0
        self._counted: object = None
        self._best: list[str] = []
        self._failure: list[str] = []
        self._next_estimate = 0.0

    def update(self, running: int) -> None:
        started = time.monotonic()
        activity = running if isinstance(running, Activity) else Activity(running)
        if not activity.is_last and started < self.due:
            return
        with (engine := engine_of(self._study)).transaction():
            counters = engine.counters
        if counters is not self._counted or activity.is_last:
            history, self._counted = self._study.history, counters
            self.ok, self.failed = (int((history.rows.status == s).sum()) for s in (OK, FAILED))
            self._failure = self._latest_failure(history)
            if activity.is_last or self.ok >= self._next_estimate:
                front = fronts.front(history)
                self._front, self._best = len(front), _best(front)
                if history.schema.is_uncertain:
                    self._next_estimate = max(_GROWTH * self.ok, self.ok + _LEAST_GROWTH)
        details = f", {activity.in_words()}, {self.failed} failed, front {self._front}"
        self.show(counters.cost, counters.budget, details, [*self._best, *self._failure])
        # Reading a long history must take only a small part of the run's time.
        self.due += 20 * (time.monotonic() - started)

    def _latest_failure(self, history: Table) -> list[str]:
        failed = set(history.ids[history.rows.status == FAILED].tolist())
        self._latest = max(failed - self._failed_ids, default=self._latest)
        self._failed_ids = failed
        if self._latest not in failed:
            return []
        return [f"Latest failure: id {self._latest}, {show(history[self._latest - 1].reason)[:70]}"]


def _best(front: Table) -> list[str]:
    if not len(front):
        return []
    problem, rows = front.problem, minimised(front).argmin(axis=0)
    values = [
        show(f"{name} {front.F[row, m]:.5g} {problem.units.get(name, '')}".strip())
        for m, (name, row) in enumerate(zip(problem.objectives, rows[:_SHOWN], strict=False))
    ]
    title = "Best estimates" if problem.noisy else "Best"
    return [f"{title}: {', '.join(values)}{', ...' if problem.n_obj > _SHOWN else ''}"]
