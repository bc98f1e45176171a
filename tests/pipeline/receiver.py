"""A webhook's receiver on loopback. It checks signatures with the specification's own library."""

import base64
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook

SECRET = base64.b64encode(b"a secret of thirty-two bytes ...").decode()


class Call(NamedTuple):
    id: str
    alert: dict
    headers: dict
    status: int | None


class Receiver:
    """`answer` gives an alert's status, or None to hang up without one."""

    def __init__(self, answer=lambda alert: 200, secret=SECRET):
        self.answer, self.calls = answer, []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def handle(self):
                with suppress(ConnectionError):  # the sender was killed, or gave up
                    super().handle()

            def do_POST(self):
                body = self.rfile.read(length := int(self.headers["Content-Length"]))
                if len(body) < length:
                    raise ConnectionError
                headers = {name.lower(): value for name, value in self.headers.items()}
                alert = Webhook(secret).verify(body, headers)
                status = receiver.answer(alert)
                receiver.calls.append(Call(headers["webhook-id"], alert, headers, status))
                if status is None:
                    raise ConnectionError
                self.send_response(status)
                self.send_header("Location", receiver.url)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/alerts"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def alerts(self):
        """Those that it has confirmed, with any repeats."""
        return [call.alert for call in self.calls if call.status == 200]
