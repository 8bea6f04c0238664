"""A topic as a sink. Once compacted it holds the current result: a row for each vertex, under its id.

A run that is killed may have sent rows for events that its state does not hold, and the next run need not ask
its queries at the same places. So the offsets that were delivered are stored with the state, and whichever
keys lie beyond them are written again at the next run's first query.

Compaction works within a partition, so a key must never move to another. A topic that gains partitions is
therefore still written through only those that it had.
"""

import time
from collections.abc import Mapping
from typing import Any

import confluent_kafka
from confluent_kafka import KafkaError, KafkaException, Message, Producer

from lollipy.errors import EngineError, warn
from lollipy.kafka.access import Access
from lollipy.kafka.cursor import Cursor
from lollipy.kafka.topic import REQUEST_SECONDS, Shape, Topic
from lollipy.results.jsonl import keyed_rows
from lollipy.results.result import Result, unordered
from lollipy.results.rows import Gathering, Rows, in_order

_HEADER = "lollipy-query"  # it also tells our messages from any others in the topic
_DEFAULTS = {"message.timeout.ms": 0}  # no limit
_PARTITIONERS = {name: getattr(confluent_kafka, name) for name in ("murmur2", "consistent", "fnv1a")}
_FIXED = {"enable.idempotence": True, "acks": "all", "delivery.report.only.error": False}
_SECONDS_TO_APPEAR, _SECONDS_BETWEEN_CHECKS = 30.0, 1.0
_WAIT_SECONDS = 0.1


