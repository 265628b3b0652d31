"""Turning an algorithm's proposals into legal designs that have not been simulated.

Real values count as equal within 2**-40 of their range (of their own size, if the range starts at
0), and within 2**-22 if a rule depends on them.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.operators.variation import mutate
from asktell.problem.schema import Schema

_PROPOSALS = 2
"""How often the algorithm is asked for a design in place of a repeat."""
_MUTATIONS = 10
"""How often a repeat is then mutated."""
_DRAWS = 30
"""How often a random design is then tried."""


class Known(Protocol):
    def __call__(self, keys: list[int], *, cancelled: bool = True, level: int = 0) -> set[int]:
        """The keys that are in use, at a coarseness of `level` or less.

        `cancelled` says whether cancelled rows use theirs.
        """


def new_designs(
    propose: Callable[[Ints], Floats], ids: Ints, schema: Schema, known: Known, rng: Rng
) -> Floats:
    """A new design for each of `ids`; fewer only if the space has no more.

    A repeat is proposed again, then mutated again and again, then drawn at random. What is
    still missing is looked for by going through a finite space in full.
    """
    space, region = schema.space, schema.region
    X = region.designs(propose(ids), rng)
    found: dict[int, int] = {}  # a design's key -> its row
    missing = np.arange(len(ids))
    for attempt in range(_PROPOSALS + _MUTATIONS + _DRAWS):
        if attempt:
            if attempt < _PROPOSALS and not region.rules:  # repairing a proposal is expensive
                U = propose(ids[missing])
            elif attempt < _PROPOSALS + _MUTATIONS:
                U = mutate(space.to_unit(X[missing]), space.genes, rng)
            else:
                U = space.random(len(missing), rng)
            X[missing] = region.designs(U, rng)
        keys = (space.near_keys if region.rules else space.keys)(X[missing])
        taken = known(keys)
        if region.rules:  # what could not be repaired is bred again, too
            taken |= set(np.array(keys)[~region.rules.allow(X[missing])].tolist())
        repeats = [
            row
            for row, key in zip(missing.tolist(), keys, strict=True)
            if key in taken or found.setdefault(key, row) != row
        ]
        missing = np.array(repeats, dtype=np.int64)
        if not repeats:
            break
    # Random draws fail only in a space that is little larger than the ledger.
    if len(missing) and region.size <= 10 * int(ids[-1]):
        _search_all(X, missing.tolist(), found, schema, known, rng)
    return X[sorted(found.values())]


def scheduled_designs(
    U: Floats, levels: Ints, stored: Floats, schema: Schema, known: Known, rng: Rng
) -> tuple[Floats, Ints]:
    """The designs for the rows of `U`, each new at its level of coarseness, and those levels.

    One of the `stored` rows keeps its exact values, which may not survive the way to `U` and back.
    """
    space, ids = schema.space, np.arange(1, len(U) + 1) + len(stored)
    legal = space.canonical(stored[schema.legal(stored)])
    exact = {u.tobytes(): x for u, x in zip(space.to_unit(legal), legal, strict=True)}
    found: dict[int, tuple[Floats, int]] = {}

    def taken(keys: list[int], *, cancelled: bool = True, level: int = 0) -> set[int]:
        return known(keys, cancelled=cancelled, level=level) | found.keys()

    for level in np.unique(levels).tolist():
        is_new, at_level = levels == level, partial(taken, level=level)
        for row in np.flatnonzero(is_new):
            x = exact.get(U[row].tobytes())
            if x is not None and (key := space.near_keys(x[None])[0]) not in at_level([key]):
                found[key], is_new[row] = (x, level), False
        if is_new.any():
            X = new_designs(lambda some: U[some - ids[0]], ids[is_new], schema, at_level, rng)
            found |= {key: (x, level) for key, x in zip(space.near_keys(X), X, strict=True)}
    X = np.array([x for x, _ in found.values()]).reshape(-1, len(space.names))
    return X, np.array([level for _, level in found.values()], dtype=np.int64)


def _search_all(
    X: Floats, missing: list[int], found: dict[int, int], schema: Schema, known: Known, rng: Rng
) -> None:
    """Fill the missing rows with unseen designs, and only then with cancelled ones."""
    order = rng.permutation(int(schema.region.size))

    for cancelled in (True, False):
        for start in range(0, len(order), 1024):
            designs = schema.region.numbered(order[start : start + 1024])
            keys = schema.space.keys(designs)
            taken = known(keys, cancelled=cancelled)
            for design, key in zip(designs, keys, strict=True):
                if key not in taken and key not in found:
                    found[key] = row = missing.pop(0)
                    X[row] = design
                    if not missing:
                        return
