"""Exact maximum flows for NumPy capacities: decimals become whole numbers in the narrowest word that holds the flow."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxnet.flow import batched
from jaxnet.flow.choice import Kernel
from jaxnet.flow.programs import Program
from jaxnet.flow.shapes import padded, word_type, words_of
from jaxnet.flow.trial import host_device
from jaxnet.network.graph import Graph
from jaxnet.network.units import MOST_UNITS

KernelFor = Callable[[np.dtype[Any], str | None], Kernel]
"""From a type of word, and a platform or else the default one."""

_WHOLE_FLOATS = 2**53  # up to here, float64 holds every whole number
_MOST_DECIMALS = 18  # a 64-bit word holds no more digits
_BLOCKS_A_CALL = 16  # hides the dispatch; one more shape than a single block is all that is compiled
_PREVIEW = 4096  # entries that are tried first, which as a rule settles the matter for all
_UNLIMITED = np.array(np.inf)
_flows = Program(batched.flows)


def exact_flows(graph: Graph, kernel_for: KernelFor, given: NDArray[Any], rest: NDArray[np.float64]) -> NDArray[Any]:
    """The flows [batch] for the capacities `given` [batch, first arcs], with the other arcs at `rest`.

    Capacities that are no short decimals, and flows too large to be whole in a word, are done in float64.
    """
    are_integers = given.dtype.kind in "iu" and decimal_places(rest) == 0
    places = [0 if are_integers else decimal_places(each) for each in (given, rest)]
    if places[0] is None or places[1] is None:
        return _solve(kernel_for, _beside(given, rest), _UNLIMITED)
    most, scale = MOST_UNITS if are_integers else _WHOLE_FLOATS, 10 ** max(places[0], places[1])
    whole = given if are_integers else _scaled(given, places[0], scale, most)
    if len(rest):
        whole = _beside(whole, _scaled(rest, places[1], scale, most).astype(np.uint64))

    largest = [min(int(each), most) for each in whole.max(axis=0, initial=0).tolist()]
    limit = 1 + min(graph.flow_bound(largest), sum(each for each in largest if each < most), most - 1)
    if max(largest) > limit:
        whole = np.minimum(whole, limit)
    unit = _unit(whole, limit)
    if unit > 1:
        whole, limit = -(-whole.astype(np.int64) // unit), -(-limit // unit)
    counts = _solve(kernel_for, whole, np.array(limit, word_type(limit))).astype(np.int64)
    is_beyond = counts == limit
    if are_integers and not is_beyond.any():
        return counts * unit
    flows = counts * unit / scale
    if is_beyond.any():
        flows[is_beyond] = _solve(kernel_for, _beside(given[is_beyond], rest), _UNLIMITED)
    return flows


def decimal_places(array: NDArray[Any]) -> int | None:
    """The fewest places that give back every entry, leaving aside those too large to be whole in a float."""
    if array.dtype.kind != "f":
        return 0
    places = 0
    for entries in (array.ravel()[:_PREVIEW], array):
        while places <= _MOST_DECIMALS:
            with np.errstate(over="ignore"):
                scaled = np.multiply(entries, 10.0**places, dtype=float) if places else entries
            is_exact = (np.rint(scaled) / 10.0**places).astype(array.dtype, copy=False) == entries
            if is_exact.all() or (is_exact | (scaled >= _WHOLE_FLOATS)).all():
                break
            places += 1
    return places if places <= _MOST_DECIMALS else None


def _scaled(array: NDArray[Any], places: int, scale: int, most: int) -> NDArray[Any]:
    if scale == 1 and float(array.max(initial=0)) <= most:
        return array
    whole = np.rint(np.minimum(array, 2 * most, dtype=float) * 10.0**places)
    return np.minimum(whole * (scale // 10**places), 2 * most)


def _unit(whole: NDArray[Any], limit: int) -> int:
    """A common divisor of the entries below `limit`, where it is needed and enough to do without 64-bit words."""
    unit = 0
    for entries in (whole.ravel()[:_PREVIEW], whole) if limit >= 2**31 else ():
        unit = int(np.gcd.reduce(entries[entries < limit].astype(np.int64)))
        if unit and limit // unit >= 2**31:
            return 1
    return max(unit, 1)


def _beside(rows: NDArray[Any], rest: NDArray[Any]) -> NDArray[Any]:
    return np.hstack([rows.astype(rest.dtype, copy=False), np.broadcast_to(rest, (len(rows), len(rest)))])


def _solve(kernel_for: KernelFor, rows: NDArray[Any], limit: NDArray[Any]) -> NDArray[Any]:
    """Words of 64 bits stay on the host's CPU: a TPU has none, and most GPUs are slow at them."""
    device = host_device() if limit.dtype.itemsize == 8 else None
    kernel = kernel_for(limit.dtype, device and device.platform)
    step = kernel.block * (1 if len(rows) <= 4 * kernel.block else _BLOCKS_A_CALL)
    with words_of(limit.dtype), jax.default_device(device) if device else nullcontext():
        parts = (rows[start : start + step].astype(limit.dtype) for start in range(0, max(len(rows), 1), step))
        results = [_flows(kernel, part if len(part) == step else padded(part, step), limit) for part in parts]
    return np.concatenate([np.asarray(result) for result in results])[: len(rows)]
