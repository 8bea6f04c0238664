import ctypes
import math
import warnings
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lollipy.errors import InputError, LollipyWarning, UsageError
from lollipy.events import Events, Op
from lollipy.stream.span import parse_span
from lollipy.stream.time_warnings import TimeWarnings
from lollipy.stream.window import Window, arrivals_of

NAN = math.nan
pytestmark = pytest.mark.filterwarnings("ignore::lollipy.errors.LollipyWarning")


def batch(rows):
    """Rows are (op, src, dst, weight, time)."""
    columns = np.array(rows, float).reshape(-1, 5).T
    op, src, dst = columns[0].astype(np.uint8), columns[1].astype(np.int64), columns[2].astype(np.int64)
    return Events(op, src, dst, columns[3].copy(), columns[4].copy(), origin="calls.txt")


def additions(count, times=None):
    ids = np.arange(count)
    return Events(
        np.zeros(count, np.uint8), ids, ids + 1, time=None if times is None else np.array(times, float)
    )


def slide(window, events):
    arrivals, parts = arrivals_of(events), [window.output[:0]]
    for size in window.slide(ctypes.addressof(arrivals), len(events), 5000):
        parts.append(window.output[np.arange(size)])
    columns = ("op", "src", "dst", "weight", "serial")
    return Events(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in columns})


def slide_in_pieces(window, events, cuts):
    rows = []
    for start, stop in pairwise([0, *sorted(cuts), len(events)]):
        if len(out := slide(window, events[start:stop])):
            weights = [1.0 if math.isnan(weight) else weight for weight in out.weight]
            rows += zip(out.op.tolist(), out.src.tolist(), out.dst.tolist(), weights, out.serial, strict=True)
    return rows


def one_at_a_time(rows, length, timed):
    """The definition, followed literally."""
    now = next((row[4] for row in rows if not math.isnan(row[4])), -math.inf) if timed else 0
    live, out, serial = [], [], 0
    for op, src, dst, weight, time in rows:
        weight = 1.0 if math.isnan(weight) else weight
        has_time = timed and not math.isnan(time)
        now = max(now, time) if has_time else now + (not timed and op == Op.ADD_EDGE)
        is_copy = op in (Op.ADD_EDGE, Op.SET_WEIGHT)
        serial += is_copy
        out += [(op, src, dst, weight, serial * is_copy)] * (op != Op.ADVANCE)
        if is_copy:
            live.append((time if has_time else now, serial, src, dst, weight))
        for copy in sorted(copy for copy in live if copy[0] < now - length):
            live.remove(copy)
            out.append((Op.EXPIRE, *copy[2:], copy[1]))
    return out


ids, weights, times = st.integers(0, 3), st.sampled_from([NAN, 0.0, 2.5]), st.integers(-5, 30)
other_ops = st.sampled_from([Op.SET_WEIGHT, Op.REMOVE_EDGE, Op.ADD_VERTEX, Op.REMOVE_VERTEX, Op.ADVANCE])
histories = st.lists(
    st.tuples(st.just(Op.ADD_EDGE), ids, ids, weights, times)
    | st.tuples(other_ops, ids, ids, weights, times | st.just(NAN)),
    max_size=50,
)
cut_lists = st.lists(st.integers(0, 50), max_size=25)
seeded = settings(derandomize=True, deadline=None, max_examples=150)


@seeded
@given(histories, cut_lists, st.integers(1, 12), st.booleans())
def test_follows_the_definition_wherever_batches_end(rows, cuts, length, timed):
    window = Window(f"{length}s" if timed else length)
    assert slide_in_pieces(window, batch(rows), cuts) == one_at_a_time(rows, length, timed)


@settings(seeded, max_examples=50)
@given(histories, cut_lists, st.sampled_from([2, "3s"]))
def test_draws_do_not_depend_on_batches(rows, cuts, span):
    whole, pieces = (slide_in_pieces(Window(span, 0.5, seed=7), batch(rows), c) for c in ([], cuts))
    assert whole == pieces


def expired_serials(window, events):
    out = slide(window, events)
    return set(out.serial[out.op == Op.EXPIRE].tolist())


def test_a_copy_on_the_edge_of_the_window_stays():
    assert expired_serials(Window("10s"), additions(2, [0, 10])) == set()
    assert expired_serials(Window("10s"), additions(2, [0, 10.5])) == {1}
    assert expired_serials(Window(2), additions(3)) == set()
    assert expired_serials(Window(2), additions(4)) == {1}


