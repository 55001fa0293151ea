"""A network as a file in the JSON format, one arc a line."""

import json
import os
from decimal import Decimal

from jaxnet.atomic import write_atomically
from jaxnet.network.document import to_dict
from jaxnet.network.model import Network

_scalar = json.JSONEncoder(ensure_ascii=False).encode


def write(network: Network, path: str | os.PathLike[str]) -> None:
    """Save `network` as JSON, from which `read` gives an equal network."""
    write_atomically(path, network_text(network).encode())


def network_text(network: Network) -> str:
    """The text that `write` saves."""
    entries = []
    for key, value in to_dict(network).items():
        if isinstance(value, list):
            entries.append(f' "{key}": [\n' + ",\n".join(f"  {_inline(record)}" for record in value) + "\n ]")
        else:
            entries.append(f' "{key}": {_inline(value)}')
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {_inline(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return str(value) if isinstance(value, Decimal) else _scalar(value)
