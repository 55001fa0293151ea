"""The example networks that are installed with the package."""

from contextlib import AbstractContextManager
from importlib import resources
from pathlib import Path

from jaxnet.errors import unknown
from jaxnet.formats.reading import read
from jaxnet.network.model import Network

_FOLDER = resources.files("jaxnet") / "data"


def example(name: str) -> Network:
    """A bundled network, such as "bridge" or "rts24". The command `jaxnet example` lists them."""
    with example_file(name) as path:
        return read(path)


def example_names() -> list[str]:
    return sorted(file.name.removesuffix(".json") for file in _FOLDER.iterdir() if file.name.endswith(".json"))


def example_file(name: str) -> AbstractContextManager[Path]:
    if name not in example_names():
        raise unknown("example", str(name), example_names())
    return resources.as_file(_FOLDER / f"{name}.json")
