"""Bad flags and missing places: one message, and nothing made."""

import json
import os
import socket
import sys

import pytest
from typer.testing import CliRunner

from hullmpc.cli.app import app
from hullmpc.errors import InputError
from hullmpc.study.scaling.launcher import client_library
from tests.study.scaling.running import finish, start
from tests.support.command_line import invoke


def study(out, *flags, **options):
    done = invoke("study", "scaling", f"--out={out}", *flags, **options)
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--agents=4,x", "--agents is '4,x': write whole numbers"),
        ("--agents=", "--agents is '': write whole numbers"),
        ("--agents=1,4", "from 2 to 10000"),
        ("--agents=1000000", "from 2 to 10000"),
        ("--degrees=1", "--degrees is '1'"),
        ("--timeout=nan", "--timeout is nan"),
        ("--context=production", "add --on kubernetes"),
        ("--image=mine", "add --on docker"),
    ],
)
def test_bad_flags(flag, message, tmp_path):
    result = CliRunner().invoke(app, ["study", "scaling", f"--out={tmp_path}/out", flag])
    assert isinstance(result.exception, InputError)
    assert message in str(result.exception)
    assert not (tmp_path / "out").exists()


def test_results_are_never_overwritten(tmp_path):
    (tmp_path / "scaling.csv").write_text("earlier")
    code, log = study(tmp_path)
    assert code == 2
    assert "is not empty" in log
    assert (tmp_path / "scaling.csv").read_text() == "earlier"


def test_a_missing_client_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "docker", None)
    with pytest.raises(InputError, match=r'pip install "hullmpc\[docker\]"'):
        client_library("docker")


def test_no_docker_engine(tmp_path):
    environment = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/none"}
    code, log = study(tmp_path / "out", "--on=docker", env=environment)
    assert code == 1
    assert "start Docker, or set DOCKER_HOST" in log


@pytest.fixture
def dead_cluster(tmp_path):
    """An environment whose only context points at a loopback port that nothing serves."""
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        server = f"https://127.0.0.1:{unserved.getsockname()[1]}"
        config = {
            "current-context": "dead",
            "clusters": [{"name": "dead", "cluster": {"server": server}}],
            "contexts": [{"name": "dead", "context": {"cluster": "dead"}}],
        }
        (tmp_path / "config").write_text(json.dumps(config))
        yield os.environ | {"KUBECONFIG": str(tmp_path / "config")}


def test_a_cluster_that_does_not_answer(dead_cluster, tmp_path):
    code, _, log = finish(start(tmp_path / "out", "--on=kubernetes", environment=dead_cluster))
    assert code == 1
    assert log.startswith("Running on Kubernetes context dead (https://127.0.0.1:")
    assert "error: context dead: cannot create a namespace" in log


@pytest.mark.parametrize("config", [None, "", "{not: [yaml", "- a list"])
def test_a_context_that_cannot_be_loaded(dead_cluster, config, tmp_path, monkeypatch):
    if config is not None:
        (tmp_path / "config").write_text(config)
    # The client library reads KUBECONFIG only when it is imported.
    location = "kubernetes.config.kube_config.KUBE_CONFIG_DEFAULT_LOCATION"
    monkeypatch.setattr(location, dead_cluster["KUBECONFIG"])
    code, log = study(tmp_path / "out", "--on=kubernetes", "--context=other")
    assert code == 2
    assert "cannot load the context 'other'" in log
