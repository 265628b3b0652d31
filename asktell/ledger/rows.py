"""The rows of a run, held by column. A row is one simulation, and ids count from 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from asktell._arrays import Bools, Floats, Ints
from asktell.ledger.details import NO_DETAILS
from asktell.ledger.log import Change, Entry, from_entry, to_entry
from asktell.problem.cases import Scenario
from asktell.problem.schema import Schema

STATUSES = ("pending", "ok", "failed", "cancelled")
PENDING, OK, FAILED, CANCELLED = range(4)
ORIGINS = ("search", "enqueued", "added", "repeated")
SEARCH, ENQUEUED, ADDED, REPEATED = range(4)


@dataclass
class Rows:
    """Rows of the ledger, by column."""

    ids: Ints
    status: Ints
    origin: Ints
    X: Floats
    Y: Floats
    """The results in the order of `Criteria.names`; NaN where there is none."""
    reasons: NDArray[np.object_]
    """Why a row failed, or None."""
    extras: NDArray[np.object_]
    """The further results as a JSON object in text, or None."""
    details: NDArray[np.object_]
    """The `Details` of each row."""

    @classmethod
    def blank(cls, first_id: int, X: Floats, n_results: int) -> "Rows":
        """Pending rows for the designs `X`."""
        count = len(X)
        return cls(
            ids=np.arange(first_id, first_id + count, dtype=np.int64),
            status=np.zeros(count, dtype=np.int64),
            origin=np.zeros(count, dtype=np.int64),
            X=X,
            Y=np.full((count, n_results), np.nan),
            reasons=np.empty(count, dtype=object),
            extras=np.empty(count, dtype=object),
            details=np.array([NO_DETAILS]).repeat(count),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def copy(self) -> "Rows":
        return Rows(*[column.copy() for column in vars(self).values()])

    def __getitem__(self, index: Any) -> "Rows":
        return Rows(*[column[index] for column in vars(self).values()])

    def __setitem__(self, index: Any, rows: "Rows") -> None:
        for column, values in zip(vars(self).values(), vars(rows).values(), strict=True):
            column[index] = values


class Ledger(Protocol):
    """The store of a run's rows and log, in memory or in a study's file. It returns copies."""

    def append(self, rows: Rows, keys: Sequence[int], near_keys: Sequence[int]) -> None:
        """Store rows with the next ids. `find` finds them by either kind of key (see `Space`)."""

    def update(self, rows: Rows) -> None:
        """Store the status, results and details of existing rows."""

    def update_details(self, rows: Rows) -> None:
        """Store only the details of existing rows."""

    def take(self, ids: Ints) -> Rows:
        """The rows with these ids, in this order."""

    def select(self, status: int | None = None) -> Rows:
        """All rows, or all with one status, in id order."""

    def find(self, keys: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """The ids of the rows with each of these keys. A key without rows is left out."""

    def asked_at(self, ids: Sequence[int]) -> dict[int, float]:
        """When these were handed out, in seconds since 1970, if the ledger keeps that."""

    def rewrite(self, rows: Rows, schema: Schema) -> None:
        """Replace all rows by these, which have the same ids."""

    def log(self, changes: Sequence[Change]) -> None: ...

    def changes(self, ids: Sequence[int] | None = None) -> list[Change]:
        """The log, the oldest entry first. With `ids`, entries about other rows are left out."""


class MemoryLedger:
    def __init__(self, n_var: int, n_results: int) -> None:
        self._store = Rows.blank(1, np.empty((0, n_var)), n_results)
        self._count = 0
        self._log: list[Entry] = []
        self._ids: dict[int, tuple[int, ...]] = {}

    def append(self, rows: Rows, keys: Sequence[int], near_keys: Sequence[int]) -> None:
        start, end = self._count, self._count + len(rows)
        if end > len(self._store):
            old = self._store[:start]
            self._store = Rows(
                *[np.empty((2 * end, *c.shape[1:]), c.dtype) for c in vars(old).values()]
            )
            self._store[:start] = old
        self._store[start:end] = rows
        known = self._ids
        for id_, key in enumerate(keys, start + 1):
            known[key] = (*known[key], id_) if key in known else (id_,)
        if near_keys != keys:
            for id_, (key, near) in enumerate(zip(keys, near_keys, strict=True), start + 1):
                if near != key:
                    known[near] = (*known.get(near, ()), id_)
        self._count = end

    def update(self, rows: Rows) -> None:
        self._store[rows.ids - 1] = rows

    def update_details(self, rows: Rows) -> None:
        self._store.details[rows.ids - 1] = rows.details

    def take(self, ids: Ints) -> Rows:
        return self._store[ids - 1]

    def select(self, status: int | None = None) -> Rows:
        if status is None:
            return self._store[np.arange(self._count)]
        return self._store[np.flatnonzero(self._store.status[: self._count] == status)]

    def find(self, keys: Sequence[int]) -> dict[int, tuple[int, ...]]:
        return {key: self._ids[key] for key in keys if key in self._ids}

    def asked_at(self, ids: Sequence[int]) -> dict[int, float]:
        return {}

    def rewrite(self, rows: Rows, schema: Schema) -> None:
        keys = schema.keys(rows.X)
        self._store, self._count, self._ids = rows[:0], 0, {}
        self.append(rows, *keys)

    def log(self, changes: Sequence[Change]) -> None:
        self._log += map(to_entry, changes)

    def changes(self, ids: Sequence[int] | None = None) -> list[Change]:
        wanted = None if ids is None else {None, *ids}
        return [from_entry(entry) for entry in self._log if wanted is None or entry[2] in wanted]


def expected(rows: Rows, schema: Schema) -> Bools:
    """For each row and column of `Y`, whether it should have a value. That depends on its case."""
    mask = np.ones(rows.Y.shape, dtype=bool)
    cases = np.array(cases_of(rows, schema) or (), dtype=object)
    for place, case in enumerate(schema.cases.names if len(cases) else ()):
        mask[cases == case] = schema.across.expected[place]
    return mask


def lacking(rows: Rows, schema: Schema) -> Bools:
    """The ok rows that have no value for a result that a revision has added."""
    return np.asarray((rows.status == OK) & (np.isnan(rows.Y) & expected(rows, schema)).any(axis=1))


def superseded(rows: Rows) -> Bools:
    """The rows that no longer count, because the simulator's set-up has changed."""
    return np.array([details.superseded for details in rows.details], dtype=bool)


