"""Turning an algorithm's proposals into legal designs that nobody has simulated."""

from collections.abc import Callable
from functools import partial

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.core.ledger import Ledger, live_keys
from asktell.core.space import Space
from asktell.operators.variation import mutate

_PROPOSALS, _MUTATIONS, _DRAWS = 2, 10, 30


def new_designs(
    propose: Callable[[Ints], Floats], ids: Ints, space: Space, ledger: Ledger, rng: Rng
) -> tuple[Floats, list[int]]:
    """A new design for each of `ids`, with its key; fewer only if the space has no more.

    A repeat is proposed again, then mutated again and again, then drawn at random. What is
    still missing is looked for by going through a finite space in full.
    """
    U = propose(ids)
    X = space.from_unit(U)
    found: dict[int, int] = {}  # a design's key -> its row
    missing = np.arange(len(ids))
    for attempt in range(_PROPOSALS + _MUTATIONS + _DRAWS):
        if attempt:
            if attempt < _PROPOSALS:
                U = propose(ids[missing])
            elif attempt < _PROPOSALS + _MUTATIONS:
                U = mutate(space.to_unit(X[missing]), space.genes, rng)
            else:
                U = rng.random((len(missing), space.n_free))
            X[missing] = space.from_unit(U)
        keys = space.keys(X[missing])
        known = ledger.find(keys)
        repeats = [
            row
            for row, key in zip(missing.tolist(), keys, strict=True)
            if key in known or found.setdefault(key, row) != row
        ]
        missing = np.array(repeats, dtype=np.int64)
        if not repeats:
            break
    # Random draws fail only in a space that is little larger than the ledger.
    if len(missing) and space.size <= 10 * int(ids[-1]):
        _search_all(X, missing.tolist(), found, space, ledger, rng)
    keys = sorted(found, key=found.__getitem__)
    return X[[found[key] for key in keys]], keys


def _search_all(
    X: Floats, missing: list[int], found: dict[int, int], space: Space, ledger: Ledger, rng: Rng
) -> None:
    """Fill the missing rows with unseen designs, and only then with cancelled ones."""
    order = rng.permutation(int(space.size))

    for taken in (ledger.find, partial(live_keys, ledger)):
        for start in range(0, len(order), 1024):
            designs = space.numbered(order[start : start + 1024])
            keys = space.keys(designs)
            known = taken(keys)
            for design, key in zip(designs, keys, strict=True):
                if key not in known and key not in found:
                    found[key] = row = missing.pop(0)
                    X[row] = design
                    if not missing:
                        return
