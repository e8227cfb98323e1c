"""The launcher that runs one container for each service, on a network of its own."""

import contextlib
import io
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hullmpc.errors import DeploymentError, InputError
from hullmpc.study.scaling.launcher import (
    COORDINATOR_HTTP_PORT,
    COORDINATOR_PORT,
    IMAGE_USER,
    LABEL,
    READ_USAGE,
    SAMPLED_AGENTS,
    Launcher,
    Usage,
    client_library,
    service_arguments,
    uninterrupted,
)

_ROLE = "hullmpc/role"
_AT_ONCE = 8


def _archive(folder: Path) -> bytes:
    """The folder's files as a tar archive, owned by the image's user."""

    def owned(member: tarfile.TarInfo) -> tarfile.TarInfo:
        return member.replace(uid=IMAGE_USER, gid=IMAGE_USER, uname="", gname="")

    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for path in folder.iterdir():
            archive.add(path, path.name, filter=owned)
    return stream.getvalue()


class DockerLauncher(Launcher):
    """Uses the engine of ``DOCKER_HOST``. Only the coordinator is published, on 127.0.0.1."""

    def __init__(self, image: str) -> None:
        super().__init__()
        self._docker = client_library("docker")
        self._image, self._labels = image, {LABEL: self.name}
        with self._calling("reach the engine; start Docker, or set DOCKER_HOST"):
            self._api = self._docker.from_env(timeout=300).api
            self._undo.callback(self._api.close)
            engine = self._api.info()
        self.cores = engine["NCPU"]
        self.description = (
            f"Docker {engine['ServerVersion']} on {engine['Name']}, under the label"
            f" {LABEL}={self.name}"
        )

    @contextlib.contextmanager
    def _calling(self, what: str) -> Iterator[None]:
        try:
            yield
        except (self._docker.errors.DockerException, OSError) as error:
            raise DeploymentError(f"Docker: cannot {what} ({error})") from error

    def start(self, keys: Path) -> None:
        with self._calling("start the coordinator"):
            try:
                self._api.inspect_image(self._image)
            except self._docker.errors.ImageNotFound:
                raise InputError(
                    f"Docker has no image {self._image}; build it with `make image`, or pull"
                    " yours and name it with --image"
                ) from None
            with uninterrupted():
                self._undo.callback(self._remove_all)
                self._api.create_network(self.name, labels=self._labels)
                for role in ("agent", "coordinator"):
                    self._store_keys(role, keys / role)
                self._run("coordinator", "coordinator")

    def _store_keys(self, role: str, folder: Path) -> None:
        """Fill a volume through a container that never starts, which needs no shared files."""
        volume = self._api.create_volume(f"{self.name}-{role}", labels=self._labels)["Name"]
        mount = self._api.create_host_config(binds=[f"{volume}:/keys/{role}"], network_mode="none")
        carrier = self._api.create_container(self._image, labels=self._labels, host_config=mount)
        self._api.put_archive(carrier, f"/keys/{role}", _archive(folder))
        self._api.remove_container(carrier, v=True)

    def _run(self, role: str, name: str, environment: dict[str, str] | None = None) -> None:
        ports = [COORDINATOR_PORT, COORDINATOR_HTTP_PORT] if role == "coordinator" else []
        container = self._api.create_container(
            self._image,
            service_arguments(role),
            name=f"{self.name}-{name}",
            labels=self._labels | {_ROLE: role},
            environment=environment,
            ports=ports,
            volumes=["/data"] if role == "coordinator" else None,
            host_config=self._api.create_host_config(
                binds=[f"{self.name}-{role}:/keys/{role}:ro"],
                port_bindings=dict.fromkeys(ports, ("127.0.0.1",)),
                network_mode=self.name,
                # Only the study's own names resolve: `agent` is never somebody else's host.
                dns=["127.0.0.1"],
                dns_search=["."],
                read_only=True,
                tmpfs={"/tmp": ""},
                cap_drop=["ALL"],
                security_opt=["no-new-privileges"],
            ),
            networking_config=self._api.create_networking_config(
                {self.name: self._api.create_endpoint_config(aliases=[role])}
            ),
        )
        self._api.start(container)

    def _containers(self, role: str | None = None) -> list[dict[str, Any]]:
        labels = [f"{LABEL}={self.name}", *([f"{_ROLE}={role}"] if role else [])]
        return list(self._api.containers(all=True, filters={"label": labels}))

    def _remove(self, containers: list[dict[str, Any]]) -> None:
        with uninterrupted(), ThreadPoolExecutor(_AT_ONCE) as pool:
            list(pool.map(lambda c: self._api.remove_container(c, force=True, v=True), containers))

    def scale(self, agents: int, slots: int = 1) -> None:
        environment = self._host_environment(agents, slots)
        with self._calling(f"scale to {agents} agents"):
            self._remove(self._containers("agent"))
            pool = ThreadPoolExecutor(_AT_ONCE)
            try:
                list(
                    pool.map(lambda n: self._run("agent", f"agent-{n}", environment), range(agents))
                )
            finally:
                with uninterrupted():  # A container made after the cleanup would stay.
                    pool.shutdown(cancel_futures=True)

    def lacking(self) -> str | None:
        with self._calling("list the containers"):
            for container in self._containers():
                if container["State"] != "running":
                    log = self._api.logs(container, tail=10).decode(errors="replace")
                    name = container["Names"][0].lstrip("/")
                    raise DeploymentError(f"container {name}: {container['Status']}\n{log}".strip())
                if container["Labels"][_ROLE] == "coordinator":
                    ports = {p["PrivatePort"]: p.get("PublicPort") for p in container["Ports"]}
                    self.address = f"127.0.0.1:{ports[COORDINATOR_PORT]}"
                    self.http_address = f"127.0.0.1:{ports[COORDINATOR_HTTP_PORT]}"
        return None

    def usage(self) -> list[Usage]:
        with self._calling("measure an agent"):
            sample = self._containers("agent")[:SAMPLED_AGENTS]
            texts = [self._api.exec_start(self._api.exec_create(c, READ_USAGE)) for c in sample]
        return [Usage.parse(text.decode(errors="replace")) for text in texts]

    def _remove_all(self) -> None:
        own = {"label": f"{LABEL}={self.name}"}
        with self._calling(f"remove everything that has the label {own['label']}"):
            self._remove(self._containers())
            for network in self._api.networks(filters=own):
                self._api.remove_network(network["Id"])
            for volume in self._api.volumes(filters=own)["Volumes"] or []:
                self._api.remove_volume(volume["Name"])
