"""Installed outside the checkout, hullmpc runs the paper's scenario and writes its report.

So that this needs no package index, the new environment is lent the declared dependencies of this
one, and nothing else: an import of a package that is not declared fails there.
"""

import importlib.metadata
import os
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import hullmpc
from hullmpc.control.plan import PATHS
from tests.support.cases import assert_expected_run
from tests.support.programs import require

ROOT = Path(__file__).resolve().parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def run(*command, cwd, **variables):
    clean = {
        k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "GIT_", "HULLMPC_"))
    }
    done = subprocess.run(command, cwd=cwd, env=clean | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def lend(requirements, site, extras=("",)):
    """Link installed distributions, and all that they require, into the folder `site`."""
    for requirement in map(Requirement, requirements):
        marker = requirement.marker
        if marker and not any(marker.evaluate({"extra": extra}) for extra in extras):
            continue
        distribution = importlib.metadata.distribution(requirement.name)
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (site / top).is_symlink():
                (site / top).symlink_to(distribution.locate_file(top))
        lend(distribution.requires or [], site, ("", *requirement.extras))


def install_and_run(folder, source, build_requirements=(), **variables):
    """Returns ``hullmpc.COMPILED``, the run, and what the run wrote to standard error."""
    prefix = folder / "environment"
    venv.create(prefix, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": prefix}))
    lend([*PYPROJECT["project"]["dependencies"], *build_requirements], site)
    pip = [sys.executable, "-m", "pip", "--isolated", "--python", prefix / "bin/python"]
    flags = "--no-index", "--no-build-isolation", "--no-cache-dir"
    run(*pip, "install", *flags, source, cwd=folder, **variables)
    program = "import hullmpc; print(hullmpc.__file__); print(hullmpc.COMPILED)"
    where, compiled = run(prefix / "bin/python", "-c", program, cwd=folder).stdout.splitlines()
    assert Path(where).is_relative_to(site)

    done = run(prefix / "bin/hullmpc", "run", "paper-single", "--mode", "processes", cwd=folder)
    (directory,) = (folder / "runs").iterdir()
    assert_expected_run(hullmpc.open_run(directory), "paper-single")
    assert "paper-single" in (directory / "report.html").read_text()
    return compiled, hullmpc.open_run(directory), done.stderr


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """The source archive, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    command = sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT
    run(*command, cwd=folder, CFLAGS="-O0")  # Without optimization it compiles in half the time.
    return folder


def test_from_a_wheel(tmp_path, dist):
    (wheel,) = dist.glob("*.whl")
    assert "none-any" not in wheel.name
    compiled, stored, said = install_and_run(tmp_path, wheel)
    assert compiled == "True"
    assert {PATHS[path] for path in stored.path.ravel()} == {"closed_form", "newton"}
    assert "kernel" not in said


def test_the_archives_hold_the_whole_package_and_no_keys_or_runs(dist):
    files = {path for path in (ROOT / "services").rglob("*") if "__pycache__" not in path.parts}
    with zipfile.ZipFile(*dist.glob("*.whl")) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {
        path.relative_to(ROOT / "services").as_posix() for path in files if path.is_file()
    }
    with tarfile.open(*dist.glob("*.tar.gz")) as source:
        assert not {Path(name).suffix for name in source.getnames()} & {".pem", ".key", ".so"}


def test_from_a_git_url_without_a_compiler(tmp_path):
    require("git")
    # A repository of the work tree as it is now, less what .gitignore leaves out.
    repository = tmp_path / "hullmpc.git"
    run("git", "init", "--bare", repository, cwd=tmp_path)
    git = ["git", "--git-dir", repository, "--work-tree", ROOT]
    git += ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    run(*git, "add", "--all", cwd=ROOT)
    run(*git, "commit", "--no-verify", "--message", "Snapshot", cwd=ROOT)
    source, requirements = f"git+{repository.as_uri()}", PYPROJECT["build-system"]["requires"]
    compiled, stored, said = install_and_run(tmp_path, source, requirements, CC="no-such-compiler")
    assert compiled == "False"
    assert {PATHS[path] for path in stored.path.ravel()} == {"clarabel"}
    assert said.count("warning:") == 1
    assert "Install a C compiler" in said


def test_a_build_that_requires_the_kernel_fails_without_a_compiler(tmp_path):
    command = sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", tmp_path, ROOT
    with pytest.raises(AssertionError, match="the kernel needs a C compiler"):
        run(*command, cwd=tmp_path, CC="no-such-compiler", HULLMPC_KERNEL="required")
    assert not list(tmp_path.glob("*.whl"))
