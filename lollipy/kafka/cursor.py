"""Reads a topic's partitions from given offsets. It joins no group, so nothing is ever rebalanced."""

from collections.abc import Mapping
from itertools import filterfalse

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from lollipy.errors import InputError
from lollipy.kafka.topic import PASSING, Topic

MOST_MESSAGES, GATHERING_SECONDS = 1 << 16, 0.05

FETCHING = {
    "queued.max.messages.kbytes": 16 << 10,
    "fetch.max.bytes": 16 << 20,
    "fetch.queue.backoff.ms": 10,  # by default, a full queue stops the fetching for a second
    "fetch.wait.max.ms": 100,
}
_FIXED = {
    "auto.offset.reset": "error",
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "allow.auto.create.topics": False,
}
_OUT_OF_RANGE = (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE)


class GapError(InputError):
    """The next message of a partition is not to be had."""


class Cursor:
    def __init__(self, topic: Topic) -> None:
        self.offsets: dict[int, int] = {}
        """Of each partition's next message."""
        self.behind: set[int] = set()
        """The partitions that have yet to be read as far as they went at first."""
        self.may_commit = True
        self._ends: dict[int, int] = {}
        self._topic = topic
        self.consumer = topic.client(Consumer, FETCHING | {"group.id": "lollipy"}, _FIXED)

    def bounds(self, partition: int) -> tuple[int, int]:
        """The offsets of the oldest message and of the next. Some brokers give the second too low."""
        place = TopicPartition(self._topic.name, partition)
        return self._topic.patiently(lambda seconds: self.consumer.get_watermark_offsets(place, seconds))

    def follow(self, offsets: Mapping[int, int]) -> None:
        """Read these partitions too."""
        name = self._topic.name
        # The consumer must first learn of new ones.
        self._topic.patiently(lambda seconds: self.consumer.list_topics(name, seconds))
        self.consumer.incremental_assign([TopicPartition(name, *pair) for pair in offsets.items()])
        self.offsets |= offsets
        self.behind |= offsets.keys()

    def take(self) -> tuple[list[Message], list[int]]:
        """The messages that come in a short time, and the partition of each."""
        messages = self.consumer.consume(MOST_MESSAGES, GATHERING_SECONDS)
        if reports := list(filter(Message.error, messages)):
            messages = list(filterfalse(Message.error, messages))
        partitions = list(map(Message.partition, messages))
        for partition, last in dict(zip(partitions, messages, strict=True)).items():
            self.offsets[partition] = last.offset() + 1
            if partition in self.behind and self.offsets[partition] >= self._end(partition):
                self.behind.remove(partition)
        for report in reports:
            self._heed(report)
        return messages, partitions

    def _end(self, partition: int) -> int:
        """As the first fetch gave it. librdkafka reports an end only where the producers pause."""
        if partition not in self._ends:
            place = TopicPartition(self._topic.name, partition)
            self._ends[partition] = self.consumer.get_watermark_offsets(place, cached=True)[1]
        return self._ends[partition]

    def _heed(self, report: Message) -> None:
        error, partition = report.error(), report.partition()
        if error.code() == KafkaError._PARTITION_EOF:
            # A transaction's markers take offsets too, and would count as lag.
            self.offsets[partition] = max(self.offsets[partition], report.offset())
            self.behind.discard(partition)
        elif error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            self.may_commit = False  # librdkafka always looks for the group, though reading needs none
        elif error.code() in _OUT_OF_RANGE:
            raise self._gap(partition)
        elif error.code() not in PASSING:  # librdkafka would go on past what it cannot decode
            raise self._topic.error(error, "" if partition is None else f"partition {partition}: ")

    def _gap(self, partition: int) -> GapError:
        offset, (oldest, end) = self.offsets[partition], self.bounds(partition)
        if offset < oldest:
            cause = f"retention has removed offsets {offset} to {oldest - 1}, which were never read"
        else:
            cause = (
                f"offset {offset} is next, but it ends at {end}, so it was cut back or the topic made anew"
            )
        return GapError(f"{self._topic.access.url}, partition {partition}: {cause}")
