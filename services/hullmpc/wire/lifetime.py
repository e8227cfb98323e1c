"""A service's process, from its first log line to its exit."""

import json
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import NoReturn, Protocol

from hullmpc.stopping import STOP_SIGNALS
from hullmpc.wire.logs import start_logging

_log = logging.getLogger(__name__)


class Service(Protocol):
    """A service that is listening."""

    ports: dict[str, int]

    def tidy(self) -> None:
        """Do the work of an idle moment."""


class _Stop(BaseException):
    pass


def _stop(*_: object) -> NoReturn:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise _Stop


def allow_many_sockets() -> None:
    """Raise the soft limit on open files, often 256 or 1024, as far as allowed."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (65_536, 10_240, hard):
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
                return


def serve(
    name: str, log_level: str, start: Callable[[], AbstractContextManager[Service]]
) -> NoReturn:
    """Run a service until it is asked to stop, then exit with 0. Its ports go to stdout.

    ``start`` should do the heavy imports: a container's first process ignores a signal for
    which it has no handler yet.
    """
    start_logging(name, log_level)
    with suppress(_Stop):
        for number in STOP_SIGNALS:
            signal.signal(number, _stop)
        allow_many_sockets()
        with start() as service:
            print(json.dumps(service.ports), flush=True)
            _log.info("listening: %s", ", ".join(f"{k} {v}" for k, v in service.ports.items()))
            while True:
                time.sleep(0.5)
                service.tidy()
    _log.info("stopped")
    # The usual exit would wait for a solve or a report in progress, which nobody needs now.
    os._exit(0)
