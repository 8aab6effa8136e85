"""A proxy on loopback in front of a real MLflow server, which spoils the requests it is told to."""

import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.mlflow_server import HOST


@contextmanager
def proxy_to(port, meddle=lambda _, forward: forward(), logins=None):
    """`meddle(path, forward)` returns a status and a body; `forward()` gives the server's.

    `logins` maps each Authorization header that is let in to the one that the server gets.
    """

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))

            def forward():
                headers = dict(self.headers)
                if logins:
                    if headers.get("Authorization") not in logins:
                        return 401, f"Unknown: {headers.get('Authorization')}".encode()
                    headers["Authorization"] = logins[headers["Authorization"]]
                with closing(HTTPConnection(HOST, port)) as connection:
                    connection.request(self.command, self.path, body, headers)
                    response = connection.getresponse()
                    return response.status, response.read()

            status, answer = meddle(self.path, forward)
            with suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Length", str(len(answer)))
                self.end_headers()
                self.wfile.write(answer)

        do_GET = do_POST = do_PUT = relay  # noqa: N815

        def log_message(self, *arguments):
            """Quiet."""

    with ThreadingHTTPServer((HOST, 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{HOST}:{proxy.server_port}"
        finally:
            proxy.shutdown()
