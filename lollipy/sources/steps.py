"""The steps that batches pass on their way out of a source, whichever reader made them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import NO_KEY, Events, Op
from lollipy.sources.batches import interleaved, joined, rows_of
from lollipy.sources.cells.row_keys import PAIR_DIGITS, pair_key, row_key
from lollipy.sources.id_columns import are_integers, label_array
from lollipy.sources.reading import Reading
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, parse_span, running_time


def with_absent_weights_counted(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    """Warn of edges that have no weight among others that have one, since they weigh 1.

    A file gets the warning at its end, and live input at the first sign.
    """
    absent = given = first_row = 0
    batches = iter(batches)
    for events in batches:
        if reading.expects_weights and reading.options.weights:
            adds = events.op == Op.ADD_EDGE
            lacks = adds if events.weight is None else adds & np.isnan(events.weight)
            if not absent and lacks.any():
                first_row = int(rows_of(events)[lacks.argmax()])
            absent += int(np.count_nonzero(lacks))
            given += int(np.count_nonzero(adds & ~lacks))
        yield events
        if absent and given and reading.is_live:
            break
    if absent and given:
        lack = "has no weight, and so weighs 1" if absent == 1 else "have no weight, and so weigh 1"
        reading.warn(
            f"{absent:,} of {absent + given:,} edges {lack}. "
            "Give each edge a weight, or set weights=false to count hops",
            first_row,
        )
    yield from batches


def keyed_by_ends(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    """`key=` for an input whose columns have no names, such as an edge list: only its ends can be the key."""
    names, has_warned = reading.options.key_columns, False
    for events in batches:
        is_unused = names and events.key is None and not reading.has_row_keys
        if is_unused and {"src", "dst"}.issuperset(names):
            events = replace(
                events, key=_keys(events.op <= Op.SET_WEIGHT, [getattr(events, end) for end in names])
            )
        elif is_unused and not has_warned and (events.op <= Op.SET_WEIGHT).any():
            has_warned = True
            reading.warn(
                f"key={reading.options.key} names no column of this input, so its edges have no keys. "
                "Give the rows as a table with a header, or as JSON objects"
            )
        yield events


def _keys(is_edge: np.ndarray, ends: list[Any]) -> np.ndarray:
    if len(ends) == 2 and all(
        are_integers(end) and ((end >= 0) & (end < 10**PAIR_DIGITS)).all() for end in ends
    ):
        return np.where(is_edge, pair_key(*ends), NO_KEY)
    rows = zip(is_edge.tolist(), *(end.tolist() for end in ends), strict=True)
    return label_array([row_key(cells) if has_key else NO_KEY for has_key, *cells in rows])


def whole_transactions(batches: Iterable[Events], reading: Reading, may_be_cut_off: bool) -> Iterator[Events]:
    """Hold back a transaction's events and give them the row of its commit, so that no query parts them.

    A database sends a transaction again if the connection broke within it. So one with no commit is left out,
    if the input `may_be_cut_off` as a file or a pipe can. A call may just have been given part of one.
    """
    held: list[Events] = []  # from a BEGIN on
    for events in filter(len, batches):
        if events.op[0] == Op.POSITION:  # all before it is stored, so nothing can wait
            yield from _unmarked(held)
            held = []
        marks = np.flatnonzero(events.op >= Op.BEGIN) if reading.has_changes else np.empty(0, np.int64)
        if not len(marks):
            if held:
                held.append(events)
            else:
                yield events
            continue
        stop = marks[-1] if events.op[marks[-1]] == Op.BEGIN else len(events)
        if stop or held:
            yield from filter(len, [_committed(joined([*held, events[:stop]]))])
        held = [events[stop:]] if stop < len(events) else []
    if sum(map(len, held)) > 1:
        outcome = "it is left out" if may_be_cut_off else "a query now sees only part of it"
        reading.warn(f"this transaction has no commit, so {outcome}", int(rows_of(held[0])[0]))
        yield from () if may_be_cut_off else _unmarked(held)


def _unmarked(held: list[Events]) -> Iterator[Events]:
    return filter(len, (events[events.op < Op.BEGIN] for events in held))


def _committed(events: Events) -> Events:
    """Without the transactions that a BEGIN, or the end of the batch, has cut short."""
    op, rows, is_mark = events.op, rows_of(events), events.op >= Op.BEGIN
    before = np.cumsum(is_mark)  # the number of marks up to each event
    is_inside = np.r_[False, op[is_mark] == Op.BEGIN][before]
    is_committed = np.r_[op[is_mark] == Op.COMMIT, False][before]
    rows = np.where(is_inside, np.r_[rows[is_mark], 0][before], rows)
    return replace(events, row=rows)[~is_mark & (is_committed | ~is_inside)]


def without_leaps(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    """`max_leap`: a time too far beyond the latest so far makes a bad row."""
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
