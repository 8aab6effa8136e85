"""A real `mlflow server` on a real PostgreSQL, on loopback, with artifacts served through it."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.conftest import skip_unless
from tests.waiting import wait_until

HOST = "127.0.0.1"
ADMIN = "admin"


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def have_ended(processes):
    return not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Postgres:
    def __init__(self, folder):
        # Debian keeps the server's programs off the PATH.
        debian = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        initdb = debian or shutil.which("initdb")
        skip_unless(initdb, "needs the PostgreSQL server's programs")
        self._program = Path(initdb).with_name("postgres")
        self._folder, self._port, self.password = folder, free_port(), secrets.token_hex(8)
        self._process = None
        # PostgreSQL refuses to run as root.
        self._options = {"cwd": folder, "user": "postgres" if os.geteuid() == 0 else None}
        folder.mkdir()
        (folder / "password").write_text(self.password)
        if self._options["user"]:
            shutil.chown(folder, self._options["user"])
        command = [initdb, "--pgdata=data", "--no-sync", "--encoding=UTF8", "--no-locale"]
        command += ["--auth=password", "--username=gep", "--pwfile=password"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._options)

    def uri(self, password=None):
        return f"postgresql+psycopg2://gep:{password or self.password}@{HOST}:{self._port}/postgres"

    def start(self):
        self.stop()
        # -F: nothing here needs to outlast the machine, so nothing waits for the disk.
        command = [self._program, "-F", "-D", "data", "-h", HOST, "-p", str(self._port), "-k", ""]
        log = self._folder / "log"
        with log.open("wb") as stream:
            self._process = subprocess.Popen(command, stderr=stream, **self._options)
        wait_until(lambda: "ready to accept" in log.read_text() or self._process.poll())
        assert self._process.poll() is None, log.read_text()

    def stop(self):
        if self._process:
            self._process.send_signal(signal.SIGINT)
            self._process.wait()


class MlflowServer:
    """With a `password`, it asks for MLflow's basic authentication as the user `admin`."""

    def __init__(self, folder, postgres, password=None, workers=1):
        self.postgres, self.password = postgres, password
        self.port = free_port()
        self.uri = f"http://{HOST}:{self.port}"
        self._folder, self._workers, self._process = folder, workers, None

    def start(self, options=None):
        if self._process:
            return
        options = options or [
            *(f"--host={HOST}", f"--port={self.port}", "--artifacts-destination=served"),
            f"--backend-store-uri={self.postgres.uri()}",
        ]
        command = [sys.executable, "-m", "mlflow", "server", *options, f"--workers={self._workers}"]
        variables = {
            "MLFLOW_DISABLE_TELEMETRY": "true",
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        }
        if self.password:
            command.append("--app-name=basic-auth")
            variables |= self._configure_authentication()
        log = self._folder / "server.log"
        with log.open("wb") as stream:
            self._process = psutil.Popen(
                command,
                cwd=self._folder,
                env=os.environ | variables,
                stdout=stream,
                stderr=stream,
            )
        wait_until(
            lambda: (
                (
                    log.read_text().count("Application startup complete") == self._workers
                    and is_listening(self.port)
                )
                or self._process.poll() is not None
            )
        )
        assert self._process.poll() is None, log.read_text()

    def stop(self):
        if self._process:
            with suppress(psutil.NoSuchProcess):
                for process in (*self._process.children(recursive=True), self._process):
                    process.kill()
            self._process.wait()
            self._process = None

    def _configure_authentication(self):
        settings = self._folder / "auth.ini"
        # Without the cache, every request would hash the password again.
        settings.write_text(
            f"[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///users.db\n"
            f"admin_username = {ADMIN}\nauth_cache_ttl_seconds = 3600\n"
            "authorization_function = mlflow.server.auth:authenticate_request_basic_auth\n"
        )
        return {
            "MLFLOW_AUTH_CONFIG_PATH": str(settings),
            "MLFLOW_AUTH_ADMIN_PASSWORD": self.password,
            "MLFLOW_FLASK_SERVER_SECRET_KEY": secrets.token_hex(16),
        }


@contextmanager
def mlflow_on_postgres(password=None, workers=1, started=True):
    """Yields the server. It and its `postgres` can each be stopped and started again."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        postgres = Postgres(folder / "postgres")
        server = MlflowServer(folder, postgres, password, workers)
        stack.callback(postgres.stop)
        stack.callback(server.stop)
        postgres.start()
        if started:
            server.start()
        yield server
