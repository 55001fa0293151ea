"""A network from parallel lists or arrays, one entry an arc."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.network.document import from_dict
from jaxnet.network.model import Network
from jaxnet.network.values import Number


def from_arrays(
    tails: Any,
    heads: Any,
    capacities: Any,
    *,
    probabilities: Any = None,
    failure_probabilities: Any = None,
    directed: Any = True,
    reactances: Any = None,
    ids: Any = None,
    source: object = None,
    sink: object = None,
    demand: Number | None = None,
    name: str = "",
) -> Network:
    """Build a network from lists or arrays with one entry an arc. A scalar serves every arc.

    Args:
        tails, heads: The two ends of each arc.
        capacities: For each arc a number, or a list of levels. `[[0, 1, 2]]` gives every arc the same levels.
        probabilities: For each arc the probabilities of its levels, or None. One flat list serves every arc.
        failure_probabilities: For each arc with one capacity, the chance that it is 0 instead, or None.
        directed: Whether each arc is directed.
        reactances: For each arc its reactance under the DC power flow, or None.
        ids: By default the positions, from 1.
        source, sink, demand, name: As in the JSON format.
    """
    tails, heads = _unpacked(tails), _unpacked(heads)
    count = next((len(ends) for ends in (tails, heads) if isinstance(ends, list)), None)
    capacities, probabilities = _unpacked(capacities), _unpacked(probabilities)
    if count is None:
        count = len(capacities) if isinstance(capacities, list) else 1
    limits.check(count, limits.ARCS, "arcs")
    if probabilities is not None:
        if not _is_nested(capacities):
            raise InputError(
                "probabilities needs a list of levels for each arc, such as capacities=[[0, 5], [0, 2, 4]]; "
                "with one capacity an arc, give failure_probabilities"
            )
        probabilities = probabilities if _is_nested(probabilities) else [probabilities]
    columns = {
        "tail": _each(tails, count, "tails"),
        "head": _each(heads, count, "heads"),
        "capacity": _each(capacities, count, "capacities"),
        "probabilities": _each(probabilities, count, "probabilities"),
        "failure_probability": _each(_unpacked(failure_probabilities), count, "failure_probabilities"),
        "directed": _each(_unpacked(directed), count, "directed"),
        "reactance": _each(_unpacked(reactances), count, "reactances"),
        "id": _each(_unpacked(ids), count, "ids"),
    }
    arcs = [dict(zip(columns, entries, strict=True)) for entries in zip(*columns.values(), strict=True)]
    for arc in arcs:
        if isinstance(arc["capacity"], list):
            arc["capacities"] = arc.pop("capacity")
    return from_dict(
        {"arcs": arcs, "source": _unpacked(source), "sink": _unpacked(sink), "demand": demand, "name": name}
    )


def _unpacked(value: Any, depth: int = 2) -> Any:
    """Nested lists of scalars. NumPy floats keep their type, so that a float32 0.1 still prints as one tenth."""
    if isinstance(value, np.generic):
        return bool(value) if isinstance(value, np.bool_) else value
    if hasattr(value, "__array__"):
        value = np.asanyarray(value)
        if value.ndim == 0:
            return _unpacked(value[()], 0) if depth else value
    elif isinstance(value, str | bytes) or not isinstance(value, Sequence):
        return value
    limits.check(len(value), limits.ARCS, "entries")
    return [_unpacked(item, depth - 1) for item in value] if depth else value


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, list) for item in value)


def _each(value: Any, count: int, what: str) -> list[Any]:
    if not isinstance(value, list):
        return [value] * count
    if len(value) == 1 and _is_nested(value):
        return value * count
    if len(value) != count:
        raise InputError(f"{what} has {len(value)} entries, but there are {count} arcs")
    return value
