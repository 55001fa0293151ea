"""`rank --twin` and `rank --harden` against `rank --add`, as whole commands on the published grids."""

import tempfile
from collections.abc import Iterator

from bench.grids import CASES, FAILURES, file_of, is_here
from bench.timing import command, table

_CHOICES = ("--add=50", "--twin", "--harden=0.1")


def rankings() -> Iterator[list]:
    with tempfile.TemporaryDirectory() as cache:
        for case in CASES:
            arguments = ("rank", file_of(case), *FAILURES, "--measure=shortfall")
            command(*arguments, _CHOICES[0], "--samples=100", cache=cache)  # so that none of the three compiles
            add, *others = runs = [command(*arguments, choice, cache=cache) for choice in _CHOICES]
            best = (done.output["arcs"][0] for done in runs)
            errors = " / ".join(f"{arc['std_error'] / arc['gain']:.1%}" for arc in best)
            yield [case, add.seconds, *(done.seconds / add.seconds for done in others), errors]


def run() -> None:
    if is_here():
        header = ["case", "`--add 50`, s", "`--twin`, x", "`--harden 0.1`, x", "error of each best gain"]
        table("Rankings by the shortfall: the target is at most twice `--add`", header, rankings())
