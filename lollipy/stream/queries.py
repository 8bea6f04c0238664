"""The schedule of queries: at a stream's markers, and every so many events or so much time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from lollipy.errors import UsageError
from lollipy.events import Events, Op
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, parse_span, require_times, running_time


class QuerySchedule:
    """Cuts batches at their queries. It carries on from one input to the next.

    `is_due` tells of the queries that fall by the wall clock: once an event has waited for `within`, and
    with `by_the_wall` at the end of each period of time.
    """

    def __init__(
        self, every: int | str | None = None, by_the_wall: bool = False, within: str | None = None
    ) -> None:
        self.every = None if every is None else parse_span("query_every", every)
        self.wall_period = self.every.length if self.every and self.every.timed and by_the_wall else None
        self.events = 0
        self.start = self.now = -math.inf
        self.within = math.inf
        self._given_within = None if within is None else _seconds_within(within)
        self._period_end = self._deadline = math.inf

    @property
    def follows_the_wall(self) -> bool:
        return self.wall_period is not None or self.within < math.inf

    def enter(self, within: float | None) -> None:
        """An input begins, and `within` is its own default."""
        self.within = self._given_within or within or math.inf

    def await_answer(self, now: float) -> None:
        """Something has happened that the next query will show."""
        self._deadline = min(self._deadline, now + self.within)

    def answered(self) -> None:
        self._deadline = math.inf

    @property
    def awaits_answer(self) -> bool:
        return self._deadline < math.inf

    def resume(self, events: int, start: float, now: float) -> None:
        self.events, self.start, self.now = events, start, now

    def is_due(self, now: float) -> bool:
        """Whether the deadline has come, or a period has ended. The first call starts the first period."""
        if self.wall_period and self._period_end == math.inf:
            self._period_end = now + self.wall_period
        elif self.wall_period and now >= self._period_end:
            self._period_end += (1 + (now - self._period_end) // self.wall_period) * self.wall_period
            return True
        return now >= self._deadline

    def seconds_left(self, now: float) -> float:
        return min(self._period_end, self._deadline, now + self.within) - now

    def split(self, events: Events) -> Iterator[Events | None]:
        """Yield stretches of events, without their markers, and None in the place of each query."""
        is_marker = events.op == Op.QUERY.value
        markers = is_marker.nonzero()[0]
        if len(markers):
            events = events[~is_marker]
        done, periodic = 0, self._periodic_cuts(events)
        if events.indivisible:  # the queries that fall within a transaction become one, at its end
            periodic = list(set(map(events.next_cut, periodic)))
        for cut in sorted([*(markers - np.arange(len(markers))).tolist(), *periodic]):
            if cut > done:
                yield events[done:cut]
            yield None
            done = cut
        if done < len(events):
            yield events[done:]

    def _periodic_cuts(self, events: Events) -> list[int]:
        before, self.events = self.events, self.events + len(events)
        if self.every is None or self.wall_period or not len(events):
            return []
        if self.every.timed:
            return self._period_starts(events, self.every.length)
        step = int(self.every.length)
        return list(range(step - before % step, len(events) + 1, step))

    def _period_starts(self, events: Events, length: float) -> list[int]:
        """Find the events that take the clock into a later period, counted from the stream's first time."""
        require_times("query_every", events)
        clock = running_time(events, self.now)
        if clock[0] == -math.inf:
            return []
        if self.start == -math.inf:
            self.start = self.now = float(clock[0])
        before, self.now = self.now, float(clock[-1])
        moves = np.flatnonzero(clock > np.concatenate([[before], clock[:-1]]))
        periods = self._period(np.concatenate([[before], clock[moves]]), length)
        return moves[periods[1:] > periods[:-1]].tolist()

    def _period(self, time: np.ndarray, length: float) -> Any:
        elapsed = time - self.start
        error = TIME_ERROR * np.maximum(np.abs(time), abs(self.start)) + SPAN_ERROR * elapsed
        return np.floor((elapsed + error) / length)


def _seconds_within(text: str) -> float:
    if text == "never":
        return math.inf
    with suppress(UsageError):
        if (span := parse_span("query_within", text)).timed:
            return span.length
    raise UsageError(f"query_within must be a time such as 200ms or 5s, or never, not {text!r}")
