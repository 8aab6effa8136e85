import os

import pytest

from cluster.machine import cgroup_quotas, usable_cores


def quotas(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return list(cgroup_quotas(tmp_path / "membership", tmp_path))


def test_quota_of_a_parent_cgroup_counts_under_v2(tmp_path):
    files = {
        "membership": "0::/slurm/job_7/step_0\n",
        "slurm/job_7/cpu.max": "250000 100000\n",
        "slurm/job_7/step_0/cpu.max": "max 100000\n",
    }
    assert quotas(tmp_path, files) == [2.5]


def test_quota_of_a_container_that_sees_only_its_own_cgroup_counts_under_v1(tmp_path):
    files = {
        "membership": "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1\n",
        "cpu/cpu.cfs_quota_us": "50000\n",
        "cpu/cpu.cfs_period_us": "100000\n",
    }
    assert quotas(tmp_path, files) == [0.5]


def test_system_without_cgroups_has_no_quota(tmp_path):
    assert quotas(tmp_path, {}) == []


@pytest.mark.parametrize("variable", ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"])
def test_slurm_allocation_limits_the_cores(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert usable_cores() == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_affinity_limits_the_cores_even_if_slurm_grants_more(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "64")
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
