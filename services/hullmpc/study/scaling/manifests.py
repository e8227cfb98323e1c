"""The study's Kubernetes objects. A test holds their pods equal to those of deploy/kubernetes."""

from pathlib import Path
from typing import Any

from hullmpc.study.scaling.launcher import (
    AGENT_HTTP_PORT,
    COORDINATOR_HTTP_PORT,
    IMAGE_USER,
    LABEL,
    service_arguments,
)

Manifest = dict[str, Any]

_ROLE = "app.kubernetes.io/name"


def namespace(name: str) -> Manifest:
    labels = {LABEL: name, "pod-security.kubernetes.io/enforce": "restricted"}
    return {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": labels}}


def secret(role: str, keys: Path) -> Manifest:
    return {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": {"name": f"{role}-keys"},
        "stringData": {path.name: path.read_text("utf-8") for path in (keys / role).iterdir()},
    }


def agent_service() -> Manifest:
    return {
        "apiVersion": "v1",
        "kind": "Service",
        "metadata": {"name": "agent"},
        "spec": {
            "clusterIP": "None",
            "publishNotReadyAddresses": True,
            "selector": {_ROLE: "agent"},
            "ports": [{"name": "http", "port": AGENT_HTTP_PORT}],
        },
    }


def _container(role: str, image: str, resources: Manifest) -> Manifest:
    def probe(path: str, period: int, **more: int) -> Manifest:
        get = {"path": path, "port": "http"}
        return {"httpGet": get, "periodSeconds": period, "timeoutSeconds": 5, **more}

    http_port = AGENT_HTTP_PORT if role == "agent" else COORDINATOR_HTTP_PORT
    return {
        "name": role,
        "image": image,
        "imagePullPolicy": "IfNotPresent",
        "args": service_arguments(role),
        "ports": [{"name": "http", "containerPort": http_port}],
        "resources": resources,
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "startupProbe": probe("/healthz", 2, failureThreshold=150),
        "readinessProbe": probe("/readyz", 5),
        "volumeMounts": [
            {"name": "keys", "mountPath": f"/keys/{role}", "readOnly": True},
            {"name": "data", "mountPath": "/data"},
            {"name": "tmp", "mountPath": "/tmp"},
        ],
    }


def stateful_set(role: str, image: str, replicas: int, resources: Manifest) -> Manifest:
    """The agents, or the coordinator. It claims no volume, so none can outlive the study."""
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "terminationGracePeriodSeconds": 10,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": IMAGE_USER,
            "runAsGroup": IMAGE_USER,
            "fsGroup": IMAGE_USER,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [_container(role, image, resources)],
        "volumes": [
            {"name": "keys", "secret": {"secretName": f"{role}-keys", "defaultMode": 0o440}},
            {"name": "data", "emptyDir": {}},
            {"name": "tmp", "emptyDir": {}},
        ],
    }
    return {
        "apiVersion": "apps/v1",
        "kind": "StatefulSet",
        "metadata": {"name": role},
        "spec": {
            "replicas": replicas,
            "serviceName": role,
            "podManagementPolicy": "Parallel",
            "selector": {"matchLabels": {_ROLE: role}},
            "template": {"metadata": {"labels": {_ROLE: role}}, "spec": pod},
        },
    }


def hosting(slots: int, resources: Manifest) -> Manifest:
    """The patch that makes hosts of the agents' pods, as the component ``hosts`` does."""
    environment = [{"name": "HULLMPC_SLOTS", "value": str(slots)}]
    container = {"name": "agent", "env": environment, "resources": resources}
    return {"spec": {"template": {"spec": {"containers": [container]}}}}
