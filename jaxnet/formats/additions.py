"""The tables of `--attach`, `--nodes` and `--risks`, which add to a network of any format."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.lookalikes import Names
from jaxnet.formats.notices import warn, within
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings, keyed
from jaxnet.formats.tables.keyed import Keyed
from jaxnet.network import values
from jaxnet.network.document import PROBABILITY_KEYS
from jaxnet.network.model import LABEL_PREFIX

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None

_RIVALS = (("capacity", "capacities"), PROBABILITY_KEYS)
_LIST_GAP = re.compile(r"[|;,\n]")


class Additions(NamedTuple):
    """Each in the order given, so that a later table overrides an earlier."""

    attach: Sequence[Keyed] = ()
    nodes: Sequence[Keyed] = ()
    risks: Sequence[Keyed] = ()


def load(options: ReadOptions, attach: Paths, nodes: Paths, risks: Paths) -> tuple[Additions, ReadOptions]:
    """The tables, and the options with what the tables mean for the network's own file."""
    each = partial(_tables, options)
    added = Additions(each(attach, keyed.arcs), each(nodes, keyed.nodes), each(risks, keyed.risks))
    claimed = frozenset(key for tables in added for table in tables for key in table.chosen)
    attached = frozenset(key for table in added.attach for record in table.records for key in record)
    return added, replace(options, claimed=claimed, attached=attached)


def _tables(options: ReadOptions, paths: Paths, read: Callable[[str, ReadOptions], Keyed]) -> list[Keyed]:
    tables = []
    for path in () if paths is None else paths if isinstance(paths, list | tuple) else (paths,):
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected the path of a table, not {type(path).__name__}")
        with within(str(path)):
            tables.append(read(str(path), options))
    return tables


def add(draft: Draft, added: Additions) -> None:
    """Put the keys of the tables on the arcs and nodes of `draft`, whose names are settled."""
    for table in added.attach:
        with within(table.path):
            _attach(draft, table)
    for table in added.nodes:
        with within(table.path):
            _add_nodes(draft, table)


def node_ids(draft: Draft) -> Names:
    """The listed nodes, and the ends of arcs."""
    named = [node.get("id") for node in draft.nodes] + [arc.get(end) for arc in draft.arcs for end in ("tail", "head")]
    return Names(name for name in named if name is not None)


def listed(cell: object, known: Names) -> list[str]:
    """The ids in a cell. Spaces part them too, unless that would cut up an id that is `known`."""
    if isinstance(cell, list | tuple):
        return [values.identifier(name, "an id") for name in cell]
    text = values.identifier(cell, "an id")
    if text in known:
        return [known.find(text)]
    parts = [part.strip(" '\"") for part in _LIST_GAP.split(text.removeprefix("[").removesuffix("]"))]
    names = [name for part in parts for name in ([part] if part in known else part.split())]
    return [known.find(name) for name in names if name in known or headings.stem(name) not in ("", "none")]


def arc_called(draft: Draft, name: str) -> str:
    """The id of the arc that has `name` as its alias, or else `name`."""
    meant = draft.aliases.get(" ".join(name.split()), [name])
    if len(meant) > 1:
        raise InputError(f"{len(meant)} arcs are called {shown(name)}; name each by its id: {headings.listed(meant)}")
    return meant[0]


def _attach(draft: Draft, table: Keyed) -> None:
    positions = {arc["id"]: position for position, arc in enumerate(draft.arcs)}
    known, seen = Names([*positions, *draft.left_out, *draft.aliases]), dict[str, str]()
    for record, place in zip(table.records, table.places, strict=True):
        record["id"] = known.find(record["id"])
        if draft.aliases:
            with located(place):
                record["id"] = arc_called(draft, record["id"])
                if (earlier := seen.setdefault(record["id"], place)) != place:
                    raise InputError(f"{earlier} names {shown(record['id'])} too")
        if record["id"] in positions:
            position = positions[record["id"]]
            arc = draft.arcs[position]
            if record.get("in_service") and arc.get("in_service") is False:
                raise InputError(
                    f"{place}: {shown(arc['id'])} is out of service in the network's file; change it there"
                )
            _override(arc, record)
            draft.arc_places[position] += f" with {table.path}, {place}"
        elif record["id"] not in draft.left_out:
            with located(place):
                raise unknown("arc", record["id"], [*positions, *draft.aliases])
    if unused := [record["id"] for record in table.records if record["id"] not in positions]:
        warn(f"rows for arcs that were left out have no effect ({len(unused)}, such as {shown(unused[0])})")


def _add_nodes(draft: Draft, table: Keyed) -> None:
    known = node_ids(draft)
    positions = {node.get("id"): position for position, node in enumerate(draft.nodes)}
    labelled: dict[str, list[str]] = {}
    for node in draft.nodes:
        if node.get("label") is not None and "id" in node:
            labelled.setdefault(str(node["label"]), []).append(node["id"])
    strangers = []
    for record, place in zip(table.records, table.places, strict=True):
        name = known.find(record["id"])
        if name not in known:
            meant = labelled.get(name.removeprefix(LABEL_PREFIX), ())
            if len(meant) == 1:
                name = meant[0]
            else:
                strangers.append(f"{place}: no arc reaches the node {shown(name)}")
        if name in positions:
            _override(draft.nodes[positions[name]], record | {"id": name})
            draft.node_places[positions[name]] += f" with {table.path}, {place}"
        else:
            draft.add_node(f"{table.path}, {place}", record | {"id": name})
    if len(strangers) == len(table.records):
        raise InputError(f"{strangers[0]}, nor any other in this table; name the ids' column with --column node=NAME")
    if strangers:
        warn(f"{strangers[0]} ({len(strangers)} of {len(table.records)} are so)")


def _override(record: Record, given: Mapping[str, object]) -> None:
    """One way to state a capacity or a probability replaces every other."""
    for rivals in _RIVALS:
        if not given.keys().isdisjoint(rivals):
            for key in rivals:
                record.pop(key, None)
    record |= given
