"""Up, down and up again, with both Compose tools and with make."""

import subprocess

import pytest

import hullmpc
from tests.compose.checks import assert_equals_embedded, ring
from tests.compose.stack import COMPOSE, Stack, eventually
from tests.support.images import ROOT

pytestmark = pytest.mark.compose


@pytest.mark.parametrize("version", COMPOSE)
def test_runs_and_keys_survive_down_and_up(tmp_path, version):
    fresh = version != "v2"  # test_demo.py builds with v2.
    with Stack(tmp_path, version, fresh, demo="true", demo_period=0) as stack:
        assert stack.compose("version", "--short").decode().startswith(version.lstrip("v"))
        stack.up(*(() if fresh else ["--no-build"]))
        done = stack.hullmpc("run", "pair-auto", "--out", "pair", "--no-report")
        assert done.returncode == 0, done.stderr
        assert_equals_embedded(hullmpc.open_run(tmp_path / "pair"))
        with stack.client() as client:
            paced = ring(4, step_period=0.5, stop={"diameter": None, "steps": 30})
            unfinished = client.submit(paced, "fast")
            eventually(lambda: client.get(unfinished).steps >= 2, "the first steps")
            before = [run.id for run in client.runs()]

        # The engine kills what has not stopped after 10 s, and that exits with 137.
        stack.compose("stop")
        assert {each.attrs["State"]["ExitCode"] for each in stack.containers()} == {0}
        stack.compose("down")
        assert not stack.containers()

        stack.up("--no-build", agents=5)
        assert_equals_embedded(stack.finish(unfinished))
        with stack.client() as client:
            assert [run.id for run in client.runs()] == before
        assert len(before) == 5


@pytest.mark.parametrize("version", COMPOSE)
def test_scaling_builds_nothing_and_restarts_nobody(tmp_path, version):
    def starts():
        servers = [stack.coordinator, *stack.containers("agent"), *stack.containers("prometheus")]
        return {(each.id, each.attrs["State"]["StartedAt"]) for each in servers}

    # No image can have this name, so a build would fail.
    with Stack(tmp_path, version, base_image="NO IMAGE") as stack:
        stack.up()
        before = starts()
        stack.up(agents=5)
        assert starts() > before


def test_the_key_of_a_new_stack_is_copied_over_the_old_one(tmp_path):
    with Stack(tmp_path) as stack:
        for _ in range(3):
            stack.compose("down", "--volumes")
            stack.compose("up", "--detach", "--scale", "agent=1", "coordinator", "agent")
            stack.copy_keys()
            stack.wait_for_agents(1)


def test_make_up_and_make_down(tmp_path):
    with Stack(tmp_path) as stack:
        make = ["make", "--directory", ROOT, "IMAGES=standin"]
        subprocess.run([*make, "up", "AGENTS=2"], env=stack.environment, check=True)
        eventually(lambda: len(stack.values('up{job="agent"} == 1', "instance")) == 2, "2 agents")
        eventually(lambda: stack.values("hullmpc_agents_connected == 2"), "the coordinator")
        subprocess.run([*make, "down"], env=stack.environment, check=True)
        assert not stack.containers()
        assert stack.engine.volumes.get(f"{stack.project}_runs")
