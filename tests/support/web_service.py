"""A local HTTP server that stands in for a public data service."""

import json
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

KEY = "s3cret/key+1"
#: The pollers' clock stands still in tests, so that midnight cannot come in the middle of one.
NOW = datetime.now(UTC)
TODAY = NOW.date()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append(query | {"at": time.monotonic()})
        reply = self.server.answer(query, self.headers)
        status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        body = json.dumps(body) if isinstance(body, dict) else body
        self.wfile.write(body.encode() if isinstance(body, str) else body)

    def log_message(self, *_):
        pass


@contextmanager
def web_service():
    """Set its `answer`, a function of the query and the headers. Its `asked` lists the queries.

    An answer is a body, or a tuple of a status, headers and a body. `options` are for a poller.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.asked, server.handle_error = [], lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}/"
        server.options = {"series": "gas", "url": server.url, "pace": 0}
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
