"""A limit on events per second."""

import math
import time
from collections.abc import Callable, Iterator

from lollipy.errors import UsageError
from lollipy.events import Events

_TICK_SECONDS = 0.01
_CATCH_UP_SECONDS = 0.1  # enough to make up for oversleeping, too little for a burst after a pause


class Throttle:
    def __init__(
        self,
        rate: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        if not 0 < rate < math.inf:
            raise UsageError(f"rate must be a positive number of events per second, not {rate:g}")
        self._rate, self._clock, self._sleep = rate, clock, sleep
        self._due: float | None = None

    def pace(self, events: Events) -> Iterator[Events]:
        """Yield `events` in small slices, each when its time has come."""
        for piece in events.pieces(max(1, int(self._rate * _TICK_SECONDS))):
            now = self._clock()
            began = now if self._due is None else max(self._due, now - _CATCH_UP_SECONDS)
            self._due = began + len(piece) / self._rate
            if self._due > now:
                self._sleep(self._due - now)
            yield piece
