"""Holds back a transaction's events until its commit, so that no query sees some of them alone."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lollipy.events import Events, Op
from lollipy.sources.batches import joined, rows_of
from lollipy.sources.reading import Reading


def whole_transactions(batches: Iterable[Events], reading: Reading, may_be_cut_off: bool) -> Iterator[Events]:
    """Take out the marks, and give each transaction's events the row of its commit.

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
