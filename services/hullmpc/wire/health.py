"""Whether a service still has all the threads that it needs."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self

_log = logging.getLogger(__name__)


class Health:
    """Inside its ``with`` block, any thread that dies of an exception is a fault for good.

    A service's threads handle the errors that they expect, and nothing starts a dead one again.
    So only a restart mends it, which is what a failed health check asks for.
    """

    def __init__(self) -> None:
        #: What died first, and of what. It is empty while the service is healthy.
        self.fault = ""
        self._listeners: list[Callable[[], None]] = []

    def on_fault(self, listener: Callable[[], None]) -> None:
        """Call this at a fault, or now if there has been one. It may be called more than once."""
        self._listeners.append(listener)
        if self.fault:
            listener()

    def watch(self, task: Future[None], name: str) -> None:
        """Treat a task as a thread, since its exception would stay in the future unseen."""

        def ended(_: object) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._died(f"the task {name!r}", error)

        task.add_done_callback(ended)

    def _thread_died(self, death: threading.ExceptHookArgs) -> None:
        self._died(f"the thread {getattr(death.thread, 'name', '')!r}", death.exc_value)

    def _died(self, part: str, error: BaseException | None) -> None:
        fault = f"{part} died of {type(error).__name__}; restart this service"
        _log.error("%s", fault, exc_info=error)
        self.fault = self.fault or fault
        for listener in self._listeners:
            listener()

    def __enter__(self) -> Self:
        self._earlier_hook, threading.excepthook = threading.excepthook, self._thread_died
        return self

    def __exit__(self, *_: object) -> None:
        threading.excepthook = self._earlier_hook
