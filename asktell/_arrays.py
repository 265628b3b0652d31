"""Names for the array types in signatures, and the one array helper that all layers use."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Rng: TypeAlias = np.random.Generator


def distinct(numbers: Ints) -> Ints:
    """As `np.unique`, and several times as fast for a few hundred numbers."""
    ordered, new = np.sort(numbers), np.ones(len(numbers), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    return ordered[new]
