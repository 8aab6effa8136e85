"""A sweep without --address, on a host that has an outward address and no route out."""

import os
import re
import shutil
import signal
import sys
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

import psutil
import pytest

from sweeps.ledger import open_ledger
from tests.cluster.hosts import need_hosts
from tests.cluster.study import CRASH, HANG, HOLD, RAISE, ROOT, RUNS, results
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once

pytestmark = pytest.mark.slow

STRACE = ["strace", "-fqq", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmsg,sendmmsg"]
_ADDRESS = re.compile(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"')


def is_loopback(text):
    address = ip_address(text.strip("[]"))
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def assert_nothing_is_left(host, *names):
    assert host.processes() == []
    assert sorted(path.name for path in host.path().iterdir()) == sorted(["tmp", *names])
    assert list(host.path("tmp").iterdir()) == []


def test_sweep_keeps_to_loopback_and_leaves_nothing_behind(laptop, study, unbroken, tmp_path):
    need_hosts("strace", "ss")
    for name in ("cluster", "sweeps"):
        laptop.path(name).mkdir()
        laptop.path(f"{name}/__init__.py").write_text("raise SystemExit('the wrong package')")
    study.pace(HOLD)
    calls = tmp_path / "calls"

    sweep = laptop.start(*STRACE, "-o", calls, "gep", "sweep", study.write(tmp_path), "--out=out")
    sweep.wait_for(study.marks)
    sockets = laptop.run("ss", "--listening", "--tcp", "--udp", "--numeric", "--no-header").stdout
    study.pace(0)

    assert sweep.wait() == 0, sweep.output
    listening = {line.split()[4].rpartition(":")[0] for line in sockets.splitlines()}
    contacted = set(_ADDRESS.findall(calls.read_text()))
    assert listening
    assert contacted
    assert [address for address in listening | contacted if not is_loopback(address)] == []
    assert_nothing_is_left(laptop, "cluster", "sweeps", "out")
    assert results("out", laptop) == unbroken.rows


_START_OTHER_RAY = """
import os, pathlib, sys
from cluster import machine
folder = machine.make_folder()
os.environ.update(machine.local_environment(folder))
from cluster import ray_start

# As if Ray had moved one function, and come to need the answer of another.
ray_start.SHORTCUTS = (
    ("ray._private.node:Gone", "start_api_server", None),
    ("ray._private.node:Node", "get_resource_and_label_spec", None),
    ("ray._private.node:Node", "start_api_server", None),
)
ray_start.start_local(1, folder)
print("proxy", os.environ["http_proxy"].rpartition(":")[2], flush=True)
import time; time.sleep(600)
"""


def test_ray_that_the_shortcuts_do_not_fit_starts_and_keeps_to_loopback(laptop, tmp_path):
    need_hosts("strace")
    calls = tmp_path / "calls"
    ray = laptop.start(*STRACE, "-o", calls, "python", "-c", _START_OTHER_RAY)
    ray.wait_for(lambda: re.search(r"proxy \d+\n", ray.output))
    port = re.search(r"proxy (\d+)", ray.output)[1]

    # Its API server does run, and tries each of the three clouds.
    ray.wait_for(lambda: calls.read_text().count(f"htons({port})") >= 3)

    assert all(map(is_loopback, _ADDRESS.findall(calls.read_text())))


def test_ctrl_c_and_sigterm_stop_the_sweep_cleanly_and_it_resumes_past_a_killed_actor(
    laptop, study, unbroken, tmp_path
):
    command = ["gep", "sweep", study.write(tmp_path), "--out", tmp_path / "out"]
    study.pace(0.3)

    def press_ctrl_c(sweep):
        os.killpg(sweep.process.pid, signal.SIGINT)

    def reach_the_time_limit(_):
        for process in laptop.processes():
            # The first signals make the sweep end its other processes.
            with suppress(psutil.NoSuchProcess):
                process.terminate()

    def ray_is_starting():
        return any(process.name() == "gcs_server" for process in laptop.processes())

    def runs_are_under_way():
        return len(study.marks()) >= 4

    for moment, stop in [
        (ray_is_starting, press_ctrl_c),
        (runs_are_under_way, press_ctrl_c),
        (runs_are_under_way, reach_the_time_limit),
    ]:
        study.forget_marks()
        sweep = laptop.start(*command, SLURM_CPUS_PER_TASK="1")
        sweep.wait_for(moment)
        stop(sweep)
        assert sweep.wait(seconds=30) == 130, sweep.output
        assert "resume" in sweep.output
        assert "Traceback" not in sweep.output
        assert_nothing_is_left(laptop)
        assert len({mark.pid for mark in study.marks()}) <= 1, "more actors than Slurm allows"

    study.forget_marks()
    study.pace(HOLD)
    sweep = laptop.start(*command, "--workers=1")
    sweep.wait_for(study.marks)
    laptop.run("sh", "-c", f"kill -KILL {study.marks()[0].pid}")
    study.pace(0)
    assert sweep.wait() == 0, sweep.output
    assert "was lost; starting another" in sweep.output
    assert results(tmp_path / "out") == unbroken.rows
    assert_each_run_is_in_mlflow_once(tmp_path / "out")


def test_failed_replicas_are_recorded_and_a_resume_retries_them(laptop, study, unbroken, tmp_path):
    out = tmp_path / "out"
    command = ["gep", "sweep", study.write(tmp_path, timeout_seconds=2), "--out", out]
    study.spoil("all", RAISE)
    stopped = laptop.run(*command, "--workers=1", status=1).stderr
    assert "runs so far have failed" in stopped
    assert "climb: ValueError: no such luck" in stopped
    assert len({mark[2:] for mark in study.marks()}) < RUNS / 2

    study.mend()
    seeds = sorted({row["seed"] for row in unbroken.rows if row["phase"] == "compare"})[:3]
    for seed, code in zip(seeds, (RAISE, CRASH, HANG), strict=True):
        # Of the two variants that run each seed, the default alone fails.
        study.spoil(seed, f"if params['rate'] == 0.9: {code}")
    laptop.run(*command)
    with open_ledger(out) as ledger:
        failed = {run.seed: run.failure for run in ledger.runs() if run.failure}
        assert ledger.run_count() == RUNS
    assert sorted(failed) == seeds
    assert [failed[seed].kind for seed in seeds] == ["raised", "crashed", "hung"]
    assert failed[seeds[0]].cause == "ValueError: no such luck"
    named = re.compile(rf"\blaptop\b|{re.escape(laptop.address)}".encode())
    shared = ("ledger.db", "results.csv", "report.html", "mlflow.db")
    assert [name for name in shared if named.search((out / name).read_bytes())] == []
    assert_each_run_is_in_mlflow_once(out)

    study.reset()
    laptop.run(*command, "--workers=1")
    assert {mark.seed for mark in study.marks()} == set(seeds)
    assert results(out) == unbroken.rows
    assert_each_run_is_in_mlflow_once(out)


def copy_cache_without_the_small_functions(into):
    """They are compiled and stored just as the large ones are, which would take a minute."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "gep-sweep"
    for code in cache.glob("*/*.nbc"):
        if code.stat().st_size > 100_000:
            folder = into / "gep-sweep" / code.parent.name
            folder.mkdir(parents=True, exist_ok=True)
            (folder / code.name).symlink_to(code)
            shutil.copy(code.with_suffix("").with_suffix(".nbi"), folder)


def test_uncompiled_code_read_only_install_long_tmpdir_and_uv_just_work(
    laptop, study, unbroken, tmp_path
):
    need_hosts("uv")
    for folder in (ROOT, sys.prefix):
        laptop.run("mount", "--bind", "--read-only", folder, folder)
    long = tmp_path / ("a-very-long-path-" * 10)
    long.mkdir()
    laptop.path("pyproject.toml").write_text('[project]\nname = "mine"\nversion = "1"\n')
    uv = ["uv", "run", "--offline", "--active", "--no-sync"]
    copy_cache_without_the_small_functions(tmp_path / "cache")
    study.pace(HOLD)

    sweep = laptop.start(
        *[*uv, "gep", "sweep", study.write(tmp_path), "--out=out", "--workers=4"],
        VIRTUAL_ENV=sys.prefix,
        TMPDIR=str(long),
        NUMBA_CACHE_DIR=str(tmp_path / "cache"),
    )
    sweep.wait_for(lambda: len({mark.pid for mark in study.marks()}) >= 4)
    study.pace(0)

    assert sweep.wait() == 0, sweep.output
    assert not all(code.is_symlink() for code in (tmp_path / "cache").rglob("*.nbc"))
    assert len({mark.pid for mark in study.marks()}) == 4
    assert results("out", laptop) == unbroken.rows


@pytest.mark.parametrize("address", ["laptop:6379", "auto"])
def test_address_where_no_ray_answers_gives_one_clear_message(laptop, study, tmp_path, address):
    done = laptop.run(
        "gep", "sweep", study.write(tmp_path), "--out=out", f"--address={address}", status=1
    )
    assert f"at {address}" in done.stderr
    assert "Traceback" not in done.stderr
