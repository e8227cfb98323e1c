"""Where a result file goes, and writing it whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from hullmpc.errors import HullMpcError, InputError
from hullmpc.record.file_format import FILE_NAME
from hullmpc.record.run import Run


def destination(run: Run, given: str | os.PathLike[str] | None, name: str) -> Path:
    """The place that was asked for, or else ``name`` in the run's directory."""
    if given is not None:
        if Path(given).resolve().name.startswith(FILE_NAME):
            raise InputError(f"{given} is the name of a run's record; choose another")
        return Path(given)
    if run.directory is None:
        raise InputError("this run is kept in memory and has no directory; say where to write")
    return run.directory / name


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch file beside ``path``, which takes its place when the block ends well."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise HullMpcError(f"cannot write {path}: {cause}; choose another place") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
