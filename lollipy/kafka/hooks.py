"""The hooks for names that start with kafka://."""

import importlib.util
import warnings
from collections.abc import Mapping
from typing import Any

from lollipy.errors import LollipyWarning, UsageError
from lollipy.kafka.access import SCHEME, Access


def lollipy_open_source(name: str, position: Any, settings: Mapping[str, Any]) -> Any:
    if not name.startswith(SCHEME):
        return None
    from lollipy.kafka.source import TopicSource

    source = TopicSource(_access(name, settings), position, settings["kafka_start"], settings["kafka_stop"])
    if settings["kafka_stop"] == "never":
        for key in filter(settings.get, ("output", "metrics")):
            message = f"{key}= is written when the input ends, and a topic ends only with kafka_stop=end"
            warnings.warn(message, LollipyWarning, stacklevel=2)
    return source


def lollipy_open_sink(name: str, position: Any, settings: Mapping[str, Any]) -> Any:
    if not name.startswith(SCHEME):
        return None
    access = _access(name, settings)
    if name == settings.get("snapshots"):
        raise UsageError(f"a topic holds one row for each vertex, so write changes={name}, not snapshots=")
    if name in settings["input"]:
        raise UsageError(f"{name} is an input; give the results a topic of their own")
    from lollipy.kafka.sink import TopicSink

    return TopicSink(access, position)


def _access(name: str, settings: Mapping[str, Any]) -> Access:
    if importlib.util.find_spec("confluent_kafka") is None:
        raise UsageError('Kafka needs confluent-kafka. In a clone of lollipy, run: pip install ".[kafka]"')
    return Access.of(name, settings["kafka_config"])
