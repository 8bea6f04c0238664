"""Warnings about times that would make a window of time give answers that nobody meant."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.errors import LollipyWarning
from lollipy.events import Events, Op
from lollipy.stream.span import require_times, running_time

# Times are badly unsorted once one copy in this many, or this many copies, lag by over half a window.
_STRAGGLER_LIMIT = 100
_DAY = 86_400
_UNLIKELY_LEAP = 3_650 * _DAY
_COPIES_FOR_A_PACE, _TIMES_THE_PACE = 100, 100
_SAVED = ("first", "stragglers", "warned")


class TimeWarnings:
    """Sees events as they are given, while their rows are still known."""

    def __init__(self, length: float) -> None:
        self.length = length
        self.first = self.now = -math.inf
        self._events = self.stragglers = 0
        self.warned = self._warned_of_a_leap = False

    def position(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SAVED}

    def resume(self, position: Mapping[str, Any], now: float, copies: int) -> None:
        self.now, self._events = now, copies
        self.stragglers, self.warned = position["stragglers"], position["warned"]
        self.first = position["first"] if position.get("first", -math.inf) > -math.inf else now

    def passes(self, earliest: float, latest: float, count: int) -> bool:
        """Note times that are all near the clock. Any others, and NaN, need `look`."""
        if not (
            self.now - self.length / 2 <= earliest and latest - min(earliest, self.now) <= self.length / 2
        ):
            return False
        self.now, self._events = max(self.now, latest), self._events + count
        return True

    def look(self, events: Events) -> None:
        """Refuse an addition that has no time, or else note the batch."""
        times = events.time
        if times is not None and self.passes(times.min(), times.max(), len(times)):
            return
        require_times("window", events)
        clock = running_time(events, self.now)
        if times is None or clock[-1] == -math.inf:
            self._events += len(events)
            return
        if self.now == -math.inf:
            self.first = self.now = float(clock[0])
        found = [self._leap(events, clock), self._disorder(events, times, clock)]
        self.now, self._events = float(clock[-1]), self._events + len(events)
        for message in filter(None, found):
            warnings.warn(message, LollipyWarning, stacklevel=4)

    def _leap(self, events: Events, clock: np.ndarray) -> str | None:
        if self._warned_of_a_leap or clock[-1] - self.now <= self.length:
            return None
        leaps = np.diff(clock, prepend=self.now)
        rows = np.flatnonzero(leaps > self.length)
        rows = rows[events.op[rows] != Op.ADVANCE]
        so_far = clock[rows] - leaps[rows] - self.first + self.length
        breaks_the_pace = (self._events + rows >= _COPIES_FOR_A_PACE) & (
            leaps[rows] > _TIMES_THE_PACE * so_far
        )
        if not len(rows := rows[(leaps[rows] > _UNLIKELY_LEAP) | breaks_the_pace]):
            return None
        self._warned_of_a_leap = True
        leap = leaps[rows[0]]
        size = f"{leap / _DAY:,.0f} days" if leap > 2 * _DAY else f"{leap:,.6g} s"
        return (
            f"{events.where(int(rows[0]))}: the time leaps ahead by {size}, which empties the window. "
            "If it is wrong or in another unit, mend it, or make such a leap a bad row with a limit such as "
            "max_leap=30d"
        )

    def _disorder(self, events: Events, times: np.ndarray, clock: np.ndarray) -> str | None:
        if self.warned:
            return None
        late = np.flatnonzero(times < clock - self.length / 2)
        late = late[(events.op[late] == Op.ADD_EDGE) | (events.op[late] == Op.SET_WEIGHT)]
        so_far = self.stragglers + np.arange(1, len(late) + 1)
        self.stragglers += len(late)
        too_many = (so_far >= _STRAGGLER_LIMIT) | (so_far * _STRAGGLER_LIMIT > self._events + late)
        if not too_many.any():
            return None
        self.warned = True
        return (
            f"{events.where(int(late[too_many.argmax()]))}: times are badly out of order, so edges "
            "leave the window early or as they arrive. Use sort=true to order the input by time"
        )
