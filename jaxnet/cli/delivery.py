"""Results to where they were asked for: standard output, `--output` and `--plot`."""

import shutil
from pathlib import Path
from typing import Any

from jaxnet.atomic import write_atomically
from jaxnet.cli import files, streams
from jaxnet.cli.options import ReportOptions
from jaxnet.errors import InputError
from jaxnet.report import records, tables
from jaxnet.report.text import printable
from jaxnet.results import Tabular

_WIDTH_OFF_A_TERMINAL = 120


def check(shared: ReportOptions) -> None:
    files.check_output(shared.output, (".csv", ".json"), shared.files)
    files.check_output(shared.plot, (".png", ".svg", ".pdf"), shared.files)
    if shared.plot is not None and len(shared.files) > 1:
        raise InputError("--plot draws the result for one network; give one file")


def deliver(
    shared: ReportOptions, inputs: list[files.Input], results: list[Tabular], warnings: streams.Warnings
) -> None:
    """`results` belong to the first of `inputs`. They are printed first, so that a failure to save loses nothing."""
    done = [records.Record(result, _settings(shared, each)) for each, result in zip(inputs, results, strict=False)]
    skipped = [each.name for each in inputs[len(results) :]]
    if skipped:
        warnings.add(f"interrupted: there is no answer for {len(skipped)} of the files, from {skipped[0]} on")
    warnings.tell()
    if shared.json:
        streams.answer(records.json_text(done, skipped))
    else:
        width = shutil.get_terminal_size((_WIDTH_OFF_A_TERMINAL, 24)).columns
        headings = [f"== {printable(each.name)} ==\n" if len(inputs) > 1 else "" for each in inputs]
        pages = (
            heading + tables.page(result, width, each.network)
            for heading, result, each in zip(headings, results, inputs, strict=False)
        )
        streams.answer("\n".join(pages))
    if shared.output is not None:
        is_csv = Path(shared.output).suffix.lower() == ".csv"
        write_atomically(
            shared.output, (records.csv_text(done) if is_csv else records.json_text(done, skipped)).encode()
        )
    if shared.plot is not None:
        from jaxnet.report.plots import plot_with_network

        plot_with_network(results[0], inputs[0].network, shared.plot)


def _settings(shared: ReportOptions, source: files.Input) -> dict[str, Any]:
    return {"command": shared.command, "file": source.name, "sha256": source.sha256, "options": shared.given}
