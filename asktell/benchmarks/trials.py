"""Many runs on benchmark problems, on all cores, resumably."""

import contextlib
import hashlib
import io
import json
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asktell._arrays import Floats
from asktell._version import __version__
from asktell.algorithms.registry import create
from asktell.analysis.indicators import hypervolume, igd, igd_plus
from asktell.benchmarks.catalog import get
from asktell.engine.optimizer import Optimizer
from asktell.errors import StorageError
from asktell.formats.files import write_atomically
from asktell.operators.sorting import nondominated

INDICATORS: dict[str, Callable[[Floats, Floats], float]] = {
    "igd": igd,
    "igd+": igd_plus,
    "hv": lambda F, front: hypervolume(F, front, convention="platemo"),
    "hv_box": lambda F, front: hypervolume(F, front, convention="box"),
}
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Trial:
    """One seeded run of an algorithm on a benchmark."""

    algorithm: str
    problem: str
    n_obj: int
    n_var: int
    seed: int
    settings: dict[str, Any] = field(hash=False)
    front: int | None = None
    """None scores the final population, n scores `front(n)`, and 0 the whole front."""

    def optimizer(self) -> Optimizer[Any]:
        problem = get(self.problem, self.n_obj, self.n_var).problem
        return create(problem, self.algorithm, seed=self.seed, **self.settings)

    def run(self) -> Floats:
        """The non-dominated objective vectors that the run ends with."""
        benchmark, optimizer = get(self.problem, self.n_obj, self.n_var), self.optimizer()
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, benchmark.evaluate(batch.X))
        table = optimizer.population if self.front is None else optimizer.front(self.front or None)
        return table.F[nondominated(table.F)]

    def file_in(self, folder: Path) -> Path:
        identity = json.dumps([__version__, asdict(self)], sort_keys=True)
        digest = hashlib.sha256(identity.encode()).hexdigest()[:12]
        return folder / f"{self.algorithm}_{self.problem}_{self.n_obj}_{self.seed}_{digest}.npy"


def run_trials(
    trials: Iterable[Trial], folder: Path, workers: int | None = None
) -> Iterator[tuple[Trial, Floats]]:
    """Each trial with its outcome, as they finish. Outcomes kept in `folder` are not run again."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"{folder}: cannot be made: {error.strerror}.") from error
    missing = []
    for trial in dict.fromkeys(trials):
        try:
            outcome = np.load(trial.file_in(folder))
        except (OSError, ValueError, EOFError):
            missing.append(trial)
        else:
            yield trial, outcome
    with worker_pool(workers) as pool:
        futures = {pool.submit(_run_and_keep, trial, folder): trial for trial in missing}
        for future in as_completed(futures):
            yield futures[future], future.result()


@contextlib.contextmanager
def worker_pool(workers: int | None) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes that each use one thread."""
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


def _run_and_keep(trial: Trial, folder: Path) -> Floats:
    outcome, stream = trial.run(), io.BytesIO()
    np.save(stream, outcome)
    write_atomically(trial.file_in(folder), stream.getvalue())
    return outcome
