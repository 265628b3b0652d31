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
_SCALARS: dict[Any, tuple[type, ...]] = {
    int: (int, np.integer),
    float: (float, int, np.floating, np.integer),
    bool: (bool, np.bool_),
    str: (str,),
}
_MAX_AXES = 8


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


def from_plain(cls: type[T], plain: Any, where: str) -> T:
    """Build a record from plain data, checking only the field names. `check` tests the values."""
    fields = _fields(typing.cast(Any, cls))
    if not isinstance(plain, dict) or set(plain) != set(fields):
        raise FormatError(f"{where} should have the fields {', '.join(fields)}")
    values = dict(plain)
    for name, (kind, _, _) in fields.items():
        if kind is np.ndarray:
            values[name] = array_from_plain(plain[name], f"{where}.{name}")
        elif kind not in _SCALARS:
            values[name] = from_plain(kind, plain[name], f"{where}.{name}")
    return cls(**values)


def check(record: Any, cls: type, sizes: Mapping[str, int], where: str) -> None:
    """Raise FormatError unless `record` has the types of `cls` and axes of these `sizes`."""
    fields = _fields(cls)
    if not dataclasses.is_dataclass(record) or (
        type(record) is not cls and _fields(typing.cast(Any, type(record))).keys() != fields.keys()
    ):
        raise FormatError(f"{where} should be a {cls.__name__}, not a {type(record).__name__}")
    bound = dict(sizes)
    for name, (kind, element, axes) in fields.items():
        value = getattr(record, name)
        if kind is np.ndarray:
            if error := _array_error(value, element, axes, bound):
                raise FormatError(f"{where}.{name} {error}")
        elif kind not in _SCALARS:
            check(value, kind, sizes, f"{where}.{name}")
        elif not isinstance(value, _SCALARS[kind]) or (
            type(value) is int and not -(2**63) <= value < 2**64
        ):
            raise FormatError(f"{where}.{name} should be of type {kind.__name__}")


@functools.cache
def _fields(cls: Any) -> dict[str, tuple[Any, str | None, tuple[str, ...] | None]]:
    """Each field's type and, for an array, its kind of element and its axes if they are given."""
    hints, fields = typing.get_type_hints(cls, include_extras=True), {}
    for field in dataclasses.fields(cls):
        hint, axes = hints[field.name], None
        if typing.get_origin(hint) is Annotated:
            hint, axes = typing.get_args(hint)[0], typing.get_args(hint)[1:]
        is_array = not (hint in _SCALARS or dataclasses.is_dataclass(hint))
        element = _KINDS.get(hint) if axes else None
        fields[field.name] = np.ndarray if is_array else hint, element, axes
    return fields


def _array_error(
    array: Any, element: str | None, axes: tuple[str, ...] | None, sizes: dict[str, int]
) -> str | None:
    if not isinstance(array, np.ndarray):
        return f"should be an array, not a {type(array).__name__}"
    if array.dtype.kind not in (element or _DTYPES):
        return f"has the wrong element type {array.dtype}"
    if axes is None:
        return None if array.ndim <= _MAX_AXES else f"has more than {_MAX_AXES} axes"
    fits = len(axes) == array.ndim
    for axis, n in zip(axes, array.shape, strict=False):
        fits = fits and ((not n and axis[-1] == "?") or sizes.setdefault(axis.rstrip("?"), n) == n)
    if fits:
        return None
    wanted = ", ".join(str(sizes.get(axis.rstrip("?"), axis)) for axis in axes)
    return f"has shape {array.shape}, not ({wanted})"


def array_from_plain(plain: Any, where: str) -> Any:
    match plain:
        case {"dtype": str(dtype), "shape": list(shape), "data": bytes(data)} if (
            dtype in _DTYPES.values()
            and len(shape) <= _MAX_AXES
            and all(type(n) is int and 0 <= n < 2**31 for n in shape)
            and math.prod(max(n, 1) for n in shape) < 2**40
            and math.prod(shape) * np.dtype(dtype).itemsize == len(data)
        ):
            return np.frombuffer(data, dtype).reshape(shape).copy()
    raise FormatError(f"{where} is not an array whose data fits its shape")
