"""XML without entities, and its elements by their names without a namespace."""

from xml.etree.ElementTree import Element
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException, ElementTree

from jaxnet.errors import InputError


def only_graph(text: str, kind: str) -> tuple[Element, Element]:
    """The root, which must be a `kind`, and its one <graph>."""
    try:
        root = ElementTree.fromstring(text.lstrip() if text.lstrip().startswith("<?xml") else text)
    except DefusedXmlException:
        raise InputError("the file declares XML entities, which are refused") from None
    except ElementTree.ParseError as error:
        line, column = error.position
        raise InputError(f"line {line}, column {column + 1}: broken XML: {ErrorString(error.code)}") from None
    graphs = children(root, "graph")
    if tag(root) != kind or len(graphs) != 1:
        raise InputError(f"expected a <{kind}> element that holds one <graph>")
    return root, graphs[0]


def tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def children(parent: Element, name: str) -> list[Element]:
    return [child for child in parent if tag(child) == name]
