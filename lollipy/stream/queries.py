"""Where in a stream the queries fall: at its markers, and every so many events or so much time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lollipy.events import Events, Op
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, parse_span, require_times, running_time


class QuerySchedule:
    """Cuts batches at their queries. It carries on from one input to the next.

    With `by_the_wall`, periods of time are those of the wall clock, and `is_due` tells their ends.
    """

    def __init__(self, every: int | str | None = None, by_the_wall: bool = False) -> None:
        self.every = None if every is None else parse_span("query_every", every)
        self.wall_period = self.every.length if self.every and self.every.timed and by_the_wall else None
        self.events = 0
        self.start = self.now = -math.inf
        self._next_on_the_wall: float | None = None

    def resume(self, events: int, start: float, now: float) -> None:
        self.events, self.start, self.now = events, start, now

    def is_due(self, now: float) -> bool:
        """Whether a period has ended since the last call. The first call starts the first period."""
        assert self.wall_period
        due = self._next_on_the_wall = self._next_on_the_wall or now + self.wall_period
        if now >= due:
            self._next_on_the_wall += (1 + (now - due) // self.wall_period) * self.wall_period
        return now >= due

    def seconds_left(self, now: float) -> float:
        return (self._next_on_the_wall or now) - now

    def split(self, events: Events) -> Iterator[Events | None]:
        """Yield stretches of events, without their markers, and None in the place of each query."""
        is_marker = events.op == Op.QUERY.value
        markers = is_marker.nonzero()[0]
        if len(markers):
            events = events[~is_marker]
        done = 0
        for cut in sorted([*(markers - np.arange(len(markers))).tolist(), *self._periodic_cuts(events)]):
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
