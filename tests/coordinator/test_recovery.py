"""Services that stop, die and are replaced."""

import json
import random
import signal
import time
import urllib.error
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import hullmpc
from hullmpc.coordinator.client import Client
from hullmpc.coordinator.run_folder import RunFolder
from hullmpc.errors import DeploymentError, InputError
from tests.support.services import (
    assert_same_run,
    command,
    embedded,
    free_port,
    get,
    pause,
    ring,
    wait_until,
)


def test_a_coordinator_that_is_killed_or_stopped_loses_no_step(services, four_agents, tmp_path):
    port, chance = free_port(), random.Random(0)
    coordinator = services.coordinator(four_agents, f"--port={port}")
    scenarios = [ring(steps=400, step_period=0.004), ring(3, 5)]
    with Client(coordinator.address, patience=120) as client, ThreadPoolExecutor() as threads:
        ids = [client.submit(scenario) for scenario in scenarios]
        watching = threads.submit(lambda: list(client.watch(ids[0])))
        for ending in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
            wait_until(lambda c=coordinator: c.metric("hullmpc_outer_steps_total"))
            time.sleep(chance.uniform(0, 0.02))
            coordinator.process.send_signal(ending)
            assert coordinator.process.wait() == (0 if ending == signal.SIGTERM else -ending)
            assert all(hullmpc.open_run(tmp_path / "runs" / run_id).unfinished for run_id in ids)
            coordinator = services.coordinator(four_agents, f"--port={port}")
        updates = watching.result()
        list(client.watch(ids[1]))
        for run_id, scenario in zip(ids, scenarios, strict=True):
            assert_same_run(client.fetch(run_id, tmp_path / run_id), embedded(scenario))
    assert [u.step for u in updates if u.diameter is not None] == list(range(401))


def test_an_agent_is_replaced_at_a_new_address_under_message_loss(services, tmp_path):
    *ports, spare = (free_port() for _ in range(4))
    agents = [services.start("agent", "--message-loss=0.3", f"--port={port}") for port in ports]
    coordinator = services.coordinator([*agents, f"127.0.0.1:{spare}"])
    scenario = ring(3, 25, step_period=0.05, patience=600)
    with Client(coordinator.address) as client:
        run_id = client.submit(scenario)
        wait_until(lambda: client.get(run_id).steps)
        agents[1].kill()
        wait_until(lambda: coordinator.metric("hullmpc_agents_missing") == 1)
        reason = wait_until(lambda: client.get(run_id).reason)
        services.start("agent", f"--port={spare}")
        assert list(client.watch(run_id))[-1].status == "step_limit"
        run = client.fetch(run_id, tmp_path / "run")
    assert_same_run(run, embedded(scenario))
    assert agents[0].metric("hullmpc_discarded_messages_total", reason="lost") > 0
    assert agents[0].metric("hullmpc_retries_total") > 0
    assert coordinator.metric("hullmpc_step_retries_total") == run.retries.sum() > 0
    (lost,) = [entry for entry in coordinator.entries() if entry["message"].startswith("lost")]
    assert (lost["run"], lost["address"]) == (run_id, agents[1].address)
    assert reason == f"waiting up to 600 s for agent '{lost['agent']}'"


