"""A run's progress through each input, and whether an input is still the one that it was reading."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX
from lollipy.results.resumable_file import checksum
from lollipy.run.callbacks import Step
from lollipy.sources import Source

_ID_COLUMNS = slice(1, 3)  # of a digest
_REMEDY = (
    "To carry on, give the earlier inputs first and any new one after them; else use another state folder"
)


def _kind(source: Source) -> str:
    """A plugin's source counts as live: nothing says that it would give the same events again."""
    if not getattr(source, "is_repeatable", False):
        return "live"
    return "file" if source.path else "generated"


@dataclass
class Place:
    """The progress through one input. Its fields are stored by name."""

    name: str
    kind: str
    schedule: list[float]
    """The query schedule's start and clock when this input began."""
    size: int = 0
    checksum: int = 0
    """The checksum of the file's first `size` bytes."""
    events: int = 0
    queries: int = 0
    digest: list[int] = field(default_factory=lambda: [0] * 5)
    """The digest of the events so far."""
    skipped: int = 0
    is_finished: bool = False
    position: Any = None
    """What a plugin's source gave with its last batch."""
    digests_keys: bool = False
    """Version 1 took the digest over keys, which change once names are released."""
    has_sent_times: bool = False
    """Version 2 took Debezium's outer time, and a file must be read on as it was begun."""

    @classmethod
    def start_of(cls, source: Source, schedule: list[float]) -> Place:
        place = cls(source.name, _kind(source), schedule)
        place.recognise(source)
        return place

    def recognise(self, source: Source) -> bool:
        """Refuse a source that is not this input. Return whether it is a file that has grown."""
        if _kind(source) != self.kind or (self.kind == "generated" and source.name != self.name):
            raise InputError(f"the state was reading {self.name} where this run has {source.name}. {_REMEDY}")
        if self.kind != "file":
            return False
        with open(source.path or "", "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size < self.size:
                raise self.changed(source, f"it had {self.size:,} bytes, and now has only {size:,}")
            if checksum(file.fileno(), 0, self.size) != self.checksum:
                raise self.changed(source, f"its first {self.size:,} bytes are not the same")
            self.checksum = checksum(file.fileno(), self.size, size, self.checksum)
        has_grown, self.size = size > self.size, size
        return has_grown

    def changed(self, source: Source, how: str) -> InputError:
        what = "has changed since it was read" if source.name == self.name else f"differs from {self.name}"
        return InputError(
            f"{source.name} {what}: {how}. Only a file that has grown can be continued. {_REMEDY}"
        )


def saved_places(progress: Mapping[str, Any] | None) -> list[Place]:
    older = {"digests_keys": True, "has_sent_times": True}
    return [Place(**older | fields) for fields in (progress or {}).get("inputs", [])]


def digested(digest: list[int], events: Events, numbered: Callable[[Any], np.ndarray]) -> list[int]:
    """Carry on a CRC-32 of each column, with ids `numbered`. It does not depend on where batches end."""
    numbers = (
        np.full(len(events), -math.inf) if column is None else np.fmax(column, -math.inf)  # one form of NaN
        for column in (events.weight, events.time)
    )
    columns = (events.op, numbered(events.src), numbered(events.dst), *numbers)
    return [
        zlib.crc32(np.ascontiguousarray(column).data, crc)
        for column, crc in zip(columns, digest, strict=True)
    ]


class AppliedPart:
    """Skips the part of an input that a saved state already holds, and checks that it is unchanged."""

    def __init__(self, place: Place, source: Source, labels: Labels) -> None:
        self._place, self._source, self._labels = place, source, labels
        self._passed = Place(place.name, place.kind, place.schedule)
        self._digest_of_keys = list(self._passed.digest)

    def beyond(self, steps: list[Step]) -> list[Step] | None:
        """Return the steps that lie beyond the saved place, or None if that is still to come."""
        place, passed = self._place, self._passed
        for index, step in enumerate(steps):
            left: list[Step] = []
            if step is None:
                passed.queries += 1
            else:
                seen, unseen = step[: place.events - passed.events], step[place.events - passed.events :]
                self._note(seen)
                left = [unseen] if len(unseen) else []
            if passed.events == place.events and passed.queries >= place.queries:
                if passed.queries != place.queries or not self._has_same_digest():
                    raise place.changed(self._source, f"its first {place.events:,} events are not the same")
                place.digest, place.digests_keys = passed.digest, False
                return left + steps[index + 1 :]
            if left:
                raise place.changed(self._source, "it has fewer queries")
        return None

    def _note(self, events: Events) -> None:
        self._passed.events += len(events)
        self._passed.digest = digested(self._passed.digest, events, self._labels.fingerprints)
        if self._place.digests_keys:
            self._digest_of_keys = digested(self._digest_of_keys, events, self._labels.known_keys)

    def _has_same_digest(self) -> bool:
        if not self._place.digests_keys:
            return self._passed.digest == self._place.digest
        table = self._labels.table
        if len(table) != table.last_key - NO_VERTEX:  # names were released, so their keys cannot be compared
            self._digest_of_keys[_ID_COLUMNS] = self._place.digest[_ID_COLUMNS]
        return self._digest_of_keys == self._place.digest
