"""Sending a job, and addresses at which something other than a sound Ray answers."""

import json
import os
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from zipfile import ZipFile

import pytest

from cluster import jobs
from cluster.machine import authentication_failure, local_environment
from gep_core import load_scenario
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_inputs
from tests import commands
from tests.gep_core.search.test_own_algorithms import CODE, write
from tests.sweeps.cli.in_process import gep

STALL = None
VERSION = {"/api/version": (200, {"ray_version": "2.61.0"})}
EMPTY = VERSION | {"/api/jobs/": (200, [])}


@pytest.fixture(autouse=True)
def _quick_and_with_a_token(monkeypatch):
    monkeypatch.setattr(jobs, "_FIRST_ANSWER_SECONDS", 0.5)
    monkeypatch.setattr(jobs, "_ANSWER_SECONDS", 0.5)
    monkeypatch.setenv("RAY_AUTH_TOKEN", "the-token")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@contextmanager
def server(answers, on_upload=(413, "<html>")):
    """Stands for what may lie between a user and Ray. Gives its address, and what is uploaded."""
    uploads, ended = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(answers.get(self.path, (404, "<html>")))

        def do_PUT(self):
            uploads.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.answer(on_upload)

        def answer(self, reply):
            if reply is STALL:
                ended.wait()
                return
            self.send_response(reply[0])
            self.end_headers()
            self.wfile.write(json.dumps(reply[1]).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{running.server_port}", uploads
        finally:
            ended.set()
            running.shutdown()


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"/api/version": STALL}, "took the connection, but gave no answer"),
        (VERSION | {"/api/jobs/": STALL}, "has stopped answering"),
        ({}, "is not Ray's job server"),
        ({"/api/version": (200, "<html>")}, "is not Ray's job server"),
        ({"/api/version": (502, "<html>")}, "A proxy answers"),
    ],
)
def test_address_that_stalls_or_is_not_ray_gives_a_message(answers, message):
    with server(answers) as (address, _):
        said = gep("jobs", "--address", address, expect=1).stderr
    assert message in said
    assert address in said
    assert "html" not in said


def test_closed_port_and_missing_tls_are_told_apart():
    with server(EMPTY) as (address, _), socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert "No Ray job server" in gep("jobs", "--address", nowhere, expect=1).stderr
        secure = address.replace("http", "https")
        assert "Use http://" in gep("jobs", "--address", secure, expect=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize("token", ["", "the-token"])
def test_cluster_with_authentication_off_gets_rays_own_remedy(tmp_path, token):
    # What Ray's head answers in that mode. A process reads its token once, so this needs its own.
    mode = {"/api/authentication_mode": (200, {"authentication_mode": "disabled"})}
    with server(mode | {"/api/version": (401, "")}) as (address, _):
        variables = {"RAY_AUTH_TOKEN": token, "HOME": str(tmp_path)}
        said = commands.gep("jobs", "--address", address, env=variables, expect=1).stderr
    assert "runs with authentication off. Set RAY_AUTH_MODE=disabled" in said
    assert "get-auth-token" not in said


def test_advice_on_authentication_fits_this_sides_mode_which_a_local_ray_ignores(
    monkeypatch, tmp_path
):
    assert "RAY_AUTH_MODE=disabled" in str(authentication_failure("head:6379"))
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    assert "RAY_AUTH_MODE=token" in str(authentication_failure("head:6379"))
    assert local_environment(tmp_path)["RAY_AUTH_MODE"] == "token"


def test_hourly_table_travels_once_and_is_kept_once_whatever_shares_it(tmp_path):
    for name in "ab":
        load_scenario("sunbelt").replace(name=name).save(tmp_path / f"{name}.toml")
    text = """algorithms.mine = { source = "mine.py", files = ["venv"] }
        compare.scenarios = ["a.toml", "b.toml"]
        compare.vary.discount_rate = [0.04, 0.05]"""
    file = write(tmp_path, {"s.toml": text, "mine.py": CODE, "venv/n": "7"}) / "s.toml"

    with server(EMPTY) as (address, uploads):
        said = gep("submit", file, "--address", address, expect=1).stderr

    assert "too large for the proxy" in said
    with ZipFile(BytesIO(uploads[0])) as upload:
        upload.extractall(tmp_path / "sent")
    sweep, sent = load_sweep(file), load_sweep(tmp_path / "sent/files/sweep.toml")
    assert sent.record.scenarios == sweep.record.scenarios
    assert sent.record.algorithms == sweep.record.algorithms
    assert len(uploads[0]) < (tmp_path / "a.hourly.csv").stat().st_size
    write_inputs(sweep, tmp_path)
    assert [len(list(tmp_path.glob(f"{place}/**/*.csv"))) for place in ("sent", "inputs")] == [1, 1]
    last = sweep.record.scenarios[-1]
    assert load_scenario(tmp_path / last.file).digest == last.digest


def test_upload_past_rays_limit_is_refused_before_it_starts(tmp_path, monkeypatch):
    from ray._private.ray_constants import DASHBOARD_CLIENT_MAX_SIZE

    assert jobs._MOST_UPLOAD_BYTES == DASHBOARD_CLIENT_MAX_SIZE
    monkeypatch.setattr(jobs, "_MOST_UPLOAD_BYTES", 50_000)
    (tmp_path / "weights.bin").write_bytes(os.urandom(60_000))
    text = """algorithms.mine = { source = "mine.py", files = ["weights.bin"] }
        compare.scenarios = ["park-6"]"""
    file = write(tmp_path, {"s.toml": text, "mine.py": CODE}) / "s.toml"

    with server(EMPTY) as (address, uploads):
        said = gep("submit", file, "--address", address, expect=2).stderr

    assert "The largest is weights.bin" in said
    assert uploads == []
