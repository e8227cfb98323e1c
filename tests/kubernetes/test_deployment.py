"""deploy/kubernetes on a real cluster, by the steps of docs/kubernetes.md.

The tests share one deployment, in a namespace of their own.
"""

import json
import subprocess
import sys

import numpy as np
import pytest
import yaml

import hullmpc
from hullmpc.analysis.verify import verify
from hullmpc.coordinator.client import Client
from hullmpc.study.scaling.workload import workload
from tests.kubernetes.deploying import assert_no_restarts, deployment, query, wait_for_pods
from tests.kubernetes.kubectl import DEPLOY, until

pytestmark = [pytest.mark.kubernetes, pytest.mark.timeout(900, func_only=True)]

HULLMPC = [sys.executable, "-m", "hullmpc"]
CONNECT = """
import socket, sys
try:
    socket.create_connection((sys.argv[1], int(sys.argv[2])), timeout=5)
    print("open")
except TimeoutError:
    print("dropped")
"""


@pytest.fixture(scope="module")
def deployed(cluster, keys, tmp_path_factory):
    folder = tmp_path_factory.mktemp("overlay")
    with deployment(cluster, DEPLOY / "kubernetes", keys, folder) as cluster:
        wait_for_pods(cluster, 4)
        yield cluster


@pytest.fixture
def client(deployed, keys):
    with deployed.forward("coordinator", 50051) as address, Client(address, keys=keys) as client:
        yield client


def scale(cluster, agents):
    cluster.kubectl("scale", "statefulset", "agent", f"--replicas={agents}")
    wait_for_pods(cluster, agents)


def assert_embedded_result(run, scenario):
    embedded = hullmpc.simulate(scenario | {"step_period": 0})
    assert (run.status, run.steps) == ("converged", embedded.steps)
    assert np.abs(run.outputs - embedded.outputs).max() <= 1e-9 * embedded.diameter[0]
    assert verify(run).ok


def reaches(cluster, pod, host, port):
    return cluster.kubectl("exec", pod, "--", "python", "-c", CONNECT, host, port).strip() == "open"


def test_the_demo_runs_as_under_compose(client):
    def finished():
        return [(run.name, run.status) for run in client.runs() if run.status == "converged"][2:]

    until(finished, "the demo")
    assert [(run.name, run.status) for run in client.runs()[:3]] == [
        ("formation-change", "converged"),
        ("paper-single", "converged"),
        ("paper-double", "converged"),
    ]


def test_pods_are_not_root_and_cannot_write_their_image(deployed):
    code = "import os; print(os.getuid(), os.statvfs('/').f_flag & os.ST_RDONLY)"
    for pod in ("agent-0", "coordinator-0"):
        assert deployed.kubectl("exec", pod, "--", "python", "-c", code).split() == ["10001", "1"]


def test_the_namespace_admits_no_pod_below_the_restricted_standard(deployed):
    with pytest.raises(AssertionError, match='violates PodSecurity "restricted'):
        deployed.kubectl("run", "plain", f"--image={deployed.image}", "--dry-run=server")


def test_grafanas_pod_is_admitted(deployed, tmp_path):
    template = deployed.get("deployment", "grafana")["spec"]["template"]
    pod = template | {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "grafana"}}
    (tmp_path / "pod.json").write_text(json.dumps(pod))
    assert "created" in deployed.kubectl("create", "--dry-run=server", "-f", tmp_path / "pod.json")


def test_policies_allow_only_the_paths_that_the_system_uses(deployed):
    assert reaches(deployed, "coordinator-0", "agent-1.agent", 50052)
    assert reaches(deployed, "agent-0", "agent-1.agent", 50053)
    assert not reaches(deployed, "agent-0", "agent-1.agent", 50052)
    assert not reaches(deployed, "coordinator-0", "agent-1.agent", 50053)
    assert not reaches(deployed, "agent-0", "prometheus", 9090)
    assert not reaches(deployed, "agent-0", "coordinator", 50051)
    deployed.kubectl("label", "pod", "agent-0", "hullmpc/client=true")
    try:
        until(lambda: reaches(deployed, "agent-0", "coordinator", 50051), "a client's way in", 60)
    finally:
        deployed.kubectl("label", "pod", "agent-0", "hullmpc/client-")


def test_a_pod_deleted_during_a_run_changes_nothing(deployed, client, tmp_path):
    scale(deployed, 4)
    scenario = workload(4, 2, steps=1000, seed=1) | {"step_period": 1, "patience": 300}
    before = deployed.get("pod", "agent-2")["metadata"]["uid"]
    run_id = client.submit(scenario, "fast")
    for progress in client.watch(run_id):
        if progress.step == 2 and progress.diameter is not None:
            deployed.kubectl("delete", "pod", "agent-2")
            assert client.get(run_id).status == "running"
    assert deployed.get("pod", "agent-2")["metadata"]["uid"] != before
    assert_embedded_result(client.fetch(run_id, tmp_path / "run"), scenario)


def test_a_new_coordinator_pod_finishes_the_run_from_its_volume(deployed, client, keys, tmp_path):
    scale(deployed, 4)
    scenario = workload(4, 2, steps=1000, seed=2) | {"step_period": 1, "patience": 300}
    run_id = client.submit(scenario, "fast")
    until(lambda: client.get(run_id).steps >= 2, "two steps")
    deployed.kubectl("scale", "statefulset", "coordinator", "--replicas=0")
    until(lambda: "coordinator-0" not in deployed.names("pods"), "the coordinator to go")
    deployed.kubectl("scale", "statefulset", "coordinator", "--replicas=1")
    scale(deployed, 4)
    with deployed.forward("coordinator", 50051) as address, Client(address, keys=keys) as again:
        list(again.watch(run_id))
        assert_embedded_result(again.fetch(run_id, tmp_path / "run"), scenario)
    with deployed.forward("prometheus", 9090) as address:
        resumed = (
            'hullmpc_runs_total{status="converged"} == 1 and on() hullmpc_outer_steps_total > 0'
        )
        until(lambda: query(address, resumed), "the new pod's own steps", 60)


@pytest.mark.parametrize("agents", [4, 16, 32])
def test_scaling_is_all_that_a_larger_fleet_needs(deployed, keys, agents, tmp_path):
    scale(deployed, agents)
    scenario = workload(agents, 3, steps=1000, seed=0)
    (tmp_path / "fleet.yaml").write_text(yaml.dump(scenario))
    with deployed.forward("coordinator", 50051) as address:
        flags = [f"--coordinator={address}", f"--keys={keys}", "--out=run", "--no-report"]
        subprocess.run([*HULLMPC, "run", "fleet.yaml", *flags], cwd=tmp_path, check=True)
    run = hullmpc.open_run(tmp_path / "run")
    assert_embedded_result(run, scenario)

    with deployed.forward("prometheus", 9090) as address:
        until(lambda: query(address, 'up{job="agent"}') == [1] * agents, "every target", 120)
        solves = [run.steps] * agents
        until(lambda: query(address, "hullmpc_run_solves") == solves, "the run's solves", 120)
    assert_no_restarts(deployed)
