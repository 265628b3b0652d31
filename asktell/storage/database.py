"""A study's SQLite file: its connection, transactions and errors."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from asktell.errors import AskTellError, FormatError, StorageError
from asktell.formats.system import missing_locks
from asktell.storage.lease import check_access
from asktell.storage.waiting import wait_for

APPLICATION_ID = int.from_bytes(b"ASKT")
"""The number in an SQLite header that marks the file as a study."""
_LOCK_TIMEOUT = 600.0
"""Seconds to wait for other processes' transactions."""
_UNWRITABLE = ("FULL", "IOERR", "READONLY", "CANTOPEN", "BUSY", "LOCKED", "PERM", "NOMEM", "TOOBIG")
"""SQLite's errors that are caused by the machine, not by the file's contents."""


class Database:
    """A connection. The rollback journal keeps a study in one file, and needs no shared memory."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        self._path = path
        self._uri, self._name = path.as_uri() + "?mode=rw", name or str(path)
        self._connection: sqlite3.Connection | None = None
        self._pid = 0
        self._are_locks_checked = False

    @property
    def connection(self) -> sqlite3.Connection:
        # A connection must not cross a fork.
        if self._connection is None or self._pid != os.getpid():
            connection = sqlite3.connect(
                self._uri, uri=True, timeout=0.25, isolation_level=None, check_same_thread=False
            )
            self._execute_when_unlocked(connection, "PRAGMA synchronous = EXTRA")
            self._connection, self._pid = connection, os.getpid()
        return self._connection

    @contextlib.contextmanager
    def transaction(self, *, write: bool) -> Iterator[sqlite3.Connection]:
        """A transaction. It takes its lock at the start, so no later statement has to wait."""
        check_access(self._path)
        try:
            connection = self.connection
            try:
                self._execute_when_unlocked(connection, "BEGIN EXCLUSIVE" if write else "BEGIN")
                self._execute_when_unlocked(connection, "PRAGMA schema_version")
                yield connection
                connection.execute("COMMIT")
            except BaseException:
                with contextlib.suppress(sqlite3.Error):
                    connection.rollback()
                raise
        except (sqlite3.Error, UnicodeDecodeError) as error:  # the latter for a damaged schema
            raise self._explain(error) from error

    def close(self) -> None:
        if self._connection is not None and self._pid == os.getpid():
            self._connection.close()
        self._connection = None

    def _explain(self, error: Exception) -> AskTellError:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        if not code.startswith(_UNWRITABLE):
            return FormatError(f"{self._name} is not a study, or is damaged: {error}.")
        self._require_locks()
        hint = " Is the disk full?" if code.startswith("IOERR") else ""
        return StorageError(
            f"{self._name} cannot be written: {error}.{hint} It is as it was before this call."
        )

    def _require_locks(self) -> None:
        """SQLite reports a file system without locks as an I/O error, or as a busy database."""
        if not self._are_locks_checked and (cause := missing_locks(self._path, byte_range=True)):
            raise StorageError(
                f"{self._name} is on a file system without file locks ({cause}), which a study "
                "needs. Keep it on another file system, or have locking enabled: the mount option "
                "`flock` on Lustre, or the lock service on NFS."
            )
        self._are_locks_checked = True

    def _execute_when_unlocked(self, connection: sqlite3.Connection, statement: str) -> None:
        """Execute a statement once the file is unlocked. Ctrl-C is noticed between tries."""

        def executed() -> bool:
            try:
                connection.execute(statement).fetchall()
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                self._require_locks()
                return False
            return True

        advice = "A query that is left half read holds up writing: finish it, or close it."
        wait_for(executed, self._path, _LOCK_TIMEOUT, advice)
