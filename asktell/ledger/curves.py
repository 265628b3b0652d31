"""The curves of a row. A study reads them from its file only when their values are needed."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import msgpack
import numpy as np

from asktell import limits
from asktell._arrays import Floats
from asktell.errors import FormatError, InputError, brief
from asktell.ledger.further_results import as_number


class Curves(Mapping[str, Floats]):
    """Read-only arrays by name. Two are equal if their digests are."""

    def __init__(self, digest: str, read: Callable[[], bytes]) -> None:
        """`read` gives what `to_bytes` gave."""
        self.digest, self._read = digest, read

    @classmethod
    def of(cls, arrays: Mapping[str, Floats]) -> "Curves | None":
        """None if there are no arrays."""
        return cls.from_bytes(_packed(arrays)) if arrays else None

    @classmethod
    def from_bytes(cls, data: bytes) -> "Curves":
        return cls(_digest(data), lambda: data)

    @classmethod
    def mean(cls, replicates: Sequence["Curves"]) -> "Curves":
        """The mean of each curve that has one length in all, and otherwise the first."""

        def averaged(name: str) -> Floats:
            every = [one[name] for one in replicates if name in one]
            return np.mean(every, axis=0) if len(set(map(len, every))) == 1 else every[0]

        digest = _digest(" ".join(one.digest for one in replicates).encode())
        return cls(digest, lambda: _packed({name: averaged(name) for name in replicates[0]}))

    def to_bytes(self) -> bytes:
        """A msgpack map from each name to its values as little-endian doubles."""
        return self._read()

    def __getitem__(self, name: str) -> Floats:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curves) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Curves.from_bytes, (self.to_bytes(),)

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        try:
            packed = msgpack.unpackb(self._read())
            return {name: np.frombuffer(data, "<f8") for name, data in packed.items()}
        except FormatError:
            raise
        except (ValueError, TypeError, AttributeError):
            raise FormatError("a stored curve is damaged.") from None


def is_curve(value: Any) -> bool:
    """Whether a told value is a list or an array, as opposed to one number."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def as_curve(name: str, value: Any) -> Floats:
    """A list or an array as floats. None and masked values become NaN."""
    if len(value) > limits.CURVE_LENGTH:
        limit = f"{limits.CURVE_LENGTH:,}"
        raise InputError(f"the curve {name} has {len(value):,} values, above the limit of {limit}.")
    if getattr(value, "ndim", 1) != 1:
        raise InputError(f"the curve {name} must have one axis, not the shape {value.shape}.")
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return np.asarray(np.ma.filled(value.astype(float), np.nan) + 0.0)
    values = list(value)
    for index, one in enumerate(values):
        if type(one) is not float:
            if is_curve(one):
                raise InputError(f"the curve {name} must be a list of numbers, not {brief(value)}.")
            values[index] = np.nan if one is None else as_number(f"{name}[{index}]", one)
    return np.asarray(np.array(values, dtype=float) + 0.0)


def _packed(arrays: Mapping[str, Floats]) -> bytes:
    return bytes(msgpack.packb({n: arrays[n].astype("<f8").tobytes() for n in sorted(arrays)}))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
