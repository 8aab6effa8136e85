"""The test cluster: a Ray head, two workers, MLflow on PostgreSQL, and a laptop.

    sudo .venv/bin/python -m tests.cluster.testbed [COMMAND ...]

runs COMMAND, or a shell, on the laptop, and takes everything down afterwards.
"""

import json
import os
import secrets
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.cluster.hosts import can_make_hosts, open_network

RAY = "head:6379"
JOBS = "http://head:8265"
MLFLOW = "http://services:5000"

# Ray takes about a minute to give up on a silent node; here it takes about 15 seconds.
_QUICK_HEALTH_CHECKS = {
    "health_check_initial_delay_ms": 20_000,
    "health_check_period_ms": 1000,
    "health_check_timeout_ms": 4000,
    "health_check_failure_threshold": 3,
}


def postgres_programs():
    """Debian keeps the server's programs off the PATH."""
    return max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=Path("initdb")).parent


class Cluster:
    def __init__(self, network):
        self.network = network
        self.token = secrets.token_hex(16)
        network.environment |= {
            "RAY_AUTH_TOKEN": self.token,
            "RAY_worker_niceness": "0",
            "RAY_enable_metrics_collection": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "MLFLOW_DISABLE_TELEMETRY": "true",
        }
        self.laptop = network.add("laptop")
        self.services = network.add("services")
        mlflow = self._start_services()
        self.head = network.add("head")
        self.workers = [network.add(name) for name in ("worker1", "worker2")]
        self._start_ray()
        mlflow.wait_for(lambda: "Application startup complete" in mlflow.output)

    def join(self, host, **variables):
        """Starts a worker, which has no way to reach MLflow."""
        host.run("ip", "route", "replace", "unreachable", self.services.address)
        return self._start_node(host, f"--address={RAY}", "--num-cpus=1", **variables)

    def restart_ray(self):
        """A new cluster with one worker and no job server. The hosts keep their disks."""
        for host in (self.head, *self.workers):
            host.reboot()
        self.workers = self.workers[:1]
        self._start_ray("--include-dashboard=false")

    def _start_ray(self, dashboard="--dashboard-host=head"):
        """The head has no cores to offer, as is usual, and each worker has one."""
        config = f"--system-config={json.dumps(_QUICK_HEALTH_CHECKS)}"
        options = ["--head", "--num-cpus=0", dashboard, config]
        head = self._start_node(self.head, *options)
        assert head.wait() == 0, head.output
        for start in [self.join(worker) for worker in self.workers]:
            assert start.wait() == 0, start.output

    def _start_node(self, host, *options, **variables):
        fixed = [f"--node-ip-address={host.address}", "--object-store-memory=100000000"]
        # No sweep asks for its workers' logs.
        fixed.append("--include-log-monitor=false")
        return host.start("ray", "start", *fixed, *options, **variables)

    def _start_services(self):
        as_postgres = "setpriv --reuid=postgres --regid=postgres --clear-groups"
        programs = postgres_programs()
        script = f"""
            set -e
            {as_postgres} {programs}/initdb --no-sync --auth=trust --pgdata=postgres
            {as_postgres} {programs}/pg_ctl start --pgdata=postgres --options="-F -k $TMPDIR"
            exec mlflow server --host=services --port=5000 --workers=1 \
                --allowed-hosts=services:5000 --artifacts-destination=artifacts \
                --backend-store-uri=postgresql+psycopg2://postgres@127.0.0.1/postgres
        """
        return self.services.start("sh", "-c", script, MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false")


@contextmanager
def open_cluster():
    workers = ["worker1", "worker2", "worker3", "worker4", "outdated"]
    with open_network("laptop", "services", "head", *workers) as network:
        yield Cluster(network)


def main():
    if not can_make_hosts():
        sys.exit("The test cluster needs root, util-linux and iproute2.")
    with open_cluster() as cluster:
        laptop = cluster.laptop
        print(f"On the laptop. Ray Jobs: {JOBS}. MLflow: {MLFLOW}.", file=sys.stderr)
        print(f"On the head: {' '.join(cluster.head.command('bash'))}", file=sys.stderr)
        variables = {"RAY_API_SERVER_ADDRESS": JOBS, "MLFLOW_TRACKING_URI": MLFLOW}
        variables["TERM"] = os.environ.get("TERM", "dumb")
        command = laptop.command(*(sys.argv[1:] or ["bash"]))
        sys.exit(subprocess.run(command, env=laptop.environment | variables).returncode)


if __name__ == "__main__":
    main()
