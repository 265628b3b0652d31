"""An engine whose rows and records live in a study's file."""

import contextlib
import math
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from asktell.checks import storable
from asktell.engine import snapshot
from asktell.engine.calls import engine_of
from asktell.engine.machine import Engine
from asktell.errors import FormatError
from asktell.formats import envelope
from asktell.formats.records import to_plain
from asktell.formats.system import try_lock
from asktell.ledger.rows import Rows
from asktell.storage.checkpoints import from_definition
from asktell.storage.database import APPLICATION_ID, Database
from asktell.storage.folders import relocate
from asktell.storage.migrations import migrate, migrate_rows
from asktell.storage.sql_ledger import SqlLedger
from asktell.storage.waiting import wait_for

FORMAT, VERSION = "asktell-study", snapshot.VERSION
_TURN_POLL = 0.01


class StoredEngine(Engine):
    ledger: SqlLedger

    def __init__(self, path: Path) -> None:
        self.path, self.database = path, Database(path)
        self._lock, self._turn, self._inside = threading.RLock(), threading.Lock(), False
        self._version = VERSION
        self._revisions: dict[str, int] = {}
        self._stored: dict[str, Any] = {}
        """The records as the file holds them. A record that a call has replaced is written back."""
        with self.transaction():
            pass

    @contextlib.contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        with self._lock:
            if self._inside:
                yield
                return
            try:
                self._inside = True
                with self.database.transaction(write=write) as connection:
                    try:
                        self._refresh(connection)
                    except FormatError as error:
                        raise FormatError(f"{self.path} cannot be opened: {error}.") from None
                    if write and self.ledger.translate:
                        self.ledger.rewrite(self.ledger.select(), self.schema)
                        self._write_all(connection)
                    yield
                    if write:
                        self._write_changes(connection)
            except BaseException:
                self._revisions.clear()
                raise
            finally:
                self._inside = False

    @contextlib.contextmanager
    def turn(self, *, wait: bool) -> Iterator[bool]:
        """A lock file beside the study. It only saves work: a stale outcome is never stored."""
        if not self._turn.acquire(blocking=wait):
            yield False
            return
        path = Path(f"{self.path}.turn")
        held: list[IO[bytes] | None] = []

        def acquired() -> bool:
            try:
                lock = try_lock(path)
            except OSError:  # a folder that cannot be written, which the commit will report
                held.append(None)
                return True
            if lock and _is_file_at(lock, path):
                held.append(lock)
            elif lock:
                lock.close()
            elif wait:
                time.sleep(_TURN_POLL)
            return bool(held) or not (wait or lock)

        try:
            wait_for(acquired, path, math.inf, None)
            yield bool(held)
        finally:
            for lock in filter(None, held):
                with lock, contextlib.suppress(OSError):
                    path.unlink()
            self._turn.release()

    def close(self) -> None:
        with self._lock:
            self.database.close()

    def _refresh(self, connection: sqlite3.Connection) -> None:
        """Load the parts that another process has changed."""
        if not self._revisions:
            if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise FormatError("it is not a study")
            self._read_version(connection)
        revisions = dict(connection.execute("SELECT name, revision FROM parts"))
        if revisions and revisions == self._revisions:
            return
        self._read_version(connection)
        whole = self._version < VERSION or revisions.get("setup") != self._revisions.get("setup", 0)
        content: dict[str, Any] = {}
        for name, revision in revisions.items():
            if not isinstance(revision, int):
                raise FormatError(f"its part {name} is damaged")
            if whole or revision != self._revisions.get(name):
                content |= _read_part(connection, name)
        migrate(content, self._version)
        if whole:
            self._install(content)
        for part in snapshot.PARTS:
            if part in content:
                snapshot.load_part(self, part, content[part])
                self._stored[part] = getattr(self, part)
            elif whole:
                raise FormatError(f"its part {part} is missing")
        self._revisions = revisions

    def _read_version(self, connection: sqlite3.Connection) -> None:
        self._version = connection.execute("PRAGMA user_version").fetchone()[0]
        if self._version > VERSION:
            raise FormatError(envelope.too_new(self._version, VERSION))
        if self._version < 1:
            raise FormatError("it has no valid format version")

    def _install(self, setup: dict[str, Any]) -> None:
        optimizer = from_definition(setup)
        fresh = engine_of(optimizer)
        self.algorithm, self.schema = optimizer, fresh.schema
        self.counters, self.queue, self.state = fresh.counters, fresh.queue, fresh.state
        self.ledger = SqlLedger(
            self.database, self.schema, self.transaction, has_details=self._version >= 3
        )
        self._stored["setup"], version, home = self.schema, self._version, setup.get("home")

        def translate(rows: Rows) -> None:
            migrate_rows(rows, fresh.schema, version)
            relocate(rows, home if isinstance(home, str) else None, self.path.parent)

        if version < VERSION or home != storable(str(self.path.parent)):
            self.ledger.translate = translate
        optimizer.state_machine = self

    def _write_all(self, connection: sqlite3.Connection) -> None:
        connection.execute("DELETE FROM parts")
        revision = max(self._revisions.values()) + 1
        _write_parts(connection, self, revision, self.path.parent)
        self._revisions = dict.fromkeys(("setup", *snapshot.PARTS), revision)
        self._stored = {"setup": self.schema} | {p: getattr(self, p) for p in snapshot.PARTS}
        self._version = VERSION

    def _write_changes(self, connection: sqlite3.Connection) -> None:
        if self.schema is not self._stored["setup"]:
            self._write_all(connection)
        for part in snapshot.PARTS:
            if (record := getattr(self, part)) is not self._stored[part]:
                self._revisions[part] += 1
                _write_part(connection, part, self._revisions[part], {part: to_plain(record)})
                self._stored[part] = record


def write_study(database: Database, engine: Engine, home: Path) -> None:
    """Fill an empty file with a copy of `engine`."""
    with contextlib.closing(database), database.transaction(write=True) as connection:
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(
            "CREATE TABLE parts (name TEXT PRIMARY KEY, revision INTEGER, data BLOB)"
        )
        _write_parts(connection, engine, 1, home)
        ledger = SqlLedger(database, engine.schema)
        ledger.create(engine.ledger.select())
        ledger.log(engine.ledger.changes())


def _write_parts(connection: sqlite3.Connection, engine: Engine, revision: int, home: Path) -> None:
    connection.execute(f"PRAGMA user_version = {VERSION}")
    _write_part(
        connection,
        "setup",
        revision,
        snapshot.definition_of(engine) | {"home": storable(str(home))},
    )
    for part in snapshot.PARTS:
        _write_part(connection, part, revision, {part: to_plain(getattr(engine, part))})


def _write_part(
    connection: sqlite3.Connection, part: str, revision: int, content: dict[str, Any]
) -> None:
    data = envelope.seal(FORMAT, VERSION, content)
    connection.execute("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", (part, revision, data))


def _read_part(connection: sqlite3.Connection, part: str) -> dict[str, Any]:
    found = connection.execute("SELECT data FROM parts WHERE name = ?", (part,)).fetchone()
    if not found or not isinstance(found[0], bytes):
        raise FormatError(f"its part {part} is missing")
    return envelope.unseal(FORMAT, VERSION, found[0])


def _is_file_at(stream: IO[bytes], path: Path) -> bool:
    """False if its last holder removed it between our opening and our locking it."""
    try:
        return os.path.samestat(os.fstat(stream.fileno()), path.stat())
    except OSError:
        return False
