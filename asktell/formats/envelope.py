"""A msgpack map that names its format and version, and ends with its own checksum."""

import hashlib
from collections.abc import Mapping
from typing import Any

import msgpack

from asktell._version import __version__
from asktell.errors import FormatError

_DIGEST_BYTES = 32


def seal(kind: str, version: int, content: Mapping[str, Any]) -> bytes:
    """Pack `content`. The last 32 bytes are the SHA-256 of all before them."""
    head = {"format": kind, "version": version, "writer": __version__}
    packed = msgpack.packb({**head, **content, "sha256": bytes(_DIGEST_BYTES)})
    body = memoryview(packed)[:-_DIGEST_BYTES]
    return b"".join((body, hashlib.sha256(body).digest()))


def unseal(kind: str, newest: int, data: bytes) -> dict[str, Any]:
    """Check and unpack the output of `seal`. The caller prefixes errors with the file's name."""
    if not data:
        raise FormatError("it is empty")
    try:
        # Skipping allocates nothing, so it finds a corrupt length before memory is reserved.
        probe = msgpack.Unpacker(max_buffer_size=len(data))
        probe.feed(data)
        probe.skip()
        del probe
        content = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException):
        if kind.encode() in data[:64]:
            raise FormatError("it is cut short or damaged") from None
        content = None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise FormatError(f"it is not in the format {kind}")
    version = content.get("version")
    if type(version) is int and version > newest:
        raise FormatError(too_new(version, newest))
    if hashlib.sha256(memoryview(data)[:-_DIGEST_BYTES]).digest() != data[-_DIGEST_BYTES:]:
        raise FormatError("it is damaged: the checksum does not match")
    if type(version) is not int or version < 1:
        raise FormatError("it has no valid format version")
    return content


def too_new(version: int, newest: int) -> str:
    return (
        f"it has format version {version}, which is newer than the version {newest} that "
        f"asktell {__version__} reads. Upgrade asktell"
    )
