"""Exact maximum flows for NumPy capacities: decimals become whole numbers in the narrowest word that holds the flow.

A pass over a large batch takes as long as a narrow network's flows do. So the word and the decimal places are guessed
from a few states, and each part of the batch is checked against the guess as it is converted, while it is in cache.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxnet.errors import InputError
from jaxnet.flow.shapes import word_type
from jaxnet.flow.streaming import Batch, BatchSolver
from jaxnet.network.graph import Graph
from jaxnet.network.units import MOST_UNITS

_WHOLE_FLOATS = 2**53  # up to here, float64 holds every whole number
_MOST_DECIMALS = 18  # a 64-bit word holds no more digits
_PREVIEW = 4096  # entries that are tried first, which as a rule settles the matter for all
_GUESS_STATES = 64


class _WrongGuessError(Exception):
    """Some capacity is not what the states that were looked at led to expect."""


@dataclass(frozen=True)
class _Coding:
    """A word counts `unit / scale`, and stands for any larger amount once it is `limit / unit`, rounded up."""

    places: int | None  # of the given capacities, or None if they and the flows are integers
    scale: int
    rest: NDArray[Any]  # [other arcs], scaled
    limit: int
    unit: int = 1
    is_guess: bool = False

    @property
    def most(self) -> int:
        return MOST_UNITS if self.places is None else _WHOLE_FLOATS

    def batch(self, given: NDArray[Any]) -> Batch:
        limit = -(-self.limit // self.unit)
        rest = np.empty(len(self.rest), word_type(limit))
        self._write_whole(self.rest, rest)
        return Batch(given, self._write, rest, np.array(limit, rest.dtype))

    def _write(self, part: NDArray[Any], words: NDArray[Any]) -> None:
        if self.is_guess and part.dtype.kind != "f":
            # Read as unsigned, a negative number is larger than any other.
            largest = int(part.view(part.dtype.str.replace("i", "u")).max())
            if part.dtype.kind == "i" and largest >> (8 * part.itemsize - 1):
                raise _WrongGuessError
            if self.scale == 1 and not largest >> (8 * words.itemsize):
                words[...] = part
                return
        elif self.is_guess and not (part.min() >= 0 and _has_places(part, self.places or 0)):
            raise _WrongGuessError
        self._write_whole(part if self.places is None else _scaled(part, self.places, self.scale, self.most), words)

    def _write_whole(self, whole: NDArray[Any], words: NDArray[Any]) -> None:
        if whole.max(initial=0).item() > self.limit:
            whole = np.minimum(whole, self.limit, dtype=float if whole.dtype.kind == "f" else None)
        words[...] = whole if self.unit == 1 else -(-whole.astype(np.int64) // self.unit)


def exact_flows(solver: BatchSolver, given: NDArray[Any], rest: NDArray[np.float64]) -> NDArray[Any]:
    """The flows [batch] for the capacities `given` [batch, first arcs], with the other arcs at `rest`.

    Capacities that are no short decimals, and flows too large to be whole in a word, are done in float64.
    """
    few = given[:: max(len(given) // _GUESS_STATES, 1)]
    guess = _coding(solver.graph, few, rest) if len(few) < len(given) and few.min() >= 0 else None
    if guess and guess.unit == 1:
        limit = min(np.iinfo(word_type(guess.limit)).max // 2, guess.most)
        with suppress(_WrongGuessError):
            return _flows(solver, given, rest, replace(guess, limit=limit, is_guess=True))
    if given.size and not given.min() >= 0:
        row, arc = np.argwhere(~(given >= 0))[0]
        raise InputError(f"capacities: arc {arc + 1} of state {row + 1} is {given[row, arc]}, negative or not a number")
    return _flows(solver, given, rest, _coding(solver.graph, given, rest))


def decimal_places(array: NDArray[Any]) -> int | None:
    """The fewest places that give back every entry, leaving aside those too large to be whole in a float."""
    if array.dtype.kind != "f":
        return 0
    places = 0
    for entries in (array.flat[:_PREVIEW], array):
        while places <= _MOST_DECIMALS and not _has_places(entries, places):
            places += 1
    return places if places <= _MOST_DECIMALS else None


def _has_places(entries: NDArray[Any], places: int) -> bool:
    if not places:
        return bool((np.rint(entries) == entries).all())
    with np.errstate(over="ignore"):
        scaled = np.multiply(entries, 10.0**places, dtype=float)
    is_exact = (np.rint(scaled) / 10.0**places).astype(entries.dtype, copy=False) == entries
    return bool(is_exact.all() or (is_exact | (scaled >= _WHOLE_FLOATS)).all())


def _coding(graph: Graph, given: NDArray[Any], rest: NDArray[np.float64]) -> _Coding | None:
    """One whose limit only an unlimited or a huge flow reaches. None if the capacities are no short decimals."""
    places, rest_places = decimal_places(given), decimal_places(rest)
    if places is None or rest_places is None:
        return None
    are_integers = given.dtype.kind in "iu" and rest_places == 0
    most, scale = MOST_UNITS if are_integers else _WHOLE_FLOATS, 10 ** max(places, rest_places)
    whole = given if are_integers else _scaled(given, places, scale, most)
    rest = _scaled(rest, rest_places, scale, most)
    largest = [min(int(each), most) for each in whole.max(axis=0, initial=0).tolist() + rest.tolist()]
    limit = 1 + min(graph.flow_bound(largest), sum(each for each in largest if each < most), most - 1)
    unit = _unit(whole, rest, limit)
    return _Coding(None if are_integers else places, scale, rest.astype(np.uint64), limit, unit)


def _flows(solver: BatchSolver, given: NDArray[Any], rest: NDArray[np.float64], coding: _Coding | None) -> NDArray[Any]:
    if coding is None:
        return solver.flows(Batch(given, lambda part, words: np.copyto(words, part), rest, np.array(np.inf)))
    batch = coding.batch(given)
    counts = solver.flows(batch)
    flows: NDArray[Any] = counts.astype(np.int64)
    flows *= coding.unit
    flows = flows if coding.places is None else flows / coding.scale
    if len(beyond := np.flatnonzero(counts == batch.limit)):
        others = given[beyond]
        larger = _flows(solver, others, rest, _coding(solver.graph, others, rest) if coding.is_guess else None)
        flows = flows.astype(larger.dtype, copy=False)
        flows[beyond] = larger
    return flows


def _scaled(array: NDArray[Any], places: int, scale: int, most: int) -> NDArray[Any]:
    if scale == 1 and float(array.max(initial=0)) <= most:
        return array
    whole = np.rint(np.minimum(array, 2 * most, dtype=float) * 10.0**places)
    return np.minimum(whole * (scale // 10**places), 2 * most)


def _unit(whole: NDArray[Any], rest: NDArray[Any], limit: int) -> int:
    """A common divisor of the entries below `limit`, where it is needed and enough to do without 64-bit words."""
    unit = 0
    for entries in (rest, whole.flat[:_PREVIEW], whole) if limit >= 2**31 else ():
        counts = np.minimum(entries, 2.0**62, dtype=float) if entries.dtype.kind == "f" else entries
        counts = counts.astype(np.uint64)
        unit = int(np.gcd.reduce(counts[counts < limit], initial=unit))
        if unit and limit // unit >= 2**31:
            return 1
    return max(unit, 1)
