"""Short scripts of the coordinator's protocol core."""

import numpy as np
import pytest

import hullmpc
from hullmpc.control.plan import FALLBACK, PATHS
from hullmpc.coordinator.sequencer import Sequencer
from hullmpc.errors import Infeasible, Interrupted, SolverError
from hullmpc.loop.fleet import StepRequest
from hullmpc.wire.convert import write_summary
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.controller_pb2 import RELAXATION_FALLBACK
from tests.support.services import ring

TAG = 7


class Script:
    """Three agents on a path, with the ids 1, 2 and 3 at the indices 0, 1 and 2."""

    def __init__(self, **keys):
        self.scenario = hullmpc.load_scenario(ring(3, graph="path", patience=10, **keys))
        self.sequencer = Sequencer(self.scenario, TAG)
        for index in range(3):
            self.seat(index)
        self.begin(0, 0.0)
        self.first = self.orders()

    def seat(self, index):
        self.sequencer.seat(index, pb.Peer(index=index))

    def begin(self, step, now):
        states = self.scenario.states
        graph = self.scenario.graph.at(step, states)
        self.step, self.now = step, now
        request = StepRequest(step, states, np.zeros((3, 2)), states, graph)
        self.answers = self.sequencer.begin(request, now)

    def orders(self):
        return {index: order.step for index, order in self.sequencer.orders(self.now)}

    def sent(self):
        """For each agent ordered now: whether it is to solve, and whom it tells."""
        return {
            index: (order.mode != pb.STEP_MODE_TELL, {peer.index for peer in order.tells})
            for index, order in self.orders().items()
        }

    def answer(self, index, **fields):
        answer = pb.StepAnswer(**{"run_tag": TAG, "step": self.step, **fields})
        self.sequencer.take(index, answer, self.now)

    def plan(self, *indices, value=1.0, **fields):
        plan = pb.StepPlan(inputs=np.full((3, 2), value).tobytes(), summary={"path": PATHS[0]})
        for index in indices:
            self.answer(index, plan=plan, **fields)


def test_an_order_holds_only_the_agents_own_state():
    script = Script()
    for index, order in script.first.items():
        assert order.state == script.scenario.states[index].tolist()
    assert [order.hears for order in script.first.values()] == [[1], [0, 2], [1]]


def test_a_fallback_plan_keeps_its_mark_from_agent_to_record():
    script = Script()
    plan = hullmpc.Controller(horizon=3).solve([0, 0], [[1, 0]])
    plan.relaxed = FALLBACK
    sent = pb.StepPlan(inputs=plan.inputs.tobytes())
    write_summary(plan, sent.summary)
    assert sent.summary.relaxed == RELAXATION_FALLBACK
    script.plan(0, 2)
    script.answer(1, plan=pb.StepPlan.FromString(sent.SerializeToString()))
    assert script.answers.plans().relaxed.tolist() == [0, FALLBACK, 0]


def test_only_the_lost_output_is_sent_again():
    script = Script()
    script.plan(1, 2)
    script.answer(0, unheard=[1])
    assert script.sent() == {1: (False, {0}), 0: (True, set())}
    script.plan(0)
    assert script.sequencer.finished(0)
    assert script.answers.plans().retries.tolist() == [1, 1, 0]


def test_nobody_is_polled_while_a_neighbor_is_gone_and_all_go_on_when_it_is_back():
    script = Script()
    script.sequencer.vacate(0)
    script.plan(2)
    script.answer(1, unheard=[0])
    assert script.sent() == {}
    script.seat(0)
    assert script.sent() == {0: (True, {1}), 1: (True, {0})}


@pytest.mark.parametrize("stray", [{"run_tag": TAG + 1}, {"step": 1}])
def test_an_answer_of_another_run_or_step_is_ignored(stray):
    script = Script()
    script.plan(0, value=9.0, **stray)
    script.plan(0, 1, 2)
    script.plan(0, value=9.0)
    assert (script.answers.plans().inputs == 1).all()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda script: script.sequencer.vacate(1), "agent '2' went missing at step 0"),
        (lambda script: None, "agent '2' gave no answer at step 0"),
        (lambda script: script.answer(1, unheard=[2]), "agent '2' could not hear agent '3'"),
    ],
)
def test_patience_ends_the_run_naming_the_agent(fault, message):
    script = Script()
    script.plan(0, 2)
    fault(script)
    assert not script.sequencer.finished(9.9)
    with pytest.raises(Interrupted, match=f"{message}.*10 s"):
        script.sequencer.finished(10.1)


def test_drop_records_what_was_heard_and_gives_the_silent_agent_zero_input():
    script = Script(on_missing="drop", deadline=0.5)
    script.plan(0)
    script.plan(1, unheard=[2])
    assert not script.sequencer.finished(0.6)  # It may still be solving.
    assert script.sequencer.finished(1.6)
    plans = script.answers.plans()
    assert plans.missing.tolist() == [False, False, True]
    assert plans.inputs[:, 0, 0].tolist() == [1, 1, 0]
    assert [plans.graph.hears(index).tolist() for index in range(3)] == [[1], [0], []]

    script.begin(1, 100.0)
    assert script.sent().keys() == {0, 1}
    script.plan(2, step=0)
    assert script.sent() == {2: (True, {1})}


def test_drop_goes_on_without_one_agent_for_ever_but_not_without_all():
    script = Script(on_missing="drop", deadline=4)
    script.sequencer.vacate(2)
    for step in range(1, 9):
        script.plan(0, 1)
        assert script.sequencer.finished(4.0 * step)
        script.begin(step, 4.0 * step)
        script.orders()
    script.sequencer.vacate(0)
    script.sequencer.vacate(1)
    assert script.sequencer.finished(36.0)
    script.begin(9, 36.0)
    assert script.sequencer.finished(40.0)
    script.begin(10, 40.0)
    with pytest.raises(Interrupted, match="agents '1', '2', '3' went missing"):
        script.sequencer.finished(42.1)


def test_of_several_failures_the_first_agents_is_raised_whatever_their_order():
    script = Script()
    for index in (2, 1):
        script.answer(index, failure=pb.Failure(kind=pb.FAILURE_KIND_INFEASIBLE, cause="far"))
    script.plan(0)
    with pytest.raises(Infeasible, match="agent '2' at step 0 is infeasible: far"):
        script.answers.plans()


@pytest.mark.parametrize(
    "plan",
    [
        pb.StepPlan(inputs=b"short", summary={"path": PATHS[0]}),
        pb.StepPlan(inputs=bytes(48), summary={"path": "unknown"}),
        pb.StepPlan(inputs=np.full(6, np.nan).tobytes(), summary={"path": PATHS[0]}),
    ],
)
def test_a_plan_that_does_not_fit_never_reaches_the_plant(plan):
    script = Script()
    script.plan(0, 2)
    script.answer(1, plan=plan)
    with pytest.raises(SolverError, match="agent '2'"):
        script.answers.plans()


def test_a_missing_agent_cruises_on():
    script = Script(cruise=[0.5, -0.25], on_missing="drop")
    script.plan(0, 1)
    plans = script.answers.plans()
    assert plans.missing.tolist() == [False, False, True]
    np.testing.assert_array_equal(plans.inputs[2], [[0.5, -0.25]] * 3)
