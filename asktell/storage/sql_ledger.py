"""The ledger as a plain SQL table, with a column for each variable and result."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from typing import Any

import numpy as np

from asktell._arrays import Ints
from asktell.engine.snapshot import check_rows
from asktell.errors import FormatError, InputError
from asktell.ledger import details
from asktell.ledger.curves import Curves
from asktell.ledger.log import Change, from_entry, to_entry
from asktell.ledger.rows import ORIGINS, STATUSES, MemoryLedger, Rows
from asktell.ledger.setups import Setup
from asktell.problem.schema import Schema
from asktell.storage.database import Database

_OWN = ("id", "status", "reason", "extras", "origin", "design_key", "asked_at", "answered_at")
_MOST_COLUMNS = 2_000 - len(_OWN)
_CHUNK = 500
_CHANGE = "time, kind, id, summary, before, after"


class SqlLedger:
    """A `Ledger`, to be used inside a transaction of its database."""

    def __init__(
        self,
        database: Database,
        schema: Schema,
        transaction: Callable[[], AbstractContextManager[object]] = nullcontext,
        *,
        has_details: bool = True,
    ) -> None:
        """Formats 1 and 2 have no table of details, until `rewrite` adds it."""
        self._database, self._transaction, self._has_details = database, transaction, has_details
        self.translate: Callable[[Rows], None] | None = None
        """Brings the rows that are read up to date, until the table is rewritten."""
        self._parsed: dict[str | None, details.Details] = {None: details.NO_DETAILS}
        self._use(schema)

    def _use(self, schema: Schema) -> None:
        self._schema = schema
        names = schema.space.names + schema.criteria.names
        if len(names) > _MOST_COLUMNS:
            raise InputError(
                f"a study holds up to {_MOST_COLUMNS} variables and results, not {len(names)}."
            )
        columns, n_var = list(_column_names(names)), schema.problem.n_var
        self._variables, self._results = columns[:n_var], columns[n_var:]
        self._listed = ", ".join(["id, status, origin, reason, extras", *columns])
        own = "(SELECT data FROM details WHERE details.id = evaluations.id)"
        self._selected = f"{own if self._has_details else 'NULL'}, {self._listed}"

    def rewrite(self, rows: Rows, schema: Schema) -> None:
        """Make the table anew, with the same ids and times."""
        times = self._run("SELECT asked_at, answered_at, id FROM evaluations").fetchall()
        self._has_details = True
        self._use(schema)
        for table in ("evaluations", "near_keys", "details"):
            self._run(f"DROP TABLE IF EXISTS {table}")
        self.create(rows)
        statement = "UPDATE evaluations SET asked_at = ?, answered_at = ? WHERE id = ?"
        self._database.connection.executemany(statement, times)
        self.translate = None

    def create(self, rows: Rows) -> None:
        # Variables have no declared type, so that SQLite leaves a label such as '007' as text.
        columns = ", ".join([*self._variables, *(f"{name} REAL" for name in self._results)])
        self._run(
            f"CREATE TABLE evaluations (id INTEGER PRIMARY KEY, status TEXT NOT NULL, {columns}, "
            "reason TEXT, extras TEXT, origin TEXT NOT NULL, design_key INTEGER NOT NULL, "
            "asked_at REAL, answered_at REAL)"
        )
        self._run("CREATE INDEX by_design ON evaluations (design_key)")
        self._run("CREATE INDEX still_pending ON evaluations (id) WHERE status = 'pending'")
        self._run(
            "CREATE TABLE near_keys (design_key INTEGER, id INTEGER, PRIMARY KEY (design_key, id))"
        )
        self._run(
            "CREATE TABLE IF NOT EXISTS changes (number INTEGER PRIMARY KEY, time REAL, kind TEXT, "
            "id INTEGER, summary TEXT, before TEXT, after TEXT)"
        )
        self._run("CREATE INDEX IF NOT EXISTS changes_by_id ON changes (id)")
        self._run("CREATE TABLE details (id INTEGER PRIMARY KEY, data TEXT NOT NULL)")
        self._run("CREATE TABLE IF NOT EXISTS setups (digest TEXT PRIMARY KEY, data TEXT NOT NULL)")
        self._run("CREATE TABLE IF NOT EXISTS curves (digest TEXT PRIMARY KEY, data BLOB NOT NULL)")
        self.append(rows, *self._schema.keys(rows.X))

    def log(self, changes: Sequence[Change]) -> None:
        statement = f"INSERT INTO changes ({_CHANGE}) VALUES (?, ?, ?, ?, ?, ?)"
        self._database.connection.executemany(statement, map(to_entry, changes))

    def changes(self, ids: Sequence[int] | None = None) -> list[Change]:
        if not self._run("SELECT 1 FROM sqlite_master WHERE name = 'changes'").fetchall():
            return []  # a study of format 1
        listed = f"number, {_CHANGE}"
        where = "" if ids is None else "WHERE id IS NULL"
        chunks = [self._run(f"SELECT {listed} FROM changes {where}").fetchall()]
        chunks += self._where_in(listed, "id", list(set(ids or ())), "changes")
        try:
            return [from_entry(entry[1:]) for entry in sorted(e for chunk in chunks for e in chunk)]
        except FormatError as error:
            raise FormatError(f"the study was edited or is damaged: {error}.") from None

    def append(self, rows: Rows, keys: Sequence[int], near_keys: Sequence[int]) -> None:
        triples = zip(near_keys, rows.ids.tolist(), keys, strict=True)
        others = [(near, id_) for near, id_, key in triples if near != key]
        self._database.connection.executemany("INSERT INTO near_keys VALUES (?, ?)", others)
        marks = ", ".join("?" * (7 + len(self._variables) + len(self._results)))
        statement = (
            f"INSERT INTO evaluations ({self._listed}, design_key, asked_at) VALUES ({marks})"
        )
        for start in range(0, len(rows), _CHUNK):
            part = rows[start : start + _CHUNK]
            columns = (
                part.ids.tolist(),
                [STATUSES[status] for status in part.status],
                [ORIGINS[origin] for origin in part.origin],
                part.reasons,
                part.extras,
                *self._schema.space.columns(part.X),
                *part.Y.T.tolist(),
                keys[start : start + _CHUNK],
                [time.time()] * len(part),
            )
            self._database.connection.executemany(statement, zip(*columns, strict=True))
        self.update_details(rows[rows.details != details.NO_DETAILS])

    def update_details(self, rows: Rows) -> None:
        run = self._database.connection.executemany
        run("DELETE FROM details WHERE id = ?", zip(rows.ids.tolist()))
        rows = rows[rows.details != details.NO_DETAILS]
        texts = map(details.to_json, rows.details)
        run(
            "INSERT OR REPLACE INTO details VALUES (?, ?)",
            zip(rows.ids.tolist(), texts, strict=True),
        )
        for curves in set(filter(None, details.curves_of(rows.details) or ())):
            if not self._run("SELECT 1 FROM curves WHERE digest = ?", [curves.digest]).fetchall():
                self._run("INSERT INTO curves VALUES (?, ?)", [curves.digest, curves.to_bytes()])
        setups = details.setups_of(rows.details).items()
        run(
            "INSERT OR IGNORE INTO setups VALUES (?, ?)",
            [(d, json.dumps(asdict(s))) for d, s in setups],
        )

    def update(self, rows: Rows) -> None:
        names = ("status", "reason", "extras", *self._results, "answered_at")
        columns = (
            [STATUSES[status] for status in rows.status],
            rows.reasons,
            rows.extras,
            *rows.Y.T.tolist(),
            [time.time()] * len(rows),
            rows.ids.tolist(),
        )
        self._database.connection.executemany(
            f"UPDATE evaluations SET {' = ?, '.join(names)} = ? WHERE id = ?",
            zip(*columns, strict=True),
        )
        self.update_details(rows)

    def take(self, ids: Ints) -> Rows:
        wanted, order = np.unique(ids, return_inverse=True)
        rows = self._read(self._where_in(self._selected, "id", wanted.tolist()), len(wanted))
        return rows[order]

    def select(self, status: int | None = None) -> Rows:
        where = "" if status is None else f"WHERE status = '{STATUSES[status]}'"
        [count] = self._run(f"SELECT count(*) FROM evaluations {where}").fetchone()
        cursor = self._run(f"SELECT {self._selected} FROM evaluations {where} ORDER BY id")
        return self._read(iter(lambda: cursor.fetchmany(_CHUNK), []), count)

    def find(self, keys: Sequence[int]) -> dict[int, tuple[int, ...]]:
        if self.translate:  # the stored keys may be those of format 1
            ledger = MemoryLedger(len(self._variables), len(self._results))
            ledger.rewrite(self.select(), self._schema)
            return ledger.find(keys)
        found: dict[int, tuple[int, ...]] = {}
        for table in ("evaluations", "near_keys"):
            for records in self._where_in("design_key, id", "design_key", list(set(keys)), table):
                for key, id_ in records:
                    found[key] = (*found.get(key, ()), id_)
        return found

    def asked_at(self, ids: Sequence[int]) -> dict[int, float]:
        return dict(pair for pairs in self._where_in("id, asked_at", "id", ids) for pair in pairs)

    def _run(self, statement: str, values: Sequence[Any] = ()) -> Any:
        return self._database.connection.execute(statement, values)

    def _where_in(
        self, listed: str, column: str, values: Sequence[int], table: str = "evaluations"
    ) -> Iterator[list[Any]]:
        for start in range(0, len(values), _CHUNK):
            part = values[start : start + _CHUNK]
            where = f"{column} IN ({', '.join('?' * len(part))})"
            query = f"SELECT {listed} FROM {table} WHERE {where} ORDER BY id"
            yield self._run(query, part).fetchall()

    def _read(self, chunks: Iterator[list[Any]], count: int) -> Rows:
        n_var, end = len(self._variables), 0
        rows = Rows.blank(1, np.empty((count, n_var)), len(self._results))
        try:
            for records in filter(None, chunks):
                texts, ids, statuses, origins, reasons, extras, *values = map(
                    list, zip(*records, strict=True)
                )
                part, end = rows[end : end + len(ids)], end + len(ids)
                part.ids[:], part.reasons[:], part.extras[:] = ids, reasons, extras
                part.status[:] = list(map(STATUSES.index, statuses))
                part.origin[:] = list(map(ORIGINS.index, origins))
                part.X[:] = self._schema.space.from_columns(values[:n_var])
                part.Y.T[:] = values[n_var:]
                part.details[:] = self._details(texts)
            if end != count:
                raise FormatError("a row is missing")
            check_rows(rows, self._schema)
        except (ValueError, TypeError) as error:
            raise FormatError(f"the study's table was edited or is damaged: {error}.") from None
        if self.translate:
            self.translate(rows)
        return rows

    def _curves(self, digest: str) -> Curves:
        """The curves with this digest, which are read when they are first used. None is deleted."""

        def read() -> bytes:
            with self._transaction():
                found = self._run("SELECT data FROM curves WHERE digest = ?", [digest]).fetchone()
            if (
                not found
                or not isinstance(found[0], bytes)
                or Curves.from_bytes(found[0]).digest != digest
            ):
                raise FormatError(
                    "the study was edited or is damaged: a curve is not as it was stored."
                )
            return found[0]

        return Curves(digest, read)

    def _details(self, texts: list[str | None]) -> list[details.Details]:
        if unknown := set(texts) - self._parsed.keys():
            stored = self._run("SELECT digest, data FROM setups")
            setups = {digest: Setup.from_plain(json.loads(data)) for digest, data in stored}
            self._parsed |= {
                text: details.from_json(text, setups, self._curves) for text in unknown
            }
        return [self._parsed[text] for text in texts]


def _column_names(names: list[str]) -> Iterator[str]:
    """Quoted names. SQL ignores case, so a name that is taken gets underscores after it."""
    taken = set(_OWN)
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        yield '"' + name.replace('"', '""') + '"'
