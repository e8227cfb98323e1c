"""The job that copies the settings of Prometheus and Grafana. tests/compose runs it for real."""

import shutil

import pytest
import yaml

from deploy.docker.settings import install
from tests.support.images import ROOT


@pytest.fixture
def deploy(tmp_path):
    return shutil.copytree(ROOT / "deploy", tmp_path / "deploy")


@pytest.mark.parametrize(("ipv4", "types"), [(True, ["A"]), (False, ["A", "AAAA"])])
def test_ipv6_addresses_are_looked_up_unless_there_is_ipv4(deploy, tmp_path, ipv4, types):
    install(deploy, tmp_path / "etc", ipv4)
    jobs = yaml.safe_load((tmp_path / "etc/prometheus/prometheus.yml").read_text())[
        "scrape_configs"
    ]
    asked = {
        job["job_name"]: [each["type"] for each in job.get("dns_sd_configs", [])] for job in jobs
    }
    assert asked == {"agent": types, "grafana": types, "coordinator": [], "prometheus": []}


def test_the_copies_follow_the_checkout(deploy, tmp_path):
    install(deploy, tmp_path / "etc", ipv4=True)
    boards = deploy / "grafana/dashboards"
    (boards / "mine").mkdir()
    (boards / "fleet.json").rename(boards / "mine/fleet.json")
    (boards / "consensus.json").write_text("{}")
    install(deploy, tmp_path / "etc", ipv4=True)
    copies = tmp_path / "etc/grafana/dashboards"
    found = {file.relative_to(copies).as_posix() for file in copies.rglob("*.*")}
    assert found == {"complexity.json", "consensus.json", "mine/fleet.json"}
    assert (copies / "consensus.json").read_text() == "{}"


def test_a_missing_configuration_is_named_and_the_copies_stay(deploy, tmp_path):
    install(deploy, tmp_path / "etc", ipv4=True)
    shutil.rmtree(deploy / "prometheus")
    with pytest.raises(SystemExit, match=r"prometheus\.yml is missing"):
        install(deploy, tmp_path / "etc", ipv4=True)
    assert (tmp_path / "etc/prometheus/rules.yml").exists()
