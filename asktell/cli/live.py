"""Keeping the report fresh during a run. Another process writes it, so no worker waits."""

import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path

from asktell.formats import system

_PAUSE, _IDLE_SHARE = 10.0, 10
"""The least seconds between two reports, and the least multiple of the time that one takes."""
_LAST_PATIENCE = 30.0


class LiveReport:
    def __init__(self, file: Path, folder: Path) -> None:
        self._arguments = [str(file), str(folder)]
        self._path, self._can_plot = folder / "report.html", importlib.util.find_spec("plotly")
        self._writer: subprocess.Popen[bytes] | None = None
        self._started, self._due = 0.0, time.monotonic() + _PAUSE
        self._shown: object = None

    def refresh(self, progress: object) -> None:
        """Rewrite the report if it is due and `progress` has changed."""
        now = time.monotonic()
        if self._writer and self._writer.poll() is not None:
            self._writer, self._due = None, now + max(_PAUSE, _IDLE_SHARE * (now - self._started))
        if self._can_plot and not self._writer and now >= self._due and progress != self._shown:
            self._shown, self._started, self._writer = progress, now, self._start("live")

    def close(self) -> None:
        """Leave a report that is up to date, if there is one at all."""
        if self._writer:
            self._writer.terminate()
            self._writer.wait()
        if self._can_plot and (self._writer or self._path.exists()):
            try:
                self._start("final").wait(_LAST_PATIENCE)
            except subprocess.TimeoutExpired:
                return  # it finishes on its own

    def _start(self, kind: str) -> "subprocess.Popen[bytes]":
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        return system.start_apart(
            [sys.executable, "-P", "-m", __name__, *self._arguments, kind], **quiet
        )


def _write(file: str, folder: str, kind: str) -> None:
    if kind == "live" and hasattr(os, "nice"):
        os.nice(10)
    from asktell.report.page import write_page
    from asktell.storage.study import Study

    with Study.open(Path(folder, "study.sqlite")) as study:
        path = Path(folder, "report.html")
        write_page(study, path, Path(file).stem, None, (), source=file, is_live=kind == "live")


if __name__ == "__main__":
    _write(*sys.argv[1:])
