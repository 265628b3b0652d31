"""Recognising the attempts that a release with format 1 or 2 left uncollected."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asktell.simulation.attempt import Attempt
from asktell.simulation.inputs import HASHED_WHOLE, Inputs, content_hash, files_under
from asktell.simulation.steps import Step
from asktell.simulation.supervisor import JOB

_END = 2**22
"""The bytes at each end by which format 2 identified a very large file."""


def has_same_inputs(
    attempt: Attempt,
    params: Any,
    inputs: Inputs,
    steps: Sequence[Step],
    formulas: Any,
    *,
    is_dakota: bool,
    asked_at: float | None,
) -> bool:
    """Whether the identity that the old release stored is the one that it would compute now."""
    job, scripts = attempt.job(), [script for step in steps for script in step.scripts]
    if "command" in job:  # format 1 had one step, and did not hash scripts and files
        changed = max(map(os.path.getmtime, files_under([*inputs.files, *scripts])), default=0.0)
        if len(steps) > 1 or changed > os.path.getmtime(attempt.folder / JOB):
            return False
        digest = hashlib.sha256(inputs.template_data + repr(steps[0].words).encode())
        text = json.dumps([params, digest.hexdigest(), asked_at])
    else:
        digest = hashlib.sha256(repr(list(inputs.templates)).encode() + inputs.template_data)
        for path in files_under([*inputs.files, *inputs.links, *scripts]):
            digest.update(os.fsencode(path.name) + _content(path))
        commands = [[step.words, step.env, step.stdin] for step in steps]
        text = json.dumps(
            [params, commands, digest.hexdigest(), formulas, is_dakota], sort_keys=True
        )
    return bool(job.get("identity") == hashlib.sha256(text.encode()).hexdigest())


def _content(path: Path) -> bytes:
    status = path.stat()
    if status.st_size <= HASHED_WHOLE:
        return content_hash(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with open(path, "rb") as stream:
        head = repr((status.st_size, status.st_mtime_ns)).encode() + stream.read(_END)
        stream.seek(-_END, os.SEEK_END)
        return hashlib.sha256(head + stream.read()).digest()
