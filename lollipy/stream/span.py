"""Lengths of stream, as `window` and `query_every` give them: a count or a time."""

import math
import re
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lollipy.errors import InputError, UsageError
from lollipy.events import Events, Op

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_NUMBER_AND_UNIT = re.compile(r"([0-9][0-9_]*\.?[0-9]*(?:e[+-]?[0-9]+)?|\.[0-9]+)\s*([a-z]*)")

# A float holds a time such as 1700000000.1 only nearly. Times that are closer than these shares of their size
# and of the span between them count as equal: half a microsecond for today's dates.
TIME_ERROR, SPAN_ERROR = 1.4 * 2.0**-52, 2.0**-51


class Span(NamedTuple):
    length: float
    timed: bool  # seconds if so, else a count

    def spelt(self) -> int | str:
        """In one way, so that 1d is 24h."""
        return f"{self.length!r}s" if self.timed else int(self.length)


def parse_span(key: str, value: int | float | str | timedelta) -> Span:
    span = _read(value)
    if span is None or not 0 < span.length < math.inf or not (span.timed or span.length.is_integer()):
        raise UsageError(
            f"{key} must be a positive count such as 5000, or a time such as 90s, 15m, 12h, 30d or 2w, "
            f"not {value!r}"
        )
    return span


def _read(value: object) -> Span | None:
    if isinstance(value, timedelta):
        return Span(value.total_seconds(), timed=True)
    # A capital M could mean months or millions, so it is not folded into minutes.
    match = None if "M" in str(value) else _NUMBER_AND_UNIT.fullmatch(str(value).strip().lower())
    if not match or (match[2] and match[2] not in _SECONDS):
        return None
    return Span(float(match[1].replace("_", "")) * _SECONDS.get(match[2], 1), timed=bool(match[2]))


def untimed(events: Events) -> np.ndarray:
    """The rows that a span of time cannot be measured over."""
    if events.time is None:
        return np.flatnonzero(events.op == Op.ADD_EDGE.value)
    if np.isfinite(events.time).all():
        return np.empty(0, np.int64)
    return np.flatnonzero(((events.op == Op.ADD_EDGE.value) & np.isnan(events.time)) | np.isinf(events.time))


def require_times(key: str, events: Events) -> None:
    if len(rows := untimed(events)):
        raise InputError(f"{events.where(int(rows[0]))}: {lacks_a_time(key)}")


def lacks_a_time(key: str) -> str:
    return (
        f"{key} is a span of time, but this event has no finite time. Name the time column with columns=, "
        f"give {key} as a count, with no unit, or set clock=wall"
    )


def latest_time(events: Events, before: float) -> float:
    """Return the highest finite time among these events, or `before` if that is higher."""
    times = events.time
    return before if times is None else float(times.max(initial=before, where=np.isfinite(times)))


def running_time(events: Events, before: float) -> np.ndarray:
    """Return the highest time so far at each row. Rows ahead of the stream's first time share that time."""
    if events.time is None:
        return np.full(len(events), before)
    if events.time[0] >= before and (events.time[:-1] <= events.time[1:]).all():
        return events.time
    if before == -math.inf and len(known := events.time[~np.isnan(events.time)]):
        before = known[0]
    return np.maximum.accumulate(np.fmax(events.time, before))
