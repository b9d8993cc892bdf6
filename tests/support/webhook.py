"""A receiver of alerts on loopback."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        with suppress(OSError, ValueError):  # the sender was killed
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            self.server.tries.append(self.headers.get("Authorization"))
            self.server.may_answer.wait()
            if self.server.status == 200:
                self.server.got.append(body)
            self.send_response(self.server.status)
            self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook(path="hook"):
    """A server that answers with `status` once it `may_answer`, and keeps what it took in `got`.

    `keys` is its section of the site file, and `tries` has each request's authorization.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.got, server.tries, server.status, server.may_answer = [], [], 200, threading.Event()
        server.may_answer.set()
        url = f"http://127.0.0.1:{server.server_port}/{path}"
        server.keys = {"type": "webhook", "url": url, "min_free_gb": 0}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.may_answer.set()
            server.shutdown()
