"""One agent on real sockets, with the test as its coordinator and as its neighbors."""

import queue
import subprocess
import sys

import grpc
import numpy as np
import pytest
import zmq

import hullmpc
from hullmpc.agent.service import Agent
from hullmpc.errors import DeploymentError
from hullmpc.wire import limits
from hullmpc.wire.addresses import Listening
from hullmpc.wire.frames import decode_frame, encode_frame
from hullmpc.wire.metrics import BUCKETS
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.agent_pb2_grpc import AgentServiceStub
from hullmpc.wire.v1.controller_pb2 import RELAXATION_YIELDED
from tests.support.services import Services, metric, samples, wait_until

Code = grpc.StatusCode
TAG = 5
SETTINGS = {"dimension": 1, "horizon": 3, "offset": [10]}


class Session:
    def __init__(self, channel, epoch=1):
        self._orders = queue.SimpleQueue()
        self.responses = AgentServiceStub(channel).Drive(iter(self._orders.get, None))
        self.responses.add_done_callback(lambda _: self._orders.put(None))
        if epoch:
            self.ask(claim={"epoch": epoch})

    def ask(self, **order):
        self._orders.put(pb.DriveRequest(**order))
        return next(self.responses)

    def assign(self, agent_id="a", separation=(), **settings):
        assignment = {"run_tag": TAG, "agent_id": agent_id, "settings": SETTINGS | settings}
        return self.ask(assignment=assignment | {"separation": separation})

    def step(self, **fields):
        return self.ask(step={"state": [11], "mode": pb.STEP_MODE_WAIT, **fields}).step


def refusal(action):
    with pytest.raises(grpc.RpcError) as caught:
        action()
    return caught.value.code()


@pytest.fixture
def session(channel):
    session = Session(channel)
    session.assign()
    return session


@pytest.fixture
def context():
    context = zmq.Context()
    context.rcvtimeo = 120_000
    yield context
    context.destroy(linger=0)


@pytest.fixture
def neighbor(agent, context):
    socket = context.socket(zmq.PUSH)
    socket.connect(f"tcp://127.0.0.1:{agent.ports['data_port']}")
    return socket


def test_a_step_tells_gathers_and_solves_among_garbage(agent, session, context, neighbor):
    listener = context.socket(zmq.PULL)
    address = f"127.0.0.1:{listener.bind_to_random_port('tcp://127.0.0.1')}"
    assert session.step(hears=[1], tells=[{"index": 1, "address": address}]).unheard == [1]
    assert decode_frame(listener.recv()) == ((TAG, 0, 0, 0), [1.0])

    neighbor.send_multipart([b"", b"\xff" * 100, encode_frame(TAG, 0, 1, [np.nan])])
    neighbor.send(encode_frame(TAG + 1, 0, 1, [-50.0]))
    neighbor.send(encode_frame(TAG, 0, 1, [2.0]))
    answer = session.step(hears=[1], wait_seconds=120)
    plan = hullmpc.Controller(**SETTINGS).solve([11], [[2.0]])
    assert answer.plan.inputs == plan.inputs.tobytes()
    port = agent.ports["http_port"]
    assert metric(port, "hullmpc_discarded_messages_total", reason="malformed") == 3
    assert metric(port, "hullmpc_messages_total", direction="received") == 5
    assert metric(port, "hullmpc_solve_seconds_count", stage="total") == 1


def test_an_oversized_frame_costs_only_its_connection(agent, session, context, neighbor):
    dropped = neighbor.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    neighbor.send(bytes(limits.FRAME_BYTES + 1))
    assert dropped.poll(120_000)
    neighbor.send(encode_frame(TAG, 0, 1, [2.0]))
    assert session.step(hears=[1], wait_seconds=120).HasField("plan")


def test_what_went_wrong_is_counted(agent, session, neighbor):
    def count(name):
        return metric(agent.ports["http_port"], f"hullmpc_{name}_total", agent="a")

    answer = session.step(hears=[1, 2], mode=pb.STEP_MODE_DROP)
    assert (answer.unheard, answer.HasField("plan")) == ([1, 2], True)
    for step, on_infeasible in enumerate(["ON_INFEASIBLE_STOP", "ON_INFEASIBLE_RELAX"], 1):
        session.assign(on_infeasible=on_infeasible)
        neighbor.send(encode_frame(TAG, step, 1, [1000.0]))
        session.step(step=step, hears=[1], wait_seconds=120)
    assert [count(name) for name in ("missing_neighbors", "infeasible", "relaxed")] == [2, 1, 1]


def test_connections_stay_near_the_degree_on_a_changing_graph(agent, session, context):
    listener = context.socket(zmq.PULL)
    address = f"127.0.0.1:{listener.bind_to_random_port('tcp://127.0.0.1')}"
    for step in range(30):
        peers = [{"index": 1 + 2 * step + i, "address": address} for i in range(2)]
        session.step(step=step, tells=peers)
    assert metric(agent.ports["http_port"], "hullmpc_peer_connections") == 2 + 8
    session.responses.cancel()
    wait_until(lambda: metric(agent.ports["http_port"], "hullmpc_peer_connections") == 0)


