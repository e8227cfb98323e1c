"""`hullmpc study scaling --on kubernetes` on a real cluster."""

import signal

import pytest

from tests.kubernetes.cluster.settings import NODE_NAME
from tests.study.scaling.running import (
    assert_measured,
    assert_measured_on_hosts,
    finish,
    start,
    stop_at,
)

pytestmark = [pytest.mark.kubernetes, pytest.mark.timeout(900, func_only=True)]


@pytest.fixture
def study(cluster, tmp_path):
    """Starts a study, and checks afterward that the cluster has the namespaces it had."""
    before = cluster.names("namespaces")

    def begin(*flags, image=cluster.image):
        where = ["--on=kubernetes", f"--context={cluster.context}", f"--image={image}"]
        return start(tmp_path / "out", *where, *flags, environment=cluster.environment)

    yield begin
    assert cluster.names("namespaces") == before


def test_it_names_the_context_first_and_measures(cluster, study, tmp_path):
    code, _, log = finish(study("--agents=4,6", "--degrees=3,4"))
    assert code == 0, log
    assert log.startswith(f"Running on Kubernetes context {cluster.context} ")
    assert_measured(tmp_path / "out", "kubernetes", [(4, 3), (6, 3), (6, 4)])


def test_it_gives_the_pods_of_each_layout_their_slots_and_memory(study, tmp_path):
    code, _, log = finish(study("--agents=100000", "--hosts=1,4", "--degrees=6", "--steps=3"))
    assert code == 0, log
    points = [(100_000, 1, 100_000, 6), (100_000, 4, 25_000, 6)]
    assert_measured_on_hosts(tmp_path / "out", "kubernetes", points)


def test_ctrl_c_removes_the_namespace_and_keeps_the_finished_size(study, tmp_path):
    code, log = stop_at(study("--agents=3,6", "--degrees=2"), "6 agents: starting", signal.SIGINT)
    assert code == 1, log
    assert_measured(tmp_path / "out", "kubernetes", [(3, 2)])


def test_an_image_that_cannot_be_pulled_is_explained(study):
    code, _, log = finish(study(image="127.0.0.1:1/absent:1"))
    assert code == 1
    assert "error: " in log
    assert "cannot pull its image 127.0.0.1:1/absent:1" in log
    assert "kind load docker-image" in log
    assert "--timeout" not in log


def test_a_crashing_pod_is_explained_with_its_log(cluster, study):
    code, _, log = finish(study(image=cluster.prometheus_image))
    assert code == 1
    error = log.partition("error: ")[2]
    assert "pod coordinator-0 keeps crashing (exit code" in error
    assert "unexpected coordinator" in error
    assert "--timeout" not in error


def test_a_pending_pod_is_explained(cluster, study):
    if not cluster.throwaway:
        pytest.skip("closes the cluster's nodes to new pods")
    cluster.kubectl("cordon", NODE_NAME)
    try:
        code, _, log = finish(study("--timeout=15"))
    finally:
        cluster.kubectl("uncordon", NODE_NAME)
    assert code == 1
    assert "pod coordinator-0 is pending, as no node takes it: 0/1 nodes are available" in log
