"""The Slurm script on a real Slurm of two nodes, each a host with no route out."""

import os
import re

import pytest

from cluster import slurm
from gep_core import GepError
from tests.cluster.hosts import need_hosts, open_network, wait_until
from tests.cluster.study import ROOT, results
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once

pytestmark = pytest.mark.slow

_CONFIGURATION = """
ClusterName=test
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket={disk}/munge.socket,cred_expire=5
StateSaveLocation={disk}/state
SlurmdSpoolDir={disk}/spool
SlurmctldPidFile={disk}/slurmctld.pid
SlurmdPidFile={disk}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MpiDefault=none
MailProg=/bin/true
KillWait=5
NodeName=node1 NodeAddr={node1} CPUs=1
NodeName=node2 NodeAddr={node2} CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""


def mislead(node, hosts_file, folder):
    """Its name gives 127.0.1.1, as on Debian, and its first address is one that every node has."""
    (folder / node.name).write_text(hosts_file.read_text().replace(node.address, "127.0.1.1"))
    node.run("mount", "--bind", folder / node.name, "/etc/hosts")
    node.run("ip", "address", "add", "172.17.0.1/32", "dev", "lo")


@pytest.fixture
def login(tmp_path):
    need_hosts("munged", "slurmctld", "slurmd", "sbatch")
    with open_network("login", "node1", "node2") as network:
        disk = network.disk
        (tmp_path / "slurm.conf").write_text(_CONFIGURATION.format(disk=disk, **network.addresses))
        (tmp_path / "munge.key").write_bytes(os.urandom(64))
        network.environment["SLURM_CONF"] = str(tmp_path / "slurm.conf")
        hosts = [network.add(name) for name in ("login", "node1", "node2")]
        for host in hosts[1:]:
            mislead(host, network.hosts_file, tmp_path)
        for host, daemon in zip(hosts, ["slurmctld", "slurmd", "slurmd"], strict=True):
            files = [f"--{kind}-file={disk}/munge.{kind}" for kind in ("pid", "log", "seed")]
            key = f"--key-file={tmp_path}/munge.key"
            host.run("munged", "--force", f"--socket={disk}/munge.socket", key, *files)
            host.start(daemon, "-D")
        wait_until(lambda: hosts[0].run("sinfo", "-ho", "%D %t", status=None).stdout == "2 idle\n")
        yield hosts[0]


def test_job_uses_both_nodes_requeues_at_the_warning_and_resumes(login, study, unbroken, tmp_path):
    study.write(tmp_path)
    study.pace(1)
    script = ROOT / "cluster" / "templates" / "sweep.sbatch"
    options = ["--parsable", "--cpus-per-task=1", f"--chdir={tmp_path}", "--output=job.log"]
    job = login.run("sbatch", *options, script, "sweep.toml", "--out", "out").stdout.strip()

    def has(pattern):
        record = login.run("scontrol", "show", "job", job).stdout
        assert "JobState=FAILED" not in record, (tmp_path / "job.log").read_text()
        return re.search(pattern, record)

    wait_until(lambda: has("RUNNING") and study.hosts() == {"node1", "node2"})
    wait_until(lambda: len(study.marks()) > 6)
    # What Slurm sends two minutes before the time limit.
    login.run("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: has("(?s)JobState=PENDING.*Restarts=1"))
    study.reset()
    wait_until(lambda: has("JobState=COMPLETED"))

    assert (tmp_path / "job.log").read_text().count("2 of 2 nodes joined Ray at 10.") == 2
    assert 0 < len(study.marks()) < len({row["id"] for row in unbroken.rows})
    assert results(tmp_path / "out") == unbroken.rows
    assert_each_run_is_in_mlflow_once(tmp_path / "out")


def test_job_ends_with_a_remedy_if_no_other_node_reaches_its_first():
    with pytest.raises(GepError, match=r"No other node reaches this one at 127\.0\.0\.1.*GEP_HEAD"):
        slurm.find_address(["127.0.0.1"], on_other_nodes=["false"])
    with pytest.raises(GepError, match=r"1 of 4 nodes joined.*not charged"):
        slurm.describe_joining(1, 4, "head:1")
    assert "3 of 4 nodes joined" in slurm.describe_joining(3, 4, "head:1")
