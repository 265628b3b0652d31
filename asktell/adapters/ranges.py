"""Converting a constraint's lower and upper bounds to asktell's text form."""

import contextlib
import math
from decimal import Decimal

from asktell.errors import InputError
from asktell.problem.criteria import parse_limit

UNBOUNDED = 1e20
"""Other frameworks use a bound of this magnitude or more to mean that there is none."""


def limit_of(low: float, high: float) -> str | None:
    """The constraint text that allows `low` to `high`, or None if both are unbounded."""
    if math.isfinite(low) and math.isfinite(high):
        least, most = Decimal(repr(low)), Decimal(repr(high))
        text = f"== {(least + most) / 2} +- {(most - least) / 2}"
        if low > -UNBOUNDED and high < UNBOUNDED:
            return text
        # With one huge bound, the midpoint and half-width can lose the other bound's digits.
        with contextlib.suppress(InputError):
            if parse_limit("", text) == (low, high):
                return text
        low, high = -math.inf if low <= -UNBOUNDED else low, math.inf if high >= UNBOUNDED else high
    if low == -math.inf:
        return None if high == math.inf else f"<= {high!r}"
    return f">= {low!r}"
