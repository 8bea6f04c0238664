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
from lollipy.stream.window import Window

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


def slide_in_pieces(window, events, cuts):
    rows = []
    for start, stop in pairwise([0, *sorted(cuts), len(events)]):
        if len(out := window.slide(events[start:stop])):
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
        out.append((op, src, dst, weight, serial * is_copy))
        if is_copy:
            live.append((time if has_time else now, serial, src, dst, weight))
        for copy in sorted(copy for copy in live if copy[0] < now - length):
            live.remove(copy)
            out.append((Op.EXPIRE, *copy[2:], copy[1]))
    return out


ids, weights, times = st.integers(0, 3), st.sampled_from([NAN, 0.0, 2.5]), st.integers(-5, 30)
other_ops = st.sampled_from([Op.SET_WEIGHT, Op.REMOVE_EDGE, Op.ADD_VERTEX, Op.REMOVE_VERTEX])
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
    out = window.slide(events)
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


def test_holds_only_what_is_in_the_window():
    window = Window(100)
    window.slide(additions(100_000))
    for _ in range(1000):
        window.slide(additions(1))
        assert len(window.doomed) == 101 and len(window.doomed.runs) < 10
        assert all(run.src.base is None or len(run.src.base) < 400 for run in window.doomed.runs)


def test_does_not_keep_the_callers_arrays():
    window, events = Window(1), additions(2)
    window.slide(events)
    events.src[:] = 99
    assert window.slide(additions(1)).src.tolist() == [0, 0]


@pytest.mark.parametrize("time", [NAN, math.inf])
def test_an_addition_without_a_time_is_refused_and_changes_nothing(time):
    window = Window("1s")
    with pytest.raises(InputError, match=r"calls\.txt, row 2: window is a span of time"):
        window.slide(batch([(Op.ADD_EDGE, 1, 2, 1, 100), (Op.ADD_EDGE, 2, 3, 1, time)]))
    assert window.slide(additions(1, [0])).serial.tolist() == [1]


def test_warns_once_over_badly_unsorted_times():
    window = Window("10s")
    with pytest.warns(LollipyWarning, match="row 2.*sort=true") as caught:
        window.slide(additions(3, [100, 1, 2]))
        window.slide(additions(2, [3, 4]))
    assert len(caught) == 1


def test_jitter_and_a_rare_straggler_do_not_warn():
    times = np.arange(1000.0) + np.tile([3, 0], 500)
    times[900] = 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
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