def usable(rows: Rows, schema: Schema) -> Bools:
    """The rows that count for the problem as it is now, whether they are ok or not.

    They are inside its bounds, of one of its cases and fidelities, not superseded, and if ok, they
    have all its results.
    """
    if schema.former is None:  # nothing has been revised
        return np.ones(len(rows), dtype=bool)
    has_case = np.array(
        [one.case in (None, *schema.cases.names) for one in rows.details], dtype=bool
    )
    has_case &= coarseness(rows, schema) < len(schema.fidelities.each)
    is_current: Bools = schema.inside(rows.X) & ~superseded(rows) & has_case
    return is_current & ~lacking(rows, schema)


def cases_of(rows: Rows, schema: Schema) -> list[str | None] | None:
    """The case of each row, or None if the problem has no cases."""
    return [details.case for details in rows.details] if schema.cases else None


def scenarios_of(rows: Rows, schema: Schema) -> list[Scenario] | None:
    """The case and fidelity of each row, or None if the problem has neither."""
    return [details.scenario for details in rows.details] if schema.cases.known else None


def coarseness(rows: Rows, schema: Schema) -> Ints:
    """For each row, how many fidelities lie above its own. It is 0 for the last."""
    if not schema.fidelities and schema.former is None:
        return np.zeros(len(rows), dtype=np.int64)
    of = schema.fidelities.coarseness
    return np.array([of(details.fidelity) for details in rows.details], dtype=np.int64)


def copies(rows: Rows) -> Ints:
    """The number of each row's copy, or 0 for a row of a nominal design."""
    return np.array([details.copy for details in rows.details], dtype=np.int64)


def as_built(rows: Rows, schema: Schema) -> Floats:
    """`X` as the simulator got it, which differs for copies."""
    if not schema.deviations and schema.former is None:
        return rows.X
    X = rows.X.copy()
    for row, details in enumerate(rows.details):
        for name, value in details.built:
            if (
                column := schema.space.column.get(name)
            ) is not None and column not in schema.space.labels:
                X[row, column] = value
    return X
