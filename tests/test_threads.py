import math
import os

import pytest

from hullmpc import threads
from hullmpc.errors import InputError


@pytest.fixture(autouse=True)
def unset(monkeypatch):
    monkeypatch.delenv("HULLMPC_THREADS", raising=False)


@pytest.mark.parametrize(("quota", "count"), [(math.inf, 6), (16, 6), (2.5, 3), (0.1, 1)])
def test_the_count_is_the_smaller_of_the_mask_and_the_quota(monkeypatch, quota, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    assert threads.thread_count() == count
    monkeypatch.setenv("HULLMPC_THREADS", "9")
    assert threads.thread_count() == 9


@pytest.mark.parametrize("value", ["0", "-1", "1.5", "all", "²", "1025", "9" * 5000])
def test_a_bad_count_is_refused_by_name(monkeypatch, value):
    monkeypatch.setenv("HULLMPC_THREADS", value)
    with pytest.raises(InputError, match=r"HULLMPC_THREADS is .* whole number from 1 to 1,024"):
        threads.thread_count()


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        (None, {}, math.inf),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        (
            "2:cpuset:/\n1:cpu,cpuacct:/docker/abc\n0::/",
            {"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"},
            0.5,
        ),
    ],
)
def test_the_quota_is_read_from_either_version_of_control_groups(tmp_path, groups, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert threads.cpu_quota(tmp_path) == quota