def test_the_histogram_holds_each_solve_in_its_bucket(agent, session):
    times = [session.step(step=step).plan.summary.total_seconds for step in range(20)]
    buckets = {
        float(sample.labels["le"]): sample.value
        for sample in samples(agent.ports["http_port"])
        if (sample.name, sample.labels.get("stage")) == ("hullmpc_solve_seconds_bucket", "total")
    }
    assert buckets == {bound: sum(t <= bound for t in times) for bound in (*BUCKETS, np.inf)}
    total = metric(agent.ports["http_port"], "hullmpc_solve_seconds_sum", stage="total")
    assert total == pytest.approx(sum(times))


def test_a_newer_claim_ends_the_older_session_even_while_it_waits(channel, session):
    session._orders.put(
        pb.DriveRequest(step={"state": [0], "hears": [1], "mode": 1, "wait_seconds": 9e9})
    )
    newer = Session(channel, epoch=2)
    newer.assign()
    assert newer.step().HasField("plan")
    assert refusal(lambda: next(session.responses)) in (Code.CANCELLED, Code.FAILED_PRECONDITION)
    newer.responses.cancel()
    assert refusal(lambda: Session(channel, epoch=1)) == Code.FAILED_PRECONDITION


@pytest.mark.parametrize(
    "fields",
    [
        {"state": [1, 2]},
        {"state": [np.nan]},
        {"mode": 0},
        {"wait_seconds": np.nan},
        {"hears": [2, 1]},
        {"hears": [0]},
        {"tells": [{"address": "localhost:1"}]},
        {"tells": [{"address": "127.0.0.1"}]},
    ],
)
def test_a_bad_step_ends_only_its_session(channel, session, fields):
    assert refusal(lambda: session.step(**fields)) == Code.INVALID_ARGUMENT
    again = Session(channel)
    again.assign()
    assert again.step().HasField("plan")


def test_orders_out_of_turn(channel):
    assert refusal(lambda: Session(channel, epoch=0).assign()) == Code.INVALID_ARGUMENT
    assert refusal(lambda: Session(channel).step()) == Code.ABORTED
    assert refusal(lambda: Session(channel).ask()) == Code.INVALID_ARGUMENT
    assert refusal(lambda: Session(channel).assign(model_name="unknown")) == Code.INVALID_ARGUMENT


def test_a_port_is_never_shared(agent):
    with pytest.raises(DeploymentError, match="--port"):
        Agent(Listening(port=agent.ports["port"]))
    with pytest.raises(DeploymentError, match="--data-port"):
        Agent(Listening(), agent.ports["data_port"])


def test_an_idle_agent_loads_nothing_heavy():
    heavy = {"scipy", "cvxpy", "casadi", "pydantic", "matplotlib", "networkx", "cryptography"}
    program = (
        "import sys, hullmpc.cli.app, hullmpc.agent.service as s, hullmpc.wire.addresses as a\n"
        "with s.Agent(a.Listening()): print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "zmq" in loaded
    assert not loaded & heavy


def test_sigterm_is_a_clean_stop(tmp_path):
    with Services(tmp_path) as services:
        agent = services.start("agent")
        assert agent.ports.keys() == {"port", "data_port", "http_port"}
        agent.process.terminate()
        assert agent.process.wait() == 0
        assert agent.entries()[-1]["message"] == "stopped"


def floats(*values):
    return np.array(values, "<f8").tobytes()


def a_round(plan, **fields):
    """Agent 1 stands at 11.5, half a separation ahead of this one."""
    partners = [{"index": 1, "place": [-2], "path": floats(*[11.5] * 4, 0, 0, 0)}]
    return {"number": 1, "plan": plan, "weight": 300, "partners": partners} | fields


def test_a_round_needs_nothing_but_its_order(channel, session):
    session.assign(separation=[1])
    first = session.step().plan
    assert first.carry.path == floats(*[11] * 4, 0, 0, 0)
    answer = session.step(round=a_round(first, lifted=True))
    assert (answer.round, answer.plan.carry.detours) == (1, 1)
    assert np.frombuffer(answer.plan.inputs)[0] < -0.1
    assert answer.plan.summary.relaxed == RELAXATION_YIELDED

    replacement = Session(channel, epoch=2)
    replacement.assign(separation=[1])
    again = replacement.step(round=a_round(first, lifted=True))
    assert (again.plan.inputs, again.plan.carry) == (answer.plan.inputs, answer.plan.carry)


@pytest.mark.parametrize(
    ("separation", "fields"),
    [
        ([], {}),
        ([1], {"plan": {}}),
        ([1], {"plan": {"carry": {"path": floats(*[np.nan] * 7)}}}),
        ([1], {"weight": -1}),
        ([1], {"weight": np.nan}),
        ([1], {"partners": [{"index": 1}]}),
        ([1], {"partners": [{"index": 1, "place": [np.nan], "path": floats(*range(7))}]}),
        ([1], {"partners": [{"index": 0, "path": floats(*range(7))}]}),
    ],
)
def test_a_bad_round_is_refused(session, separation, fields):
    session.assign(separation=separation)
    order = a_round(**{"plan": {"carry": {"path": floats(*range(7))}}} | fields)
    assert refusal(lambda: session.step(round=order)) == Code.INVALID_ARGUMENT


@pytest.mark.parametrize("separation", [[0], [np.inf], [1, 1]])
def test_a_bad_separation_is_refused(session, separation):
    assert refusal(lambda: session.assign(separation=separation)) == Code.INVALID_ARGUMENT
