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
from hullmpc.study.scaling.points import Layout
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
        ("--agents=1000000", "from 2 to 10000; for more, add --slots"),
        ("--agents=1000001 --slots=1000", "from 2 to 1000000"),
        ("--slots=0", "--slots is '0': each number must be from 1"),
        ("--hosts=", "--hosts is '': write whole numbers"),
        ("--hosts=2 --slots=8,16", "with --hosts, --slots takes one number"),
        ("--hosts=5", "5 hosts are more than the 4 agents"),
        ("--hosts=2 --slots=4", "16 agents on 2 hosts of 4 slots do not fit; raise --slots to 8"),
        ("--agents=100000 --slots=2", "raise --slots to 10 or more"),
        ("--agents=200000 --hosts=2 --graph=regular", "use --graph nearest"),
        ("--agents=1000000 --hosts=2 --degrees=11", "lower --degrees"),
        ("--degrees=1", "--degrees is '1'"),
        ("--timeout=nan", "--timeout is nan"),
        ("--context=production", "add --on kubernetes"),
        ("--image=mine", "add --on docker"),
    ],
)
def test_bad_flags(flag, message, tmp_path):
    result = CliRunner().invoke(app, ["study", "scaling", f"--out={tmp_path}/out", *flag.split()])
    assert isinstance(result.exception, InputError)
    assert message in str(result.exception)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "graph", "steps", "layouts"),
    [
        ("--agents=10000", "regular", 1000, [(10_000, 10_000, None)]),
        ("--agents=8,10 --slots=4", "regular", 1000, [(8, 2, 4), (10, 3, 4)]),
        (
            "--agents=10000 --slots=3000,5000",
            "regular",
            100,
            [(10_000, 2, 5000), (10_000, 4, 3000)],
        ),
        ("--agents=100000 --hosts=3", "nearest", 10, [(100_000, 3, 33_334)]),
        ("--agents=1000000 --hosts=4 --slots=300000", "nearest", 5, [(1_000_000, 4, 300_000)]),
        ("--agents=100000 --hosts=1 --steps=50", "nearest", 50, [(100_000, 1, 100_000)]),
    ],
)
def test_what_the_flags_leave_open_follows_from_the_fleet(
    flags, graph, steps, layouts, monkeypatch
):
    def run_study(sweep, *_):
        raise LookupError(sweep)

    monkeypatch.setattr("hullmpc.study.scaling.study.run_study", run_study)
    monkeypatch.setattr("hullmpc.study.scaling.launcher.STOP_SIGNALS", ())
    (sweep,) = CliRunner().invoke(app, ["study", "scaling", *flags.split()]).exception.args
    assert (sweep.graph, sweep.steps) == (graph, steps)
    assert sweep.layouts() == [Layout(*layout) for layout in layouts]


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
