"""The coordinator's gRPC calls."""

import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import grpc

from hullmpc.coordinator.link_pool import LinkPool
from hullmpc.coordinator.run_folder import Entry, RunFolder
from hullmpc.coordinator.run_queue import Runner
from hullmpc.coordinator.run_summary import RunSummary
from hullmpc.errors import LimitError, RecordError
from hullmpc.record.file_format import FILE_NAME
from hullmpc.record.recorder import Recorder
from hullmpc.record.run import open_run
from hullmpc.scenario.loading import parse_scenario
from hullmpc.wire import limits
from hullmpc.wire.v1 import coordinator_pb2 as pb
from hullmpc.wire.v1 import coordinator_pb2_grpc

Context = grpc.ServicerContext
_CHUNK_BYTES = 2**20
_BATCH_STEPS = 100_000
#: Watchers look for news this often, and so cost a fast run nothing per step.
_WATCH_SECONDS = 0.05


class Servicer(coordinator_pb2_grpc.CoordinatorServiceServicer):
    """See proto/hullmpc/v1/coordinator.proto."""

    def __init__(self, store: RunFolder, runner: Runner, pool: LinkPool) -> None:
        self._store, self._runner, self._pool = store, runner, pool
        self._watchers = threading.BoundedSemaphore(limits.WATCHERS)
        # One scenario is read at a time, so that the limits on one bound the memory of all.
        self._reading = threading.Lock()

    def SubmitRun(self, request: pb.SubmitRunRequest, context: Context) -> pb.SubmitRunResponse:
        solver = request.solver or "fast"
        with self._reading:
            scenario = parse_scenario(request.scenario)
        return pb.SubmitRunResponse(run=self._runner.submit(scenario, solver).summary.to_message())

    def WatchRun(
        self, request: pb.WatchRunRequest, context: Context
    ) -> Iterator[pb.WatchRunResponse]:
        entry = self._store.find(request.id)
        if not self._watchers.acquire(blocking=False):
            raise LimitError(f"the coordinator is at its limit of {limits.WATCHERS} watchers")
        try:
            yield from _follow(entry, request.from_step, context)
        finally:
            self._watchers.release()

    def GetRun(self, request: pb.GetRunRequest, context: Context) -> pb.GetRunResponse:
        return pb.GetRunResponse(run=self._store.find(request.id).summary.to_message())

    def ListRuns(
        self, request: pb.ListRunsRequest, context: Context
    ) -> Iterator[pb.ListRunsResponse]:
        for summary in self._store.summaries():
            yield pb.ListRunsResponse(run=summary.to_message())

    def FetchRun(
        self, request: pb.FetchRunRequest, context: Context
    ) -> Iterator[pb.FetchRunResponse]:
        entry = self._store.find(request.id)
        summary = entry.summary
        try:
            with tempfile.TemporaryDirectory(prefix="hullmpc-") as scratch:
                snapshot = Path(scratch, FILE_NAME)
                open_run(entry.directory).copy_to(snapshot)
                _settle(snapshot.parent, summary)
                with snapshot.open("rb") as file:
                    while chunk := file.read(_CHUNK_BYTES):
                        yield pb.FetchRunResponse(chunk=chunk)
        except OSError as error:
            raise RecordError(
                f"the coordinator cannot copy the record to its temporary folder: {error.strerror}"
            ) from None

    def CancelRun(self, request: pb.CancelRunRequest, context: Context) -> pb.CancelRunResponse:
        entry = self._store.find(request.id)
        self._runner.cancel(entry)
        return pb.CancelRunResponse(run=entry.summary.to_message())

    def ResumeRun(self, request: pb.ResumeRunRequest, context: Context) -> pb.ResumeRunResponse:
        entry = self._store.find(request.id)
        self._runner.resume(entry)
        return pb.ResumeRunResponse(run=entry.summary.to_message())

    def GetFleet(self, request: pb.GetFleetRequest, context: Context) -> pb.GetFleetResponse:
        pool = self._pool
        return pb.GetFleetResponse(discovered=pool.discovered, connected=pool.connected)


def _settle(copy: Path, summary: RunSummary) -> None:
    """Give a copy its ending, if the record has none: the run goes on, or the disk is full."""
    if open_run(copy).unfinished:
        with Recorder.resume(copy) as recorder:
            if summary.ended:
                recorder.finish(summary.status, summary.reason)
            else:
                recorder.finish("interrupted", f"copied while the run was {summary.status}")


def _follow(entry: Entry, step: int, context: Context) -> Iterator[pb.WatchRunResponse]:
    told = None
    while context.is_active():
        summary = entry.summary
        if summary is not told:
            told = summary
            diameters = entry.diameters(step, summary.steps)
            for start in range(0, max(len(diameters), 1), _BATCH_STEPS):
                batch = diameters[start : start + _BATCH_STEPS]
                run = summary.to_message()
                if summary.ended and start + _BATCH_STEPS < len(diameters):
                    run.status = pb.RUN_STATUS_RUNNING
                yield pb.WatchRunResponse(run=run, first_step=step, diameters=batch)
                step += len(batch)
        if summary.ended:
            return
        time.sleep(_WATCH_SECONDS)
