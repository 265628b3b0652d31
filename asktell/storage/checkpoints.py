"""Loading optimizers from checkpoints."""

import functools
from collections.abc import Mapping
from typing import Any

from asktell import limits
from asktell.algorithms.registry import build
from asktell.engine import snapshot
from asktell.engine.calls import engine_of
from asktell.engine.optimizer import Optimizer
from asktell.errors import FormatError, InputError, brief
from asktell.formats import envelope
from asktell.formats.files import SQLITE_HEADER, PathLike, read_bytes
from asktell.problem.problem import from_description
from asktell.storage.migrations import migrate, migrate_rows


def from_bytes(data: bytes) -> Optimizer[Any]:
    """The optimizer that `to_bytes` wrote, in this or any earlier release.

    Args:
        data: The checkpoint. No code in it is run.

    Raises:
        FormatError: If it is damaged, of another kind, or too new.
    """
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"expected the bytes of a checkpoint, not {brief(data)}.")
    return _restore(bytes(data), "The checkpoint")


def load(path: PathLike) -> Optimizer[Any]:
    """The optimizer that `save` wrote, in this or any earlier release.

    Args:
        path: The checkpoint. No code in it is run.

    Raises:
        InputError: If it cannot be read.
        FormatError: If it is damaged, of another kind, or too new.
    """
    return _restore(read_bytes(path, limits.CHECKPOINT_BYTES), str(path))


def from_definition(definition: Mapping[str, Any]) -> Optimizer[Any]:
    """A new optimizer of the kind that `snapshot.definition_of` described."""
    match definition:
        case {
            "algorithm": str(name),
            "note": str(note),
            "problem": dict(problem),
            "settings": {"seed": int(), "population": int()} as settings,
        }:
            try:
                optimizer = build(from_description(problem), name, {**settings, "budget": 1})
            except InputError as error:
                raise FormatError(str(error).rstrip(".")) from None
            optimizer.note, optimizer.is_automatic = note, bool(definition.get("is_automatic"))
            snapshot.load_former_choices(engine_of(optimizer), definition.get("former_choices"))
            return optimizer
    raise FormatError("its algorithm, problem or settings are missing")


def _restore(data: bytes, source: str) -> Optimizer[Any]:
    try:
        content = envelope.unseal(snapshot.FORMAT, snapshot.VERSION, data)
        optimizer = from_definition(migrate(content, content["version"]))
        engine = engine_of(optimizer)
        upgrade = functools.partial(migrate_rows, schema=engine.schema, version=content["version"])
        snapshot.restore(engine, content, upgrade)
    except FormatError as error:
        hint = " A study is opened with Study.open." if data.startswith(SQLITE_HEADER) else ""
        raise FormatError(f"{source} cannot be loaded: {error}.{hint}") from None
    return optimizer
