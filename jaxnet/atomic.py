"""Saving a file so that a failure leaves the old one, or none, but never half of one."""

import os
import shutil
from pathlib import Path

from jaxnet.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Put `data` at `path`. A file that is there keeps its permissions, and a link keeps pointing at it."""
    try:
        target = Path(path).expanduser()
        if target.is_dir():
            raise InputError(f"{path}: cannot write it: it is a folder")
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A pipe or a device must be written to, not replaced.
        else:
            _replace(Path(os.path.realpath(target)), data)
    except FileNotFoundError:
        raise InputError(f"{path}: cannot write it: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {(error.strerror or str(error)).lower()}") from None


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    draft = target.with_name(f".jaxnet-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
