"""What the images hold, and what they must not."""

import json
import re

import docker
import pytest
from packaging.utils import canonicalize_name

from deploy.docker import standins
from tests.support.images import build_images
from tests.support.pins import read_pins

pytestmark = pytest.mark.compose


@pytest.fixture(scope="module")
def engine():
    build_images()
    engine = docker.from_env(timeout=300)
    yield engine
    engine.close()


def shell(engine, image, command, **options):
    options |= {"entrypoint": ["sh", "-c"], "network_mode": "none", "read_only": True}
    # In place of the volumes that an image declares, which would outlive the container.
    options["tmpfs"] = dict.fromkeys(engine.images.get(image).attrs["Config"]["Volumes"] or (), "")
    return engine.containers.run(image, [command], remove=True, **options).decode()


def test_it_holds_exactly_the_pinned_packages(engine):
    listed = json.loads(shell(engine, build_images().hullmpc, "pip list --format json"))
    found = {canonicalize_name(each["name"]): each["version"] for each in listed}
    del found["pip"], found["hullmpc"]
    assert found == read_pins("image", python="3.11")
    assert "No broken requirements" in shell(engine, build_images().hullmpc, "pip check")


def test_linear_algebra_starts_no_threads(engine):
    work = "import os, numpy, scipy.linalg as s; a = numpy.eye(500); s.inv(a @ a)"
    count = f"python -c '{work}; print(len(os.listdir(\"/proc/self/task\")))'"
    assert shell(engine, build_images().hullmpc, count) == "1\n"


def test_it_holds_no_key_and_nothing_of_the_build(engine):
    search = "find /keys /data /root /opt/hullmpc/lib/*/site-packages/hullmpc -type f"
    search += " -exec grep -lE '^-+BEGIN.*PRIVATE KEY' {} + ; find /keys -type f; ls / /opt"
    found = shell(engine, build_images().hullmpc, search, user="root").split()
    assert [name for name in found if name.startswith("/")] == ["/:", "/opt:"]
    assert not {"wheels", "source", "build"} & set(found)


def test_it_solves_in_the_compiled_kernel(engine):
    solve = "h.Controller(horizon=3).solve([0, 0], [[1, 1]]).path"
    command = f"python -c 'import hullmpc as h; print(h.COMPILED, {solve})'"
    assert shell(engine, build_images().hullmpc, command) == "True closed_form\n"


def test_it_holds_no_compiler(engine):
    search = "for name in cc gcc cython; do command -v $name; done; true"
    assert shell(engine, build_images().hullmpc, search) == ""
    assert "gcc" in shell(engine, standins.IMAGES["HULLMPC_BUILDER_IMAGE"], search)


@pytest.mark.parametrize("image", [*standins.IMAGES.values(), "hullmpc:test"])
def test_no_image_holds_package_index_settings(engine, image):
    variables = engine.images.get(image).attrs["Config"]["Env"]
    assert not [each for each in variables if re.match(r"(?i)pip_|uv_|\w+_proxy", each)]
    names = " -o ".join(
        f"-name '{name}'" for name in ("pip.conf", "uv.toml", ".netrc", "*.sources")
    )
    search = f"find /etc /root /opt -maxdepth 3 \\( {names} -o -name sources.list \\)"
    assert shell(engine, image, search, user="root") == ""
