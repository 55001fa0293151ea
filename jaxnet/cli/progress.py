"""What standard error shows while an analysis runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

from jaxnet.cli import streams
from jaxnet.report.tables import decomposition_line
from jaxnet.results import Progress

Callback = Callable[[Progress], None]


@contextmanager
def shown(prefix: str, interrupt: Event, *, is_json: bool) -> Iterator[Callback | None]:
    """The `progress` callback: a bar on a terminal, and the decomposition's bounds as soon as they are known."""

    def announce(progress: Progress) -> None:
        if progress.decomposition is not None:
            streams.tell(prefix + decomposition_line(progress.decomposition))

    if not streams.is_watched():
        yield None if is_json else announce
        return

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
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        console.show_cursor()  # A second Ctrl-C would leave no chance to bring it back.
        task, stage = bar.add_task(prefix + "preparing", total=None, count=""), None

        def update(progress: Progress) -> None:
            nonlocal task, stage
            announce(progress)
            if stage != (progress.stage, progress.total):
                bar.remove_task(task)
                task, stage = bar.add_task("", total=progress.total, count=""), (progress.stage, progress.total)
            doing = "stopping; Ctrl-C again to quit" if interrupt.is_set() else prefix + progress.stage
            bar.update(task, description=doing, completed=progress.done, count=f"{progress.done:,}")

        yield update
