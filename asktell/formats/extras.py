"""A row's further results as standard JSON, in a form that preserves NaN and infinities."""

import contextlib
import json
import re
from typing import Any

from asktell.errors import FormatError

_NOT_FINITE = {"NaN": "\tnull", "Infinity": "1e999", "-Infinity": "-1e999"}
"""JSON has no NaN. It becomes null, with a tab before it to distinguish it from None."""
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|NaN|-?Infinity')


def valid_json(text: str) -> str:
    """Replace the non-standard NaN and Infinity in the output of `json.dumps`."""
    if "NaN" not in text and "Infinity" not in text:
        return text
    return _TOKEN.sub(lambda found: _NOT_FINITE.get(found[0], found[0]), text)


def unpack_extras(text: str | None) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(extras := json.loads(text.replace("\tnull", "NaN")) if text else {}, dict):
            return extras
    raise FormatError("the stored further results of a row are damaged.")
