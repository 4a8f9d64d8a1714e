import os

import pytest

from tensorgram import cgroups
from tensorgram.compiling import jit
from tensorgram.training.memory import available_bytes


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A function that imitates /proc/self/cgroup and the files under /sys/fs/cgroup."""
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "MOUNT", tmp_path)

    def lay_out(membership, groups):
        cgroups.MEMBERSHIP.write_text(membership)
        for group, files in groups.items():
            (tmp_path / group).mkdir(parents=True, exist_ok=True)
            for name, value in files.items():
                (tmp_path / group / name).write_text(f"{value}\n")

    return lay_out


def memory_2(limit, used, cached=0, high="max"):
    files = {"memory.max": limit, "memory.high": high, "memory.current": used}
    return files | {"memory.stat": f"anon 1\ninactive_file {cached}"}


def memory_1(limit, used, cached=0):
    files = {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": used}
    return files | {"memory.stat": f"inactive_file 1\ntotal_inactive_file {cached}"}


def cpu_1(quota):
    return {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": 100_000}


LAYOUTS = {
    "Docker": ("0::/\n", {".": memory_2(1000, 700, 50) | {"cpu.max": "150000 100000"}}),
    "Docker, version 1": (
        "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n",
        {"memory": memory_1(1000, 700, 50), "cpu": cpu_1(200_000)},
    ),
    "Slurm": (
        "0::/slurm/job_7/step_0\n",
        {
            "slurm": memory_2(9000, 800) | {"cpu.max": "800000 100000"},
            "slurm/job_7": memory_2(1000, 700, 50) | {"cpu.max": "200000 100000"},
            "slurm/job_7/step_0": memory_2("max", 600) | {"cpu.max": "max 100000"},
            "slurm/job_8": memory_2(10, 5) | {"cpu.max": "100000 100000"},
        },
    ),
    "Slurm, version 1": (
        "4:memory:/slurm/job_7\n3:cpuset:/other\n2:cpu,cpuacct:/slurm/job_7\n0::/\n",
        {
            "memory": memory_1(2**63 - 4096, 5000),
            "memory/slurm/job_7": memory_1(1000, 700, 50),
            "cpu": cpu_1(-1),
            "cpu/slurm/job_7": cpu_1(200_000),
        },
    ),
    "systemd": (
        "0::/user.slice/a:b.scope\n",
        {"user.slice/a:b.scope": memory_2(5000, 650, high=1000) | {"cpu.max": "20000 10000"}},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_least_limit_from_the_own_group_up_binds(machine, monkeypatch, name):
    machine(*LAYOUTS[name])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(jit, "_core_quota", cgroups.core_quota)
    assert (available_bytes(), jit.available_cores()) == (350, 2)


def test_without_limits_the_machine_decides(machine):
    assert (cgroups.free_bytes(), cgroups.core_quota()) == (None, None)
    machine("0::/a\n", {"a": memory_2("max", 5) | {"cpu.max": "max 100000"}})
    assert (cgroups.free_bytes(), cgroups.core_quota()) == (None, None)
    assert available_bytes() > 1000
