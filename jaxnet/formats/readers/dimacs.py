"""DIMACS maximum-flow files: `p max NODES ARCS`, `n ID s`, `n ID t` and `a TAIL HEAD CAPACITY`."""

import io

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.draft import Draft
from jaxnet.formats.options import ReadOptions
from jaxnet.network import values

_TERMINALS = {"s": "source", "t": "sink"}


def parse(text: str, options: ReadOptions) -> Draft:
    """The network of a DIMACS file. Its nodes keep their numbers, and its arcs are numbered in file order."""
    size: tuple[int, int] | None = None
    found = Draft()
    arcs, terminals = found.arcs, found.top
    for number, line in enumerate(io.StringIO(text), 1):
        words = line.split()
        if not words or words[0][0] in "cC#":
            continue
        with located(f"line {number}"):
            match [word.lower() for word in words]:
                case ["p", "max", nodes, count] if size is None:
                    size = values.count(nodes, limits.NODES, "nodes"), values.count(count, limits.ARCS, "arcs")
                case _ if size is None:
                    raise InputError(f"expected 'p max NODES ARCS', not {shown(line.strip())}")
                case ["n", node, "s" | "t" as role]:
                    if _TERMINALS[role] in terminals:
                        raise InputError(f"a second {_TERMINALS[role]}; the format has one")
                    terminals[_TERMINALS[role]] = _node(node, size[0])
                case ["a", tail, head, capacity]:
                    if len(arcs) == size[1]:
                        raise InputError(f"more arcs than the {size[1]} of the 'p' line")
                    record = {"tail": _node(tail, size[0]), "head": _node(head, size[0]), "capacity": capacity}
                    found.add_arc(f"line {number}", record)
                case _:
                    raise InputError(
                        f"expected 'a TAIL HEAD CAPACITY', 'n ID s' or 'n ID t', not {shown(line.strip())}"
                    )
    if size is None:
        raise InputError("the line 'p max NODES ARCS' is missing")
    if len(arcs) < size[1]:
        raise InputError(f"the 'p' line states {size[1]} arcs but the file holds {len(arcs)}; is it cut short?")
    linked = {arc[end] for arc in arcs for end in ("tail", "head")}
    for name in map(str, range(1, size[0] + 1)):
        if name not in linked:
            found.add_node(f"node {name}", {"id": name})
    return found


def _node(word: str, nodes: int) -> str:
    if not (word.isdecimal() and len(word) < 20 and 1 <= int(word) <= nodes):
        raise InputError(f"a node is a number from 1 to {nodes}, not {shown(word)}")
    return str(int(word))
