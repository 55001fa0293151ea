"""Warnings about input. They are held back until it is known to be a network, then given with the file's name."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from jaxnet.errors import JaxnetWarning

_held: ContextVar[list[str]] = ContextVar("held")
_CALLER_OF_READER = 4


def warn(message: str) -> None:
    """Note something for the enclosing `gathered` to warn of."""
    _held.get().append(message)


@contextmanager
def gathered(place: str) -> Iterator[None]:
    """Warn of what was noted inside, once each and after `place`, unless an error ends the reading."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield
    finally:
        _held.reset(token)
    for message in dict.fromkeys(messages):
        warnings.warn(f"{place}: {message}", JaxnetWarning, stacklevel=_CALLER_OF_READER)
