"""An optimizer whose every call is a transaction on one SQLite file."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, Self, TypeAlias, TypeVar, cast

from asktell.algorithms.registry import build
from asktell.engine.calls import Calls, engine_of
from asktell.engine.optimizer import Optimizer
from asktell.engine.revision import Request, Revision, settings_for
from asktell.errors import InputError, StorageError, brief
from asktell.formats.files import PathLike, as_path, draft_of
from asktell.formats.system import sync_folder, try_lock
from asktell.ledger.tables import Table
from asktell.problem.problem import Problem, keep_told
from asktell.storage import lease
from asktell.storage.checkpoints import from_bytes
from asktell.storage.database import Database
from asktell.storage.stored_engine import StoredEngine, write_study

T = TypeVar("T")


class _Forwarded(Generic[T]):
    """A read-only attribute of a study: that of its algorithm, as the file has it now."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, study: "Study | None", owner: type) -> T:
        if study is None:
            return cast(T, self)
        engine = engine_of(study)
        with engine.transaction():
            return cast(T, getattr(engine.algorithm, self._name))

    def __set__(self, study: "Study", value: T) -> None:
        raise AttributeError(f"{self._name} cannot be changed.")


class Study(Calls[Any]):
    """The calls of an `Optimizer`, each durable when it returns, from any number of processes.

    Make one with `Study.create`, or get one with `Study.open`. It has its `path`, works in `with`,
    and may be shared by threads.

    Args:
        path: The file of an existing study.

    >>> import asktell, tempfile
    >>> problem = asktell.Problem.box([0], [1], n_obj=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with Study.create(f"{folder}/run.sqlite", asktell.create(problem, budget=20)) as study:
    ...         [candidate] = study.ask(1)
    ...     with Study.open(f"{folder}/run.sqlite") as study:
    ...         study.tell(candidate.id, {"f1": 1.0, "f2": 2.0})
    ...         study.spent
    1
    """

    problem: _Forwarded[Problem] = _Forwarded("What is optimized.")
    name: _Forwarded[str] = _Forwarded("The algorithm's name.")
    note: _Forwarded[str] = _Forwarded("What `auto` chose and why, if it made this study.")
    seed: _Forwarded[int] = _Forwarded("The seed, given or drawn.")
    settings: _Forwarded[dict[str, Any]] = _Forwarded("The keywords that make its optimizer.")
    budget: _Forwarded[int] = _Forwarded("The number of simulations, failed ones included.")
    population: _Forwarded[Table] = _Forwarded("The algorithm's members.")

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)
        if not self.path.is_file():
            raise InputError(f"{path}: there is no such study file.")
        self.state_machine: StoredEngine = StoredEngine(self.path)

    @classmethod
    def open(cls, path: PathLike) -> Self:
        """An existing study. One of an older format is migrated when it is first written to.

        Args:
            path: Its file.

        Raises:
            InputError: If there is no such file.
            FormatError: If it is damaged, of another kind, or too new.
        """
        return cls(path)

    @classmethod
    def create(cls, path: PathLike, optimizer: Optimizer[Any]) -> Self:
        """A new study.

        Args:
            path: Its file.
            optimizer: What it carries on from. The optimizer is left as it is.

        Raises:
            InputError: If the file exists, or the algorithm is not registered.
            StorageError: If the file cannot be written.
        """
        if not isinstance(optimizer, Optimizer):
            raise InputError(f"a study is made from an optimizer, not from {brief(optimizer)}.")
        target = as_path(path)
        # A study that could not be opened again must not come into being.
        build(optimizer.problem, optimizer.name, optimizer.settings)
        try:
            with draft_of(target) as draft:
                if not target.exists():
                    draft.touch()
                    write_study(Database(draft, str(path)), engine_of(optimizer), target.parent)
                _publish(draft, target)
        except FileExistsError:
            raise InputError(f"{path} exists already. Study.open opens a study.") from None
        except StorageError:
            raise
        except OSError as error:
            raise StorageError(f"{path}: cannot be written: {error.strerror}.") from error
        return cls(target)

    def revise(
        self,
        problem: Problem | None = None,
        *,
        fill: Mapping[str, Any] | None = None,
        rename: Mapping[str, str] | None = None,
        old_results: str | None = None,
        algorithm: str | None = None,
        **settings: Any,
    ) -> str:
        """Carry on with a changed problem or algorithm, and return what that changed, in words.

        Every row stays. One that is now illegal, or lacks a new result, is off the front.

        Args:
            problem: The changed problem. None is the present one.
            fill: For each new variable, the value that the designs so far had.
            rename: The new name of each variable or result that keeps its values under one.
            old_results: After a change of the simulator's set-up: "keep" if it does not affect
                results, or "redo" to take the older rows off the front and simulate their best
                designs again.
            algorithm: Another algorithm's name. It keeps the budget, `seed` and `duplicates`.
            **settings: Those to change.

        Raises:
            InputError: If a `fill` is missing, a setting cannot be used, or a `run` is going on.
        """
        wanted = settings | ({} if algorithm is None else {"algorithm": algorithm})
        return str(revise_study(self, problem, wanted, Request(fill, rename, old_results)))

    def to_optimizer(self) -> Optimizer[Any]:
        """A copy in memory, which carries on as the study would."""
        return from_bytes(self.to_bytes())

    def close(self) -> None:
        """Release the file. Nothing is lost without this, and a later call opens it again."""
        self.state_machine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,)

    def __repr__(self) -> str:
        return f"<Study {self.path.name} of {super().__repr__()[1:]}"


