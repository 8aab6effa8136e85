"""Sweeps on the test cluster. All but the last test leave a head and two sound workers."""

import json
import re
import shutil

import pytest

from tests.cluster.hosts import need_hosts, wait_until
from tests.cluster.study import HOLD, RAISE, RUNS, assert_tracked_once, results
from tests.cluster.testbed import JOBS, MLFLOW, RAY, open_cluster, postgres_programs
from tests.conftest import skip_unless

pytestmark = pytest.mark.slow

PASSWORD = "open-${sesame}"


@pytest.fixture(scope="module")
def cluster(unbroken):
    need_hosts("setpriv")
    skip_unless(shutil.which(postgres_programs() / "initdb"), "needs PostgreSQL's server")
    with open_cluster() as opened:
        yield opened


def sweep_command(cluster, study, name, *, to_server=True):
    study.write(cluster.head.path(name), name)
    options = [f"--out={name}/out", f"--address={RAY}"]
    options += [f"--tracking-uri={MLFLOW}"] if to_server else []
    return ["gep", "sweep", f"{name}/sweep.toml", *options]


def gep(cluster, *arguments, **options):
    return cluster.laptop.run("gep", *arguments, f"--address={JOBS}", **options)


def submit(cluster, name, **variables):
    arguments = ["submit", f"{name}/sweep.toml", f"--tracking-uri={MLFLOW}", "--json"]
    return json.loads(gep(cluster, *arguments, **variables).stdout)["id"]


def test_sweep_uses_every_node_takes_up_late_ones_and_outlives_lost_ones(cluster, study, unbroken):
    study.pace(HOLD)
    sweep = cluster.head.start(*sweep_command(cluster, study, "nodes"))
    sweep.wait_for(lambda: study.hosts() == {"worker1", "worker2"})
    demand = re.compile(r"\{'CPU': 1(\.0)?\}: [1-9]\d*\+ pending")
    wait_until(lambda: demand.search(cluster.head.run("ray", "status").stdout))

    late = cluster.network.add("worker3")
    cluster.join(late)
    sweep.wait_for(lambda: "worker3" in study.hosts())
    cluster.network.cut_off(cluster.workers[0])
    cluster.workers[1].power_off()
    study.pace(0)

    assert sweep.wait() == 0, sweep.output
    assert re.search(r"actor on worker1 .* was lost", sweep.output)
    assert re.search(r"actor on worker2 .* was lost", sweep.output)
    assert results("nodes/out", cluster.head) == unbroken.rows
    assert_tracked_once(cluster.head, "nodes/out", MLFLOW)
    cluster.workers[0].power_off()
    cluster.workers = [late, cluster.network.add("worker4")]
    assert cluster.join(cluster.workers[1]).wait() == 0


def test_node_with_another_version_is_refused_by_name_and_a_failed_replica_moves_to_another_node(
    cluster, study, unbroken, tmp_path
):
    metadata = tmp_path / "old" / "gep_sweep-0.0.1.dist-info" / "METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Metadata-Version: 2.1\nName: gep-sweep\nVersion: 0.0.1\n")
    outdated = cluster.network.add("outdated")
    assert cluster.join(outdated, PYTHONPATH=str(tmp_path / "old")).wait() == 0
    broken = cluster.workers[0].name
    study.spoil("all", f"if socket.gethostname() == {broken!r}: {RAISE}")
    study.pace(HOLD)

    sweep = cluster.head.start(*sweep_command(cluster, study, "unsound", to_server=False))
    sweep.wait_for(lambda: re.search(r"Refused.* outdated .* has gep-sweep 0\.0\.1", sweep.output))
    sweep.wait_for(lambda: len(study.hosts()) == 2)
    study.pace(0)
    status = sweep.wait()
    outdated.power_off()

    assert status == 0, sweep.output
    assert study.hosts() == {worker.name for worker in cluster.workers}
    assert results("unsound/out", cluster.head) == unbroken.rows


