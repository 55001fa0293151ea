"""Standard output and standard error, whatever their encoding, and whether or not anyone still reads them."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from jaxnet.errors import InputError, JaxnetWarning
from jaxnet.report.text import printable

_STANDARD_OUTPUT = 1

Release = Callable[[], object]


def tolerate_any_text() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def answer(text: str) -> None:
    """Write to standard output. A reader that has gone away, as `head` does, is no error."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"cannot write to standard output: {(error.strerror or str(error)).lower()}") from None


def tell(line: str) -> None:
    """Write one line to standard error."""
    with suppress(OSError):
        _write(sys.stderr, printable(line) + "\n")


@contextmanager
def answer_reserved() -> Iterator[Release]:
    """Drop what is written to standard output meanwhile, or until released. Gloo greets its peers there."""
    if sys.stdout is None:
        yield lambda: None
        return
    kept = os.dup(_STANDARD_OUTPUT)
    _discard(_STANDARD_OUTPUT)
    try:
        yield lambda: os.dup2(kept, _STANDARD_OUTPUT)
    finally:
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)


def is_watched() -> bool:
    """Whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


class Warnings:
    """Holds Python's warnings back, to print each once as a plain line."""

    def __init__(self) -> None:
        self._is_told: dict[str, bool] = {}

    @contextmanager
    def held(self, prefix: str = "", only: type[Warning] = Warning) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", JaxnetWarning)
            yield
        for each in caught:
            if issubclass(each.category, only):
                self.add(f"{prefix}{each.message}")

    def add(self, message: str) -> None:
        self._is_told.setdefault(message, False)

    def tell(self) -> None:
        for message, is_told in list(self._is_told.items()):
            if not is_told:
                tell(f"warning: {message}")
                self._is_told[message] = True


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # What is left in the buffer would fail again, with a traceback, when Python exits.
        _discard(stream.fileno())
        raise


def _discard(descriptor: int) -> None:
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), descriptor)
