"""Separate hosts on one machine: each has its own network, processes, name and disk.

They are joined by a bridge in a further namespace, so nothing has a route out. A host lives as
long as a pipe from this process, so none outlasts the tests, however those end.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import psutil

from tests.conftest import skip_unless
from tests.waiting import wait_until

SUBNET = "10.77.0"
BIN = Path(sys.executable).parent
_UNSHARE = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]


@lru_cache
def can_make_hosts():
    tools = all(shutil.which(tool) for tool in ("unshare", "nsenter", "ip"))
    return tools and subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0


def need_hosts(*tools):
    skip_unless(can_make_hosts(), "needs root, util-linux and iproute2 for network namespaces")
    for tool in tools:
        skip_unless(shutil.which(tool) or shutil.which(BIN / tool), f"needs the program {tool}")


class Host:
    """`disk` is the same path on every host, with other contents; `path` reaches it from here."""

    def __init__(self, network, name):
        self.name, self.disk = name, network.disk
        self.address = network.addresses[name]
        self.environment = network.environment
        setup = (
            f"hostname {name} && ip link set lo up && mount -t tmpfs disk {self.disk} && "
            f"mkdir -m 1777 {self.disk}/tmp && mount --bind {network.hosts_file} /etc/hosts && "
            "echo up && read -r _"
        )
        self._holder = subprocess.Popen(
            [*_UNSHARE, "bash", "-c", setup],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._holder.stdout.readline() == b"up\n"
        self.pid = psutil.Process(self._holder.pid).children()[0].pid

    def path(self, name=""):
        return Path(f"/proc/{self.pid}/root{self.disk}") / name

    def command(self, *arguments):
        enter = ["nsenter", f"--target={self.pid}", "--net", "--uts", "--pid", "--mount"]
        return [*enter, "env", f"--chdir={self.disk}", *map(str, arguments)]

    def run(self, *arguments, status=0, **variables):
        done = subprocess.run(
            self.command(*arguments),
            env=self.environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=400,
        )
        said = f"{shlex.join(done.args)}\n{done.stdout}{done.stderr}"
        assert status in (None, done.returncode), f"exit {done.returncode}: {said}"
        return done

    def start(self, *arguments, **variables):
        return Background(self, arguments, variables)

    def processes(self):
        """Every living process on this host, except the one that is the host."""
        mine = Path(f"/proc/{self.pid}/ns/pid").readlink()
        found = []
        for process in psutil.process_iter():
            try:
                here = Path(f"/proc/{process.pid}/ns/pid").readlink() == mine
                if here and process.pid != self.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
            except (OSError, psutil.Error):
                continue
        return found

    def reboot(self):
        while processes := self.processes():
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def power_off(self):
        if self._holder.returncode is None:
            self._holder.communicate()


class Background:
    """A command that runs on a host while the test goes on."""

    def __init__(self, host, arguments, variables):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self._nsenter = subprocess.Popen(
            host.command("setsid", *arguments),
            env=host.environment | variables,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    @property
    def output(self):
        return os.pread(self._log.fileno(), 10**7, 0).decode(errors="replace")

    @property
    def has_ended(self):
        return self._nsenter.poll() is not None

    @property
    def process(self):
        return wait_until(psutil.Process(self._nsenter.pid).children)[0]

    def wait(self, seconds=300):
        return self._nsenter.wait(seconds)

    def wait_for(self, condition):
        """Waits for something that this command should bring about, unless it ends first."""
        wait_until(lambda: condition() or self.has_ended)
        assert condition(), self.output


class Network:
    def __init__(self, folder, names):
        self.disk = folder / "d"
        self.disk.mkdir()
        self.addresses = {name: f"{SUBNET}.{n}" for n, name in enumerate(["switch", *names], 1)}
        self.hosts_file = folder / "hosts"
        entries = [f"{address} {name}\n" for name, address in self.addresses.items()]
        self.hosts_file.write_text("".join(["127.0.0.1 localhost\n", *entries]))
        self.environment = _environment(self.disk)
        self.hosts = [Host(self, "switch")]
        self._on_switch("ip link add bridge type bridge && ip link set bridge up")

    def add(self, name):
        host = Host(self, name)
        self.hosts.append(host)
        port = f"port{host.pid}"
        self._on_switch(
            f"ip link add {port} type veth peer name eth0 netns {host.pid} && "
            f"ip link set {port} master bridge up"
        )
        host.run("sh", "-c", f"ip address add {host.address}/24 dev eth0 && ip link set eth0 up")
        return host

    def cut_off(self, host):
        """The host runs on, but its packets vanish without an answer."""
        self._on_switch(f"ip link set port{host.pid} nomaster")

    def _on_switch(self, script):
        switch = f"--target={self.hosts[0].pid}"
        subprocess.run(["nsenter", switch, "--net", "sh", "-c", script], check=True)


def _environment(disk):
    """Nothing of the caller's clusters or proxies. Only caches are shared, to save time."""
    cache = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    inherited = ("OPENBLAS_", "NUMBA_CACHE_DIR", "GEP_TRACEBACK")
    return {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "HOME": str(disk),
        "TMPDIR": f"{disk}/tmp",
        "LANG": "C.UTF-8",
        "XDG_CACHE_HOME": cache,
        "MPLCONFIGDIR": f"{cache}/matplotlib",
    } | {name: value for name, value in os.environ.items() if name.startswith(inherited)}


@contextmanager
def open_network(*names):
    # A short path, for Ray's sockets, that PostgreSQL's user can reach.
    with tempfile.TemporaryDirectory(prefix="n", dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        network = Network(Path(folder), names)
        try:
            yield network
        finally:
            for host in reversed(network.hosts):
                host.power_off()
