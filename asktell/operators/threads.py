"""Linear algebra on one thread.

NumPy and SciPy each bring a pool of threads. On small matrices the two wait for each other, which
makes fitting models several times as slow, and takes cores from the simulators.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_users: list[Any] = []
"""An entry for each open `one_thread`. The limit is process-wide, so the last one lifts it."""


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (only what is loaded can be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        _users.append(_users[0] if _users else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _users.pop()
            if not _users:
                limit.restore_original_limits()
