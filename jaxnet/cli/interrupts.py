"""Ctrl-C: the first asks for the answer so far, and the second ends the process."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from jaxnet.cli.status import Status

_ECHO_SECONDS = 0.1  # Launchers such as `timeout` pass on a signal that the process has had already.


@contextmanager
def caught() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets.

    Python runs a handler only between its own instructions, which can be long after the key if XLA is compiling.
    So a thread, which the signal wakes through a socket, watches for the second one.
    """
    interrupt = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupt
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=_watch, args=(receiver,), daemon=True).start()
    handler = signal.signal(signal.SIGINT, lambda *_: None if interrupt.is_set() else interrupt.set())
    wakeup = signal.set_wakeup_fd(sender.fileno())
    try:
        yield interrupt
    finally:
        signal.set_wakeup_fd(wakeup)
        signal.signal(signal.SIGINT, handler)
        sender.close()


def _watch(receiver: socket.socket) -> None:
    first = None
    with receiver:
        while received := receiver.recv(1):
            if received[0] == signal.SIGINT:
                first = first or time.monotonic()
                if time.monotonic() - first > _ECHO_SECONDS:
                    os._exit(Status.INTERRUPTED)
