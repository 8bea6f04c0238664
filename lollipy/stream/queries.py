"""Where in a stream the queries fall: at its markers, and every so many events or so much time."""

import math
from collections.abc import Iterator

import numpy as np

from lollipy.events import Events, Op
from lollipy.stream.span import parse_span, require_times, running_time


class QuerySchedule:
    """Cuts batches at their queries. It carries on from one input to the next."""

    def __init__(self, every: int | str | None = None) -> None:
        self.every = None if every is None else parse_span("query_every", every)
        self.events = 0
        self.start = self.now = -math.inf

    def resume(self, events: int, start: float, now: float) -> None:
        self.events, self.start, self.now = events, start, now

    def split(self, events: Events) -> Iterator[Events | None]:
        """Yield stretches of events, without their markers, and None in the place of each query."""
        is_marker = events.op == Op.QUERY.value
        markers = is_marker.nonzero()[0]
        if len(markers):
            events = events[~is_marker]
        cuts = np.r_[markers - np.arange(len(markers)), self._periodic_cuts(events)]
        done = 0
        for cut in np.sort(cuts).tolist():
            if cut > done:
                yield events[done:cut]
            yield None
            done = cut
        if done < len(events):
            yield events[done:]

    def _periodic_cuts(self, events: Events) -> np.ndarray:
        before, self.events = self.events, self.events + len(events)
        if self.every is None or not len(events):
            return np.empty(0, np.int64)
        if self.every.timed:
            return self._period_starts(events, self.every.length)
        step = int(self.every.length)
        return np.array(range(step - before % step, len(events) + 1, step), np.int64)

    def _period_starts(self, events: Events, length: float) -> np.ndarray:
        """Find the events that take the clock into a later period, counted from the stream's first time."""
        require_times("query_every", events)
        clock = running_time(events, self.now)
        if clock[0] == -math.inf:
            return np.empty(0, np.int64)
        if self.start == -math.inf:
            self.start = self.now = float(clock[0])
        periods = np.floor((np.r_[self.now, clock] - self.start) / length)
        self.now = float(clock[-1])
        return np.diff(periods).nonzero()[0]
