"""SQLite's write-ahead log, whose checkpoints run while the fleet solves its next step."""

import sqlite3
import threading
from contextlib import suppress

#: A step whose inputs have this many bytes is followed by a checkpoint of its own.
LARGE_STEP = 2**20


class WriteAheadLog:
    """The log of a record's writer, whose steps each hold ``input_bytes`` of inputs.

    A commit outlives the process at once, and a power cut loses only the newest steps. A checkpoint
    copies the log into the file and waits for the disk twice. SQLite makes one inside a commit when
    the log has grown, which is rare for a small fleet. For a large one, a thread makes them.
    """

    def __init__(self, database: sqlite3.Connection, input_bytes: int) -> None:
        self._database, self._large = database, input_bytes >= LARGE_STEP
        self._checkpoint: threading.Thread | None = None
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = NORMAL")
        if self._large:
            database.execute("PRAGMA wal_autocheckpoint = 0")
            # The inputs are first written as zeros, and those pages must not reach the log.
            database.execute(f"PRAGMA cache_size = {-(input_bytes * 5 // 4 // 1024 + 2000)}")

    def committed(self) -> None:
        """Start a checkpoint, if the steps are large. Call ``wait`` before the next write."""
        if self._large:
            checkpoint = threading.Thread(target=self._copy, name="checkpoint")
            checkpoint.start()
            self._checkpoint = checkpoint

    def _copy(self) -> None:
        # After a failure, such as a full disk, the steps stay in the log and are valid there.
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def wait(self) -> None:
        """Wait for the checkpoint, so that the next write can start the log over."""
        if self._checkpoint:
            self._checkpoint.join()

    def close(self) -> None:
        """Leave one self-contained file. With a reader or a full disk the log stays valid."""
        self.wait()
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA busy_timeout = 200")
            self._database.execute("PRAGMA journal_mode = DELETE")
