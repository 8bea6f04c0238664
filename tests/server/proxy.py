"""A reverse proxy that puts a service under a prefix, and can hold back or lose its answers."""

import http.client
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_PREFIX = "/maps"


class Proxy(ThreadingHTTPServer):
    def __init__(self, service):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.service_port = f"http://127.0.0.1:{self.server_port}{_PREFIX}/", service.port
        self.lost = ()
        """Requests whose paths start so reach the service, and their answers break off."""
        self.paths, self.held, self.release = [], (), threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    @contextmanager
    def holding(self, *paths):
        """The answers to these wait until the block ends."""
        self.release.clear()
        self.held = paths
        try:
            yield
        finally:
            self.held = ()
            self.release.set()

    def close(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        proxy, path = self.server, self.path.removeprefix(_PREFIX)
        status, headers, body = self._forward(path) if path != self.path else (404, [], b"")
        proxy.paths.append(path)
        if path.startswith(proxy.held):
            proxy.release.wait()
        with suppress(OSError):  # the page may have gone
            self.send_response(status)
            for name, value in headers:
                if name.lower() not in ("content-length", "transfer-encoding", "connection"):
                    self.send_header(name, f"W/{value}" if name.lower() == "etag" else value)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body[:1] if path.startswith(proxy.lost) else body)

    do_POST = do_PUT = do_GET

    def _forward(self, path):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        connection = http.client.HTTPConnection("127.0.0.1", self.server.service_port)
        try:
            connection.request(self.command, path, body or None, dict(self.headers))
            response = connection.getresponse()
            return response.status, response.getheaders(), response.read()
        except (OSError, http.client.HTTPException):
            return 502, [("Content-Type", "text/html")], b"<h1>Bad Gateway</h1>"
        finally:
            connection.close()

    def log_message(self, *_):
        pass
