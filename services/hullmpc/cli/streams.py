"""Standard output and standard error, set up to take any text."""

import errno
import io
import os
import sys


def prepare_streams() -> None:
    """Write UTF-8 to files and pipes, and an escape for what an encoding lacks.

    Windows would give them its ANSI code page, which lacks most of Unicode. A terminal keeps its
    own encoding, and PYTHONIOENCODING names another for both.
    """
    chosen = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if chosen or stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def reader_has_left(error: OSError) -> bool:
    """Whether this is Windows' error for a closed standard output, which is then discarded."""
    if error.errno != errno.EINVAL:
        return False
    try:
        print(flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return True
    return False
