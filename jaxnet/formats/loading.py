"""A path to the bytes that it holds, unpacked if they are in gzip."""

import gzip
import io
import os
import zlib
from pathlib import Path

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.formats import foreign

ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"


def load(path: str | os.PathLike[str], limit: int | None = None) -> bytes:
    """The content of a file of at most `limit` bytes, by default those of a network."""
    limit = limit or limits.FILE_BYTES
    try:
        file = Path(os.path.expanduser(path))
        if file.is_dir():
            raise InputError("this is a folder, not a file")
        limits.check(file.stat().st_size, limit, "bytes")
        with file.open("rb") as stream:
            data = stream.read(limit + 1)  # A pipe has no size to check beforehand.
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"cannot read it: {(error.strerror or str(error)).lower()}") from None
    limits.check(len(data), limit, "bytes or more")
    if data.startswith(_GZIP):
        data = _unpacked(data, limit)
    if not data:
        raise InputError("the file is empty")
    foreign.refuse_bytes(data)
    return data


def _unpacked(data: bytes, limit: int) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("this gzip file is damaged or cut short") from None
    limits.check(len(data), limit, "bytes or more when unpacked")
    return data
