"""A path to the bytes that it holds."""

import os
from pathlib import Path

from jaxnet import limits
from jaxnet.errors import InputError

ZIP = b"PK\x03\x04"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF, not a network",
}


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
    if not data:
        raise InputError("the file is empty")
    for start, what in _UNREAD.items():
        if data.startswith(start):
            raise InputError(f"this is {what}")
    return data
