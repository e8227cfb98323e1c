"""The stateless Solve call, and the standard services beside it."""

import math
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import hullmpc
from hullmpc.wire import limits
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.agent_pb2_grpc import AgentServiceStub

Code = grpc.StatusCode


def vectors(rows):
    return [{"values": row} for row in rows]


def matrix(rows):
    return {"rows": vectors(rows)}


def request(state=(0, 0), neighbors=([1, 0], [0, 2]), previous_input=(), **settings):
    return pb.SolveRequest(
        settings={"dimension": 2, "horizon": 6, **settings},
        state=state,
        neighbors=vectors(neighbors),
        previous_input=previous_input,
    )


EYE, TWICE = [[1, 0], [0, 1]], [[2, 0], [0, 2]]


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        ({}, {}),
        ({"contraction": 0}, {"contraction": 0}),
        ({"offset": [1, -1]}, {"offset": [1, -1]}),
        ({"output_weight": matrix([[5]])}, {"Q": 5}),
        ({"input_weight": matrix([[1, 9]])}, {"R": [1, 9]}),
        ({"output_weight": matrix([[2, 1], [1, 2]])}, {"Q": [[2, 1], [1, 2]]}),
        ({"state_max": [0.2, math.inf]}, {"state_max": [0.2, None]}),
        ({"terminal": "TERMINAL_FREE"}, {"terminal": "free"}),
        (
            {"input_norm": "INPUT_NORM_BOX", "input_limit": [0.1, 0.2]},
            {"input_norm": "box", "input_limit": [0.1, 0.2]},
        ),
        (
            {"linear_model": {"a": matrix(EYE), "b": matrix(TWICE), "c": matrix(EYE)}},
            {"model": {"A": EYE, "B": TWICE, "C": EYE}},
        ),
        (
            {"lexicographic_when": "LEXICOGRAPHIC_WHEN_ALWAYS", "lexicographic_tolerance": 0.1},
            {"lexicographic": {"when": "always", "tolerance": 0.1}},
        ),
        (
            {"input_limit": [0.001], "on_infeasible": "ON_INFEASIBLE_RELAX"},
            {"input_limit": 0.001, "on_infeasible": "relax"},
        ),
        *(
            (same, same)
            for same in (
                {"dt": 0.3},
                {"input_min": [-0.1, 0], "input_max": [0.2, 0.3]},
                {"input_rate_limit": [0.05, 0.1]},
                {"speed_limit": 0.1},
                {"goal": [2, -1], "stride": 0.5},
                {"cruise": [0.5, 0]},
            )
        ),
        *(
            ({key: {"a": matrix([[1, 2]]), "b": [0.4]}}, {key: {"A": [[1, 2]], "b": 0.4}})
            for key in ("input_polytope", "state_polytope")
        ),
        (
            {"linear_model": dict.fromkeys("abc", matrix(EYE)) | {"continuous": True}, "dt": 0.1},
            {"model": dict.fromkeys("ABC", EYE) | {"continuous": True}, "dt": 0.1},
        ),
    ],
)
def test_each_setting_gives_the_controllers_plan(channel, settings, keys):
    answer = AgentServiceStub(channel).Solve(request(previous_input=[0.1, 0], **settings))
    controller = hullmpc.Controller(dimension=2, horizon=6, **keys)
    plan = controller.solve([0, 0], [[1, 0], [0, 2]], [0.1, 0])
    assert [row.values for row in answer.inputs] == plan.inputs.tolist()
    assert [row.values for row in answer.states] == plan.states.tolist()
    assert answer.terminal_output == plan.terminal_output.tolist()
    summary = answer.summary
    assert (summary.n_var, summary.n_eq, summary.n_ineq) == plan.size
    for name in ("cost", "interiority", "lexicographic", "relaxed", "path"):
        assert getattr(summary, name) == getattr(plan, name)