def test_wrong_token_gives_a_clear_message(cluster, study):
    wrong = {"status": 1, "RAY_AUTH_TOKEN": "not-the-token"}
    for done in (
        gep(cluster, "jobs", **wrong),
        cluster.head.run(*sweep_command(cluster, study, "token", to_server=False), **wrong),
    ):
        assert "needs its token. Set RAY_AUTH_TOKEN" in done.stderr
        assert not re.search("Traceback|not-the-token", done.stderr)


def test_submitted_sweeps_share_the_cluster_stop_resume_and_come_home(cluster, study, unbroken):
    laptop, head = cluster.laptop, cluster.head
    for name in ("first", "second"):
        study.write(laptop.path(name), name)
    study.pace(HOLD)
    first = submit(
        cluster, "first", MLFLOW_TRACKING_USERNAME="me", MLFLOW_TRACKING_PASSWORD=PASSWORD
    )
    wait_until(lambda: len(study.hosts()) == 2)
    assert "already running" in gep(cluster, "submit", "first/sweep.toml", status=2).stderr
    trackers = [one for one in head.processes() if "sweeps.tracking" in one.cmdline()]
    assert trackers[0].environ()["MLFLOW_TRACKING_PASSWORD"] == PASSWORD

    def done(name):
        status = head.run("gep", "status", f"gep-sweeps/{name}", "--json", status=None)
        return json.loads(status.stdout)["done_runs"] if status.returncode == 0 else 0

    second = submit(cluster, "second")
    wait_until(lambda: "Waiting for workers" in gep(cluster, "logs", second).stdout)
    study.pace(2)
    wait_until(lambda: done("second"))
    so_far = done("first")
    wait_until(lambda: done("first") > so_far)
    study.pace(HOLD)

    fetched = gep(cluster, "fetch", first, "--out=copy")
    assert "so far" in fetched.stdout
    assert "Uploading" not in fetched.stdout + fetched.stderr
    assert "To resume" in gep(cluster, "stop", first).stdout
    assert 0 < done("first") < RUNS
    study.pace(0)
    again = submit(cluster, "first")
    assert "climb" in gep(cluster, "logs", again, "--follow").stdout
    gep(cluster, "logs", second, "--follow")
    states = {job["id"]: job["state"] for job in json.loads(gep(cluster, "jobs", "--json").stdout)}
    assert states == {first: "stopped", second: "succeeded", again: "succeeded"}

    assert "finished sweep" in gep(cluster, "fetch", again, "--out=copy").stdout
    assert results("copy", laptop) == results("gep-sweeps/second", head) == unbroken.rows
    assert laptop.path("copy/report.html").stat().st_size
    laptop.run("gep", "export", "copy", "--out=tuned.toml")
    assert_tracked_once(laptop, "copy", MLFLOW)
    assert list(cluster.services.path("artifacts").rglob("report.html"))
    for host in (head, *cluster.workers):
        grep = ["grep", "-rlF", "-e", "sesame", "-e", cluster.token, "."]
        assert host.run(*grep, status=None).stdout == ""
    assert not list(head.path("tmp/ray/session_latest").parent.glob("session_2*/logs/*.zip"))


def test_unknown_job_and_folder_are_named(cluster):
    assert "has no job 'nonesuch'" in gep(cluster, "stop", "nonesuch", status=2).stderr
    missing = gep(cluster, "fetch", "/nonesuch", "--out=nothing", status=1)
    assert "/nonesuch on the cluster holds no sweep" in missing.stderr
    assert not cluster.laptop.path("nothing").exists()


def test_dead_head_gives_a_message_and_the_sweep_resumes_on_a_new_cluster(cluster, study, unbroken):
    study.pace(0.3)
    command = sweep_command(cluster, study, "orphan")
    sweep = cluster.head.start(*command)
    sweep.wait_for(lambda: len(study.marks()) > 10)
    study.pace(HOLD)

    next(one for one in cluster.head.processes() if one.name() == "gcs_server").kill()

    assert sweep.wait(seconds=120) == 1
    assert f"Lost contact with Ray at {RAY}" in sweep.output
    assert "Traceback" not in sweep.output
    cluster.restart_ray()
    study.pace(0)
    cluster.head.run(*command)
    assert results("orphan/out", cluster.head) == unbroken.rows
    assert_tracked_once(cluster.head, "orphan/out", MLFLOW)
