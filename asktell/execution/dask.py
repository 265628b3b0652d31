"""Running simulations on a Dask cluster, whose number of workers may change."""

import contextlib
import logging
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from pathlib import Path
from typing import Any

from asktell.errors import InputError, missing_extra

_CACHE_TIME = 2.0
"""Seconds for which the number of worker threads is cached."""


class Cluster(futures.Executor):
    """An executor for a Dask client that also reports the number of worker threads."""

    def __init__(self, client: Any, *, sets_workers: bool) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self.sets_workers = sets_workers
        """Whether the number of simultaneous simulations follows the number of threads."""
        self._threads, self._counted = -1, -math.inf

    def submit(self, call: Callable[..., Any], /, *args: Any, **more: Any) -> futures.Future[Any]:
        future: futures.Future[Any] = self._executor.submit(call, *args, **more)
        return future

    def threads(self) -> int:
        if time.monotonic() > self._counted + _CACHE_TIME:
            with contextlib.suppress(Exception):  # the futures report a lost scheduler
                before, self._threads = self._threads, sum(self._client.nthreads().values())
                if before and not self._threads:
                    logging.getLogger("asktell").warning("Waiting for Dask workers: it has none.")
            self._counted = time.monotonic()
        return max(self._threads, 0)


@contextlib.contextmanager
def connect(address: str, *, sets_workers: bool) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("dask", "--dask") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield Cluster(client, sets_workers=sets_workers)


def solver_environment() -> dict[str, str] | None:
    """The environment without the thread limits that Dask's nanny adds. None outside a worker."""
    if "distributed" not in sys.modules:
        return None
    try:
        if not sys.modules["distributed"].get_worker().nanny:
            return None
    except ValueError:
        return None
    added = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    inherited: list[bytes] = []
    with contextlib.suppress(OSError):  # variables that the nanny inherited are the user's
        inherited = Path(f"/proc/{os.getppid()}/environ").read_bytes().split(b"\0")
    return {
        name: value
        for name, value in os.environ.items()
        if str(added.get(name)) != value or os.fsencode(f"{name}={value}") in inherited
    }