def test_a_car_is_solved_with_its_wheelbase(channel):
    car = {"name": "bicycle", "wheelbase": 0.3}
    answer = AgentServiceStub(channel).Solve(request(state=[0, 0, 0, 0], named_model=car))
    plan = hullmpc.Controller(car, horizon=6).solve([0, 0, 0, 0], [[1, 0], [0, 2]])
    assert [row.values for row in answer.inputs] == plan.inputs.tolist()


def test_a_goal_moves_on_with_the_cruise(channel):
    asked = request(state=[5, 0], goal=[0, 1], cruise=[0.5, 0])
    asked.time = 10
    answer = AgentServiceStub(channel).Solve(asked)
    np.testing.assert_allclose(answer.terminal_output, [0.5 * (10 + 6), 1], atol=1e-12)


def test_no_neighbors(channel):
    answer = AgentServiceStub(channel).Solve(request(state=[3, 4], neighbors=[]))
    np.testing.assert_allclose(answer.terminal_output, [3, 4])


def test_calls_at_once_do_not_disturb_each_other(channel):
    def solve(index):
        return AgentServiceStub(channel).Solve(request(neighbors=[[index / 10, 1]])).inputs

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(solve, range(60))) == list(map(solve, range(60)))


@pytest.mark.parametrize(
    ("bad", "code", "message"),
    [
        (pb.SolveRequest(), Code.INVALID_ARGUMENT, ""),
        (request(horizon=0), Code.INVALID_ARGUMENT, "horizon"),
        (request(state=[1]), Code.INVALID_ARGUMENT, "state"),
        (request(state=[math.nan, 0]), Code.INVALID_ARGUMENT, "state"),
        (request(neighbors=[[1, 2], [3]]), Code.INVALID_ARGUMENT, "neighbors"),
        (request(neighbors=[[math.inf, 0]]), Code.INVALID_ARGUMENT, "neighbors"),
        (request(previous_input=[1, 2, 3]), Code.INVALID_ARGUMENT, "previous_input"),
        (request(model_name="os:system"), Code.INVALID_ARGUMENT, "model"),
        (request(linear_model={}), Code.INVALID_ARGUMENT, "A"),
        (request(input_norm=9), Code.INVALID_ARGUMENT, "INPUT_NORM_BOX"),
        (request(output_weight=matrix([[-1]])), Code.INVALID_ARGUMENT, "Q"),
        (request(solver="é" * 100_000), Code.INVALID_ARGUMENT, "solver"),
        (request(horizon=2**32 - 1), Code.RESOURCE_EXHAUSTED, "limit"),
        (request(neighbors=[[0, 0]] * 2001), Code.RESOURCE_EXHAUSTED, "limit of 2,000"),
        (request(solver="x" * limits.AGENT_MESSAGE_BYTES), Code.RESOURCE_EXHAUSTED, "larger"),
        (request(input_limit=[0.001]), Code.FAILED_PRECONDITION, "infeasible"),
    ],
    ids=range(16),
)
def test_a_bad_request_gets_its_code_and_the_agent_goes_on(channel, bad, code, message):
    stub = AgentServiceStub(channel)
    with pytest.raises(grpc.RpcError) as caught:
        stub.Solve(bad)
    assert caught.value.code() == code
    assert message in caught.value.details()
    assert len(stub.Solve(request()).inputs) == 6


def test_bytes_that_are_no_request(channel):
    with pytest.raises(grpc.RpcError) as caught:
        channel.unary_unary("/hullmpc.v1.AgentService/Solve")(b"\xff\xff")
    assert caught.value.code() == Code.INTERNAL  # As gRPC specifies for a parse error.
    assert len(AgentServiceStub(channel).Solve(request()).inputs) == 6


def test_health_and_reflection(channel):
    name = "hullmpc.v1.AgentService"
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
    assert health.status == health.SERVING
    described = ProtoReflectionDescriptorDatabase(channel)
    assert name in described.get_services()
    assert described.FindFileContainingSymbol(name).name == "hullmpc/v1/agent.proto"
