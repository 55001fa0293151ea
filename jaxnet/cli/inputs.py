"""All that a command reads: each network with its scenarios, checked before anything is computed."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from jaxnet.cli import files, parsing, streams
from jaxnet.cli.options import ReportOptions
from jaxnet.errors import InputError, located
from jaxnet.network.model import Network
from jaxnet.network.projects import Projects
from jaxnet.network.scenarios import Scenarios
from jaxnet.settings import NO_SCENARIOS

Check = Callable[[Network], object]


class Subject(NamedTuple):
    """`digests` has the SHA-256 of each file beside the network's own."""

    file: files.Input
    scenarios: Scenarios | None
    digests: dict[str, str | None]
    projects: Projects | None = None


def read(shared: ReportOptions, warnings: streams.Warnings, check: Check | None) -> list[Subject]:
    """`check` refuses a network that the analysis would refuse, without the wait for JAX or for the files before it."""
    subjects, digests = [], {name: _sha256(name) for name in (*(shared.scenarios or ()), *files.project_tables(shared))}
    for name in shared.files:
        with warnings.held():
            file = files.load(name, shared)
        with located(name):
            if check is not None:
                check(file.network)
        subjects.append(Subject(file, _scenarios(shared, file), file.side_sha256 | digests, _projects(shared, file)))
    return subjects


def _projects(shared: ReportOptions, file: files.Input) -> Projects | None:
    if not (tables := files.project_tables(shared)):
        return None
    from jaxnet.formats.projects import read_projects

    with located(file.name) if len(shared.files) > 1 else nullcontext():
        return read_projects(
            tables[0],
            file.network,
            columns=parsing.columns(shared.column),
            ignore_columns=shared.ignore_column or (),
            decimal=shared.decimal,
            encoding=shared.encoding,
        )


def _scenarios(shared: ReportOptions, file: files.Input) -> Scenarios | None:
    if not shared.scenarios:
        if shared.scenario_column:
            raise InputError(NO_SCENARIOS)
        return None
    from jaxnet.formats.scenarios import read_scenarios

    with located(file.name) if len(shared.files) > 1 else nullcontext():
        return read_scenarios(
            shared.scenarios,
            file.network,
            columns=parsing.scenario_columns(shared.scenario_column),
            decimal=shared.decimal,
            encoding=shared.encoding,
            sheet=shared.scenario_sheet,
        )


def _sha256(name: str) -> str | None:
    from jaxnet.formats.scenarios.reading import table_file

    with table_file(name) as path:
        return files._sha256(Path(os.path.expanduser(path)))
