"""Reading the kept folders again with the present outputs and checks. Nothing is simulated."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asktell.engine.calls import engine_of
from asktell.engine.recording import Source, checked, record
from asktell.errors import InputError
from asktell.failures import Cause
from asktell.ledger import provenance
from asktell.ledger.comparison import Correction, corrections, differ
from asktell.ledger.results import InvalidResult
from asktell.ledger.rows import ADDED, FAILED, OK, Rows, superseded
from asktell.ledger.tables import Row, Table, row_changes
from asktell.problem.cases import Scenario
from asktell.simulation.attempt import Attempt
from asktell.simulation.runner import Runner
from asktell.storage.study import Run

_SHOWN = 20
"""The number of changed rows that are listed."""


class Rereading:
    """The results in the kept folders, compared with those that are recorded."""

    def __init__(self, run: Run, runner: Runner) -> None:
        self._engine, self._runner, self._setup = engine_of(run), runner, runner.setup()
        with self._engine.transaction():
            history, corrected = self._engine.table(), corrections(self._engine.ledger)
        self._schema, rows = history.schema, history.rows
        answered = np.isin(rows.status, (OK, FAILED)) & (rows.origin != ADDED) & ~superseded(rows)
        self._count, self._notes = int(answered.sum()), Counter[str]()
        self._results: dict[int, Any] = {}
        """The results or the failure that were read, by id."""
        new = rows.copy()
        for row in history[answered]:
            if not row.folder or not Path(row.folder).is_dir():
                self._notes["have no folder"] += 1
            elif (one := self._read(row, rows[[row.id - 1]], corrected.get(row.id))) is not None:
                new[[row.id - 1]] = one
        read = np.array(list(self._results), dtype=np.int64) - 1
        self._old, self._new = rows[read], new[read]
        self._changed = differ(self._old, self._new)

    def __len__(self) -> int:
        return int(self._changed.sum())

    def __str__(self) -> str:
        lines = self._lines(self._changed)
        lines[_SHOWN:] = [f"... and {len(lines) - _SHOWN} more"] if lines[_SHOWN:] else []
        lines.append(f"{len(self)} of {self._count} rows read differently.")
        return "\n".join([*lines, *(f"{count} {note}." for note, count in self._notes.items())])

    def apply(self) -> None:
        """Record what was read."""
        with self._engine.transaction(write=True):
            self._store(np.ones(len(self._old), dtype=bool))
        self._engine.advance()

    def confirm(self) -> None:
        """Note which rows fit the present outputs, and raise InputError if a result does not."""
        old, new = self._old, self._new
        replaced = (np.isfinite(old.Y) & (old.Y != new.Y)).any(axis=1) | (new.status != OK)
        if lines := self._lines((old.status == OK) & replaced):
            raise InputError(
                f"the outputs or checks have changed, and {len(lines)} kept folders now read "
                f"differently, such as {lines[0]}. `asktell reread` brings the rows up to date."
            )
        with self._engine.transaction(write=True):
            self._store(~self._changed)

    def _store(self, which: Any) -> None:
        engine, old = self._engine, self._old[which]
        now = engine.ledger.take(old.ids)
        if engine.schema.problem != self._schema.problem or differ(old, now).any():
            raise InputError("the study was changed meanwhile. Nothing was recorded: try again.")
        new = provenance.compared_with(self._setup, self._new[which], self._schema)
        # Only outputs are brought up to date here. A change of inputs is for `run` to log.
        details = [
            replace(one, outdated=tuple(part for part in was.outdated if part in one.outdated))
            for one, was in zip(new.details, now.details, strict=True)
        ]
        results = [self._results[id_] for id_ in old.ids.tolist()]
        record(engine, now, results, source=Source.REREAD, details=details)

    def _lines(self, which: Any) -> list[str]:
        old, new = (Table(self._schema, rows[which]) for rows in (self._old, self._new))
        return [f"id {one.id}: {one.summary}" for one in row_changes("reread", None, old, new)]

    def _read(self, row: Row, old: Rows, correction: Correction | None) -> Rows | None:
        """The row as its folder gives it now, or None if it must stay as it is."""
        correction = correction or Correction()
        if correction.rejected is not None:
            self._notes["were rejected, and stay so"] += 1
            return None
        if correction.names:
            self._notes["have corrected values, which stand"] += 1
        attempt = Attempt(Path(row.folder or ""))
        ending = attempt.record()
        reader = self._runner.reader.for_scenario(Scenario(row.case, row.fidelity))
        reading = reader.read(attempt, ending)
        failure = reading.failure
        if (
            failure
            and correction.names
            and (correction.overrules_failure or failure.cause is Cause.INVALID_VALUE)
        ):
            failure = None
        unread = [name for name in reader.told if name not in reading.results]
        if row.status == "failed" and (failure or unread or ending is None):
            return None
        if not failure:
            self._notes.update(f"have a folder in which {name} cannot be read" for name in unread)
        found = {name: v for name, v in reading.results.items() if name not in correction.names}
        results = failure or found | {"folder": row.folder}
        names = {*reading.results, *correction.names}
        details = old.details[0].with_setups(lambda one: one.with_outputs_of(self._setup, names))
        details = replace(details, warnings=tuple(reading.warnings))
        try:
            new = checked(self._engine, old, [results], None, Source.REREAD, [details])
        except InvalidResult as error:
            if row.status == "failed":  # it still has no usable results
                return None
            raise InputError(f"id {row.id}, read from {row.folder}: {error}") from None
        self._results[row.id] = results
        return new
