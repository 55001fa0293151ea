"""GML: nested lists of keys and values.

NetworkX's reader is not used, because it refuses undeclared parallel edges and loses the order of edges.
"""

import html
import re
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats import attributed
from jaxnet.formats.draft import Draft
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.rows import Row
from jaxnet.network import values

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_LIST_START = "_networkx_list_start"


class _Block(dict[str, list[Any]]):
    """What stands between two brackets: the values of each key, and the line where it opens."""

    line = 1


def parse(text: str, options: ReadOptions) -> Draft:
    """The network of a GML file, which is undirected unless it says `directed 1`."""
    graphs = _blocks(_tree(text), "graph")
    if len(graphs) != 1:
        raise InputError(f"expected one 'graph [ ... ]', not {len(graphs)}")
    about = _attributes(graphs[0])
    if about.get("directed", "0") not in ("0", "1"):
        raise InputError(f"directed must be 0 or 1, not {shown(about['directed'])}")
    nodes = [_row(block, "node", {"id": "id"}) for block in _blocks(graphs[0], "node")]
    edges = [_row(block, "edge", {"tail": "source", "head": "target"}) for block in _blocks(graphs[0], "edge")]
    for terminal in ("source", "sink"):
        # NetworkX renumbers nodes as it writes, and keeps the names that the graph's attributes use as labels.
        labelled = [row for row in nodes if terminal in about and row.cells.get("label") == about[terminal]]
        if len(labelled) == 1:
            about[terminal] = labelled[0].settled["id"]
    about = attributed.without_provenance(about, nodes)
    return attributed.draft(about, nodes, edges, about.get("directed") == "1", options)


def _tree(text: str) -> _Block:
    stack = [_Block()]
    key, line = None, 1
    for token in map(re.Match.group, _TOKEN.finditer(text)):
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif token == '"':
            raise InputError(f"line {line}: a quote is not closed")
        elif key is None:
            if token == "]" and len(stack) > 1:
                stack.pop()
            elif token[0].isalpha() or token[0] == "_":
                key = token
            else:
                raise InputError(f"line {line}: expected a key, not {shown(token)}")
        elif token == "]":
            raise InputError(f"line {line}: {shown(key)} has no value")
        else:
            value = _Block() if token == "[" else _unquoted(token)
            stack[-1].setdefault(key, []).append(value)
            if isinstance(value, _Block):
                with located(f"line {line}"):
                    limits.check(len(stack), limits.NESTING, "levels of nesting")
                value.line = line
                stack.append(value)
            key, line = None, line + token.count("\n")
    if key is not None or len(stack) > 1:
        raise InputError(
            f"the file ends before what starts at line {stack[-1].line if key is None else line} is closed"
        )
    return stack[0]


def _unquoted(token: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]) if token[0] == '"' else token


def _blocks(parent: _Block, key: str) -> list[_Block]:
    found = [value for name, given in parent.items() if name.lower() == key for value in given]
    if not all(isinstance(value, _Block) for value in found):
        raise InputError(f"in the list at line {parent.line}, {key!r} must be followed by [ ... ]")
    return found


def _attributes(block: _Block) -> dict[str, Any]:
    """The plain values of a block. A key that is repeated is a list."""
    attributes = {}
    for key, given in block.items():
        if plain := [value for value in given if isinstance(value, str) and value.strip() and value != _LIST_START]:
            attributes[key] = plain[0] if len(plain) == 1 else plain
    return attributes


def _row(block: _Block, kind: str, required: dict[str, str]) -> Row:
    place, cells = f"{kind} at line {block.line}", _attributes(block)
    with located(place):
        for name in required.values():
            if name not in cells:
                raise InputError(f"it has no {name}")
        settled = {key: values.identifier(cells.pop(name), name) for key, name in required.items()}
    return Row(place, cells, settled)
