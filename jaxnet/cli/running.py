"""The course of every command that gives a result: check all the input, compute, then hand the results over."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event
from typing import Any

import typer

from jaxnet.cli import delivery, files, interrupts, parsing, progress, runtime, streams
from jaxnet.cli.options import AnalysisOptions, ReportOptions
from jaxnet.cli.status import Status
from jaxnet.errors import located
from jaxnet.network.model import Network
from jaxnet.report.text import printable
from jaxnet.results import Result, Tabular


def run(
    shared: ReportOptions,
    analyse: Callable[..., Any],
    check: Callable[[Network], object] | None = None,
    *,
    at_once: bool = False,
) -> None:
    """`analyse` takes a network, or a list of them if `at_once`, and the library's options.

    `check` refuses a network that the analysis would refuse, without the wait for JAX or for the files before it.
    """
    options = parsing.effort(shared) if isinstance(shared, AnalysisOptions) else None
    delivery.check(shared)
    warnings = streams.Warnings()
    with warnings.held():
        inputs = [files.load(name, shared) for name in shared.files]
    for each in inputs:
        with located(each.name):
            if check is not None:
                check(each.network)

    with interrupts.caught() as interrupt:
        with streams.answer_reserved(), _guarded_against_lost_processes():
            is_speaker = runtime.start_jax()

            def compute(subject: Network | list[Network], prefix: str) -> Any:
                if not is_speaker:
                    return analyse(subject, **_with_hooks(options, None, interrupt))
                warnings.tell()
                with progress.shown(printable(prefix), interrupt, is_json=shared.json) as callback:
                    return analyse(subject, **_with_hooks(options, callback, interrupt))

            results = (_together if at_once else _in_turn)(inputs, compute, warnings)
        if is_speaker:
            with warnings.held():
                delivery.deliver(shared, inputs, results, warnings)
            warnings.tell()
    if interrupt.is_set() or _was_interrupted(results[-1]):
        raise typer.Exit(Status.INTERRUPTED)


def _with_hooks(options: Any, callback: progress.Callback | None, interrupt: Event) -> dict[str, Any]:
    return {} if options is None else options | {"progress": callback, "interrupt": interrupt}


def _in_turn(inputs: list[files.Input], compute: Callable[..., Tabular], warnings: streams.Warnings) -> list[Tabular]:
    """An interrupt leaves the later files without a result."""
    results = []
    for each in inputs:
        prefix = f"{each.name}: " if len(inputs) > 1 else ""
        with located(each.name), warnings.held(prefix):
            results.append(compute(each.network, prefix))
        if _was_interrupted(results[-1]):
            break
    return results


def _together(inputs: list[files.Input], compute: Callable[..., Any], warnings: streams.Warnings) -> list[Tabular]:
    # The warnings as raised do not say which network they concern, so they are taken from the results.
    with streams.Warnings().held():
        results = compute([each.network for each in inputs], "")
    for each, result in zip(inputs, results, strict=True):
        for message in result.warnings:
            warnings.add(f"{each.name}: {message}")
    return results


def _was_interrupted(result: Tabular) -> bool:
    return isinstance(result, Result) and result.stopped == "interrupt"


@contextmanager
def _guarded_against_lost_processes() -> Iterator[None]:
    """In a run over several processes, end at once on JAX's errors: a normal exit would wait for the lost one."""
    if not os.environ.get("JAXNET_COORDINATOR"):
        yield
        return
    from jax.errors import JaxRuntimeError

    try:
        yield
    except (JaxRuntimeError, ValueError) as error:
        if isinstance(error, ValueError) and "Gloo" not in str(error):  # A failed collective can come as either.
            raise
        cause = str(error).partition("\n")[0]
        streams.tell(f"error: a process of this run was lost, so there is no answer ({cause})")
        os._exit(Status.FAILED)
