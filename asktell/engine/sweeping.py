"""Handing out a fixed sequence of designs, for algorithms that sample without optimizing."""

from collections.abc import Callable

import numpy as np

from asktell._arrays import Floats
from asktell.problem.schema import Schema

_PATIENCE = 64
"""After so many parts in a row without a new design, a sequence counts as used up."""


class Sweep:
    """The base of an algorithm whose designs do not depend on results. It replaces `propose`."""

    def points(self, part: int, schema: Schema) -> Floats | None:
        """The designs in a `part` of the sequence that `schema` allows; None after the last."""
        raise NotImplementedError

    def is_endless(self) -> bool:
        return True


class Cursor:
    """Finds the first designs of a sweep that a run does not have. It only caches its position."""

    def __init__(self, sweep: Sweep, schema: Schema) -> None:
        self.sweep, self.schema = sweep, schema
        self._first = 0
        self._parts: dict[int, Floats | None] = {}

    def upcoming(
        self, count: int, known: Callable[[list[int]], set[int]], queued: set[int]
    ) -> Floats:
        """The next `count` designs that are neither `known` nor `queued`, or fewer at the end."""
        found: dict[int, Floats] = {}
        part, fruitless = self._first, 0
        while len(found) < count and not (fruitless >= _PATIENCE and self.sweep.is_endless()):
            if part not in self._parts:
                self._parts[part] = self.sweep.points(part, self.schema)
            if (X := self._parts[part]) is None:
                break
            keys, before = self.schema.space.near_keys(X), len(found)
            taken = known(keys)
            self._parts[part] = X[[key not in taken for key in keys]]
            for key, x in zip(keys, X, strict=True):
                if key not in taken and key not in queued and len(found) < count:
                    found.setdefault(key, x)
            if part == self._first and taken.issuperset(keys):
                self._first += 1
                del self._parts[part]
            part, fruitless = part + 1, 0 if len(found) > before else fruitless + 1
        return np.array(list(found.values())).reshape(-1, len(self.schema.space.names))
