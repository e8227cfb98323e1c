"""On each system that users have, every dependency installs from a wheel, with no compiler."""

import os
import subprocess
import sys

import pytest

from tests.support.pins import FOLDER

pytestmark = pytest.mark.index

SYSTEMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
]


def resolve(system, python, *arguments):
    """The versions that an install would take there."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--system-certs", "--no-header"]
    command += ["--no-annotate", f"--python-platform={system}", f"--python-version={python}"]
    done = subprocess.run(
        [*command, "--only-binary=:all:", *arguments],
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "13.0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return dict(line.split("==") for line in done.stdout.splitlines())


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_pinned_versions_have_wheels(system, python):
    pinned = resolve(system, python, FOLDER / "image.txt", FOLDER / "build.txt")
    assert {"cryptography", "cython", "scs"} <= pinned.keys()


def test_every_extra_installs_beside_the_numpy_of_ros_2_jazzy(tmp_path):
    (tmp_path / "jazzy.txt").write_text("numpy==1.26.4")
    extras = [f"--extra={name}" for name in ("docker", "fly", "kubernetes", "ros")]
    sources = FOLDER.parent / "pyproject.toml", tmp_path / "jazzy.txt"
    assert resolve(SYSTEMS[0], "3.12", *extras, *sources)["numpy"] == "1.26.4"
