"""The default number of threads."""

import os

import pytest

from ncpoly.batch import cores


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({}, None),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "5000 100000"}, 1),
        ({"pod/cpu.max": "200000 100000", "pod/job/cpu.max": "400000 100000", "other/cpu.max": "1 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        ({"cpu,cpuacct/pod/cpu.cfs_quota_us": "400000", "cpu,cpuacct/pod/cpu.cfs_period_us": "100000"}, 4),
    ],
)
def test_quota_of_a_control_group(files, quota, tmp_path):
    files = {"proc/self/cgroup": "0::/pod/job"} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(
    ("quota", "numba", "omp", "threads"),
    [
        (None, "", "", 8),
        (3, "", "", 3),
        (None, "2", "5", 2),
        (None, "", "5,2", 5),
        (4, "64", "", 4),
        (None, "0", "x", 8),
    ],
)
def test_the_least_limit_counts(quota, numba, omp, threads, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    assert cores.default_threads() == threads


@pytest.mark.parametrize("name", ["pod/memory.max", "memory/pod/job/memory.limit_in_bytes"])
def test_a_container_limits_the_memory(name, tmp_path):
    unlimited = cores.memory_limit(tmp_path)
    for file, text in {"proc/self/cgroup": "0::/pod/job", f"sys/fs/cgroup/{name}": "1000"}.items():
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(text + "\n")
    assert cores.memory_limit(tmp_path) == 1000 < unlimited
