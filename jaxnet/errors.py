"""What jaxnet raises and warns with."""

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

_MOST_COMPARED = 20_000  # names that are searched for a suggestion, so that a huge network's error is not slow
_LONGEST_SHOWN = 60  # characters of a user's value, so that it cannot swamp the message


class InputError(ValueError):
    """A file, network or argument that jaxnet refuses. The message names the place and the cause."""


class JaxnetWarning(UserWarning):
    """An answer was given, but its reader should know something about it."""


class KernelWarning(JaxnetWarning):
    """A kernel failed its trial on this device, and another took over. It concerns the machine and no one network."""


def warn(message: str) -> None:
    """A `JaxnetWarning` that points at the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in ("jaxnet", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JaxnetWarning, stacklevel=level)


@contextmanager
def warnings_ignored(module: str) -> Iterator[None]:
    """Drop the warnings of modules whose names start so.

    `warnings.catch_warnings` puts back all filters as it found them, and so keeps another thread's for good.
    """
    filters: Any = warnings.filters
    filters.insert(0, own := ("ignore", None, Warning, re.compile(re.escape(module)), 0))
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(own)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A user's value, quoted if it is text and short enough for a message."""
    try:
        text = repr(value) if isinstance(value, str) else str(value)
    except (ValueError, RecursionError):
        return "a value too large to show"
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    by_folded = {candidate.casefold(): candidate for candidate in islice(known, _MOST_COMPARED)}
    nearest = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0.4)
    if nearest:
        return InputError(f"unknown {kind} {shown(name)}; did you mean {shown(by_folded[nearest[0]])}?")
    examples = ", ".join(shown(candidate) for candidate in islice(by_folded.values(), 8))
    more = ", ..." if len(by_folded) > 8 else ""
    return InputError(f"unknown {kind} {shown(name)}" + (f"; known: {examples}{more}" if examples else ""))
