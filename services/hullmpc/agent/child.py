"""The agent that ``--mode processes`` starts."""

import sys
import warnings

from hullmpc.agent.service import Agent
from hullmpc.control.kernel.loading import NoKernelWarning
from hullmpc.wire.addresses import Listening
from hullmpc.wire.lifetime import serve


def main() -> None:
    """Serve on free loopback ports, which go to standard output. The argument is the slots."""
    warnings.simplefilter("ignore", NoKernelWarning)  # The parent gives it, once for all.
    slots = int(sys.argv[1]) if sys.argv[1:] else 1
    serve("agent", "error", lambda: Agent(Listening(http_port=None), slots=slots))


if __name__ == "__main__":
    main()