Run: TypeAlias = Optimizer[Any] | Study


def revise_study(
    study: Study,
    problem: Problem | None,
    wanted: dict[str, Any],
    request: Request,
    dry_run: bool = False,
) -> Revision:
    """Revise to `problem` and the `wanted` algorithm and settings. A `dry_run` only plans it."""
    engine = study.state_machine
    with engine.transaction():
        old, settings = engine.algorithm, dict(wanted)
        problem = old.problem if problem is None else keep_told(problem, old.problem)
        kept = settings_for(engine, problem)
    choose_anew = old.is_automatic and getattr(problem, "n_obj", 0) != old.problem.n_obj
    name = settings.pop("algorithm", "auto" if choose_anew else old.name)
    if name != old.name:
        kept = {key: kept[key] for key in ("budget", "seed", "duplicates")}
    if settings.get("divisions"):
        kept.pop("population", None)
    successor = build(problem, name, kept | settings)
    if old.is_automatic and not successor.is_automatic and "algorithm" not in wanted:
        successor.note, successor.is_automatic = old.note, True
    engine_of(successor).check()  # it may take a while, so before the lock
    with (
        contextlib.nullcontext() if dry_run else sole_runner(study),
        engine.transaction(write=not dry_run),
    ):
        if "budget" not in settings:
            engine_of(successor).set_budget(engine.counters.budget)
        revision = Revision(engine, engine_of(successor), request)
        if revision.differences and not dry_run:
            revision.apply()
            engine.algorithm, successor.state_machine = successor, engine
    if not dry_run:
        engine.advance()
    return revision


@contextlib.contextmanager
def sole_runner(run: Run) -> Iterator[None]:
    """Hold the lock that excludes any other `run`, `revise` or `reread` of a study."""
    if not isinstance(run, Study):
        yield
        return
    try:
        lock = try_lock(f"{run.path}.lock")
    except OSError as error:
        raise StorageError(f"{run.path} cannot be locked: {error.strerror}.") from error
    if lock is None:
        raise InputError(
            f"{run.path} is already being run by another process. Wait for that `run` to end, or "
            "stop it, which loses no result."
        )
    with lock, lease.hold(run.path):
        yield


def _publish(draft: Path, target: Path) -> None:
    """Give the finished file its name, unless another process has taken that."""
    try:
        os.link(draft, target)
    except OSError:
        if target.exists():
            raise FileExistsError from None
        draft.rename(target)  # a file system without hard links
    sync_folder(target.parent)
