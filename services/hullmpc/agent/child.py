"""An agent that lives as long as its parent: ``--mode processes`` starts this module."""

import os
import threading
import warnings


def _exit_with_parent() -> None:
    # The parent holds the other end of stdin, and the system closes it however the parent ends.
    while os.read(0, 1):
        pass
    os._exit(0)


def main() -> None:
    """Serve on free loopback ports, which go to standard output."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    from hullmpc.agent.service import Agent
    from hullmpc.control.kernel.loading import NoKernelWarning
    from hullmpc.wire.addresses import Listening
    from hullmpc.wire.lifetime import serve

    warnings.simplefilter("ignore", NoKernelWarning)  # The parent gives it, once for all.
    serve("agent", "error", lambda: Agent(Listening(http_port=None)))


if __name__ == "__main__":
    main()
