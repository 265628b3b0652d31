"""Run functions on all cores, and cache the array that each returns in a file."""

import hashlib
import io
import sys
from concurrent.futures import as_completed

import numpy as np

from asktell.benchmarks.trials import worker_pool
from asktell.formats.files import write_atomically


def _keep(path, function, *arguments):
    stream = io.BytesIO()
    np.save(stream, function(*arguments))
    write_atomically(path, stream.getvalue())


def run_jobs(jobs, options):
    """The array of each job, which is a function followed by its arguments."""
    options.work.mkdir(parents=True, exist_ok=True)
    paths = {}
    for function, *arguments in jobs:
        digest = hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]
        paths[function, *arguments] = options.work / f"{function.__name__}_{digest}.npy"
    with worker_pool(options.workers) as pool:
        started = [
            pool.submit(_keep, path, *job) for job, path in paths.items() if not path.exists()
        ]
        for count, future in enumerate(as_completed(started), 1):
            future.result()
            if count % 50 == 0:
                print(f"{count} of {len(started)} runs done", file=sys.stderr, flush=True)
    return {job: np.load(path) for job, path in paths.items()}