@pytest.mark.parametrize("probability", [0, 0.1, 0.5, 1])
def test_delete_prob_is_the_share_removed(probability):
    removed = expired_serials(Window(1, probability), additions(40_002))
    assert len(removed) / 40_000 == pytest.approx(probability, abs=0.01 if 0 < probability < 1 else 0)


def test_neighbouring_seeds_draw_independently():
    first, second = (expired_serials(Window(1, 0.5, seed), additions(40_002)) for seed in (-1, 0))
    assert len(first & second) / 40_000 == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("start", [0, 1_700_000_000_000, 4_000_000_000_000])
@pytest.mark.parametrize("milliseconds", [1, 100, 300, 1000, 60_000])
def test_the_boundary_is_exact_to_the_microsecond(start, milliseconds):
    first = (start + np.arange(1000) * 1_000_001) * 1000
    for late, expected in ((0, False), (1, True))[: 1 + (start < 2**31 * 1000)]:
        times = np.c_[first, first + milliseconds * 1000 + late].ravel() / 1e6
        out = slide(Window(f"{milliseconds}ms"), additions(2000, times))
        following = np.flatnonzero((out.op == Op.ADD_EDGE) & (out.serial % 2 == 0))[:-1] + 1
        assert set((out.op[following] == Op.EXPIRE).tolist()) == {expected}


def test_unsorted_times_and_bursts_beyond_the_output():
    times = np.r_[np.random.default_rng(0).integers(0, 1000, 20_000), 5000]
    out = slide(Window("2000s"), additions(len(times), times))
    assert out.serial[out.op == Op.EXPIRE].tolist() == (np.argsort(times[:-1], kind="stable") + 1).tolist()


def test_holds_only_what_is_in_the_window():
    window = Window(100)
    slide(window, additions(1_000_000))
    slide(window, additions(1))
    assert window.waiting == 101 and window.memory_bytes < 1_000_000


def test_does_not_keep_the_callers_arrays():
    window, events = Window(1), additions(2)
    slide(window, events)
    events.src[:] = 99
    assert slide(window, additions(1)).src.tolist() == [0, 0]


@pytest.mark.parametrize("time", [NAN, math.inf])
def test_an_addition_without_a_time_is_refused_and_changes_nothing(time):
    watch = TimeWarnings(1)
    with pytest.raises(InputError, match=r"calls\.txt, row 2: window is a span of time"):
        watch.look(batch([(Op.ADD_EDGE, 1, 2, 1, 100), (Op.ADD_EDGE, 2, 3, 1, time)]))
    assert watch.now == -math.inf


def test_warns_once_over_badly_unsorted_times():
    watch = TimeWarnings(10)
    with pytest.warns(LollipyWarning, match="row 2.*sort=true") as caught:
        watch.look(additions(3, [100, 1, 2]))
        watch.look(additions(2, [3, 4]))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("times", "row"),
    [([1.7e9, 1.7e12], 2), ([*range(500), 500_000], 501), ([*(1.7e9 + np.arange(9)), 2.3e9], 10)],
)
def test_warns_at_the_row_where_time_leaps(times, row):
    with pytest.warns(LollipyWarning, match=f"row {row}: the time leaps.*max_leap"):
        TimeWarnings(60).look(additions(len(times), times))


def test_jitter_a_rare_straggler_and_quiet_nights_do_not_warn():
    times = np.arange(1000.0) + np.tile([3, 0], 500)
    times[900] = 0
    nights = np.arange(5000) * 10.0 + np.arange(5000) // 1000 * 50_000
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for stream in (times, nights):
            TimeWarnings(10).look(additions(len(stream), stream))
    assert 901 in expired_serials(Window("10s"), additions(1000, times))


@pytest.mark.parametrize(
    ("value", "span"),
    [
        (5, (5, False)),
        (1e6, (1e6, False)),
        ("500_000", (500_000, False)),
        ("1.5h", (5400, True)),
        ("30D", (30 * 86_400, True)),
        (timedelta(minutes=2), (120, True)),
    ],
)
def test_spans(value, span):
    assert parse_span("window", value) == span


@pytest.mark.parametrize("value", [0, -1, 1.5, True, "", "0s", "nan", "1e999", "3 moons", "2M"])
def test_bad_spans(value):
    with pytest.raises(UsageError, match="window must be"):
        Window(value)


@pytest.mark.parametrize("value", [-0.1, 1.1, NAN])
def test_bad_delete_prob(value):
    with pytest.raises(UsageError, match="delete_prob"):
        Window(5, value)
