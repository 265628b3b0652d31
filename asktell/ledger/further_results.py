"""Converting the values of results to plain numbers, and further results to JSON."""

import json
import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from pathlib import PurePath
from typing import Any

import numpy as np

from asktell import checks, limits
from asktell.errors import InputError, brief
from asktell.formats.extras import valid_json


def pack_extras(extras: Mapping[Any, Any], *, lenient: bool = False) -> str:
    """Further results as a JSON object. If `lenient`, what JSON cannot hold is kept as text."""
    plain = {}
    for name, value in extras.items():
        if not (isinstance(name, str) or lenient):
            raise InputError(f"a result's name must be text, not {brief(name)}.")
        try:
            value = _plain(name, value, limits.NESTING)
        except InputError:
            if not lenient:
                raise
            value = checks.storable(brief(value))
        plain[checks.storable(str(name))] = value
    return valid_json(json.dumps(plain, ensure_ascii=False))


def _plain(name: str, value: Any, depth: int) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | PurePath):
        return checks.storable(str(value))
    if value is None or (isinstance(value, int) and abs(value) < 10**400):
        return value
    if isinstance(value, numbers.Real | Decimal):
        return as_number(name, value)
    if not depth:
        raise InputError(f"the result {name} is nested more than {limits.NESTING} deep.")
    if isinstance(value, list | tuple):
        return [_plain(name, item, depth - 1) for item in value]
    if isinstance(value, Mapping):
        return {checks.storable(str(k)): _plain(name, v, depth - 1) for k, v in value.items()}
    raise InputError(f"the result {name} must be a number or text, not {brief(value)}.")


def as_number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = np.nan if np.ma.is_masked(value) else value.item()
    if not isinstance(value, numbers.Real | np.bool_ | Decimal):
        raise InputError(f"the result {name} must be a number, not {brief(value)}.")
    try:
        return float(value)
    except OverflowError:
        return math.inf
