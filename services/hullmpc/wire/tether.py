"""``python -m hullmpc.wire.tether MODULE ...`` runs a module for as long as its parent lives.

The parent holds the other end of standard input, and the system closes it however the parent ends.
"""

import os
import runpy
import sys
import threading
import time
from contextlib import suppress


def _exit_with_parent() -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            # A pending read would block every other use of the pipe, and libraries such as
            # NumPy look at it while they load. Peeking never waits, and fails once it is closed.
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))
                time.sleep(0.1)
        else:
            while os.read(0, 1):
                pass
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, name="tether", daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
