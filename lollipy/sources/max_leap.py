"""`max_leap`: a time too far beyond the latest so far makes a bad row."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.batches import interleaved, rows_of
from lollipy.sources.reading import Reading
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, parse_span, running_time


def without_leaps(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    given = reading.options.max_leap
    assert given is not None
    limit, now = parse_span("max_leap", given).length, reading.graph.now
    for events in filter(len, batches):
        clock = running_time(events, now)
        if events.time is None or clock[-1] == -math.inf:
            yield events
            continue
        now = clock[0] if now == -math.inf else now
        most = limit * (1 + SPAN_ERROR) + TIME_ERROR * abs(now)
        if np.diff(clock, prepend=now).max() <= most:
            now = clock[-1]
            yield events
            continue
        faults = {}
        for row, time in zip(rows_of(events).tolist(), events.time.tolist(), strict=True):
            if time - now > most:
                faults[row] = InputError(
                    f"the time leaps ahead by {time - now:,.0f} s, beyond max_leap={given}"
                )
            elif time > now:
                now = time
        yield from interleaved(events, reading.refuse(faults), list(faults))
