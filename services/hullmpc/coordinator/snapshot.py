"""The bytes of a run's record for a client, without a copy wherever the record stands still."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from hullmpc.coordinator.run_folder import SCRATCH, Entry
from hullmpc.errors import RecordError
from hullmpc.record.file_format import FILE_NAME
from hullmpc.record.recorder import settle
from hullmpc.record.room import free_bytes
from hullmpc.record.run import open_run

_CHUNK_BYTES = 2**20


def record_chunks(entry: Entry) -> Iterator[bytes]:
    """A self-contained record that has an ending, also of a run that goes on."""
    try:
        with ExitStack() as stack:
            with ExitStack() as held:
                file = entry.directory / FILE_NAME
                if held.enter_context(entry.standing_still()) and _is_whole(file):
                    stack.enter_context(held.pop_all())
                else:
                    held.close()
                    file = _copy(entry, stack)
            with file.open("rb") as stream:
                while chunk := stream.read(_CHUNK_BYTES):
                    yield chunk
    except OSError as error:
        raise RecordError(f"the coordinator cannot copy the record: {error.strerror}") from None


def _is_whole(file: Path) -> bool:
    """Whether the file has an ending and needs no log beside it, which its header tells."""
    with file.open("rb") as stream:
        logless = stream.read(20)[18:] == b"\1\1"
    journal = file.with_name(f"{file.name}-journal")
    return logless and not journal.exists() and not open_run(file).unfinished


def _copy(entry: Entry, stack: ExitStack) -> Path:
    """Beside the record if that leaves it room to grow, as the temporary folder is often memory."""
    summary, folder = entry.summary, entry.directory
    size = sum(file.stat().st_size for file in folder.glob(f"{FILE_NAME}*") if file.is_file())
    beside, elsewhere = free_bytes(folder), free_bytes(Path(tempfile.gettempdir()))
    if size > max(beside, elsewhere):
        raise RecordError(
            f"the coordinator has no room for a copy of the record, which takes {size:,} bytes; "
            "a run that has ended needs none, so wait for that or cancel it, or make room"
        )
    place = folder if beside > min(2 * size, elsewhere) else None
    scratch = tempfile.mkdtemp(prefix=SCRATCH, dir=place)
    stack.callback(shutil.rmtree, scratch, ignore_errors=True)
    copy = Path(scratch, FILE_NAME)
    open_run(folder).copy_to(copy)
    if open_run(copy).unfinished:  # The run goes on, or the disk was full when it ended.
        going = "interrupted", f"copied while the run was {summary.status}"
        settle(copy, *((summary.status, summary.reason) if summary.ended else going))
    return copy
