"""The process that fetches a topic's messages.

Making an object of each message takes about as long as applying its event, so it gets a core of its own. A
fault in librdkafka then costs only this process, too: it can crash when a topic is deleted under it.
"""

import logging
import os
import signal
import sys
import threading
import time
from array import array
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import msgpack
from confluent_kafka import KafkaException, Message, TopicPartition

from lollipy.errors import InputError, LollipyError
from lollipy.kafka.access import Access
from lollipy.kafka.cursor import Cursor, GapError
from lollipy.kafka.topic import Cleanup, Shape, Topic

_SECONDS_BETWEEN_CHECKS = 1.0
_SECONDS_TO_REAPPEAR = 3.0  # a broker that is starting may deny a topic that it has
_SECONDS_BETWEEN_COMMITS = 0.5
_SECONDS_TO_END = 2
_AFRESH = "Use another state folder to start afresh"
_log = logging.getLogger("lollipy")


class _Line(logging.Handler):
    """The way to the run, which takes this process's notices too."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._connection = Connection(descriptor)
        self._sending = threading.Lock()

    def send(self, *frame: Any) -> None:
        # If the run has gone, the thread that listens ends the process.
        with self._sending, suppress(OSError):
            self._connection.send_bytes(msgpack.packb(frame))

    def receive(self, seconds: float | None = None) -> Any:
        return msgpack.unpackb(self._connection.recv_bytes()) if self._connection.poll(seconds) else None

    def emit(self, record: logging.LogRecord) -> None:
        self.send("notice", record.levelno, record.getMessage())


class _Fetcher:
    def __init__(self, line: _Line, access: Access, position: dict[str, Any] | None) -> None:
        self._line, self._url = line, access.url
        self._topic = Topic(access, was_reached=position is not None)
        self._cursor = Cursor(self._topic)
        self._known = position and Shape(position["id"], len(position["offsets"]))
        self._saved = dict(enumerate(position["offsets"])) if position else {}
        self._sent: dict[int, int] = {}
        self._cleanup = Cleanup()

    def fetch(self, start: str, stop: str) -> None:
        cursor, checked = self._cursor, time.monotonic()
        self._begin(start)
        while cursor.behind or stop == "never":
            try:
                messages, partitions = cursor.take()
            except GapError as gap:
                self._check()
                raise InputError(f"{gap}. {_AFRESH}") from None
            if time.monotonic() > checked + _SECONDS_BETWEEN_CHECKS:
                self._check()
                checked = time.monotonic()
            self._send(messages, partitions)
        self._line.send("end")

    def commit_until_the_run_ends(self) -> None:
        """The group's offsets are only for show, so they follow at their own pace."""
        offsets, due, has_ended = None, 0.0, False
        while not has_ended:
            try:
                offsets = self._line.receive(_SECONDS_BETWEEN_COMMITS) or offsets
            except (EOFError, OSError):
                has_ended = True
                signal.alarm(_SECONDS_TO_END)  # the last commit may never be answered
            if offsets and self._cursor.may_commit and (has_ended or time.monotonic() > due):
                places = [TopicPartition(self._topic.name, *pair) for pair in enumerate(offsets)]
                with suppress(KafkaException):
                    self._cursor.consumer.commit(offsets=places, asynchronous=not has_ended)
                offsets, due = None, time.monotonic() + _SECONDS_BETWEEN_COMMITS
        os._exit(0)  # closing a client would wait for a broker that may be away

    def _begin(self, start: str) -> None:
        cursor = self._cursor
        if self._known:
            self._check()
            self._cleanup = self._topic.cleanup()
        elif shape := self._topic.shape():
            self._known, is_latest, self._cleanup = shape, start == "latest", self._topic.cleanup()
            starts = {partition: cursor.bounds(partition)[is_latest] for partition in range(shape.partitions)}
            # Compaction alone moves a start too, but only past rows that were replaced.
            if (
                any(starts.values())
                and not is_latest
                and (self._cleanup.deletes or not self._cleanup.compacts)
            ):
                _log.warning(
                    "%s: the topic has lost its beginning: its first %s messages are gone, and the graph "
                    "will lack their events",
                    *(self._url, f"{sum(starts.values()):,}"),
                )
            cursor.follow(starts)
            while is_latest and cursor.behind:
                cursor.take()
        else:
            raise InputError(f"{self._url}: there is no such topic")
        self._send([], [])

    def _check(self) -> None:
        """Refuse a topic that is no longer the same one, and take up any partition that is not being read."""
        assert self._known
        known, deadline = self._known, None
        while (shape := self._topic.shape()) is None or shape.partitions < known.partitions:
            deadline = deadline or time.monotonic() + _SECONDS_TO_REAPPEAR
            if time.monotonic() > deadline or (shape and shape.id != known.id):
                break
            time.sleep(0.2)
        if shape is None:
            raise InputError(f"{self._url}: the topic has been deleted. {_AFRESH}")
        if shape.partitions < known.partitions or (shape.id and known.id and shape.id != known.id):
            raise InputError(
                f"{self._url}: the topic has been made anew, so the offsets that were reached in it mean "
                f"nothing now. {_AFRESH}"
            )
        if shape.partitions > known.partitions:
            _log.info(
                "%s: now %d partitions; reading the new ones from their start", self._url, shape.partitions
            )
        self._known = Shape(shape.id or known.id, shape.partitions)
        if unread := range(len(self._cursor.offsets), shape.partitions):
            self._cursor.follow({partition: self._saved.get(partition, 0) for partition in unread})

    def _send(self, messages: list[Message], partitions: list[int]) -> None:
        assert self._known
        if self._cursor.offsets != self._sent:
            self._sent = dict(self._cursor.offsets)
            position = {"topic": self._topic.name, "id": self._known.id, "offsets": list(self._sent.values())}
            places = (
                array("q", partitions).tobytes(),
                array("q", list(map(Message.offset, messages))).tobytes(),
            )
            values, keys = list(map(Message.value, messages)), list(map(Message.key, messages))
            self._line.send("batch", position, values, keys, self._cleanup.compacts, *places)


def main() -> None:
    line = _Line(int(sys.argv[2]))
    _log.addHandler(line)
    _log.setLevel(logging.INFO)
    servers, topic, properties, position, start, stop = line.receive()
    access = Access(servers, topic, properties)
    try:
        fetcher = _Fetcher(line, access, position)
        threading.Thread(target=fetcher.commit_until_the_run_ends).start()
        fetcher.fetch(start, stop)
    except Exception as error:
        kind = "InputError" if isinstance(error, InputError) else type(error).__name__
        is_worded = isinstance(error, LollipyError)
        line.send("error", kind, str(error) if is_worded else f"{access.url}: {access.scrubbed(repr(error))}")
