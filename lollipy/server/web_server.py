"""The web server, on a thread of its own."""

import asyncio
import errno
import resource
import socket
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import uvicorn
import uvloop

from lollipy.errors import UsageError
from lollipy.server import limits
from lollipy.server.access_control import AccessControl
from lollipy.server.application import application
from lollipy.server.connection import Connection, sweep
from lollipy.server.engine_jobs import EngineJobs
from lollipy.server.options import ServeOptions
from lollipy.server.service_state import ServiceState
from lollipy.server.snapshot import Snapshot
from lollipy.sources import ReadOptions

_SECONDS_TO_FINISH = 0.5  # for answers that are on their way
_SPARE_FILES = 1024


class WebServer:
    """The web server takes its port at once, and listens from the first snapshot on."""

    def __init__(self, options: ServeOptions, access: AccessControl, reading: ReadOptions) -> None:
        self._access, self._reading = access, reading
        self.background: list[Callable[[ServiceState], Coroutine[Any, Any, None]]] = []
        """Tasks to run beside the requests."""
        self._socket = _bound(options.host, options.port)
        host, port = self._socket.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self.service: ServiceState | None = None
        self._thread: threading.Thread
        self._stop: Callable[[str, str], object]

    def start(self, jobs: EngineJobs, first: Snapshot) -> None:
        _allow_files(limits.CONNECTIONS + _SPARE_FILES)
        self._socket.listen(limits.CONNECTIONS)
        started = Future[ServiceState]()

        def run() -> None:
            try:
                with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
                    runner.run(self._serve(jobs, first, started))
            except BaseException as error:
                if started.done():
                    raise
                started.set_exception(error)

        self._thread = threading.Thread(target=run, name="lollipy-web", daemon=True)
        self._thread.start()
        self.service = started.result()

    def stop(self, code: str, message: str) -> None:
        """Tell all who are waiting why, and hang up."""
        if self.service:
            self._stop(code, message)
            self._thread.join(6 * _SECONDS_TO_FINISH)
        else:
            self._socket.close()

    async def _serve(self, jobs: EngineJobs, first: Snapshot, started: Future[ServiceState]) -> None:
        loop, service = asyncio.get_running_loop(), ServiceState(jobs, first)
        config = uvicorn.Config(
            application(service, self._access, self._reading),
            http=Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=limits.CONNECTIONS,
            timeout_keep_alive=int(limits.IDLE_SECONDS),
        )
        server = uvicorn.Server(config)
        connections = server.server_state.connections

        def cut() -> None:
            for connection in list(connections):
                connection.transport.abort()

        def stop(code: str, message: str) -> None:
            service.end(code, message)
            server.should_exit = True
            loop.call_later(_SECONDS_TO_FINISH, cut)

        self._stop = lambda *why: loop.call_soon_threadsafe(stop, *why)
        background = (
            service.feed_subscribers(),
            service.beat(),
            sweep(connections),
            *(c(service) for c in self.background),
        )
        tasks = list(map(loop.create_task, background))
        started.set_result(service)
        await server.serve([self._socket])
        for task in tasks:
            task.cancel()


def _bound(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1" if host.lower() == "localhost" else host, port))
    except (OSError, TypeError) as error:
        listener.close()
        advice = ". Stop what is using it, or give another port=" * (
            getattr(error, "errno", 0) == errno.EADDRINUSE
        )
        cause = getattr(error, "strerror", error)
        raise UsageError(f"cannot listen on {host}, port {port}: {cause}{advice}") from None
    return listener


def _allow_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
