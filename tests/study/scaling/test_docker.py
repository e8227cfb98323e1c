"""The study on real containers."""

import re
import signal

import docker
import pytest

from tests.study.scaling.running import (
    assert_measured,
    assert_measured_on_hosts,
    finish,
    start,
    stop_at,
)
from tests.support.images import build_images

pytestmark = [pytest.mark.compose, pytest.mark.timeout(600, func_only=True)]


@pytest.fixture(scope="module")
def images():
    return build_images()


@pytest.fixture
def engine():
    client = docker.from_env()
    yield client
    client.close()


def assert_nothing_left(engine, log):
    own = {"label": re.search(r"under the label (\S+)", log)[1]}
    assert engine.containers.list(all=True, filters=own) == []
    assert engine.networks.list(filters=own) == []
    assert engine.volumes.list(filters=own) == []


def test_it_measures_and_removes_only_its_own(engine, images, tmp_path):
    other = engine.containers.create(images.hullmpc, labels={"hullmpc/study": "another"})
    try:
        flags = ["--on=docker", f"--image={images.hullmpc}", "--agents=4,6", "--degrees=3"]
        code, output, log = finish(start(tmp_path, *flags))
        other.reload()
    finally:
        other.remove()
    assert code == 0, log
    assert "Coordinator CPU per agent and step" in output
    assert_measured(tmp_path, "docker", [(4, 3), (6, 3)])
    assert_nothing_left(engine, log)


def test_it_measures_hosts(engine, images, tmp_path):
    flags = ["--agents=2000", "--slots=1000", "--degrees=6", "--graph=nearest", "--steps=3"]
    code, _, log = finish(start(tmp_path, "--on=docker", f"--image={images.hullmpc}", *flags))
    assert code == 0, log
    assert_measured_on_hosts(tmp_path, "docker", [(2000, 2, 1000, 6)])
    assert_nothing_left(engine, log)


def test_ctrl_c_while_containers_start(engine, images, tmp_path):
    flags = ["--on=docker", f"--image={images.hullmpc}", "--agents=3,12", "--degrees=2"]
    code, log = stop_at(start(tmp_path, *flags), "12 agents: starting", signal.SIGINT)
    assert code == 1
    assert_measured(tmp_path, "docker", [(3, 2)])
    assert_nothing_left(engine, log)


def test_a_crashed_container_is_explained_with_its_log(engine, images, tmp_path):
    code, _, log = finish(start(tmp_path, "--on=docker", f"--image={images.prometheus}"))
    assert code == 1
    assert re.search(r"error: container \S+: Exited \([12]\).*unexpected", log, re.DOTALL), log
    assert_nothing_left(engine, log)


def test_a_missing_image_is_not_pulled(tmp_path):
    code, _, log = finish(start(tmp_path, "--on=docker", "--image=127.0.0.1:1/absent:1"))
    assert code == 2
    assert "has no image 127.0.0.1:1/absent:1; build it with `make image`" in log