def test_a_canceled_run_does_not_keep_the_agents_until_its_deadline(services):
    agents = services.agents(2, "--message-loss=1")
    with Client(services.coordinator(agents).address) as client:
        run_id = client.submit(ring(2, on_missing="drop", deadline=10_000))
        for agent in agents:
            wait_until(lambda a=agent: a.metric("hullmpc_discarded_messages_total", reason="lost"))
        client.cancel(run_id)
        last = list(client.watch(client.submit(ring(2, 1, on_missing="drop", deadline=0.1))))[-1]
    assert (last.status, last.step) == ("step_limit", 1), last.reason


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux's prlimit")
def test_a_full_disk_fails_the_run_clearly_and_it_resumes(services, four_agents, tmp_path):
    coordinator, scenario = services.coordinator(four_agents), ring(steps=100)
    process = psutil.Process(coordinator.process.pid)
    room, most = process.rlimit(psutil.RLIMIT_FSIZE)
    with Client(coordinator.address) as client:
        process.rlimit(psutil.RLIMIT_FSIZE, (8000, most))
        with pytest.raises(DeploymentError, match=r"cannot be stored.*free space"):
            client.submit(scenario)
        assert not any(path.is_dir() for path in (tmp_path / "runs").iterdir())

        process.rlimit(psutil.RLIMIT_FSIZE, (300_000, most))
        run_id = client.submit(scenario)
        last = list(client.watch(run_id))[-1]
        assert last.status == "failed"
        assert "free space" in last.reason
        cut = client.fetch(run_id, tmp_path / "cut")
        assert (cut.status, cut.reason, cut.steps) == (last.status, last.reason, last.step)
        assert hullmpc.open_run(tmp_path / "runs" / run_id).steps == last.step > 0

        process.rlimit(psutil.RLIMIT_FSIZE, (room, most))
        client.resume(run_id)
        list(client.watch(run_id))
        assert_same_run(client.fetch(run_id, tmp_path / "whole"), embedded(scenario))


def test_a_stale_coordinator_cannot_drive_the_agents(services, four_agents, tmp_path):
    old = services.coordinator(four_agents)
    with Client(old.address) as stale:
        run_id = stale.submit(ring(steps=100_000, step_period=0.02))
        wait_until(lambda: stale.get(run_id).steps)
        pause(old.process.pid)
        new = services.coordinator(four_agents, f"--runs={tmp_path / 'other'}")
        with Client(new.address) as client:
            other = client.submit(ring(steps=100, step_period=0.02))
            wait_until(lambda: client.get(other).steps)
            old.process.send_signal(signal.SIGCONT)
            list(client.watch(other))
            assert_same_run(client.fetch(other, tmp_path / "run"), embedded(ring(steps=100)))
        last = list(stale.watch(run_id))[-1]
        assert last.status == "interrupted"
        assert "a newer coordinator has taken over" in last.reason
        with pytest.raises(InputError, match="newer coordinator"):
            stale.resume(run_id)
    with pytest.raises(urllib.error.HTTPError, match="503"):
        get(old.ports["http_port"], "/readyz")


def test_the_demo_runs_once_and_a_second_coordinator_is_kept_out(services, four_agents, tmp_path):
    def names(coordinator):
        runs = json.loads(get(coordinator.ports["http_port"], "/runs.json"))
        return [(run["name"], run["status"]) for run in runs]

    done = [(name, "converged") for name in ("formation-change", "paper-single", "paper-double")]
    first = services.coordinator(four_agents, "--demo", "--demo-period=0.01")
    wait_until(lambda: names(first) == done)
    assert first.metric("hullmpc_run_step_period_seconds") == 0.01
    second = command("coordinator", "--port=0", "--http-port=0", f"--runs={tmp_path / 'runs'}")
    assert second.returncode == 1
    assert "another coordinator is using" in second.stderr
    wait_until(lambda: len(list(tmp_path.glob("runs/*/report.html"))) == 3)
    first.kill()

    (tmp_path / "runs/broken").mkdir()
    (tmp_path / "runs/broken/run.sqlite").write_text("not a record")
    assert names(services.coordinator(four_agents, "--demo")) == done


def test_one_agent_at_two_addresses_counts_once(services, tmp_path):
    # An IPv4 address can also be written as an IPv6 one.
    (agent,) = services.agents(1)
    coordinator = services.coordinator([agent, f"[::ffff:127.0.0.1]:{agent.ports['port']}"])
    with Client(coordinator.address) as client:
        wait_until(lambda: client.agents() == 1)
        last = list(client.watch(client.submit(ring(2, patience=1))))[-1]
    assert "only 1 was found" in last.reason
    assert coordinator.metric("hullmpc_agents_discovered") == 2


def test_the_epoch_grows_even_when_the_clock_was_set_back(tmp_path):
    ahead = time.time_ns() + 10**15
    (tmp_path / "coordinator.epoch").write_text(str(ahead))
    store = RunFolder(tmp_path)
    assert [store.next_epoch(), store.next_epoch()] == [ahead + 1, ahead + 2]
    store.close()
