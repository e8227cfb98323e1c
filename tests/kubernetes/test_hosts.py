"""deploy/kubernetes-hosts on a real cluster: 100,000 agents on 8 pods."""

import subprocess
import sys

import pytest
import yaml

import hullmpc
from hullmpc.coordinator.client import Client
from hullmpc.study.scaling.agreement import fault_of
from hullmpc.study.scaling.workload import workload
from tests.kubernetes.deploying import assert_no_restarts, deployment, query, wait_for_pods
from tests.kubernetes.kubectl import DEPLOY, until

pytestmark = [pytest.mark.kubernetes, pytest.mark.timeout(1200, func_only=True)]

AGENTS, PODS, STEPS = 100_000, 8, 6
SCENARIO = workload(AGENTS, 6, STEPS, seed=0, graph="nearest") | {"patience": 300}


@pytest.fixture(scope="module")
def deployed(cluster, keys, tmp_path_factory):
    folder = tmp_path_factory.mktemp("overlay")
    with deployment(cluster, DEPLOY / "kubernetes-hosts", keys, folder) as cluster:
        wait_for_pods(cluster, PODS)
        yield cluster


@pytest.fixture
def address(deployed, keys):
    """The coordinator's, once it has all the hosts and has ended the demo."""
    with deployed.forward("coordinator", 50051) as address:
        with Client(address, keys=keys) as client:
            until(lambda: client.agents() == PODS, "the hosts")
            until(lambda: all(run.ended for run in client.runs()), "the demo")
            assert [run.status for run in client.runs()[:3]] == ["converged"] * 3
        yield address


def assert_embedded_result(run):
    assert (run.status, run.steps, len(run.agents)) == ("step_limit", STEPS, AGENTS), run.reason
    assert fault_of(run, SCENARIO) is None


def test_100_000_agents_on_8_pods_give_the_embedded_result(deployed, address, keys, tmp_path):
    (tmp_path / "fleet.yaml").write_text(yaml.dump(SCENARIO))
    flags = [f"--coordinator={address}", f"--keys={keys}", "--out=run", "--no-report"]
    command = [sys.executable, "-m", "hullmpc", "run", "fleet.yaml", *flags]
    subprocess.run(command, cwd=tmp_path, check=False)
    run = hullmpc.open_run(tmp_path / "run")
    assert_embedded_result(run)

    with deployed.forward("prometheus", 9090) as prometheus:
        solves = 'sum by (instance) (hullmpc_run_solves{agent=~"host .*"})'
        shares = [STEPS * AGENTS / PODS] * PODS
        until(lambda: query(prometheus, solves) == shares, "each pod's share of the solves", 120)
    # The report is written beside the coordinator, within the same memory limit.
    fetch = "import sys, urllib.request as u; print(len(u.urlopen(sys.argv[1]).read()))"
    report = f"http://127.0.0.1:8080/runs/{run.id}/report.html"
    assert int(deployed.kubectl("exec", "coordinator-0", "--", "python", "-c", fetch, report)) > 0
    assert_no_restarts(deployed)


def test_a_pod_lost_during_the_run_changes_nothing(deployed, address, keys, tmp_path):
    before = deployed.get("pod", "agent-3")["metadata"]["uid"]
    with Client(address, keys=keys) as client:
        run_id = client.submit(SCENARIO | {"step_period": 5}, "fast")
        until(lambda: client.get(run_id).steps >= 1, "the first step")
        deployed.kubectl("delete", "pod", "agent-3", "--now")
        assert client.get(run_id).steps < STEPS - 1
        list(client.watch(run_id))
        assert_embedded_result(client.fetch(run_id, tmp_path / "run"))
    wait_for_pods(deployed, PODS)
    assert deployed.get("pod", "agent-3")["metadata"]["uid"] != before
    with deployed.forward("prometheus", 9090) as prometheus:
        # Its agents are on the others, or on the new pod if that was there for the next step.
        held = "sum(hullmpc_hosted_agents)"
        until(lambda: query(prometheus, held) == [AGENTS], "every agent on a living pod", 60)
    assert_no_restarts(deployed)
