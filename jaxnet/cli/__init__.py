"""The `jaxnet` command. Nothing in this package imports JAX until the input has been checked."""

import gc
from collections.abc import Sequence

from jaxnet.cli import streams
from jaxnet.cli.status import Status
from jaxnet.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, by default the process's own, and return its exit status."""
    streams.tolerate_any_text()
    if arguments is None:
        gc.set_threshold(200_000)  # imports and tracing make many objects and little garbage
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
