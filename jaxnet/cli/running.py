"""The course of every command that gives a result: check all the input, compute, then hand the results over."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import typer

import jaxnet
from jaxnet.cli import delivery, inputs, interrupts, parsing, progress, runtime, streams, unanswered
from jaxnet.cli.deadline import Clock, last_resort
from jaxnet.cli.inputs import Subject
from jaxnet.cli.options import AnalysisOptions, ReportOptions
from jaxnet.cli.status import Status
from jaxnet.errors import InputError, KernelWarning, located
from jaxnet.report.text import printable
from jaxnet.results import Result, Stop, Tabular

_FIRST_ANSWER_SECONDS = 2  # what a run needs at the least, compiling included


def run(shared: ReportOptions, function: str, check: inputs.Check | None = None, **keywords: Any) -> None:
    """Call the public `function` on each network, with these `keywords` and the shared options.

    A plan's `save` is held back, so that its network is written once, and after the answer is printed.
    """
    save = keywords.pop("save", None)
    if isinstance(shared, AnalysisOptions):
        keywords |= parsing.effort(shared)
    delivery.check(shared, save)
    clock, warnings = Clock(keywords.get("time_limit")), streams.Warnings()
    is_due = (lambda: False) if runtime.has_peers() else clock.is_overdue  # Peers would wait for one that gave up.
    with progress.shown("reading") as display, last_resort(is_due, lambda: _still_reading(display)):
        subjects = inputs.read(shared, warnings, check)
    with interrupts.caught() as interrupt:
        call = _Call(shared, function, keywords, subjects, clock, warnings, interrupt)
        results = call.results()
        if call.is_speaker:
            delivery.deliver(shared, subjects, results, warnings, interrupt, save)
    if interrupt.is_set() or any(map(_was_interrupted, results)):
        raise typer.Exit(interrupt.status)


def run_check(is_json: bool) -> None:
    """`jaxnet check`, which reads no network."""
    warnings = streams.Warnings()
    with streams.answer_reserved(), _guarded_against_lost_processes():
        is_speaker = runtime.start_jax()
        with progress.shown("checking", is_speaker=is_speaker), warnings.held():
            result = jaxnet.check()
    if is_speaker:
        warnings.tell()
        delivery.deliver_check(result, is_json)
    if not result.passed:
        raise typer.Exit(Status.FAILED)


class _Call:
    """One function on every subject."""

    def __init__(
        self,
        shared: ReportOptions,
        function: str,
        keywords: dict[str, Any],
        subjects: list[Subject],
        clock: Clock,
        warnings: streams.Warnings,
        interrupt: interrupts.Interrupt,
    ) -> None:
        self._shared, self._function, self._keywords, self._subjects = shared, function, keywords, subjects
        self._clock, self._warnings, self._interrupt = clock, warnings, interrupt
        self._display = progress.Display("", "starting JAX", None, announces=False)
        self._output_seconds = delivery.seconds_needed(shared, subjects, has_rows="each" in keywords)
        self.is_speaker = True

    def results(self) -> list[Tabular]:
        """For the first of the subjects, or all. An interrupt or the time limit leaves the later ones without."""
        with streams.answer_reserved() as release, _guarded_against_lost_processes(), self._last_resort(release):
            with progress.shown("starting JAX"):
                self.is_speaker = runtime.start_jax()
                if self._shared.plot is not None and self._keywords.get("time_limit"):
                    delivery.prepare_to_draw()
            if self.is_speaker:
                self._warnings.tell()
            if self._function == "reliability" and len(self._subjects) > 1 and not self._shared.scenarios:
                return self._together()
            return self._in_turn()

    def _in_turn(self) -> list[Tabular]:
        results: list[Tabular] = []
        for subject in self._subjects:
            prefix = f"{subject.file.name}: " if len(self._subjects) > 1 else ""
            with located(subject.file.name), self._warnings.held(prefix):
                left = len(self._subjects) - len(results)
                results.append(self._computed(self._function, subject.file.network, self._own(subject), prefix, left))
            # Processes must agree on which files they take, and their clocks do not.
            is_late = runtime.in_any_process(self._clock.is_overdue(_FIRST_ANSWER_SECONDS))
            if _was_interrupted(results[-1]) or is_late:
                break
        return results

    def _together(self) -> list[Tabular]:
        names = [subject.file.name for subject in self._subjects]
        try:
            # The warnings as raised do not say which network they concern, so they are taken from the results.
            with self._warnings.held(only=KernelWarning):
                networks = [subject.file.network for subject in self._subjects]
                results = self._computed("reliability_many", networks, self._keywords, "", 1)
        except InputError as error:
            raise InputError(re.sub(r"^network (\d+)", lambda place: names[int(place[1]) - 1], str(error))) from None
        for name, result in zip(names, results, strict=False):
            for message in result.warnings:
                self._warnings.add(f"{name}: {message}")
        return results

    def _own(self, subject: Subject) -> dict[str, Any]:
        tables = {"scenarios": subject.scenarios, "projects": subject.projects}
        return self._keywords | {key: table for key, table in tables.items() if table is not None}

    def _computed(self, function: str, first: Any, keywords: dict[str, Any], prefix: str, parts: int) -> Any:
        """`parts` is the number of calls, this one included, that share the time that is left."""
        told = {"is_json": self._shared.json, "is_speaker": self.is_speaker}
        with progress.shown("preparing", printable(prefix), self._interrupt, **told) as self._display:
            analyse = getattr(jaxnet, function)  # Importing it takes some of the time.
            if isinstance(self._shared, AnalysisOptions):
                limit = self._clock.share(parts, self._output_seconds)
                keywords = keywords | {"progress": self._display, "interrupt": self._interrupt, "time_limit": limit}
            return analyse(first, **keywords)

    def _last_resort(self, release: streams.Release) -> AbstractContextManager[None]:
        """A run that has figures is always waited for. One that has none can be given up without loss."""
        if self._function not in unanswered.FUNCTIONS or len(self._subjects) > 1 or runtime.has_peers():
            return nullcontext()
        needed = delivery.PICTURE_SECONDS * (self._shared.plot is not None)

        def give_up() -> int:
            self._display.close()
            release()
            (subject,), is_asked = self._subjects, self._interrupt.since is not None
            stopped: Stop = "interrupt" if is_asked else "time-limit"
            result = unanswered.result(
                self._function, subject.file.network, self._own(subject), stopped, self._display.stage
            )
            self._warnings.add(result.warnings[0])
            try:
                delivery.deliver(self._shared, self._subjects, [result], self._warnings, interrupts.Interrupt())
            except InputError as error:
                streams.tell(f"error: {error}")
                return Status.REFUSED
            return self._interrupt.status if is_asked else Status.DONE

        return last_resort(
            lambda: not self._display.has_figures and self._clock.is_overdue(needed, self._interrupt.since), give_up
        )


def _still_reading(display: progress.Display) -> int:
    display.close()
    streams.tell("error: the time limit passed while the input was still being read, so there is no answer")
    return Status.FAILED


def _was_interrupted(result: Tabular) -> bool:
    return isinstance(result, Result) and result.stopped == "interrupt"


@contextmanager
def _guarded_against_lost_processes() -> Iterator[None]:
    """In a run over several processes, end at once on JAX's errors: a normal exit would wait for the lost one."""
    if not runtime.has_peers():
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
