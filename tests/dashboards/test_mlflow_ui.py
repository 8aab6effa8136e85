"""Another program's listener is not taken for MLflow. tracking/test_ui.py runs the real UI."""

import socket
import sys
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from subprocess import Popen

import pytest

from dashboards import mlflow_ui
from gep_core import InputError


class OtherProgram(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()


class SharingServer(HTTPServer):
    allow_reuse_port = True


@pytest.fixture
def taken(monkeypatch):
    """The usual port, which has a listener and can still be bound, as on macOS."""
    monkeypatch.setattr(socket, "create_server", partial(socket.create_server, reuse_port=True))
    with SharingServer((mlflow_ui.HOST, 0), OtherProgram) as server:
        monkeypatch.setattr(mlflow_ui, "USUAL_PORT", server.server_port)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server.server_port
        server.shutdown()


def test_port_with_a_listener_is_avoided_or_refused(taken):
    assert mlflow_ui.choose_port(None) != taken
    with pytest.raises(InputError, match=f"--port is {taken}"):
        mlflow_ui.choose_port(taken)


def test_other_programs_answer_does_not_mean_that_mlflow_has_started(taken):
    with Popen([sys.executable, "-S", "-c", "import time; time.sleep(0.2)"]) as process:
        assert not mlflow_ui._wait_until_serving(process, taken, "token")
