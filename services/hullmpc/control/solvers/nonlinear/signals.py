"""Ctrl-C during a call into CasADi, which would swallow the exception that it raises."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hullmpc.stopping import STOP_SIGNALS


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Run the Python handlers of the signals to stop after the block, not within it."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Handlers never run in this thread.
        return
    caught: list[int] = []
    handlers = {}
    try:
        for number in STOP_SIGNALS:
            if callable(handler := signal.getsignal(number)):
                handlers[number] = handler
                signal.signal(number, lambda which, _frame: caught.append(which))
        yield
    finally:
        for number, handler in reversed(handlers.items()):
            signal.signal(number, handler)
        for which in caught:
            signal.raise_signal(which)
