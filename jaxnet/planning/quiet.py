"""The HiGHS in some SciPy releases prints a debugging line from C, which would spoil a program's output."""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

_STANDARD_OUTPUT = 1


class _Silence:
    """Standard output belongs to all threads, so the first to enter diverts it, and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._inside, self._diversion = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                is_glibc = platform.libc_ver()[0] == "glibc"
                self._diversion.enter_context(_stream_diverted() if is_glibc else _descriptor_diverted())
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._diversion.close()


quiet_stdout = _Silence()


@contextmanager
def _stream_diverted() -> Iterator[None]:
    """glibc lets C's `stdout` be assigned. What Python prints meanwhile, or a child process, is then not lost."""
    stream = ctypes.c_void_p.in_dll(_c_library(), "stdout")
    kept, stream.value = stream.value, _null_stream()
    try:
        yield
    finally:
        stream.value = kept


@contextmanager
def _descriptor_diverted() -> Iterator[None]:
    _c_library().fflush(None)
    with open(os.devnull, "wb") as void:
        kept = os.dup(_STANDARD_OUTPUT)
        os.dup2(void.fileno(), _STANDARD_OUTPUT)
    try:
        yield
    finally:
        _c_library().fflush(None)
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)


@cache
def _null_stream() -> int:
    """Never closed, since another thread's C code may still hold it."""
    fopen = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p, ctypes.c_char_p, use_errno=True)(("fopen", _c_library()))
    if (stream := fopen(os.fsencode(os.devnull), b"we")) is None:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), os.devnull)
    return stream


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None if os.name == "posix" else "ucrtbase")
