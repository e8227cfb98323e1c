"""A kustomization of deploy/ on a cluster, by the steps of docs/kubernetes.md."""

import contextlib
import dataclasses
import json
import os
import secrets
import urllib.parse
import urllib.request

import yaml

from hullmpc.study.scaling.pod_trouble import is_ready
from tests.kubernetes.kubectl import until


@contextlib.contextmanager
def deployment(cluster, kustomization, keys, folder):
    """Yield the cluster with a new namespace that holds it. `folder` takes the overlay."""
    cluster = dataclasses.replace(cluster, namespace=f"hullmpc-test-{secrets.token_hex(4)}")
    images = {"hullmpc": cluster.image, "prom/prometheus": cluster.prometheus_image}
    overlay = {
        "namespace": cluster.namespace,
        "resources": [os.path.relpath(kustomization, folder)],
        "images": [
            {"name": name, "newName": image.rpartition(":")[0], "newTag": image.rpartition(":")[2]}
            for name, image in images.items()
        ],
        # Debian has no Grafana to make an image from.
        "replicas": [{"name": "grafana", "count": 0 if cluster.throwaway else 1}],
    }
    (folder / "kustomization.yaml").write_text(yaml.dump(overlay))
    try:
        cluster.kubectl("apply", "-k", folder)
        for role in ("agent", "coordinator"):
            source = f"--from-file={keys / role}"
            cluster.kubectl("create", "secret", "generic", f"{role}-keys", source)
        yield cluster
    finally:
        cluster.kubectl("delete", "namespace", cluster.namespace, "--ignore-not-found")


def wait_for_pods(cluster, agents):
    def settled():
        pods = cluster.get("pods")["items"]
        names = [pod["metadata"]["name"] for pod in pods]
        found = sum(name.startswith("agent-") for name in names)
        return found == agents and "coordinator-0" in names and all(map(is_ready, pods))

    until(settled, f"{agents} ready agents", 600)


def query(address, expression):
    url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return [float(each["value"][1]) for each in json.load(response)["data"]["result"]]


def assert_no_restarts(cluster):
    pods = cluster.get("pods")["items"]
    assert not any(pod["status"]["containerStatuses"][0]["restartCount"] for pod in pods)
