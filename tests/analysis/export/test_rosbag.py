"""A bag, read by a library that shares no code with its writer, holds the run."""

import re
import sys
from collections import defaultdict

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from scipy.spatial.transform import Rotation

import hullmpc
from hullmpc.errors import InputError
from tests.analysis.export.flights import lanes, mission
from tests.analysis.records import HOSTILE_IDS, example, interrupted


def bagged(run, folder, **options):
    """The messages by topic, and the bag's own description."""
    storage, metadata = hullmpc.export_run(run, folder, "mcap", **options)
    messages, kinds = defaultdict(list), {}
    with storage.open("rb") as stream:
        reader = make_reader(stream, decoder_factories=[DecoderFactory()])
        assert reader.get_header().profile == "ros2"
        for schema, channel, record, message in reader.iter_decoded_messages():
            messages[channel.topic].append(message)
            kinds[channel.topic] = schema.name
            header = (message.transforms[0] if channel.topic == "/tf" else message).header
            assert record.log_time == header.stamp.sec * 10**9 + header.stamp.nanosec
            assert header.frame_id == "world"
    about = yaml.safe_load(metadata.read_text())["rosbag2_bagfile_information"]
    assert (about["storage_identifier"], about["relative_file_paths"]) == ("mcap", [storage.name])
    listed = {
        entry["topic_metadata"]["name"]: (entry["topic_metadata"]["type"], entry["message_count"])
        for entry in about["topics_with_message_count"]
    }
    assert listed == {topic: (kinds[topic], len(found)) for topic, found in messages.items()}
    return messages, about


def numbers(parts, fields="xyz"):
    return np.array([[getattr(part, field) for field in fields] for part in parts])


def test_poses_odometry_paths_and_frames_hold_the_run(tmp_path):
    run = hullmpc.simulate(lanes())
    messages, about = bagged(run, tmp_path)
    assert len(messages) == 1 + 3 * len(run.agents)
    for agent, name in enumerate(run.agents):
        states, odometry = run.trajectory[:, agent], messages[f"/{name}/odom"]
        [path] = messages[f"/{name}/path"]
        frames = [message.transforms[agent] for message in messages["/tf"]]
        for stamped, places in (
            (messages[f"/{name}/pose"], [each.pose.position for each in messages[f"/{name}/pose"]]),
            (path.poses, [each.pose.position for each in path.poses]),
            (odometry, [each.pose.pose.position for each in odometry]),
            (frames, [each.transform.translation for each in frames]),
        ):
            stamps = numbers([each.header.stamp for each in stamped], ["sec", "nanosec"])
            np.testing.assert_allclose(stamps @ [1, 1e-9], run.time, rtol=0, atol=1e-9)
            np.testing.assert_array_equal(numbers(places), states[:, :3])
        twists = numbers(each.twist.twist.linear for each in odometry)
        np.testing.assert_array_equal(twists, states[:, 3:])
        assert {each.child_frame_id for each in (*odometry, *frames)} == {f"{name}/base_link"}
        assert (
            numbers((each.pose.orientation for each in path.poses), "xyzw") == [0, 0, 0, 1]
        ).all()

    for entry in (entry["topic_metadata"] for entry in about["topics_with_message_count"]):
        if entry["name"].endswith("/path"):
            assert yaml.safe_load(entry["offered_qos_profiles"])[0]["durability"] == 1  # latched


def test_a_unicycle_has_its_heading_and_a_twist_in_its_own_frame(tmp_path):
    defaults = {"model": "unicycle", "input_norm": "box", "input_limit": 1}
    scenario = mission([[0, 0]], [[-1, 2]], defaults=defaults, horizon=25, stop={"steps": 1})
    scenario["agents"][0]["heading"] = 1.0
    run = hullmpc.simulate(scenario)
    odometry = bagged(run, tmp_path, height=0.1)[0]["/d0/odom"]
    turns = Rotation.from_quat(numbers((each.pose.pose.orientation for each in odometry), "xyzw"))
    headings = Rotation.from_rotvec(np.outer(run.trajectory[:, 0, 2], [0, 0, 1]))
    np.testing.assert_allclose(turns.as_matrix(), headings.as_matrix(), atol=1e-12)
    speeds, rates = np.vstack([run.inputs[0, 0], [0, 0]]).T
    assert np.abs(rates).max() > 0.1
    linear = numbers(each.twist.twist.linear for each in odometry)
    angular = numbers(each.twist.twist.angular for each in odometry)
    np.testing.assert_allclose(linear, np.outer(speeds, [1, 0, 0]), atol=1e-12)
    np.testing.assert_allclose(angular, np.outer(rates, [0, 0, 1]), atol=1e-12)
    assert {each.pose.pose.position.z for each in odometry} == {0.1}


def test_a_platoon_drives_along_x_to_the_end(tmp_path):
    run = hullmpc.simulate(example("cruising-platoon", stop={"steps": 1}))
    messages, _ = bagged(run, tmp_path)
    last = [found[-1].twist.twist.linear for topic, found in messages.items() if "/odom" in topic]
    np.testing.assert_allclose(numbers(last), [[20, 0, 0]] * len(run.agents), atol=1e-6)


def test_any_ids_give_valid_and_distinct_topics(tmp_path):
    ids = ["cf1", "7", "agent_7", "cf-1", "a/b", "_hidden", "a__b", "~", "x" * 200, *HOSTILE_IDS]
    messages, about = bagged(hullmpc.simulate(lanes(len(ids), ids=ids)), tmp_path)
    assert len(messages) == 1 + 3 * len(ids)
    for topic in messages:
        assert re.fullmatch(r"(/[A-Za-z][A-Za-z0-9_]*)+", topic)
        assert "__" not in topic
        assert len(topic) < 100
    names = {given: name for name, given in about["custom_data"].items()}
    assert set(ids) - set(names) == {"cf1", "agent_7"}
    for lane, given in enumerate(ids):
        assert messages[f"/{names.get(given, given)}/pose"][0].pose.position.y == lane


def test_a_bag_replaces_the_earlier_one_and_may_be_of_a_run_without_steps(tmp_path):
    bagged(hullmpc.simulate(lanes(3)), tmp_path)
    messages, _ = bagged(interrupted(lanes(2), 0), tmp_path)
    assert [len(found) for found in messages.values()] == [1] * 7
    held = sorted(path.name for path in tmp_path.rglob("*"))
    assert held == ["metadata.yaml", "rosbag", "rosbag.mcap"]


def test_refusals_name_their_cause_and_write_nothing(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no time in seconds"):
        hullmpc.export_run(hullmpc.simulate("battery"), tmp_path, "mcap")
    with pytest.raises(InputError, match="output has 4"):
        hullmpc.export_run(hullmpc.simulate(mission([[0] * 4], [[1] * 4])), tmp_path, "mcap")
    monkeypatch.setitem(sys.modules, "rosbags", None)
    with pytest.raises(InputError, match=r'pip install "hullmpc\[ros\]"'):
        hullmpc.export_run(hullmpc.simulate(lanes()), tmp_path, ["csv", "mcap"])
    assert not list(tmp_path.iterdir())
