"""One host on real sockets, with the test as its coordinator and as the other hosts."""

import numpy as np
import pytest
import zmq

import hullmpc
from hullmpc.agent.service import Agent
from hullmpc.wire import limits
from hullmpc.wire.addresses import Listening
from hullmpc.wire.frames import decode_frame, encode_rows
from hullmpc.wire.packed import write_floats as floats
from hullmpc.wire.packed import write_indices as indices
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.data_plane_pb2 import Output
from tests.agent.test_drive import TAG, Code, Session, refusal
from tests.support.services import metric

SLOTS = 3
SETTINGS = {"dimension": 1, "horizon": 3}
HOSTING = {
    "agents": indices([2, 5]),
    "settings": [SETTINGS],
    "kinds": indices([0, 0]),
    "offsets": floats([0, 0]),
    "ids": ["a", "b"],
    "n_states": 1,
    "n_inputs": 1,
}
#: Agent 2 hears agent 5, and agent 5 hears nobody.
BATCH = {
    "agents": indices([2, 5]),
    "states": floats([1, 2]),
    "previous_inputs": floats([0, 0]),
    "degrees": indices([1, 0]),
    "sources": indices([5]),
    "known": indices([2, 5]),
    "values": floats([1, 2]),
}


@pytest.fixture
def agent():
    with Agent(Listening(), slots=SLOTS) as agent:
        yield agent


def hosting(channel, **fields):
    session = Session(channel)
    session.ask(assignment={"run_tag": TAG, "agent_id": "host 1", "hosting": HOSTING | fields})
    return session


def step(session, order=(), **fields):
    return session.ask(
        step={"mode": pb.STEP_MODE_WAIT, "batch": BATCH | fields, **dict(order)}
    ).step


def plan(state, *neighbors):
    return hullmpc.Controller(**SETTINGS).solve([state], neighbors).inputs.tobytes()


def assert_counted_and_going_on(agent, channel):
    assert metric(agent.ports["http_port"], "hullmpc_refused_batches_total") == 1
    assert step(hosting(channel)).batch.inputs == plan(1, 2) + plan(2)


def test_each_agent_is_given_only_what_its_neighbors_tell_it(agent, channel):
    session, hears = hosting(channel), {"degrees": indices([2, 1]), "sources": indices([5, 9, 0])}
    with zmq.Context() as context, context.socket(zmq.PULL) as listener:
        address = f"127.0.0.1:{listener.bind_to_random_port('tcp://127.0.0.1')}"
        tells = [{"index": 2, "address": address, "agents": indices([5])}]
        answer = step(session, {"tells": tells}, **hears)
        assert (answer.batch.unheard, answer.batch.agents) == (indices([0, 9]), b"")
        _, told = decode_frame(listener.recv())
        assert (told.agents.tolist(), told.values.tolist()) == ([5], [[2]])
        with context.socket(zmq.PUSH) as other:
            other.connect(f"tcp://127.0.0.1:{agent.ports['data_port']}")
            for agents, rows in ([9, 0], [1, 1]), ([0], [np.nan]), ([0], [1, 1]), ([0, 9], [1]):
                bad = Output(run_tag=TAG, agents=indices(agents), rows=floats(rows))
                other.send(bad.SerializeToString())
            values = np.array([[1.5], [-70], [0.25]])
            other.send_multipart(encode_rows(TAG, 0, 0, np.array([0, 7, 9]), values))
            answer = step(session, {"wait_seconds": 120}, **hears)
    assert answer.batch.inputs == plan(1, 2, 0.25) + plan(2, 1.5)
    port = agent.ports["http_port"]
    assert metric(port, "hullmpc_discarded_messages_total", reason="malformed") == 4


@pytest.mark.parametrize(
    "fields",
    [
        {"agents": indices([5, 2])},
        {"agents": indices([2, 6]), "known": indices([2, 6])},
        {"agents": b"odd"},
        {"states": floats([1])},
        {"states": floats([1, np.nan])},
        {"values": floats([1, 1e300])},
        {"known": indices([2]), "values": floats([1])},
        {"degrees": indices([2**32 - 1, 2])},
        {"degrees": indices([2, 0]), "sources": indices([9, 5])},
        {"sources": indices([2])},
        {"order": {"mode": 0}},
        {"order": {"batch": None}},
        {"order": {"round": {"number": 1}}, "values": floats(range(14))},
        {"order": {"tells": [{"address": "127.0.0.1:1", "agents": indices([3])}]}},
    ],
)
def test_a_malformed_batch_is_refused(agent, channel, fields):
    assert refusal(lambda: step(hosting(channel), **fields)) == Code.INVALID_ARGUMENT
    assert_counted_and_going_on(agent, channel)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"agents": indices(range(SLOTS + 1))}, Code.RESOURCE_EXHAUSTED),
        ({"n_inputs": 2**31}, Code.RESOURCE_EXHAUSTED),
        ({"kinds": indices([0, 1])}, Code.INVALID_ARGUMENT),
        ({"ids": ["a"]}, Code.INVALID_ARGUMENT),
        ({"ids": ["a", "a"]}, Code.INVALID_ARGUMENT),
        ({"n_states": 0}, Code.INVALID_ARGUMENT),
        ({"offsets": b""}, Code.INVALID_ARGUMENT),
        ({"goals": floats([np.nan, np.inf])}, Code.INVALID_ARGUMENT),
        (
            {"settings": [SETTINGS, SETTINGS | {"horizon": 4}], "kinds": indices([0, 1])},
            Code.INVALID_ARGUMENT,
        ),
    ],
)
def test_a_bad_hosting_is_refused(agent, channel, fields, code):
    assert refusal(lambda: hosting(channel, **fields)) == code
    assert_counted_and_going_on(agent, channel)


def test_an_oversized_message_is_refused(agent, channel):
    huge = bytes(limits.AGENT_MESSAGE_BYTES)
    assert refusal(lambda: step(hosting(channel), states=huge)) == Code.RESOURCE_EXHAUSTED
    assert_counted_and_going_on(agent, channel)


@pytest.mark.parametrize(
    ("pieces", "code"),
    [
        ([{"data": bytes(2**20)}] * (limits.order_bytes(SLOTS) >> 20), Code.RESOURCE_EXHAUSTED),
        ([{"data": b"\xff"}], Code.INVALID_ARGUMENT),
    ],
    ids=["too many", "no message"],
)
def test_bad_pieces_are_refused(agent, channel, pieces, code):
    session = hosting(channel)
    for piece in pieces:
        session._orders.put(pb.DriveRequest(piece=piece))
    assert refusal(lambda: session.ask(piece={"data": bytes(2**20), "last": True})) == code
    assert_counted_and_going_on(agent, channel)
