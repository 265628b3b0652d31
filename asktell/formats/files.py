"""Bounded reads and atomic writes."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from asktell.errors import FormatError, InputError, StorageError, brief
from asktell.formats.system import sync_folder

PathLike: TypeAlias = str | os.PathLike[str]
SQLITE_HEADER = b"SQLite format 3\0"


def as_path(path: PathLike) -> Path:
    """The full path, with links followed."""
    try:
        return Path(os.path.realpath(path))
    except (TypeError, ValueError):
        raise InputError(f"expected a file's path, not {brief(path)}.") from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content. A file larger than `limit` bytes is refused before it is read."""
    as_path(path)
    try:
        with open(path, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > limit:
                raise _too_large(str(path), limit)
            return read_stream(stream, str(path), limit)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def read_stream(stream: BinaryIO, name: str, limit: int) -> bytes:
    """All of a stream whose length is not known beforehand."""
    chunks, size = [], 0
    while chunk := stream.read(2**20):
        size += len(chunk)
        if size > limit:
            raise _too_large(name, limit)
        chunks.append(chunk)
    return b"".join(chunks)


def _too_large(name: str, limit: int) -> FormatError:
    return FormatError(f"{name} is larger than the limit of {limit // 2**20} MiB.")


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`. Any file left there is removed on exit."""
    draft = path.with_name(f".{path.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_atomically(path: PathLike, data: bytes) -> None:
    """Replace a file, so that a crash leaves either all of the old or all of the new."""
    target = as_path(path)
    if _is_database(target):
        raise InputError(f"{path} is a study or another database, and is not overwritten.")
    try:
        with draft_of(target) as draft:
            with open(draft, "xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            os.replace(draft, target)
        sync_folder(target.parent)
    except OSError as error:
        raise StorageError(f"{path}: cannot be written: {error.strerror}.") from error


def _is_database(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with open(path, "rb") as stream:
                return stream.read(len(SQLITE_HEADER)) == SQLITE_HEADER
    return False
