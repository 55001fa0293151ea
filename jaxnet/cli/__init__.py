"""The `jaxnet` command. Nothing in this package imports JAX until the input has been checked."""

import gc
import os
import sys
import threading
import time
from collections.abc import Sequence
from typing import NoReturn

from jaxnet.cli import streams
from jaxnet.cli.deadline import Clock
from jaxnet.cli.status import Status
from jaxnet.errors import InputError

_TURN = threading.RLock()  # a command takes over the process's standard output, warnings and `Clock`


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, by default the process's own, and return its exit status. Threads take turns."""
    with _TURN:
        return _status_of(arguments)


def _status_of(arguments: Sequence[str] | None) -> int:
    if not Clock.owns_process:
        Clock.started = time.monotonic()
    streams.tolerate_any_text()
    try:
        from jaxnet.cli.commands import app

        app(args=arguments, prog_name="jaxnet")
    except SystemExit as ending:
        return int(ending.code or 0)
    except InputError as error:
        streams.tell(f"error: {error}")
        return Status.REFUSED
    except MemoryError:
        streams.tell("error: out of memory")
        return Status.FAILED
    except KeyboardInterrupt:
        return Status.INTERRUPTED
    return Status.DONE


def launch() -> NoReturn:
    """The whole process."""
    gc.set_threshold(200_000)  # imports and tracing make many objects and little garbage
    Clock.owns_process = True
    status = main()
    if "jax" not in sys.modules or os.environ.get("JAXNET_COORDINATOR"):
        sys.exit(status)
    os._exit(status)  # all output is written and flushed by now, and taking JAX apart would add a third of a second
