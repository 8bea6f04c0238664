"""A topic's metadata, and waiting for the brokers to give it."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic

from lollipy.errors import EngineError, UsageError
from lollipy.kafka.access import Access

T = TypeVar("T")

REQUEST_SECONDS = 2.0
SECONDS_FOR_FIRST_CONTACT = 30.0
_LONGEST_REQUEST_SECONDS = 16.0
_SECONDS_BETWEEN_TRIES, _SECONDS_BETWEEN_NOTICES = 0.25, 60.0
_DEFAULTS = {"client.id": "lollipy", "reconnect.backoff.max.ms": 1000}
_NO_ID = "A" * 22  # what a broker from before topic ids gives
_LIBRARY_LOG = logging.getLogger("lollipy.librdkafka")
_log = logging.getLogger("lollipy")


def codes(*names: str) -> set[int]:
    return {getattr(KafkaError, name) for name in names}


ABSENT = codes("UNKNOWN_TOPIC_OR_PART", "UNKNOWN_TOPIC_ID", "_UNKNOWN_TOPIC", "_UNKNOWN_PARTITION")
PASSING = ABSENT | codes(
    *("_TRANSPORT", "_TIMED_OUT", "_TIMED_OUT_QUEUE", "_ALL_BROKERS_DOWN", "_RESOLVE", "_WAIT_COORD", "_SSL"),
    *("LEADER_NOT_AVAILABLE", "NOT_LEADER_FOR_PARTITION", "REQUEST_TIMED_OUT", "BROKER_NOT_AVAILABLE"),
    *("REPLICA_NOT_AVAILABLE", "NETWORK_EXCEPTION", "KAFKA_STORAGE_ERROR", "OFFSET_NOT_AVAILABLE"),
    *("FENCED_LEADER_EPOCH", "UNKNOWN_LEADER_EPOCH", "NOT_CONTROLLER"),
)
_REFUSED = codes("_AUTHENTICATION", "SASL_AUTHENTICATION_FAILED", "_SSL")


class Shape(NamedTuple):
    id: str | None  # it changes when the topic is made anew. Not every broker gives one
    partitions: int


class Cleanup(NamedTuple):
    """A topic's policy for old messages. Both are false if the brokers do not say."""

    compacts: bool = False
    deletes: bool = False  # by age or size, even a key's last message


class _Scrubber(logging.LoggerAdapter):
    """Takes librdkafka's own log, which is shown only if its `debug` property asks for it."""

    def __init__(self, access: Access) -> None:
        super().__init__(_LIBRARY_LOG)
        self._access = access

    def log(self, level: int, msg: object, *args: object, **_: Any) -> None:
        if "debug" in self._access.properties:
            _log.info("%s", self._access.scrubbed(str(msg) % args))


