"""uvicorn's connection, with limits that it lacks: on their number, a head's size, and stalling."""

import asyncio
import time
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from lollipy.server import limits
from lollipy.server.encoding import json_bytes
from lollipy.server.error_responses import Refusal, too_many


class Connection(HttpToolsProtocol):
    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._open_requests, self._idle_since = 0, time.monotonic()
        self._head_bytes: int | None = None
        self._stalled_since: float | None = None
        if len(self.connections) > limits.CONNECTIONS:
            self._refuse(too_many("connections", limits.CONNECTIONS))

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._head_bytes is not None:
            # The data in which a head begins may be mostly an earlier request's.
            self._head_bytes += len(data) if self._head_bytes else 1
            if self._head_bytes > limits.HEAD_BYTES:
                self._refuse(Refusal(413, "too_large", "the request's address and headers are too long"))

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes = 0

    def on_headers_complete(self) -> None:
        self._open_requests, self._head_bytes = self._open_requests + 1, None
        super().on_headers_complete()

    def on_response_complete(self) -> None:
        self._open_requests, self._idle_since = self._open_requests - 1, time.monotonic()
        super().on_response_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._stalled_since = time.monotonic()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stalled_since = None

    def is_overdue(self, now: float) -> bool:
        if self._stalled_since is not None:
            return now - self._stalled_since > limits.STALL_SECONDS
        return not self._open_requests and now - self._idle_since > limits.IDLE_SECONDS

    def _refuse(self, refusal: Refusal) -> None:
        body = json_bytes(refusal.body)
        head = b"HTTP/1.1 %d \r\ncontent-type: application/json\r\ncontent-length: %d\r\n"
        head += b"connection: close\r\n\r\n"
        if not self.transport.is_closing():
            self.transport.write(head % (refusal.status, len(body)) + body)
            self.transport.close()


async def sweep(connections: set[Any]) -> None:
    """Cut the connections that have stalled. Closing them would wait for the client to read."""
    while True:
        await asyncio.sleep(limits.STALL_SECONDS / 30)
        now = time.monotonic()
        for connection in [one for one in connections if one.is_overdue(now)]:
            connection.transport.abort()
