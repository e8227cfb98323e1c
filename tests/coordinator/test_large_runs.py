"""Submitting and fetching what is too large for one message, for memory or for the disk."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import repeat
from unittest.mock import Mock

import grpc
import numpy as np
import pytest

import hullmpc
from hullmpc.coordinator import run_folder, snapshot
from hullmpc.coordinator.client import Client
from hullmpc.coordinator.run_folder import RunFolder
from hullmpc.coordinator.run_queue import Runner
from hullmpc.errors import LimitError, RecordError
from hullmpc.scenario.loading import parse_scenario
from hullmpc.scenario.packing import pack
from hullmpc.wire import limits
from hullmpc.wire.channels import open_channel
from hullmpc.wire.server import Refusal
from hullmpc.wire.v1 import coordinator_pb2 as pb
from hullmpc.wire.v1 import coordinator_pb2_grpc as rpc
from tests.analysis.records import thinned
from tests.support.command_line import invoke
from tests.support.services import ring, saved

Code = grpc.StatusCode


@pytest.fixture
def stub(coordinator):
    with open_channel(coordinator.address, None, "coordinator") as channel:
        yield rpc.CoordinatorServiceStub(channel)


@pytest.fixture(scope="module")
def large():
    """Its text is too long for one message, and its edges fill several pieces."""
    ids, places = [f"{k:0100}" for k in range(9000)], np.random.default_rng(0).random((9000, 2))
    agents = [{"id": name, "position": place} for name, place in zip(ids, places, strict=True)]
    edges = [[ids[k - far], name] for k, name in enumerate(ids) for far in range(1, 16)]
    return hullmpc.load_scenario({"agents": agents, "graph": {"schedule": [edges]}})


def test_a_large_scenario_is_uploaded_watched_canceled_and_fetched(client, large, tmp_path):
    run_id = client.submit(large, "cvxpy")
    assert next(client.watch(run_id)).diameter == large.diameter(large.states)
    client.cancel(run_id)
    assert list(client.watch(run_id))[-1].reason == "canceled"
    run = client.fetch(run_id, tmp_path)
    assert (run.scenario, run.solver, run.status) == (large, "cvxpy", "interrupted")


def pieces(**changes):
    parts = dict(pack(hullmpc.load_scenario(ring()))) | changes
    return [pb.UploadRunRequest(part=name, chunk=data) for name, data in parts.items()]


@pytest.mark.parametrize(
    ("requests", "code", "message"),
    [
        ([], Code.INVALID_ARGUMENT, "keys of the packed scenario is missing"),
        (pieces(colors=b"red"), Code.INVALID_ARGUMENT, "no part 'colors'"),
        (pieces(states=b"short"), Code.INVALID_ARGUMENT, "states of the packed scenario has 5"),
        (
            repeat(pb.UploadRunRequest(part="ids", chunk=bytes(2**23)), 34),
            Code.RESOURCE_EXHAUSTED,
            f"limit of {limits.UPLOAD_BYTES:,} bytes",
        ),
    ],
    ids=["empty", "part", "shape", "size"],
)
def test_a_bad_upload_gets_its_code_and_leaves_nothing(coordinator, stub, requests, code, message):
    before = set(coordinator.runs.iterdir())
    with pytest.raises(grpc.RpcError) as caught:
        stub.UploadRun(iter(requests))
    assert (caught.value.code(), message in caught.value.details()) == (code, True)
    assert set(coordinator.runs.iterdir()) == before


def test_a_coordinator_without_uploads_gets_the_text_if_that_fits(large):
    class Older(rpc.CoordinatorServiceServicer):
        def SubmitRun(self, request, context):
            agents = len(parse_scenario(request.scenario).agents)
            return pb.SubmitRunResponse(run=pb.RunSummary(id=str(agents)))

    with ThreadPoolExecutor(1) as threads:
        server = grpc.server(threads)
        rpc.add_CoordinatorServiceServicer_to_server(Older(), server)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            with Client(f"127.0.0.1:{port}") as client:
                assert client.submit(ring(34_000)) == "34000"
                with pytest.raises(LimitError, match="upgrade the coordinator"):
                    client.submit(large)
        finally:
            server.stop(0).wait()


def test_the_coordinators_lack_of_room_reaches_the_client(client, caplog):
    client.cancel(client.submit(ring(5000, 10**7, horizon=1000)))
    assert re.search(r"may grow to \d+ TB .* the coordinator's folder .* free", caplog.text)


def test_the_flag_thins_a_run_on_a_coordinator(coordinator, client, tmp_path):
    line = ["run", saved(ring(steps=5), tmp_path), f"--coordinator={coordinator.address}"]
    assert (
        invoke(*line, "--out=run", "--no-report", "--plans-every=3", cwd=tmp_path).returncode == 0
    )
    run = hullmpc.open_run(tmp_path / "run")
    assert run.plan_steps.tolist() == [0, 3]
    assert run.scenario == hullmpc.load_scenario(thinned(ring(steps=5), 3))
    assert hullmpc.verify(run).ok


@pytest.fixture
def entry(tmp_path):
    with closing(RunFolder(tmp_path / "runs")) as folder:
        entry = folder.create(hullmpc.load_scenario(ring()), "fast")
        yield entry
        if entry.recorder:
            entry.recorder.close()


def scratch(entry):
    return list(entry.directory.glob(f"{run_folder.SCRATCH}*"))


def test_a_live_record_is_copied_beside_itself_and_the_copy_removed(entry, monkeypatch, tmp_path):
    chunks = snapshot.record_chunks(entry)
    first = next(chunks)
    assert len(scratch(entry)) == 1
    (tmp_path / "run.sqlite").write_bytes(b"".join([first, *chunks]))
    assert hullmpc.open_run(tmp_path).reason == "copied while the run was queued"
    assert not scratch(entry)
    monkeypatch.setattr(snapshot, "free_bytes", lambda _: 100)
    with pytest.raises(RecordError, match="no room for a copy"):
        next(snapshot.record_chunks(entry))


def test_an_ended_record_needs_no_room_and_stands_still_while_it_is_sent(entry, monkeypatch):
    with entry.recorder as recorder:
        recorder.finish("interrupted", "canceled")
    entry.recorder = None
    monkeypatch.setattr(snapshot, "free_bytes", lambda _: 0)
    monkeypatch.setattr(run_folder, "_FETCH_SECONDS", 0)
    chunks = snapshot.record_chunks(entry)
    first = next(chunks)
    with pytest.raises(Refusal, match="a client is fetching the run"):
        entry.reopen()
    assert b"".join([first, *chunks]) == (entry.directory / "run.sqlite").read_bytes()
    assert entry.reopen() == [entry.summary.diameter]


def test_a_copy_that_a_killed_coordinator_left_is_removed_at_the_next_start(tmp_path):
    hullmpc.simulate("pair-auto", out=tmp_path / "run")
    left = tmp_path / "run" / f"{run_folder.SCRATCH}x"
    hullmpc.simulate("pair-auto", out=left)
    with closing(RunFolder(tmp_path)) as folder:
        assert (len(folder.summaries()), left.exists()) == (1, False)


def test_the_memory_of_the_queued_scenarios_is_bounded(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "QUEUED_BYTES", 150_000)
    scenario, fleet = hullmpc.load_scenario(ring(1000)), Mock(pool=Mock(superseded=False))
    with closing(RunFolder(tmp_path)) as folder:
        runner = Runner(folder, fleet, Mock(), Mock())
        first, _ = (runner.submit(scenario, "fast") for _ in range(2))
        with pytest.raises(LimitError, match="above the limit of 150,000; wait, or cancel"):
            runner.submit(scenario, "fast")
        runner.cancel(first)
        assert runner.submit(scenario, "fast").summary.status == "queued"
        runner.stop()
