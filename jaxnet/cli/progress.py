"""What standard error shows while a command runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event
from typing import Any

from jaxnet.cli import streams
from jaxnet.report.wording import decomposition_line
from jaxnet.results import Progress

_COMPILING = ("/jax/core/compile/jaxpr_to_mlir_module_duration", "/jax/core/compile/backend_compile_duration")
_WITH_FIGURES = (
    "trying single outages",
    "trying pairs of outages",
    "solving",
    "decomposing",
    "decomposed",
    "sampling",
    "planning",
)


class Display:
    """The library's `progress` callback. It knows the `stage`, and whether an early end would lose any figures."""

    def __init__(self, prefix: str, stage: str, interrupt: Event | None, *, announces: bool) -> None:
        self.stage, self.has_figures = stage, False
        self._prefix, self._interrupt, self._announces = prefix, interrupt, announces
        self._bar: Any = None
        self._task: Any = None
        self._counted: tuple[str, int | None] | None = None

    def __call__(self, progress: Progress) -> None:
        self.stage = progress.stage
        self.has_figures |= progress.stage in _WITH_FIGURES and progress.done > 0
        if progress.decomposition is not None and self._announces:
            streams.tell(self._prefix + decomposition_line(progress.decomposition))
        self._count(progress.done, progress.total)

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar is not None:
            self._bar.stop()

    def _open(self) -> None:
        from rich import progress as bars
        from rich.console import Console

        console = Console(stderr=True)
        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=24),
            bars.TaskProgressColumn(),
            bars.TextColumn("{task.fields[count]}"),
            bars.TimeElapsedColumn(),
        )
        self._bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self._bar.start()
        console.show_cursor()  # A second Ctrl-C would leave no chance to bring it back.
        self._count(0, None)

    def _count(self, done: int, total: int | None) -> None:
        if self._bar is None:
            return
        if self._counted != (self.stage, total):
            if self._task is not None:
                self._bar.remove_task(self._task)
            self._counted = (self.stage, total)
            self._task = self._bar.add_task(self._words(self.stage), total=total, count="")
        count = f"{done:,}" if done else ""
        self._bar.update(self._task, description=self._words(self.stage), completed=done, count=count)

    def _name(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.update(self._task, description=self._words(stage))

    def _words(self, stage: str) -> str:
        is_stopping = self._interrupt is not None and self._interrupt.is_set()
        return "stopping; Ctrl-C again to quit" if is_stopping else self._prefix + stage


@contextmanager
def shown(
    stage: str, prefix: str = "", interrupt: Event | None = None, *, is_json: bool = False, is_speaker: bool = True
) -> Iterator[Display]:
    """A bar on a terminal, and the decomposition's bounds as soon as they are known."""
    has_bar = is_speaker and streams.is_watched()
    display = Display(prefix, stage, interrupt, announces=has_bar or (is_speaker and not is_json))
    if not has_bar:
        yield display
        return
    display._open()
    try:
        with _compiling_noticed(lambda: display._name("compiling"), lambda: display._name(display.stage)):
            yield display
    finally:
        display.close()


@contextmanager
def _compiling_noticed(begin: Callable[[], None], end: Callable[[], None]) -> Iterator[None]:
    """JAX compiles at a kernel's first call, within whatever stage that is, and tells its listeners."""
    if "jax" not in sys.modules:
        yield
        return
    from jax import monitoring

    def on_start(event: str, *_: Any, **__: Any) -> None:
        if event in _COMPILING:
            begin()

    def on_end(event: str, *_: Any, **__: Any) -> None:
        if event == _COMPILING[-1]:
            end()

    monitoring.register_scalar_listener(on_start)
    monitoring.register_event_duration_secs_listener(on_end)
    try:
        yield
    finally:
        monitoring.unregister_scalar_listener(on_start)
        monitoring.unregister_event_duration_listener(on_end)
