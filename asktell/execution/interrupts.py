"""Turning Ctrl-C and SIGTERM into a request to stop at the next safe point."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

from asktell.formats.system import STOP_SIGNALS


class Interrupts:
    """Records the stop signals that arrive inside `deferred`, in `received`."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self.at_once = False
        """Whether a signal also raises KeyboardInterrupt immediately."""

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """Record signals instead of handling them, and raise the first when the block ends."""
        numbers = [n for n in STOP_SIGNALS if signal.getsignal(n) not in (signal.SIG_IGN, None)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        previous = {number: signal.signal(number, self._record) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
        if self.received:
            signal.raise_signal(self.received[0])

    def _record(self, number: int, frame: FrameType | None) -> None:
        self.received.append(number)
        if self.at_once:
            raise KeyboardInterrupt
