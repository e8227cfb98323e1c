"""One throwaway project of the repository's docker-compose.yml, on the stand-in images."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
import uuid
from pathlib import Path

import docker

from deploy.docker import standins
from hullmpc.coordinator.client import Client
from hullmpc.errors import DeploymentError
from tests.support.images import ROOT, build_images
from tests.support.programs import program

COMPOSE = {
    "v2": program("docker-compose"),
    "1.29": Path("/usr/bin/docker-compose"),
}
DATA_PORT = 50053


def eventually(condition, what, seconds=180):
    """Return the first true value of `condition()`, which may fail while a service starts."""
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except (OSError, DeploymentError) as error:
            last = error
        time.sleep(0.2)
    raise AssertionError(f"waited {seconds} s for {what}; last saw {last!r}")


def free_ports(*names):
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in names]
        return {name: each.getsockname()[1] for name, each in zip(names, sockets, strict=True)}


def address_of(container):
    (network,) = container.attrs["NetworkSettings"]["Networks"].values()
    return network["IPAddress"]


class Stack:
    """`settings` are variables of the Compose file, in lower case and without HULLMPC_.

    With `fresh`, its image does not exist yet, as in a new clone, and Compose has to build it.
    `checkout` is the folder of the Compose file.
    """

    def __init__(self, folder, version="v2", fresh=False, checkout=ROOT, **settings):
        self.images = build_images()
        self.engine = docker.from_env(timeout=180)
        self.folder, self.version, self.checkout = folder, version, checkout
        self.project = f"hullmpc-test-{uuid.uuid4().hex[:8]}"
        self.ports = free_ports("grpc", "web", "prometheus")
        self.address = f"127.0.0.1:{self.ports['grpc']}"
        image = f"hullmpc:{self.project}" if fresh else self.images.hullmpc
        self.settings = {"image": image, "demo": "false"} | settings
        self.settings |= {f"{name}_port": port for name, port in self.ports.items()}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        (self.folder / "compose.log").write_bytes(self.compose("logs", "--no-color"))
        for container in self.containers():
            if container.status == "paused":
                container.unpause()
        self.compose("down", "--volumes", "--remove-orphans")
        for _ in self.engine.images.list(f"hullmpc:{self.project}"):
            self.engine.images.remove(f"hullmpc:{self.project}", noprune=True)
        self.engine.close()

    @property
    def environment(self):
        settings = {f"HULLMPC_{key.upper()}": str(value) for key, value in self.settings.items()}
        compose = {"COMPOSE_PROJECT_NAME": self.project, "COMPOSE_HTTP_TIMEOUT": "300"}
        return os.environ | standins.IMAGES | settings | compose

    def compose(self, *arguments):
        done = subprocess.run(
            [COMPOSE[self.version], *arguments],
            cwd=self.checkout,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode()[-4000:]
        return done.stdout

    def up(self, *options, agents=4, services=("coordinator", "agent", "prometheus")):
        """Start everything but Grafana, and wait until the coordinator has its agents."""
        scale = () if agents == 4 else ("--scale", f"agent={agents}")
        self.compose("up", "--detach", *options, *scale, *services)
        if not (self.folder / "keys").exists():
            self.copy_keys()
        self.wait_for_agents(agents)

    def copy_keys(self):
        """Fetch the client's key, the way the manual says for this version of Compose."""
        if self.version == "1.29":
            archive = self.compose("run", "--rm", "-T", "client-keys")
            subprocess.run(["tar", "-xf", "-"], input=archive, cwd=self.folder, check=True)
        else:
            self.compose("cp", "keys:/keys/client", self.folder / "keys")

    def wait_for_agents(self, count):
        with self.client() as client:
            eventually(lambda: client.agents() == count, f"{count} connected agents")

    def containers(self, service=None):
        labels = [f"com.docker.compose.project={self.project}"]
        labels += [f"com.docker.compose.service={service}"] if service else []
        found = self.engine.containers.list(all=True, filters={"label": labels})
        return sorted(found, key=lambda container: container.name)

    @property
    def coordinator(self):
        (container,) = self.containers("coordinator")
        return container

    @property
    def network(self):
        return self.engine.networks.get(f"{self.project}_default")

    def client(self):
        return Client(self.address, keys=self.folder / "keys", patience=180)

    def hullmpc(self, *arguments):
        """Run the host's command against the stack, the way the manual says."""
        command = [sys.executable, "-m", "hullmpc", *arguments]
        command += ["--coordinator", self.address, "--keys", "keys"]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True)

    def finish(self, run_id):
        """Wait for the end of a run, and return its record."""
        with self.client() as client:
            for _ in client.watch(run_id):
                pass
            return client.fetch(run_id, self.folder / uuid.uuid4().hex)

    def run(self, scenario):
        with self.client() as client:
            return self.finish(client.submit(scenario, "fast"))

    def get(self, port, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self.ports[port]}{path}", timeout=60) as answer:
            return answer.read().decode()

    def prometheus(self, route, **parameters):
        path = f"/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        return json.loads(self.get("prometheus", path))["data"]

    def values(self, query, label="agent"):
        """The present values of a query, by one label of its series."""
        series = self.prometheus("query", query=query)["result"]
        return {each["metric"].get(label): float(each["value"][1]) for each in series}

    def nft(self, container, command):
        """Run nft in a container's own network namespace, and return what it prints."""
        return self.engine.containers.run(
            self.images.base,
            ["nft", command],
            network_mode=f"container:{container.id}",
            cap_add=["NET_ADMIN"],
            remove=True,
        ).decode()

    @contextlib.contextmanager
    def filtering(self, containers, rule):
        """Apply `rule` to packets that come in. Yields a list of its `counter` in each container,
        in packets, which is filled when the block ends."""
        chain = "chain incoming { type filter hook input priority 0; " + rule + "; }"
        for container in containers:
            self.nft(container, "table inet test { " + chain + "; }")
        counts = []
        try:
            yield counts
        finally:
            for container in containers:
                # Two calls: nft 1.0.6 crashes when it lists and deletes a table in one.
                listed = self.nft(container, "list table inet test")
                self.nft(container, "delete table inet test")
                counts.append(int(re.search(r"counter packets (\d+)", listed)[1]))
