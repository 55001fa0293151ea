"""One entry for every file format."""

import json
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

from jaxnet.errors import InputError, located
from jaxnet.network.document import PROBABILITY_KEYS, from_dict
from jaxnet.network.model import Network
from jaxnet.network.values import Number


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    failure_probability: Number | None = None,
    default_capacity: Number | None = None,
    directed: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Network:
    """Read a network from a file."""
    with located(str(path)):
        try:
            document = json.loads(Path(path).read_bytes(), parse_float=Decimal)
        except (OSError, ValueError) as error:
            raise InputError(str(error)) from None
        if failure_probability is not None:
            for arc in document["arcs"]:
                if not any(key in arc for key in PROBABILITY_KEYS):
                    arc["failure_probability"] = failure_probability
        return from_dict(document)