class TopicSink:
    def __init__(self, access: Access, position: Any) -> None:
        is_same = isinstance(position, Mapping) and position.get("topic") == access.topic
        self._topic = topic = Topic(access, was_reached=is_same)
        self._producer = topic.client(Producer, _DEFAULTS, _FIXED | {"on_delivery": self._delivered})
        self._shape = shape = self._find_or_create()
        is_same = is_same and position["id"] == shape.id and len(position["offsets"]) <= shape.partitions
        self._saved = position if is_same else None
        self._partitions = len(position["offsets"]) if is_same else shape.partitions  # those that are written
        named = access.properties.get("partitioner", "").removesuffix("_random")
        self._partition_of = _PARTITIONERS.get(named, _PARTITIONERS["murmur2"])  # as in Java's clients
        self._strays: list[tuple[bytes, int]] = []  # rows that lie in another partition than their key's
        if topic.cleanup().deletes:
            warn(
                f"{access.url} deletes old messages, so it will lose the rows that seldom change. "
                "Give the topic cleanup.policy=compact"
            )
        self._offsets: dict[int, int] = {}
        self._doubtful: set[bytes] = set()
        self._written: set[bytes] | None = set()  # until the topic has been mended
        self._failure: EngineError | None = None
        self._gathering = Gathering(self._send)
        self._checked = time.monotonic()
        self._find_doubtful()

    def write(self, result: Result, query: int | None) -> None:
        while self._strays:
            key, partition = self._strays.pop()
            self._produce(key, None, query, partition)
        self._gathering.add(unordered(result), query)
        if query is None:
            self.mend(result, None)

    def mend(self, result: Result, query: int | None) -> None:
        """Given the whole result, put right whatever the changes so far have not."""
        self._gathering.drain()
        written, self._written = self._written or set(), None
        doubtful, self._doubtful = self._doubtful - written, set()
        if doubtful or self._saved is None:
            for key, value, _ in keyed_rows(in_order([(unordered(result), query)])):
                if key in doubtful or (self._saved is None and key not in written):
                    self._produce(key, value, query)
                    doubtful.discard(key)
        for key in doubtful:
            self._produce(key, None, query)

    def deliver(self) -> Any:
        """Wait until the brokers hold every row so far, and return how far the topic can be trusted."""
        self._gathering.drain()
        if len(self._producer) and time.monotonic() > self._checked + _SECONDS_BETWEEN_CHECKS:
            self._wait()
            self._require_the_same_topic()
        self._wait()
        if self._written is not None:
            return self._saved
        offsets = [self._offsets[partition] for partition in range(self._partitions)]
        return {"topic": self._topic.name, "id": self._shape.id, "offsets": offsets}

    def close(self) -> None:
        self._producer.purge(blocking=False)
        self._producer.poll(0)

    def _find_or_create(self) -> Shape:
        topic = self._topic
        if (shape := topic.shape()) is None:
            topic.create()
            topic.patiently(lambda seconds: self._producer.list_topics(topic.name, seconds))
        deadline = time.monotonic() + _SECONDS_TO_APPEAR
        while not (shape := shape or topic.shape()):
            if time.monotonic() > deadline:
                raise EngineError(f"{topic.access.url}: there is no such topic, and it cannot be created")
            time.sleep(_WAIT_SECONDS)
        return shape

    def _require_the_same_topic(self) -> None:
        shape, self._checked = self._topic.shape(), time.monotonic()
        if shape and (shape.id != self._shape.id or shape.partitions < self._shape.partitions):
            self._failure = EngineError(
                f"{self._topic.access.url} has been made anew. Run again, to write the whole result to it"
            )

    def _find_doubtful(self) -> None:
        """Read what lies beyond the stored offsets, or the whole topic if there are none."""
        cursor, saved = Cursor(self._topic), dict(enumerate(self._saved["offsets"] if self._saved else ()))
        bounds = {partition: cursor.bounds(partition) for partition in range(self._partitions)}
        places: set[tuple[bytes, int]] = set()  # of the rows that no tombstone follows
        try:
            cursor.follow({part: max(oldest, saved.get(part, 0)) for part, (oldest, _) in bounds.items()})
            while cursor.behind:
                messages, _ = cursor.take()
                for message in messages:
                    if any(name == _HEADER for name, _ in message.headers() or ()):
                        # A tombstone leaves nothing to remove, but may hide a row that is to stay.
                        is_harmless = message.value() is None and self._saved is None
                        (places.discard if is_harmless else places.add)((message.key(), message.partition()))
                if not messages and cursor.behind:
                    self._topic.shape()  # so that a broker that has gone is noticed
            self._offsets = cursor.offsets
        finally:
            cursor.consumer.close()
        self._doubtful = {key for key, _ in places}
        if self._saved is None:
            self._place_keys(places)

    def _place_keys(self, places: set[tuple[bytes, int]]) -> None:
        """Write through as many partitions as the earlier runs did, or if no count fits, clear their rows."""
        counts = range(self._partitions, 0, -1)
        fitting = (n for n in counts if all(self._partition_of(key, n) == at for key, at in places))
        self._partitions = next(fitting, self._partitions)
        self._strays = [(key, at) for key, at in places if self._partition_of(key, self._partitions) != at]

    def _send(self, rows: Rows) -> None:
        for key, value, query in keyed_rows(rows):
            self._produce(key, value, query)
            if self._written is not None:
                self._written.add(key)
        self._producer.poll(0)

    def _produce(
        self, key: bytes, value: bytes | None, query: int | None, partition: int | None = None
    ) -> None:
        if partition is None:
            partition = self._partition_of(key, self._partitions)
        while True:
            try:
                headers = [(_HEADER, b"%d" % query if query else b"")]
                return self._producer.produce(self._topic.name, value, key, partition, headers=headers)
            except BufferError:
                self._wait()
            except KafkaException as error:
                self._failure = self._failure or self._topic.error(error.args[0], "cannot write: ")
                raise self._failure from None

    def _delivered(self, error: KafkaError | None, message: Message) -> None:
        if error is None:
            if (offset := message.offset()) is not None:  # a repeat that the broker saw through may have none
                self._offsets[message.partition()] = offset + 1
        elif self._failure is None:
            self._failure = self._topic.error(error, "cannot write: ")

    def _wait(self) -> None:
        waiting, since = len(self._producer), time.monotonic()
        try:
            while self._failure is None and (left := self._producer.flush(_WAIT_SECONDS)):
                if left < waiting:
                    waiting, since = left, time.monotonic()
                elif time.monotonic() > since + REQUEST_SECONDS:
                    self._topic.is_away()
        except KafkaException as error:
            self._failure = self._topic.error(error.args[0], "cannot write: ")
        except KeyboardInterrupt:  # the way out must not wait all over again
            self._failure = EngineError(f"{self._topic.access.url}: not every row was delivered")
            raise
        if self._failure:
            raise self._failure
        self._topic.is_back()
