"""The commonest records as arcs and nodes, with each value checked once.

The constructors check again what a document has checked, which is most of the time that a large file takes. Each
function here gives what they would, or None for a record that is unusual or faulty and so must go through them.
"""

from functools import lru_cache
from typing import Any

from jaxnet.errors import InputError
from jaxnet.network.model import Arc, Node
from jaxnet.network.values import ZERO, amount, complement, identifier, probability, reactance

_ARC_KEYS = frozenset(("id", "tail", "head", "capacity", "failure_probability", "directed", "reactance"))
_NODE_KEYS = frozenset(("id", "label", "demand"))


def plain_arc(record: Any, position: int, directed: bool) -> Arc | None:
    """An arc with one capacity, and perhaps a failure probability and a reactance."""
    if type(record) is not dict or not _ARC_KEYS.issuperset(record):
        return None
    arc = object.__new__(Arc)
    own = arc.__dict__  # A field that is not set here has its default, which the class holds.
    try:
        own["id"] = identifier(record.get("id", position), "")
        own["tail"] = identifier(record["tail"], "")
        own["head"] = identifier(record["head"], "")
        own["directed"] = directed = record.get("directed", directed)
        if "reactance" in record:
            own["reactance"] = reactance(record["reactance"])
        top = amount(record["capacity"], "")
        if "failure_probability" in record:
            own["capacities"], own["probabilities"] = (ZERO, top), _chances(str(record["failure_probability"]))
        else:
            own["capacities"] = (top,)
    except (KeyError, ValueError, RecursionError):
        return None
    return arc if type(directed) is bool else None


def plain_node(record: Any) -> Node | None:
    """A node that has at most a label and a demand."""
    if type(record) is not dict or not _NODE_KEYS.issuperset(record):
        return None
    node = object.__new__(Node)
    own = node.__dict__
    try:
        own["id"] = identifier(record["id"], "")
        if "label" in record:
            own["label"] = identifier(record["label"], "")
        if "demand" in record:
            own["demand"] = amount(record["demand"], "", unlimited=False)
    except (KeyError, InputError):
        return None
    return node


@lru_cache(maxsize=1024)  # Most files hold a few probabilities many times.
def _chances(text: str) -> tuple[float, float]:
    failure = probability(text, "")
    return float(failure), complement(failure)