class Topic:
    """Asks the brokers about one topic.

    With `was_reached`, the address is known to be right, so the brokers are waited for without end.
    """

    def __init__(self, access: Access, was_reached: bool = False) -> None:
        self.access, self.name = access, access.topic
        self._give_up_at = math.inf if was_reached else time.monotonic() + SECONDS_FOR_FIRST_CONTACT
        self._cause: KafkaError | None = None
        self._noticed_at: float | None = None
        self._has_controller, self._has_answered = True, False
        self._admin = self.client(AdminClient, {}, {"allow.auto.create.topics": False})

    def client(self, kind: Callable[[dict], T], defaults: Mapping[str, Any], fixed: Mapping[str, Any]) -> T:
        """The user's properties go over `defaults`. What is promised rests on those that are `fixed`."""
        own = {"bootstrap.servers": self.access.servers, "logger": _Scrubber(self.access)}
        try:
            return kind(
                {**_DEFAULTS, **defaults, **self.access.properties, **fixed, **own, "error_cb": self._note}
            )
        except (KafkaException, TypeError, ValueError) as error:
            cause = error.args[0].str() if isinstance(error, KafkaException) else str(error)
            raise UsageError(f"kafka_config: {self.access.scrubbed(cause)}") from None

    def shape(self) -> Shape | None:
        """None if there is no such topic."""
        return self.patiently(self._look_up)

    def cleanup(self) -> Cleanup:
        """Asking takes a permission of its own, so a refusal is no fault."""
        if not self._has_controller:
            return Cleanup()
        resource = ConfigResource("topic", self.name)
        try:
            answers = self._admin.describe_configs([resource], request_timeout=_LONGEST_REQUEST_SECONDS)
            config = {name: entry.value or "" for name, entry in answers[resource].result().items()}
        except KafkaException as failure:
            cause = self.access.scrubbed(failure.args[0].str())
            _log.info("%s: cannot tell whether it is compacted (%s)", self.access.url, cause)
            return Cleanup()
        policy = config.get("cleanup.policy", "")
        is_endless = config.get("retention.ms") == "-1" == config.get("retention.bytes", "-1")
        return Cleanup("compact" in policy, "delete" in policy and not is_endless)

    def create(self) -> None:
        """Make a compacted topic of the brokers' default size."""
        if self._has_controller:
            self.patiently(self._create)

    def patiently(self, request: Callable[[float], T]) -> T:
        """Repeat a request, which takes its timeout, until the brokers answer it."""
        seconds = REQUEST_SECONDS
        while True:
            began = time.monotonic()
            try:
                answer = request(seconds)
            except KafkaException as failure:
                if failure.args[0].code() not in PASSING and not failure.args[0].retriable():
                    raise self.error(failure.args[0]) from None
                self.is_away(failure.args[0])
                time.sleep(max(0.0, began + _SECONDS_BETWEEN_TRIES - time.monotonic()))
                seconds = min(seconds * 1.5, _LONGEST_REQUEST_SECONDS)  # the way there may just be slow
            else:
                self.is_back()
                return answer

    def is_away(self, failure: KafkaError | None = None) -> None:
        """Say so from time to time, or give up if trying again cannot help."""
        self._admin.poll(0)
        cause, now = self._cause or failure, time.monotonic()
        is_refused = cause is not None and cause.code() in _REFUSED and not self._has_answered
        if cause is not None and (is_refused or cause.fatal() or now > self._give_up_at):
            raise self.error(cause, "cannot connect: ")
        if self._noticed_at is None or now > self._noticed_at + _SECONDS_BETWEEN_NOTICES:
            self._noticed_at = now
            detail = "" if cause is None else f" ({self.access.scrubbed(cause.str())})"
            _log.warning("%s: the broker does not answer; retrying%s", self.access.url, detail)

    def is_back(self) -> None:
        self._admin.poll(0)
        if self._noticed_at is not None:
            _log.info("%s: the broker answers again", self.access.url)
        self._has_answered = True
        self._give_up_at, self._cause, self._noticed_at = math.inf, None, None

    def error(self, cause: KafkaError, lead: str = "") -> EngineError:
        return EngineError(f"{self.access.url}: {lead}{self.access.scrubbed(cause.str())}")

    def _note(self, cause: KafkaError) -> None:
        """Keep the most telling of librdkafka's reports."""
        is_telling = self._cause is not None and (self._cause.code() in _REFUSED or self._cause.fatal())
        if not is_telling and cause.code() != KafkaError._ALL_BROKERS_DOWN:
            self._cause = cause

    def _look_up(self, seconds: float) -> Shape | None:
        cluster = self._admin.list_topics(self.name, seconds)
        self._has_controller = cluster.controller_id in cluster.brokers
        try:
            if (listed := cluster.topics[self.name]).error:
                raise KafkaException(listed.error)
            if not self._has_controller:
                return Shape(None, len(listed.partitions))
            names = TopicCollection([self.name])
            described = self._admin.describe_topics(names, request_timeout=seconds)[self.name].result()
        except KafkaException as failure:
            if failure.args[0].code() in ABSENT:
                return None
            raise
        identity = str(described.topic_id or _NO_ID)
        return Shape(None if identity == _NO_ID else identity, len(described.partitions))

    def _create(self, seconds: float) -> None:
        new = NewTopic(self.name, -1, -1, config={"cleanup.policy": "compact"})
        try:
            self._admin.create_topics([new], request_timeout=seconds)[self.name].result()
            _log.info("%s: created as a compacted topic", self.access.url)
        except KafkaException as failure:
            if failure.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise
