from itertools import pairwise

import numpy as np
import pytest

from lollipy.errors import InputError, UsageError
from lollipy.events import Events, Op
from lollipy.stream.queries import QuerySchedule
from lollipy.stream.rate import Throttle


def events_of(text, times=None):
    """One event a character: q is a marker, and anything else is an addition from that character."""
    op = np.array([Op.QUERY if letter == "q" else Op.ADD_EDGE for letter in text], np.uint8)
    ids = np.array(list(text), object)
    return Events(op, ids, ids, time=None if times is None else np.array(times, float))


def scheduled(every, events, cuts):
    schedule = QuerySchedule(every)
    pieces = [piece for a, b in pairwise([0, *cuts, len(events)]) for piece in schedule.split(events[a:b])]
    return "".join("?" if piece is None else "".join(piece.src) for piece in pieces)


@pytest.mark.parametrize(
    ("every", "text", "times", "expected"),
    [
        (None, "qabqqcq", None, "?ab??c?"),
        (2, "abcde", None, "ab?cd?e"),
        ("2", "aqbcdq", None, "a?b?cd??"),
        (10**30, "ab", None, "ab"),
        ("10s", "abcdef", [5, 14, 15, 3, 99, 99], "ab?cd?ef"),
        ("10s", "qaqb", [np.nan, 0, np.nan, 10], "?a??b"),
    ],
)
def test_queries_fall_in_the_same_places_wherever_batches_end(every, text, times, expected):
    for cuts in [[], range(len(text)), *([cut] for cut in range(len(text)))]:
        assert scheduled(every, events_of(text, times), cuts) == expected


@pytest.mark.parametrize("start", [0, 7, 1_700_000_000_123])
@pytest.mark.parametrize("period", [1, 100, 300, 700])
def test_a_period_of_milliseconds_fires_every_time(start, period):
    times = np.c_[np.arange(3000) * period, np.arange(3000) * period + period - 0.001].ravel() + start
    assert scheduled(f"{period}ms", events_of("ab" * 3000, times / 1000), [1001]) == "ab?" * 2999 + "ab"


def test_periods_of_the_wall_clock_need_no_times_and_do_not_pile_up():
    schedule = QuerySchedule("2s", by_the_wall=True)
    assert [len(step) for step in schedule.split(events_of("ab"))] == [2]
    assert [schedule.is_due(now) for now in (10, 11.9, 12, 13, 19, 19.5)] == [0, 0, 1, 0, 1, 0]
    assert schedule.seconds_left(19.5) == 0.5


def test_a_span_of_time_needs_times():
    with pytest.raises(InputError, match="row 1: query_every is a span of time"):
        scheduled("1h", events_of("ab"), [])


class FakeTime:
    now = 0.0

    def clock(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_events_are_spread_evenly_at_the_rate():
    time, sent = FakeTime(), 0
    throttle = Throttle(1000, time.clock, time.sleep)
    for size in (1, 499, 1500):
        for piece in throttle.pace(events_of("a" * size)):
            sent += len(piece)
            assert len(piece) <= 10 and time.now == pytest.approx(sent / 1000)
    assert sent == 2000


def test_a_pause_earns_no_burst():
    time = FakeTime()
    throttle = Throttle(1000, time.clock, time.sleep)
    list(throttle.pace(events_of("a")))
    time.now = 60
    list(throttle.pace(events_of("a" * 1000)))
    assert time.now == pytest.approx(60.9)


@pytest.mark.parametrize("rate", [0, -1, float("nan")])
def test_bad_rates(rate):
    with pytest.raises(UsageError, match="rate must be"):
        Throttle(rate)
