"""A service in a process of its own, on a free port of loopback, and plain HTTP to it."""

import http.client
import json
import os
import re
import socket
import subprocess
import sys
import threading
import time
from typing import NamedTuple

PATIENCE_SECONDS = 240  # which a first compilation may need
_WITH_LIMITS = """
import json, sys
from lollipy.__main__ import command
from lollipy.server import limits
from lollipy.thresholds import THRESHOLDS

for name, value in json.loads(sys.argv.pop(1)).items():
    setattr(limits if name.isupper() else THRESHOLDS, name, value)
sys.exit(command())
"""


class Answer(NamedTuple):
    status: int
    body: bytes
    headers: http.client.HTTPMessage

    @property
    def json(self):
        assert self.status == 200, self.body
        return json.loads(self.body, parse_constant=lambda word: 1 / 0)

    @property
    def refusal(self):
        return self.status, json.loads(self.body)["error"]["code"]

    @property
    def message(self):
        return json.loads(self.body)["error"]["message"]


class Service:
    def __init__(self, keys, folder, limits=None, **environment):
        clean = {name: value for name, value in os.environ.items() if not name.endswith("_TOKEN")}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _WITH_LIMITS, json.dumps(limits or {}), "serve", "port=0", *keys.split()],
            cwd=folder,
            env=clean | environment,
            text=True,
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        self.token, self.log, self.port = environment.get("LOLLIPY_TOKEN"), "", None
        started = threading.Event()
        self._listener = threading.Thread(target=self._listen, args=[started], daemon=True)
        self._listener.start()
        if not (started.wait(PATIENCE_SECONDS) and self.port):
            self.close()
            raise AssertionError(self.log)
        self.url = f"http://127.0.0.1:{self.port}"

    def _listen(self, started):
        for line in self.process.stderr:
            self.log += line
            if found := re.match(r"serving on http://127\.0\.0\.1:(\d+)", line):
                self.port = int(found[1])
                started.set()
        started.set()

    def connection(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)

    def send(self, method, path, body=None, **headers):
        """Return the connection, with the answer still to be read. Headers are written as Content_Type."""
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if self.token:
            headers.setdefault("Authorization", f"Bearer {self.token}")
        body = json.dumps(body) if isinstance(body, dict | list) else body
        connection = self.connection()
        connection.request(method, path, body.encode() if isinstance(body, str) else body, headers)
        return connection

    def ask(self, method, path, body=None, **headers):
        connection = self.send(method, path, body, **headers)
        try:
            response = connection.getresponse()
            return Answer(response.status, response.read(), response.headers)
        finally:
            connection.close()

    def get(self, path, **headers):
        return self.ask("GET", path, **headers)

    def post(self, body, kind="text/plain", query="", **headers):
        return self.ask("POST", f"/v1/events?{query}", body, Content_Type=kind, **headers)

    def apply(self, log):
        """Post an event log, and wait until reads see it."""
        position = self.post(log).json["position"]
        return self.get(f"/v1/views?after={position}&wait=60").json["position"]

    def put(self, name, algorithm=None, **parameters):
        return self.ask("PUT", f"/v1/views/{name}", {"algorithm": algorithm, "parameters": parameters})

    def rows(self, view="main", query=""):
        return {row["vertex"]: row for row in self.get(f"/v1/views/{view}/rows?{query}").json["rows"]}

    def figure(self, name):
        return float(re.search(rf"(?m)^lollipy_{name} (\S+)", self.get("/metrics").body.decode())[1])

    def await_ready(self):
        eventually(lambda: self.get("/readyz").status == 200, PATIENCE_SECONDS)
        return self

    def unread(self, path):
        """A client that asks, and has room for next to nothing of the answer."""
        client = socket.socket()
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        client.connect(("127.0.0.1", self.port))
        client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        return client

    def wait(self, seconds=PATIENCE_SECONDS):
        status = self.process.wait(seconds)
        self._listener.join(seconds)
        return status

    def close(self):
        self.process.kill()
        self.wait()
        self.process.stdin.close()
        self.process.stderr.close()


class Subscriber:
    """It keeps the rows that the events add up to."""

    def __init__(self, service, query="", view="main", response=None, **headers):
        self._response = (
            response or service.send("GET", f"/v1/views/{view}/changes?{query}", **headers).getresponse()
        )
        assert self._response.status == 200, self._response.read()
        self.rows, self.kinds, self.position, self.last_id = {}, [], -1, None

    def event(self, comments=False):
        """The next one's kind and data, or None at the end."""
        fields = {}
        while line := self._response.readline().decode():
            if line != "\n":
                name, _, fields[name] = line.rstrip("\n").partition(": ")
            elif "event" in fields:
                return self._take(fields)
            elif comments:
                return "comment", fields[""]
        return None

    def reach(self, position):
        while self.position < position:
            assert self.event()
        return self.rows

    def close(self):
        self._response.close()

    def _take(self, fields):
        kind, data = fields["event"], json.loads(fields["data"])
        self.kinds.append(kind)
        self.last_id = fields.get("id", self.last_id)
        if kind == "snapshot" and not data.get("part"):
            self.rows.clear()
        if kind in ("snapshot", "changes"):
            self.rows.update((row["vertex"], row) for row in data["rows"])
            for vertex in data["removed"]:
                self.rows.pop(vertex, None)
            self.position = self.position if data.get("more") else data["position"]
        return kind, data


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := check()):
        assert time.monotonic() < deadline, "it did not come about"
        time.sleep(0.02)
    return outcome
