"""Results to where they were asked for: standard output, `--output`, `--save` and `--plot`."""

import functools
import os
import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from jaxnet.atomic import write_atomically
from jaxnet.cli import files, progress, streams
from jaxnet.cli.inputs import Subject
from jaxnet.cli.interrupts import Interrupt
from jaxnet.cli.options import ReportOptions
from jaxnet.errors import InputError
from jaxnet.formats.writing import write
from jaxnet.report import records, tables
from jaxnet.report.text import printable
from jaxnet.results import Check, Plan, Tabular

PICTURE_SECONDS = 1.5  # to draw one, with Matplotlib already imported
_ROW_SECONDS = 2e-5  # to turn one row of a result into JSON, CSV or a picture
_WIDTH_OFF_A_TERMINAL = 120


def check(shared: ReportOptions, save: str | None) -> None:
    read = [*shared.files, *files.side_files(shared), *(shared.scenarios or ()), *files.project_tables(shared)]
    files.check_output(shared.output, (".csv", ".json"), read)
    files.check_output(shared.plot, (".png", ".svg", ".pdf"), read)
    if shared.plot is not None and len(shared.files) > 1:
        raise InputError("--plot draws the result for one network; give one file")
    files.check_output(save, (".json",), read)
    if save is not None and len(shared.files) > 1:
        raise InputError("--save writes one network; give one file")
    if (
        save
        and shared.output
        and len({os.path.realpath(os.path.expanduser(each)) for each in (save, shared.output)}) < 2
    ):
        raise InputError("--save and --output name the same file")


def seconds_needed(shared: ReportOptions, subjects: list[Subject], *, has_rows: bool) -> float:
    """About how long the longest results would take to write. A time limit leaves room for that."""
    rows = sum(len(each.file.network.arcs) for each in subjects if shared.command in ("rank", "importance"))
    rows += sum(len(each.scenarios.weights) for each in subjects if has_rows and each.scenarios)
    return rows * _ROW_SECONDS * (shared.json + (shared.output is not None) + (shared.plot is not None))


def prepare_to_draw() -> None:
    """Import Matplotlib now, so that this counts within a time limit and not after it."""
    import_module("jaxnet.report.plots")


def deliver(
    shared: ReportOptions,
    subjects: list[Subject],
    results: list[Tabular],
    warnings: streams.Warnings,
    interrupt: Interrupt,
    save: str | None = None,
) -> None:
    """`results` belong to the first of `subjects`. They are printed first, so that a failure to save loses nothing."""
    done = [
        records.Record(_with_warnings(result, subject), _settings(shared, subject))
        for subject, result in zip(subjects, results, strict=False)
    ]
    skipped = [subject.file.name for subject in subjects[len(results) :]]
    if skipped:
        cause = "interrupted" if getattr(results[-1], "stopped", None) == "interrupt" else "out of time"
        warnings.add(f"{cause}: there is no answer for {len(skipped)} of the files, from {skipped[0]} on")
    warnings.tell()
    document = functools.cache(lambda: records.json_text(done, skipped))
    streams.answer(document() if shared.json else _pages(subjects, results))
    if shared.output is not None:
        is_csv = Path(shared.output).suffix.lower() == ".csv"
        write_atomically(shared.output, (records.csv_text(done) if is_csv else document()).encode())
    if save is not None and isinstance(results[0], Plan) and results[0].network is not None:
        write(results[0].network, save)
    if shared.plot is not None:
        is_drawn = False
        with warnings.held(), progress.shown("drawing"), interrupt.abandoning():
            from jaxnet.report.plots import plot_with_network

            plot_with_network(results[0], subjects[0].file.network, shared.plot)
            is_drawn = True
        if not is_drawn:
            warnings.add(f"interrupted: {shared.plot} was not drawn")
        warnings.tell()


def deliver_check(result: Check, is_json: bool) -> None:
    record = records.Record(result, {"command": "check", "options": {}})
    streams.answer(records.json_text([record]) if is_json else tables.page(result, _width()))


def _width() -> int:
    return shutil.get_terminal_size((_WIDTH_OFF_A_TERMINAL, 24)).columns


def _pages(subjects: list[Subject], results: list[Tabular]) -> str:
    pages = (
        f"== {printable(subject.file.name)} ==\n" * (len(subjects) > 1)
        + tables.page(result, _width(), subject.file.network, subject.scenarios.notes if subject.scenarios else ())
        for subject, result in zip(subjects, results, strict=False)
    )
    return "\n".join(pages)


def _with_warnings(result: Any, subject: Subject) -> Tabular:
    """Those from reading come first."""
    origin = subject.file.network.origin
    return replace(result, warnings=tuple(dict.fromkeys([*origin.warnings, *origin.notes, *result.warnings])))


def _settings(shared: ReportOptions, subject: Subject) -> dict[str, Any]:
    file, others = subject.file, {"other_files": subject.digests} if subject.digests else {}
    return {"command": shared.command, "file": file.name, "sha256": file.sha256, **others, "options": shared.given}
