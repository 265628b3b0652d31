"""Reading kept folders again, with today's outputs and checks. It simulates nothing."""

import contextlib
import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from asktell import checks
from asktell.engine.calls import engine_of
from asktell.errors import InputError
from asktell.execution.outcomes import keepable
from asktell.ledger import answers, corrections
from asktell.ledger.rows import ADDED, FAILED, OK, Rows
from asktell.ledger.tables import Row, Table
from asktell.simulation.attempt import Attempt
from asktell.simulation.runner import Runner
from asktell.storage.study import Run

_SHOWN = 20
_AGREED = ".reading"
"""A file among the attempts, with the outputs and checks that the rows were last found to fit."""


class Rereading:
    """What the kept folders say now, where that differs from their rows."""

    def __init__(self, run: Run, runner: Runner) -> None:
        self._engine, self._runner = engine_of(run), runner
        with self._engine.transaction():
            history, verdicts = self._engine.table(), corrections.verdicts(self._engine.ledger)
        self._schema, rows = history.schema, history.rows
        answered = np.isin(rows.status, (OK, FAILED)) & (rows.origin != ADDED)
        old, new = rows[answered], rows[answered]
        self._notes: Counter[str] = Counter()
        for place, row in enumerate(Table(self._schema, old)):
            verdict = verdicts.get(row.id)
            if verdict:
                self._notes[f"were {verdict.kind}ed, and their values stand"] += 1
            if not row.folder or not Path(row.folder).is_dir():
                self._notes["have no folder"] += 1
            elif not (verdict and row.status == "failed"):
                new[[place]] = self._reread(row, old[[place]], only_gaps=bool(verdict))
        changed = corrections.differ(old, new)
        self._old, self._new, self._count = old[changed], new[changed], len(old)

    def __len__(self) -> int:
        return len(self._old)

    def contradictions(self) -> list[str]:
        """The recorded results that would be replaced, not merely added to."""
        old, new = self._old, self._new
        replaced = (np.isfinite(old.Y) & (old.Y != new.Y)).any(axis=1) | (new.status != OK)
        return self._lines((old.status == OK) & replaced)

    def __str__(self) -> str:
        lines = self._lines(np.ones(len(self), dtype=bool))
        lines[_SHOWN:] = [f"... and {len(lines) - _SHOWN} more"] if lines[_SHOWN:] else []
        lines.append(f"{len(self)} of {self._count} rows read differently.")
        return "\n".join([*lines, *(f"{count} {note}." for note, count in self._notes.items())])

    def apply(self) -> None:
        engine = self._engine
        with engine.transaction(write=True):
            now = engine.ledger.take(self._old.ids)
            if (
                engine.schema.problem != self._schema.problem
                or corrections.differ(self._old, now).any()
            ):
                raise InputError(
                    "the study was changed meanwhile. Nothing was recorded: try again."
                )
            engine.replace("reread", now, self._new)
        _agree(self._runner)
        engine.advance()

    def _lines(self, which: Any) -> list[str]:
        old, new = (Table(self._schema, rows[which]) for rows in (self._old, self._new))
        return [f"id {a.id}: {corrections.in_words(a, b)}" for a, b in zip(old, new, strict=True)]

    def _reread(self, row: Row, old: Rows, *, only_gaps: bool) -> Rows:
        schema, told = self._schema, corrections.told_of(row, self._schema)
        attempt = Attempt(Path(row.folder or ""))
        record = attempt.record()
        reading = self._runner.reader.read(attempt, record)
        found = keepable(reading.results, schema.criteria.told) | {"folder": row.folder}
        if reading.failure:
            return (
                old
                if only_gaps
                else corrections.rejected(old, checks.storable(reading.failure.reason))
            )
        if row.status == "failed" and (record is None):
            return old
        unread = [name for name in schema.criteria.told if name not in found]
        if unread and row.status == "failed":
            return old
        self._notes.update(f"have a folder in which {name} cannot be read" for name in unread)
        results = found | told if only_gaps else told | found
        lacking = [name for name in unread if name not in results]
        new = answers.answered(old, results | dict.fromkeys(lacking, math.nan), None, schema)
        if lacking:
            new.status[:], new.reasons[:] = OK, None
        return new


def refuse_mixed_readings(run: Run, runner: Runner) -> None:
    """Raise InputError if results that are recorded would be read differently today."""
    with contextlib.suppress(OSError):
        if (runner.folder / _AGREED).read_text(errors="replace") == runner.reader.digest:
            return
    if lines := Rereading(run, runner).contradictions():
        raise InputError(
            f"the outputs or checks have changed, and {len(lines)} kept folders now read "
            f"differently, such as {lines[0]}. `asktell reread` brings the rows up to date."
        )
    _agree(runner)


def _agree(runner: Runner) -> None:
    with contextlib.suppress(OSError):
        runner.folder.mkdir(exist_ok=True)
        (runner.folder / _AGREED).write_text(runner.reader.digest)
