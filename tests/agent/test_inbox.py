import pytest

from hullmpc.agent.inbox import Inbox
from hullmpc.wire import limits
from hullmpc.wire.frames import encode_frame


@pytest.fixture
def discarded():
    return []


@pytest.fixture
def inbox(discarded):
    inbox = Inbox(discarded.append)
    inbox.open(1, 5, [2, 3], 1)
    return inbox


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (encode_frame(1, 5, 2, [9.0]), "repeated"),
        (encode_frame(1, 4, 3, [9.0]), "late"),
        (encode_frame(2, 5, 3, [9.0]), "other_run"),
        (encode_frame(1, 5, 4, [9.0]), "malformed"),
        (encode_frame(1, 5, 3, [9.0, 9.0]), "malformed"),
        (b"\xff", "malformed"),
    ],
)
def test_a_stray_frame_is_counted_and_changes_nothing(inbox, discarded, frame, reason):
    inbox.put(encode_frame(1, 5, 2, [1.0]))
    inbox.put(frame)
    inbox.open(1, 5, [2, 3], 1)
    assert (inbox.heard, inbox.unheard, discarded) == ({2: [1.0]}, {3}, [reason])


@pytest.mark.parametrize(("run_tag", "step"), [(1, 6), (2, 0)])
def test_a_neighbor_may_be_a_step_or_a_run_ahead(inbox, discarded, run_tag, step):
    inbox.put(encode_frame(run_tag, step, 2, [1.0]))
    assert inbox.heard == {}
    inbox.open(run_tag, step, [2], 1)
    assert (inbox.heard, discarded) == ({2: [1.0]}, [])


def test_early_frames_are_bounded_and_crowd_out_nothing_that_is_due(inbox, discarded):
    inbox.put(encode_frame(1, 5, 2, [1.0]))
    for step in range(limits.EARLY_MESSAGES + 10):
        inbox.put(encode_frame(1, 100 + step, 2, [0.0]))
    inbox.put(encode_frame(1, 5, 3, [2.0]))
    assert inbox.heard == {2: [1.0], 3: [2.0]}
    assert discarded == ["overflow"] * 10


def test_the_paths_of_a_round_are_kept_apart_from_outputs_and_other_rounds(inbox, discarded):
    for round in (2, 1, 3):
        inbox.put(encode_frame(1, 5, 2, [float(round)] * 3, round))
    assert inbox.heard == {}
    inbox.open(1, 5, [2], 3, round=2)
    inbox.put(encode_frame(1, 5, 2, [0.0]))
    assert (inbox.heard, discarded) == ({2: [2.0] * 3}, ["late", "late"])
    inbox.open(1, 5, [2], 3, round=3)
    assert inbox.heard == {2: [3.0] * 3}


def test_long_early_paths_are_bounded_by_their_size(inbox, discarded):
    length = limits.EARLY_NUMBERS // 20
    for round in range(1, 24):
        inbox.put(encode_frame(1, 5, 2, [0.0] * length, round))
    assert discarded == ["overflow"] * 3
