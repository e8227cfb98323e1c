import os
import subprocess
import sys

import pytest

from tests.kubernetes.cluster.settings import CONTEXT
from tests.kubernetes.cluster.throwaway import throwaway_cluster
from tests.kubernetes.kubectl import Cluster
from tests.support.images import build_images


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """The cluster named by HULLMPC_TEST_CONTEXT, or a throwaway one; never the current context."""
    if context := os.environ.get("HULLMPC_TEST_CONTEXT"):
        yield Cluster(
            context,
            os.environ.get("HULLMPC_IMAGE", "hullmpc:local"),
            os.environ.get("HULLMPC_PROMETHEUS_IMAGE", "prom/prometheus:v3.13.2"),
            throwaway=context == CONTEXT,
        )
        return
    images = build_images()
    with throwaway_cluster() as running:
        running.load(images.hullmpc)
        running.load(images.prometheus)
        own = {"KUBECONFIG": running.kubeconfig, "KUBECACHEDIR": tmp_path_factory.mktemp("cache")}
        environment = os.environ | {name: str(path) for name, path in own.items()}
        yield Cluster(
            CONTEXT, images.hullmpc, images.prometheus, throwaway=True, environment=environment
        )


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys") / "keys"
    subprocess.run([sys.executable, "-m", "hullmpc", "keys", folder], check=True)
    return folder
