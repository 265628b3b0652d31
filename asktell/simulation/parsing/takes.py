"""Reducing the values found in a file to one result, and deciding whether a doubtful one matters.

A doubtful value gives two readings, with it and without it. Both are computed in one pass, and
the doubt becomes a warning or a failure only if they differ.
"""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from asktell import limits
from asktell.errors import SimulationError
from asktell.simulation.scanning import Found

TAKES = ("last", "first", "min", "max", "absmax", "mean", "sum", "all")
_EXAMPLES = 3
"""The places that a trace keeps for each reason to leave something out."""


class Status(NamedTuple):
    """Whether a value counts, and what to say if the opposite choice changes the result."""

    counts: bool = True
    warning: str = ""
    failure: str = ""
    is_inexact: bool = False
    """Whether the warning is about its digits, so that it could be any number."""


CERTAIN = Status()


class Item(NamedTuple):
    """One value in a file."""

    value: float
    file: str
    where: int | Found | str
    """A line number, a match, or a description such as "key totals.mass"."""
    status: Status = CERTAIN
    table: int = 0
    """Its table's number from 1, or 0 if it is not in a table."""
    replaces: bool = False
    """Whether its table supersedes the earlier tables."""

    @property
    def line(self) -> int:
        """The line number, or 0 if there is none."""
        if isinstance(self.where, Found):
            return self.where.line_number
        return self.where if isinstance(self.where, int) else 0


@dataclass
class Trace:
    """How an output was read."""

    detailed: bool = False
    """Whether to spend a further pass over the file on listing the unused matches."""
    warnings: dict[str, None] = field(default_factory=dict)
    """An ordered set of sentences, which are the same for every simulation."""
    file: str = ""
    line: int = 0
    """The line of the result, or of the last value in a mean, sum or list."""
    values: int = 0
    tables: int = 0
    files: int = 0
    left_out: dict[str, tuple[int, list[tuple[str, int]]]] = field(default_factory=dict)
    """For each reason, a count and the first few files and line numbers."""
    other_over: str = ""
    """A value of `over` that would use other tables than were used, if there is one."""

    def warn(self, sentence: str) -> None:
        self.warnings[sentence] = None

    def leave_out(self, reason: str, file: str, line: int = 0) -> None:
        count, places = self.left_out.get(reason, (0, []))
        self.left_out[reason] = count + 1, [*places, (file, line)][:_EXAMPLES]


class Reduction:
    """The running result of a `take`. A value that is not finite is never hidden by later ones."""

    def __init__(self, take: str) -> None:
        self._take = take
        self.count, self.tables, self.files = 0, 0, 0
        self.chosen: Item | None = None
        self._last: Item | None = None
        self._number = 0.0
        self.values: list[float] = []

    def add(self, item: Item) -> None:
        take, value, last = self._take, item.value, self._last
        if take == "first" and last:
            return
        self.count += 1
        self._last = item
        if not last or last.table != item.table or last.file != item.file:
            self.tables += item.table > 0
            self.files += not last or last.file != item.file
        if take != "last" and not math.isfinite(self._number):
            return
        if take == "absmax":
            value = abs(value)
        if take == "all":
            self._number, self.chosen = value, item
            if self.count <= limits.CURVE_LENGTH + 1:
                self.values.append(value)
        elif take in ("mean", "sum"):
            self._number, self.chosen = self._number + value, item
        elif (
            not last
            or take == "last"
            or not math.isfinite(value)
            or (value < self._number if take == "min" else value > self._number)
        ):
            self._number, self.chosen = value, item

    @property
    def result(self) -> float | list[float] | None:
        if not self.count:
            return None
        if self._take == "all":
            return self.values
        return self._number / self.count if self._take == "mean" else self._number

    def fork(self) -> "Reduction":
        other = copy.copy(self)
        other.values = list(self.values)
        return other


def reduce_items(name: str, items: Iterable[Item], take: str, trace: Trace) -> Reduction:
    """Reduce the items that count. Warn or raise if the doubtful ones would change the result."""
    main = Reduction(take)
    # One alternative reading for each warning, and one, under "", for all failures together.
    others: dict[str, Reduction] = {}
    failure: Item | None = None
    table = 0
    for item in items:
        if item.replaces and item.table != table:
            main, others, failure = Reduction(take), {}, None
        table, status = item.table, item.status
        doubt = "" if status.failure else status.warning or None
        if doubt is not None and doubt not in others:
            others[doubt] = main.fork()
        for key, other in others.items():
            if status.counts != (key == doubt):
                other.add(item)
            elif status.is_inexact:
                other.add(item._replace(value=math.nan))
        if status.failure and others[""].chosen is item:
            failure = item
        if status.counts:
            main.add(item)
            if take == "all" and main.count > limits.CURVE_LENGTH:
                raise SimulationError(
                    f"{name} in {item.file} has more than {limits.CURVE_LENGTH:,} values, the "
                    'limit for take = "all"'
                )
    changed = [key for key, other in others.items() if other.result != main.result]
    if failure and "" in changed:
        trace.file, trace.line = failure.file, failure.line
        raise SimulationError(failure.status.failure)
    for warning in filter(None, changed):
        trace.warn(warning)
    return main
