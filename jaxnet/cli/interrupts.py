"""Ctrl-C and SIGTERM: the first asks for the answer so far, and the second ends the process."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from jaxnet.cli.status import Status

_STATUSES: dict[int, Status] = {signal.SIGINT: Status.INTERRUPTED, signal.SIGTERM: Status.TERMINATED}
# Launchers such as `timeout` and `srun` pass on a signal that the process has had already, the latter over the network.
_ECHO_SECONDS: dict[int, float] = {signal.SIGINT: 0.1, signal.SIGTERM: 2}


class _Abandoned(BaseException):
    """No handler of a library may take this for an error of its own."""


class Interrupt(threading.Event):
    """Set by the first signal, which came at the time `since` and gives the exit `status`."""

    status = Status.INTERRUPTED
    since: float | None = None
    _is_handled = _abandons = False

    @contextmanager
    def abandoning(self) -> Iterator[None]:
        """Leave the block if the first signal comes during it. It is for work that has no answer so far."""
        with suppress(_Abandoned):
            self._abandons = True
            try:
                yield
            finally:
                self._abandons = False

    def _handle(self, number: int, _: object) -> None:
        if not self._is_handled:
            self._is_handled, self.status = True, _STATUSES[number]
            self.set()
            if self._abandons:
                raise _Abandoned

    def _watch(self, receiver: socket.socket) -> None:
        with receiver:
            while received := receiver.recv(1):
                if (number := received[0]) not in _STATUSES:
                    continue
                if self.since is None:
                    self.status, self.since = _STATUSES[number], time.monotonic()
                elif time.monotonic() - self.since > _ECHO_SECONDS[number]:
                    os._exit(_STATUSES[number])


@contextmanager
def caught() -> Iterator[Interrupt]:
    """Python runs a handler only between its own instructions, which can be long after the key if XLA is compiling.

    So a thread, which each signal wakes through a socket, notes the time of the first and watches for the second.
    """
    interrupt = Interrupt()
    if threading.current_thread() is not threading.main_thread():
        yield interrupt
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=interrupt._watch, args=(receiver,), daemon=True).start()
    handlers = {number: signal.signal(number, interrupt._handle) for number in _STATUSES}
    wakeup = signal.set_wakeup_fd(sender.fileno())
    try:
        yield interrupt
    finally:
        signal.set_wakeup_fd(wakeup)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        sender.close()
