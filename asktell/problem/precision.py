"""Recognise single-precision numbers, which stand for the choice, bound or step beside them."""

from typing import Any

import numpy as np

from asktell.problem.variables import Choice

_SINGLE_PRECISION = 2.0**-23
"""The relative tolerance at a bound, a step or a choice for a single-precision value."""


def single_precision_error(value: Any) -> float:
    """How far a single-precision number may be from the one that was meant. Otherwise 0.

    One that was converted to a Python float is recognised by its digits, as in 1.100000023841858.
    """
    if isinstance(value, float) and abs(value) < 1e38:
        single = np.float32(value)
        is_single = float(single) == value != float(str(single))
    else:
        is_single = isinstance(value, np.float32) and bool(np.isfinite(value))
    return _SINGLE_PRECISION * abs(float(value)) if is_single else 0.0


def choices_near(kind: Choice, value: Any) -> list[int]:
    """The indices of the real choices that a single-precision value may stand for."""
    if not (error := single_precision_error(value)):
        return []
    reals = ((i, label) for i, label in enumerate(kind.choices) if isinstance(label, float))
    return [index for index, label in reals if abs(label - float(value)) <= error]
