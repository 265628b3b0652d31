"""A 64-bit hash of each design's values, independent of the bounds and the order of variables."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from asktell._arrays import Floats

_MIXING = [np.uint64(n) for n in (30, 0xBF58476D1CE4E5B9, 27, 0x94D049BB133111EB, 31)]
"""SplitMix64's finalizer (Steele, Lea and Flood 2014), in which each bit affects all others."""


class Keys:
    """Hashes the rows of `X`. Studies store the hashes, so they must never change."""

    def __init__(self, names: Sequence[str], labels: Mapping[int, Sequence[Any]]) -> None:
        self._names = _codes(names)
        self._labels = {column: _codes(all_) for column, all_ in labels.items()}

    def __call__(self, X: Floats) -> list[int]:
        bits = (X + 0.0).view(np.uint64)
        for column, codes in self._labels.items():
            bits[:, column] = codes[X[:, column].astype(np.int64)]
        bits ^= self._names
        for shift, factor in (_MIXING[:2], _MIXING[2:4]):
            bits ^= bits >> shift
            bits *= factor
        bits ^= bits >> _MIXING[4]
        keys: list[int] = bits.sum(axis=1).view(np.int64).tolist()
        return keys


def _codes(labels: Sequence[Any]) -> Any:
    return np.array(list(map(_code, labels)), dtype=np.uint64)


def _code(label: Any) -> int:
    """64 bits for a name or label. A number keeps its float bits, as in a numeric variable."""
    if not isinstance(label, str) and float(label) == label:
        return int(np.float64(label + 0.0).view(np.uint64))
    return int.from_bytes(blake2b(str(label).encode(), digest_size=8).digest(), "little")
