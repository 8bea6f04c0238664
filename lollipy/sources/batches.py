"""Joins batches of events."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from lollipy.events import NO_KEY, Events
from lollipy.sources.id_columns import joined_ids
from lollipy.sources.reading import LocatedError, if_given


def joined(batches: Sequence[Events]) -> Events:
    """One batch with the rows of several, which come from one input."""

    def measures(name: str) -> np.ndarray | None:
        columns = [getattr(events, name) for events in batches]
        if all(column is None for column in columns):
            return None
        filled = (np.full(len(e), np.nan) if c is None else c for c, e in zip(columns, batches, strict=True))
        return if_given(np.concatenate(list(filled)))

    words = next((events.attributes for events in batches if events.attributes is not None), None)
    if words is not None:  # a batch that has none adds no edge
        blank = np.zeros((max(map(len, batches)), words.shape[1]), np.int64)
        words = np.concatenate([blank[: len(e)] if e.attributes is None else e.attributes for e in batches])
    key = None
    if any(events.key is not None for events in batches):
        key = joined_ids([np.full(len(e), NO_KEY) if e.key is None else e.key for e in batches])
    return replace(
        batches[0],
        key=key,
        reverse=measures("reverse"),
        attributes=words,
        op=np.concatenate([events.op for events in batches]),
        src=joined_ids([events.src for events in batches]),
        dst=joined_ids([events.dst for events in batches]),
        weight=measures("weight"),
        time=measures("time"),
        row=np.concatenate([rows_of(events) for events in batches]),
    )


def rows_of(events: Events) -> np.ndarray:
    assert events.row is not None
    return events.row


def in_row_order(batches: Sequence[Events]) -> Events:
    if len(batches) == 1:
        return batches[0]
    events = joined(batches)
    return events[np.argsort(rows_of(events), kind="stable")]


def interleaved(plain: Events, careful: Iterable[Events], withdrawn: Sequence[int] = ()) -> Iterator[Events]:
    """Put the rows that were read one at a time among those that were read at once.

    If one of them stops the reading, the rows before it still come out. `withdrawn` names rows of `plain`
    to leave out, and may grow while `careful` is read.
    """
    parts, failure = [], None
    try:
        for events in careful:
            parts.append(events)
    except LocatedError as error:
        plain, failure = plain[rows_of(plain) < (error.row or 0)], error
    if len(withdrawn):
        plain = plain[~np.isin(rows_of(plain), withdrawn)]
    if parts and len(plain):
        parts = [in_row_order([plain, *parts])]
    yield from filter(len, parts or [plain])
    if failure:
        raise failure


def no_events(origin: str) -> Events:
    none = np.empty(0, np.int64)
    return Events(np.empty(0, np.uint8), none, none, row=none, origin=origin)
