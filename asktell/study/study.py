"""An optimizer whose every call is a transaction on one SQLite file."""

import contextlib
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Generic, Self, TypeAlias, TypeVar, cast

from numpy.typing import ArrayLike

from asktell.algorithms.registry import build, from_bytes
from asktell.core import checkpoint, fronts
from asktell.core.books import Phase
from asktell.core.optimizer import Dicts, Ids, Optimizer
from asktell.core.problem import Problem
from asktell.core.tables import Batch, Table
from asktell.errors import FormatError, InputError, StorageError, brief
from asktell.formats import envelope
from asktell.formats.files import PathLike, as_path, draft_of, write_atomically
from asktell.formats.records import to_plain
from asktell.formats.system import sync_folder
from asktell.study.database import APPLICATION_ID, Database
from asktell.study.sql_ledger import SqlLedger

FORMAT, VERSION = "asktell-study", 1
T = TypeVar("T")


class _Forwarded(Generic[T]):
    """A read-only attribute of a study: that of its optimizer, as the file has it now."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, study: "Study | None", owner: type) -> T:
        if study is None:
            return cast(T, self)
        with study._transaction() as optimizer:
            return cast(T, getattr(optimizer, self._name))

    def __set__(self, study: "Study", value: T) -> None:
        raise AttributeError(f"{self._name} cannot be changed.")


class Study:
    """The calls of an `Optimizer`, each durable when it returns, from any number of processes.

    Make one with `Study.create`, or get one with `Study.open`.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)
        if not self.path.is_file():
            raise InputError(f"{path}: there is no such study file.")
        self._database = Database(self.path)
        self._lock, self._inside = threading.RLock(), False
        self._stored: dict[str, tuple[int, Any]] = {}
        with self._database.transaction(write=False) as connection, self._reading():
            if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise FormatError("it is not a study")
            if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise FormatError(envelope.too_new(version, VERSION))
            self._optimizer = checkpoint.from_description(_read_part(connection, "setup"), build)
            self._ledger = SqlLedger(self._database, self._optimizer._schema)
            self._optimizer._ledger = self._ledger
            self._refresh(connection)

    @classmethod
    def open(cls, path: PathLike) -> Self:
        return cls(path)

    @classmethod
    def create(cls, path: PathLike, optimizer: Optimizer[Any]) -> Self:
        """A new study that carries on from `optimizer`, which is left as it is."""
        if not isinstance(optimizer, Optimizer):
            raise InputError(f"a study is made from an optimizer, not from {brief(optimizer)}.")
        target = as_path(path)
        # A study that could not be opened again must not come into being.
        build(optimizer.problem, optimizer.name, optimizer.settings)
        try:
            with draft_of(target) as draft:
                if not target.exists():
                    draft.touch()
                    _write_study(Database(draft, str(path)), optimizer)
                _publish(draft, target)
        except FileExistsError:
            raise InputError(f"{path} exists already. Study.open opens a study.") from None
        except StorageError:
            raise
        except OSError as error:
            raise StorageError(f"{path}: cannot be written: {error.strerror}.") from error
        return cls(target)

    def ask(self, n: int | None = None) -> Batch:
        with self._transaction(write=True) as optimizer:
            return optimizer.ask(n)

    def tell(self, ids: Ids, results: Dicts | ArrayLike, G: ArrayLike | None = None) -> None:
        with self._transaction(write=True) as optimizer:
            optimizer.tell(ids, results, G)

    def fail(self, ids: Ids, reason: object = "failed", *, folder: PathLike | None = None) -> None:
        with self._transaction(write=True) as optimizer:
            optimizer.fail(ids, reason, folder=folder)

    def cancel(self, ids: Ids) -> None:
        with self._transaction(write=True) as optimizer:
            optimizer.cancel(ids)

    def add(self, params: Dicts, results: Dicts) -> list[int]:
        with self._transaction(write=True) as optimizer:
            return optimizer.add(params, results)

    def enqueue(self, params: Dicts) -> int:
        with self._transaction(write=True) as optimizer:
            return optimizer.enqueue(params)

    def extend(self, extra: int) -> None:
        with self._transaction(write=True) as optimizer:
            optimizer.extend(extra)

    def front(self, n: int | None = None) -> Table:
        # Only the reading is done under the lock, which holds up writers.
        return fronts.front(self.history, n)

    def least_violating(self, n: int = 10) -> Table:
        with self._transaction() as optimizer:
            return optimizer.least_violating(n)

    def to_bytes(self) -> bytes:
        with self._transaction() as optimizer:
            return optimizer.to_bytes()

    def to_optimizer(self) -> Optimizer[Any]:
        """A copy in memory, which carries on as the study would."""
        return from_bytes(self.to_bytes())

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, which `asktell.load` reads."""
        write_atomically(path, self.to_bytes())

    problem: _Forwarded[Problem] = _Forwarded()
    name: _Forwarded[str] = _Forwarded()
    note: _Forwarded[str] = _Forwarded()
    seed: _Forwarded[int] = _Forwarded()
    settings: _Forwarded[dict[str, Any]] = _Forwarded()
    budget: _Forwarded[int] = _Forwarded()
    spent: _Forwarded[int] = _Forwarded()
    phase: _Forwarded[Phase] = _Forwarded()
    done: _Forwarded[bool] = _Forwarded()
    done_reason: _Forwarded[str | None] = _Forwarded()
    state: _Forwarded[Any] = _Forwarded()
    pending: _Forwarded[Batch] = _Forwarded()
    history: _Forwarded[Table] = _Forwarded()
    population: _Forwarded[Table] = _Forwarded()

    def close(self) -> None:
        """Release the file. Nothing is lost without this, and a later call opens it again."""
        with self._lock:
            self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,)

    def __repr__(self) -> str:
        with self._transaction() as optimizer:
            return f"<Study {self.path.name} of {repr(optimizer)[1:]}"

    def _asked_at(self, ids: list[int]) -> dict[int, float]:
        with self._transaction():
            return self._ledger.asked_at(ids)

    @contextlib.contextmanager
    def _transaction(self, *, write: bool = False) -> Iterator[Optimizer[Any]]:
        """The up-to-date optimizer. Calls inside a writing transaction are part of it."""
        with self._lock:
            if self._inside:
                yield self._optimizer
                return
            try:
                self._inside = True
                with self._database.transaction(write=write) as connection:
                    with self._reading():
                        self._refresh(connection)
                    yield self._optimizer
                    self._write_changes(connection)
            except BaseException:
                self._stored.clear()
                raise
            finally:
                self._inside = False

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except FormatError as error:
            raise FormatError(f"{self.path} cannot be opened: {error}.") from None

    def _refresh(self, connection: sqlite3.Connection) -> None:
        """Load the parts that another process has changed."""
        revisions = dict(connection.execute("SELECT name, revision FROM parts"))
        for part, attribute in checkpoint.PARTS.items():
            if not isinstance(revisions.get(part), int):
                raise FormatError(f"its part {part} is missing")
            if part not in self._stored or self._stored[part][0] != revisions[part]:
                checkpoint.load_part(self._optimizer, part, _read_part(connection, part).get(part))
                self._stored[part] = revisions[part], getattr(self._optimizer, attribute)

    def _write_changes(self, connection: sqlite3.Connection) -> None:
        for part, attribute in checkpoint.PARTS.items():
            revision, stored = self._stored[part]
            if (record := getattr(self._optimizer, attribute)) is not stored:
                _write_part(connection, part, revision + 1, {part: to_plain(record)})
                self._stored[part] = revision + 1, record


Run: TypeAlias = Optimizer[Any] | Study


def check_run(run: object) -> None:
    if not isinstance(run, Optimizer | Study):
        raise InputError(f"expected an optimizer or a study, not {brief(run)}.")


def _read_part(connection: sqlite3.Connection, part: str) -> dict[str, Any]:
    found = connection.execute("SELECT data FROM parts WHERE name = ?", (part,)).fetchone()
    if not found or not isinstance(found[0], bytes):
        raise FormatError(f"its part {part} is missing")
    return envelope.unseal(FORMAT, VERSION, found[0])


def _write_part(
    connection: sqlite3.Connection, part: str, revision: int, content: dict[str, Any]
) -> None:
    data = envelope.seal(FORMAT, VERSION, content)
    connection.execute("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", (part, revision, data))


def _write_study(database: Database, optimizer: Optimizer[Any]) -> None:
    with contextlib.closing(database), database.transaction(write=True) as connection:
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {VERSION}")
        connection.execute(
            "CREATE TABLE parts (name TEXT PRIMARY KEY, revision INTEGER, data BLOB)"
        )
        _write_part(connection, "setup", 1, checkpoint.describe(optimizer))
        for part, attribute in checkpoint.PARTS.items():
            _write_part(connection, part, 1, {part: to_plain(getattr(optimizer, attribute))})
        ledger, rows = SqlLedger(database, optimizer._schema), optimizer._ledger.select()
        ledger.create_table()
        ledger.append(rows, optimizer._schema.space.keys(rows.X))


def _publish(draft: Path, target: Path) -> None:
    """Give the finished file its name, unless another process has taken that."""
    try:
        os.link(draft, target)
    except OSError:
        if target.exists():
            raise FileExistsError from None
        draft.rename(target)  # a file system without hard links
    sync_folder(target.parent)
