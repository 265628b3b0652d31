"""Telling a fault of the machine, such as a full disk or no licence, from one of the design.

The machine is at fault if a failed step's last lines mention a licence, a stale file handle or a
full disk, and successful attempts do not print the same line, or if an attempt failed while less
than 32 MiB of disk were free.

If a design meets the same licence or file error in a second run, the run tries other designs. If
one of them succeeds and that design then fails again, it counts as the design's failure. So does
the third such error of a study's last design.
"""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from asktell.errors import StorageError
from asktell.failures import Cause, Failure
from asktell.simulation.attempt import Attempt, Record, earlier_attempts
from asktell.simulation.diagnosis import has_printed, machine_errors, streams
from asktell.simulation.reading import Reader
from asktell.simulation.tickets import Answer, Outage

_LOW_SPACE = 2**25
"""With fewer bytes free, a failure is attributed to the disk."""
_BLOCK = 4_096
"""A file that a full disk has truncated ends at a multiple of this size."""
_SEARCHED_ATTEMPTS = 50
"""The number of recent attempts among which successful ones are looked for."""
_COMPARED_SUCCESSES = 3
"""The number of successful attempts that a failed one is compared with."""


def machine_fault(
    reader: Reader, attempt: Attempt, record: Record, failure: Failure | None
) -> StorageError | Outage | None:
    """The error to raise if the machine spoiled this attempt, even one that seems to succeed."""
    folder, is_low = attempt.folder, record.get("free", math.inf) < _LOW_SPACE
    if failure is None:
        sizes = ((folder / name).stat().st_size for name in reader.files_read(folder))
        if not (is_low and any(size and not size % _BLOCK for size in sizes)):
            return None
    elif failure.cause is Cause.CHECK:
        return None
    lines = dict(machine_errors(streams(folder, record["steps"][-1])))
    successes = list(
        itertools.islice(_successes(reader, attempt), _COMPARED_SUCCESSES * bool(lines))
    )
    suspect = [line for line in lines if not any(has_printed(s.folder, line) for s in successes)]
    about_disk = [line for line in suspect if lines[line]]
    if about_disk or is_low:
        sign = about_disk[0] if about_disk else f"{record['free'] / 1e6:.1f} MB were left"
        return StorageError(
            f"the disk was full or nearly so while {folder} ran ({sign}). Its row stays "
            "pending. Free some space, and run again; `keep` saves space."
        )
    return _outage(attempt, suspect[0], failure, successes) if suspect else None


def _outage(
    attempt: Attempt, line: str, failure: Failure | None, successes: list[Attempt]
) -> Outage | None:
    """The outage, or None if the design failed like this both before and after a success."""
    name = attempt.folder.name.rpartition("-")[0]
    tried = earlier_attempts(attempt.folder.parent, name)
    alike = [one for one in tried[: tried.index(attempt)] if has_printed(one.folder, line)]
    if alike and any(
        _times(alike[-1])[1] <= _times(success)[0] <= _times(attempt)[0] for success in successes
    ):
        return None
    regex = re.sub(r"[^\w ]", ".", line[:40])
    outage = Outage(
        f'{attempt.folder} failed with "{line}", which seems to be no fault of its design. Its row '
        "stays pending: run again once you have fixed the cause, or `fail` it if the design is at "
        f"fault. To wait instead, add to [simulator]: wait_if = {{ regex = '{regex}' }}"
    )
    outage.answer, outage.count = Answer(failure), len(alike) + 1
    return outage


def _successes(reader: Reader, attempt: Attempt) -> Iterator[Attempt]:
    """Other attempts that gave results, the latest first."""
    changed: dict[str, float] = {}
    for entry in os.scandir(attempt.folder.parent):
        with contextlib.suppress(OSError):
            changed[entry.path] = entry.stat().st_mtime
    for path in sorted(changed, key=changed.__getitem__, reverse=True)[:_SEARCHED_ATTEMPTS]:
        record = (other := Attempt(Path(path))).record()
        is_other = record and other != attempt
        if is_other and not reader.failure(other, record, reader.read(other, record)):
            yield other


def _times(attempt: Attempt) -> tuple[float, float]:
    """An attempt's start and end times."""
    record = attempt.record() or {}
    ended = record.get("ended", math.inf)
    return ended - record.get("seconds", 0.0), ended
