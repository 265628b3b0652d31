"""Frozen dataclasses of arrays, to and from plain data, checked against their annotations.

An array field names its axes: `Annotated[Floats, "rows", "n_obj"]`. An axis whose size the
caller does not give must have one size throughout its record. "n_obj?" may also be empty.
"""

import dataclasses
import functools
import math
import typing
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.errors import FormatError

T = TypeVar("T")
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
_KINDS: dict[Any, str] = {Floats: "f", Ints: "i", Bools: "b"}


def to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        dtype = _DTYPES[value.dtype.kind]
        data = value.astype(dtype, copy=False).tobytes()
        return {"dtype": dtype, "shape": list(value.shape), "data": data}
    if dataclasses.is_dataclass(value):
        return {f.name: to_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return value.item() if isinstance(value, np.generic) else value


def freeze(record: T) -> T:
    """Make a record's arrays read-only, and lay them out as they are after loading.

    NumPy's sums depend on the layout in their last bit, which would spoil an exact resume.
    """
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            array = np.ascontiguousarray(value, _DTYPES[value.dtype.kind])
            array.flags.writeable = False
            object.__setattr__(record, name, array)
        elif dataclasses.is_dataclass(value):
            freeze(value)
    return record


def from_plain(cls: type[T], plain: Any, sizes: Mapping[str, int], where: str) -> T:
    hints = _hints(typing.cast(Any, cls))
    if not isinstance(plain, dict) or set(plain) != set(hints):
        raise FormatError(f"{where} should have the fields {', '.join(hints)}")
    bound = dict(sizes)
    values: dict[str, Any] = {}
    for name, hint in hints.items():
        value, place = plain[name], f"{where}.{name}"
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            values[name] = from_plain(hint, value, sizes, place)
        elif hint not in (int, float, bool, str):
            values[name] = _array(hint, value, bound, place)
        elif type(value) is hint or (hint is float and type(value) is int):
            values[name] = value
        else:
            raise FormatError(f"{place} should be of type {hint.__name__}")
    return cls(**values)


@functools.cache
def _hints(cls: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls)}


def _array(hint: Any, plain: Any, sizes: dict[str, int], where: str) -> Any:
    match plain:
        case {"dtype": str(dtype), "shape": list(shape), "data": bytes(data)} if (
            dtype in _DTYPES.values()
            and len(shape) <= 8
            and all(type(n) is int and 0 <= n < 2**31 for n in shape)
            and math.prod(max(n, 1) for n in shape) < 2**40
            and math.prod(shape) * np.dtype(dtype).itemsize == len(data)
        ):
            array = np.frombuffer(data, dtype).reshape(shape)
        case _:
            raise FormatError(f"{where} is not an array whose data fits its shape")
    if typing.get_origin(hint) is Annotated:
        base, *axes = typing.get_args(hint)
        if _KINDS.get(base, array.dtype.kind) != array.dtype.kind:
            raise FormatError(f"{where} has the wrong element type {dtype}")
        if len(axes) != len(shape) or not all(
            (axis.endswith("?") and n == 0) or sizes.setdefault(axis.rstrip("?"), n) == n
            for axis, n in zip(axes, shape, strict=True)
        ):
            wanted = ", ".join(str(sizes.get(axis.rstrip("?"), axis)) for axis in axes)
            raise FormatError(f"{where} has shape {tuple(shape)}, not ({wanted})")
    return array.copy()
