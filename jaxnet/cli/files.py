"""The files that a command line names: networks to read, and places to write that are checked beforehand."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from jaxnet.bundled import example_file
from jaxnet.cli import parsing
from jaxnet.cli.network_options import NetworkOptions
from jaxnet.errors import InputError, located
from jaxnet.formats.reading import read
from jaxnet.network.model import Network

_EXAMPLE = "example:"


@dataclass(frozen=True)
class Input:
    """`network` has the terminals and demand of the options. A pipe or a folder has no `sha256`."""

    name: str
    sha256: str | None
    network: Network
    side_sha256: dict[str, str | None] = field(default_factory=dict, hash=False)


def load(name: str, options: NetworkOptions) -> Input:
    with example_file(name.removeprefix(_EXAMPLE)) if name.startswith(_EXAMPLE) else nullcontext(name) as path:
        network = read(
            path,
            format=options.format,
            columns=parsing.columns(options.column),
            ignore_columns=options.ignore_column or (),
            in_service=options.in_service or (),
            dialect=options.dialect,
            attach=options.attach,
            nodes=options.nodes,
            risks=options.risks,
            failure_probability=options.failure_probability,
            unit_failure_probability=options.unit_failure_probability,
            default_capacity=options.default_capacity,
            directed=options.directed,
            decimal=options.decimal,
            encoding=options.encoding,
            sheet=options.sheet,
            **{key: options.given.get(key) for key in ("source", "sink", "demand")},
        )
        digest = _sha256(Path(os.path.expanduser(path)))
    return Input(name, digest, network, {each: _sha256(Path(os.path.expanduser(each))) for each in side_files(options)})


def side_files(options: NetworkOptions) -> list[str]:
    """The tables that add to each network."""
    return [*(options.attach or ()), *(options.nodes or ()), *(options.risks or ())]


def project_tables(options: NetworkOptions) -> list[str]:
    """The table of `--projects`, for a command that has that option."""
    return [options.given["projects"]] if "projects" in options.given else []


def check_output(name: str | None, extensions: Sequence[str], inputs: Sequence[str] = ()) -> None:
    """Refuse now what would fail, or destroy an input, once the answer has been computed."""
    if name is None:
        return
    path = os.path.realpath(os.path.expanduser(name))
    folder = os.path.dirname(path)
    with located(f"{name}: cannot write it"):
        if os.path.isdir(path):
            raise InputError("it is a folder")
        if os.path.exists(path) and any(_is_same(path, os.path.expanduser(each)) for each in inputs):
            raise InputError("it is an input file")
        if Path(name).suffix.lower() not in extensions:
            raise InputError(f"its name must end in {' or '.join(extensions)}")
        if not os.path.isdir(folder):
            raise InputError("its folder does not exist")
        if not all(os.access(each, os.W_OK) for each in (folder, path) if os.path.exists(each)):
            raise InputError("permission denied")


def _is_same(path: str, other: str) -> bool:
    """Whether `path` is the input `other`, or one of its tables if that is a folder."""
    if os.path.isdir(other):
        return path.lower().endswith(".csv") and os.path.samefile(os.path.dirname(path), other)
    return os.path.exists(other) and os.path.samefile(path, other)


def _sha256(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
