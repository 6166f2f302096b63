"""A local HTTP server that keeps the JSON that is posted to it."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from support.harness import eventually


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_refused = self.server.refuses(body)
        (self.server.refused if is_refused else self.server.bodies).append(body)
        self.send_response(400 if is_refused else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.port, self.bodies = self.server_address[1], []
        self.refuses, self.refused = lambda body: False, []

    def __enter__(self):
        Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def wait_for(self, words):
        """The first body that holds these words."""

        def found():
            return next((body for body in self.bodies if words in json.dumps(body)), None)

        return eventually(found, explain=lambda: str(self.bodies))
