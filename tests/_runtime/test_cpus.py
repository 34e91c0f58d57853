"""The default number of threads under the CPU quota of a container."""

import math
import sys

import pytest

import parzen
from parzen._runtime import cpus

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="mount points are POSIX paths")
PERIOD = {"cpu.cfs_period_us": "100000\n"}
# The process's groups; the type and root of the mount; the files under it; the quota.
MACHINES = {
    "v2, own namespace": ("0::/", "cgroup2", "/", {"cpu.max": "200000 100000\n"}, 2),
    "v2, unlimited": ("0::/", "cgroup2", "/", {"cpu.max": "max 100000\n"}, math.inf),
    "v2, limit on the pod": (
        "0::/pod/app", "cgroup2", "/",
        {"pod/cpu.max": "150000 100000", "pod/app/cpu.max": "400000 100000", "x/cpu.max": "1 9"},
        1.5,
    ),
    "v1, host's path": (
        "5:cpuset:/other\n4:cpu,cpuacct:/docker/1f", "cgroup", "/docker/1f",
        {"cpu.cfs_quota_us": "50000\n", **PERIOD}, 0.5,
    ),
    "v1, unlimited": ("4:cpu:/", "cgroup", "/", {"cpu.cfs_quota_us": "-1\n", **PERIOD}, math.inf),
    "no files": ("0::/gone", "cgroup2", "/", {}, math.inf),
    "garbled": ("0::/", "cgroup2", "/", {"cpu.max": "100 0"}, math.inf),
}  # fmt: skip


@pytest.mark.parametrize("machine", MACHINES)
def test_the_quota_is_read(tmp_path, machine):
    groups, kind, root, files, quota = MACHINES[machine]
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(
        "21 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"30 21 0:26 {root} {tmp_path}/groups rw shared:4 - {kind} cgroup rw\n"
    )
    for name, text in files.items():
        (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "groups" / name).write_text(text)
    assert cpus.cpu_quota(str(tmp_path)) == quota


def test_paths_are_read_with_their_escapes(tmp_path):
    folder = tmp_path / "my groups\\101" / "app"
    folder.mkdir(parents=True)
    (folder / "cpu.max").write_text("300000 100000\n")
    (tmp_path / "cgroup").write_text("0::/a pod/app")
    (tmp_path / "mountinfo").write_text(
        rf"30 21 0:26 /a\040pod {tmp_path}/my\040groups\134101 rw - cgroup2 cgroup rw"
    )
    assert cpus.cpu_quota(str(tmp_path)) == 3


def test_a_system_without_control_groups(tmp_path):
    assert cpus.cpu_quota(str(tmp_path)) == math.inf


@pytest.mark.parametrize(("quota", "workers"), [(2.0, 2), (0.25, 1), (2.5, 3), (math.inf, 64)])
def test_threads_keep_to_the_quota(monkeypatch, quota, workers):
    monkeypatch.delenv("PARZEN_NUM_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cpus.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cpus, "cpu_quota", lambda: quota)
    assert parzen.get_workers() == workers
    with parzen.set_workers(-1):
        assert parzen.get_workers() == workers
