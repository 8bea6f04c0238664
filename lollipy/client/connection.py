"""Requests to one service, and its refusals as lollipy's errors."""

import http.client
import json
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

import msgpack
import pyarrow as pa

from lollipy.errors import EngineError, InputError, PluginError, UnknownVertexError, UsageError

_ERRORS = {"bad_events": InputError, "bad_plugin": PluginError, "view_failed": PluginError}
_LONGEST_WAIT = 60.0
_SILENT_SECONDS = 20.0  # several heartbeats
_QUESTIONS_WITH_A_BODY = ("/lookup", "/v1/matrix")
_FAULTS = (OSError, http.client.HTTPException)


class _Trial(threading.local):
    """A thread's innermost block of `what_if`."""

    ending: ExitStack | None = None
    writes: tuple[list, ...] = ()


class Connection:
    """One HTTP connection to a service. It is kept open, and threads take turns on it."""

    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        try:
            self._address = urlsplit(url if "://" in url else f"http://{url}")
            if self._address.scheme not in ("http", "https") or not self._address.hostname:
                raise ValueError
            self._http = self._connect(timeout + 1)
        except (ValueError, http.client.InvalidURL):
            raise UsageError(f"the address must look like http://127.0.0.1:8470, not {url!r}") from None
        self.url, self.timeout = url, timeout
        self.position = 0
        """The position of the last write, which every read then waits for."""
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._lock, self._trial = threading.Lock(), _Trial()

    @contextmanager
    def what_if(self) -> Iterator[None]:
        """In this block, each of this thread's requests is a trial that begins with the writes before it."""
        with ExitStack() as ending:
            ending.callback(vars(self._trial).update, ending=self._trial.ending, writes=self._trial.writes)
            self._trial.ending = ending
            yield

    def after_trial(self, undo: Callable[..., Any], *arguments: Any) -> None:
        if self._trial.ending:
            self._trial.ending.callback(undo, *arguments)

    def has_written(self, position: int) -> None:
        if not self._trial.ending:
            self.position = max(self.position, position)

    def after(self) -> dict[str, Any]:
        return {"after": self.position, "wait": min(self.timeout, _LONGEST_WAIT)}

    def json(self, method: str, path: str, query: Mapping[str, Any] | None = None, body: Any = None) -> Any:
        return json.loads(self.request(method, path, query, None if body is None else _encoded(body)))

    def table(self, path: str, query: Mapping[str, Any]) -> pa.Table:
        return pa.ipc.open_stream(self.request("GET", path, {**query, "format": "arrow"})).read_all()

    def request(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> bytes:
        """Send a request, and again if the service has hung up, so a write must bear repeating."""
        headers = {"Content-Type": "application/json", **self._headers, **(headers or {})}
        if not (trial := self._trial).ending:
            return self._send(method, path, query, body, headers)
        spelt = urlencode(query or {}, doseq=True)
        request = [method, unquote(path), spelt, headers["Content-Type"], body or b""]
        headers = {"Content-Type": "application/msgpack", **self._headers}
        answer = self._send("POST", "/v1/what-if", None, msgpack.packb([*trial.writes, request]), headers)
        if method != "GET" and not path.endswith(_QUESTIONS_WITH_A_BODY):
            trial.writes += (request,)
        return answer

    def _send(
        self, method: str, path: str, query: Mapping | None, body: bytes | None, headers: dict
    ) -> bytes:
        with self._lock:
            for is_last in (False, True):
                try:
                    self._http.request(method, self._target(path, query), body, headers)
                    return self._checked(self._http.getresponse()).read()
                except BaseException as error:
                    if isinstance(error, _FAULTS) or not isinstance(error, Exception):
                        self._http.close()
                    if not isinstance(error, _FAULTS):
                        raise
                    if is_last or not isinstance(error, ConnectionError):
                        raise self._unreachable(error) from None
        raise AssertionError

    @contextmanager
    def stream(self, path: str, query: Mapping[str, Any], last_id: str | None) -> Iterator[Iterator[bytes]]:
        """The lines of an answer, on a connection of its own."""
        headers = self._headers | ({"Last-Event-ID": last_id} if last_id else {})
        with closing(self._connect(_SILENT_SECONDS)) as connection:
            try:
                connection.request("GET", self._target(path, query), headers=headers)
                yield self._checked(connection.getresponse())
            except _FAULTS as error:
                raise self._unreachable(error) from None

    def close(self) -> None:
        self._http.close()

    def _connect(self, timeout: float) -> http.client.HTTPConnection:
        kind = http.client.HTTPSConnection if self._address.scheme == "https" else http.client.HTTPConnection
        return kind(self._address.hostname or "", self._address.port or kind.default_port, timeout=timeout)

    def _target(self, path: str, query: Mapping[str, Any] | None) -> str:
        return f"{self._address.path.rstrip('/')}{path}?{urlencode(query or {}, doseq=True)}"

    def _checked(self, response: http.client.HTTPResponse) -> http.client.HTTPResponse:
        if response.status == 200:
            return response
        try:
            error = json.loads(response.read())["error"]
            raise error_for(error, response.status)
        except (json.JSONDecodeError, UnicodeDecodeError, TypeError):
            raise EngineError(f"{self.url} answered {response.status} {response.reason}") from None

    def _unreachable(self, error: BaseException) -> EngineError:
        return EngineError(f"no answer from {self.url}: {getattr(error, 'strerror', None) or error}")


def error_for(error: Mapping[str, Any], status: int) -> Exception:
    if error["code"] == "unknown_vertex":
        return UnknownVertexError(error["vertex"])
    return _ERRORS.get(error["code"], EngineError if status >= 429 else UsageError)(error["message"])


def _encoded(value: Any) -> bytes:
    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else list(item)

    try:
        return json.dumps(value, default=plain).encode()
    except TypeError:
        raise UsageError(f"{value!r} cannot be sent to a service, since it is not JSON") from None
