"""A topic as a source: batches of messages, each with the offsets that follow it."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

import msgpack

from lollipy import errors
from lollipy.errors import EngineError, InputError
from lollipy.kafka.access import Access

_BOOT = "import sys; sys.path[:] = sys.argv[3:]; from lollipy.kafka.fetcher import main; main()"
_IDLE_SECONDS = 0.05
_SECONDS_FOR_LAST_COMMIT = 2.0
_MOST_CRASHES = 3  # with no message between them
_LAUNCHERS = ("PMI_", "OMPI_", "SLURM_")  # their variables would make the fetcher take itself for a rank
_log = logging.getLogger("lollipy")


class TopicSource:
    query_within = 1.0

    def __init__(self, access: Access, position: Any, start: str, stop: str) -> None:
        earlier = position.get("topic") if isinstance(position, dict) else None
        if position is not None and earlier != access.topic:
            what = f"the topic {earlier}" if earlier else "another source"
            raise InputError(
                f"the state was reading {what} where this run has {access.url}. "
                "Give the same input to resume, or use another state folder"
            )
        self._access, self._position, self._start, self._stop = access, position, start, stop
        self._is_resumed = position is not None
        self._places: list[bytes] = []  # the partition and the offset of each message in hand
        self.message_keys: list[bytes | None] = []  # of those messages
        self.is_compacted = False
        self._process: subprocess.Popen | None = None

    @property
    def described_as(self) -> str:
        count = len(self._position["offsets"]) if self._position else 0
        start = "stored" if self._is_resumed else self._start
        return f"Kafka, {count} partition{'s' * (count != 1)}, from the {start} offsets"

    def locate(self, index: int) -> str:
        partition, offset = (memoryview(column).cast("q")[index] for column in self._places)
        return f"partition {partition}, offset {offset}"

    def __iter__(self) -> Iterator[Any]:
        self._start_fetcher()
        crashes = 0
        while True:
            kind, *parts = self._receive()
            if kind == "batch":
                self._position, values, self.message_keys, self.is_compacted, *self._places = parts
                yield values, self._position
                crashes *= not values
                self._send(self._position["offsets"])  # they are stored by now
            elif kind == "idle":
                yield []
            elif kind == "notice":
                _log.log(parts[0], "%s", parts[1])
            elif kind == "error":
                raise getattr(errors, parts[0], EngineError)(parts[1])
            elif kind == "end":
                return
            else:
                self._restart_fetcher(crashes := crashes + 1)

    def close(self) -> int | None:
        if (process := self._process) is None:
            return None
        self._process = None
        self._line.close()
        try:
            return process.wait(_SECONDS_FOR_LAST_COMMIT)
        except subprocess.TimeoutExpired:
            return None
        finally:
            process.kill()
            process.wait()

    def _start_fetcher(self) -> None:
        self._line, far_end = Pipe()
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, "lollipy-kafka", str(far_end.fileno()), *map(str, sys.path)],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the run to act on
                env={name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHERS)},
            )
        access = self._access  # secrets travel through the pipe, where no list of processes shows them
        self._send([access.servers, access.topic, access.properties, self._position, self._start, self._stop])

    def _restart_fetcher(self, crashes: int) -> None:
        what = f"{self._access.url}: the process that fetches messages ended with status {self.close()}"
        if crashes >= _MOST_CRASHES:
            raise EngineError(what)
        _log.warning("%s; starting another", what)
        self._start_fetcher()

    def _send(self, frame: Any) -> None:
        with suppress(OSError):  # the next receive tells why
            self._line.send_bytes(msgpack.packb(frame))

    def _receive(self) -> list[Any]:
        try:
            return msgpack.unpackb(self._line.recv_bytes()) if self._line.poll(_IDLE_SECONDS) else ["idle"]
        except (EOFError, OSError):
            return ["gone"]
