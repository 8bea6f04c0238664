"""`sync`: makes the graph equal to a table that lists all of it."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.graph.attributes import complete
from lollipy.coordinator.table_difference import Difference, Synced, difference, is_last, numbered
from lollipy.errors import InputError, warn
from lollipy.events import NO_KEY, NO_TRAITS, Events, Op
from lollipy.sources import Source, edge_events
from lollipy.sources.batches import joined
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, latest_time
from lollipy.worker.sync.requests import CODE

_NEARLY_ALL = 0.8  # of the edges
_FEWEST_TO_JUDGE = 10  # a smaller graph may well change wholly
_NO_IDS = np.empty(0, np.int64)
NO_ROWS = Events(np.empty(0, np.uint8), _NO_IDS, _NO_IDS, row=_NO_IDS)


def sync_source(graph: Coordinator, source: Source, at: Any) -> Synced:
    """Read all of a source, without keeping other threads waiting, and then sync. `at` is a time or None."""
    with closing(source):
        seconds = math.nan if at is None else seconds_of(at)
        graph.intake.admit(source)
        table = [_checked(graph, batch, seconds) for batch in source]
        with graph.lock:
            graph.intake.take_map_data(source, table[0].traits if table else NO_TRAITS)
            synced = sync_batches(graph, table or [replace(NO_ROWS, origin=source.name)], seconds)
    source.warn_of_skipped_rows()
    return synced


def seconds_of(at: Any) -> float:
    return latest_time(edge_events(Op.ADVANCE, [0], [0], None, [at], origin="at="), -math.inf)


def sync_batches(graph: Coordinator, batches: Sequence[Events], at: float) -> Synced:
    """There is at least one batch. `at` is in seconds, or NaN. If a row is refused, nothing changes."""
    pipeline, intake = graph.pipeline, graph.intake
    CODE.bind()  # if it must be compiled, no worker's timeout should count that
    with graph.intake.paused():
        at = time.time() if intake.follows_the_wall and math.isnan(at) else at
        batches = [_checked(graph, batch, at) for batch in batches]
        now = max(latest_time(batch, -math.inf if math.isnan(at) else at) for batch in batches)
        is_keyed = any(batch.key is not None for batch in batches)
        # The table of keys names a copy by all its words, so they must be the stored ones.
        compares_times = any(batch.time is not None for batch in batches) or (
            is_keyed and not pipeline.window
        )
        if not compares_times or intake.watch or pipeline.kept.needs_time:
            batches = [_with_time(batch, at) for batch in batches]
        intake.make_ready(0 if intake.events else sum(map(len, batches)))
        pipeline.drain()
        with pipeline.journal.all_or_nothing() if pipeline.journal else nullcontext():
            _move_clock(graph, now, batches[0].origin)
            table = [_with_keys(graph, batch) for batch in batches]
            if is_keyed:
                table = [_last_of_each_key(joined(table))]
            edges = [_in_both_directions(batch) for batch in table]
            with _closures_opened(graph):
                found = difference(pipeline, graph.options, edges, compares_times)
                _warn_if_little_stays(graph, found, sum(map(len, edges)), batches[0].origin)
                pipeline.guarded(_apply, graph, found, edges, compares_times)
            if is_keyed or pipeline.rows is not None:
                pipeline.adopt_rows(joined(table))
        return found.counts


@contextmanager
def _closures_opened(graph: Coordinator) -> Iterator[None]:
    """The table is compared with the closed edges too, and they stay closed."""
    closures = graph.pipeline.closures
    closures.reopen(closed := list(closures.held))
    try:
        yield
    finally:
        closures.close(closed if graph.pipeline.is_open else ())


def _checked(graph: Coordinator, batch: Events, at: float) -> Events:
    """Refuse a row that says how a graph changes, and not what it holds. One with a key can do either."""
    if batch.op.any():
        is_change = ~np.isin(batch.op, [Op.ADD_EDGE, Op.ADD_VERTEX, Op.QUERY, Op.ADVANCE])
        if batch.key is not None:
            is_change &= ~np.isin(batch.op, [Op.REMOVE_EDGE, Op.SET_WEIGHT, Op.REMOVE_ROW])
        if is_change.any():
            raise InputError(
                f"{batch.where(int(is_change.argmax()))}: this row removes or changes something, but a sync "
                "takes a table of all that the graph is to hold. Apply changes without sync"
            )
    graph.intake.checked(_with_time(batch, at) if graph.intake.watch or graph.intake.kept else batch)
    return batch


def _with_time(batch: Events, at: float) -> Events:
    """Rows with no time get this one."""
    if math.isnan(at):
        return batch
    times = (
        np.broadcast_to(at, len(batch))
        if batch.time is None
        else np.where(np.isnan(batch.time), at, batch.time)
    )
    return replace(batch, time=times)


def _move_clock(graph: Coordinator, now: float, origin: str) -> None:
    """First of all, so that nothing expires after it has been found in the table."""
    if now > -math.inf and ((watch := graph.intake.watch) or graph.pipeline.keeps_time):
        if watch:  # as one row, since a table is in no order of time
            zero = np.zeros(1, np.int64)
            watch.look(Events(zero.astype(np.uint8), zero, zero, time=np.array([now]), origin=origin))
        elif now < graph.pipeline.time:
            warn(f"{origin}: this table is older than an earlier one, so its results get that one's time")
        graph.intake.move_clock(now)


def _with_keys(graph: Coordinator, batch: Events) -> Events:
    """The rows that count, with keys for ids."""
    if batch.op.any():
        batch = batch[(batch.op != Op.QUERY) & (batch.op != Op.ADVANCE)]
    if (watch := graph.intake.watch) and batch.time is not None and graph.options.delete_prob == 1:
        doubt = TIME_ERROR * abs(watch.now) + SPAN_ERROR * watch.length
        batch = batch[~(watch.now - batch.time - watch.length > doubt) | (batch.op != Op.ADD_EDGE)]
    words = complete(kept, batch) if (kept := graph.intake.kept) else None
    return replace(graph.intake.with_keys(batch, words), row=np.broadcast_to(0, len(batch)))


def _last_of_each_key(table: Events) -> Events:
    assert table.key is not None
    return table[is_last(numbered([table.key])) | (table.key == NO_KEY)]


def _in_both_directions(batch: Events) -> Events:
    """Plain additions, where rows with keys may set, remove or go both ways."""
    if batch.key is None and batch.reverse is None:
        return batch
    batch = batch[np.isin(batch.op, [Op.ADD_EDGE, Op.SET_WEIGHT, Op.ADD_VERTEX])]
    op = np.where(batch.op == Op.SET_WEIGHT, np.uint8(Op.ADD_EDGE), batch.op)
    plain = replace(batch, op=op, key=None, reverse=None)
    if batch.reverse is None:
        return plain
    turned = replace(plain, src=plain.dst, dst=plain.src, weight=batch.reverse)
    return joined([plain, turned[~np.isnan(batch.reverse)]])


def _warn_if_little_stays(graph: Coordinator, found: Difference, rows: int, origin: str) -> None:
    if not (removed := found.counts.removed):
        return
    edges = sum(one["edges"] for one in graph.pipeline.counters())
    edges = max(edges // 2, removed) if graph.options.undirected else edges
    if removed >= _NEARLY_ALL * edges and (edges >= _FEWEST_TO_JUDGE or not rows):
        warn(
            f"{origin}: this table removes {removed:,} of the graph's {edges:,} edges. "
            "Check that it is whole, and that its ids are written as before"
        )


def _apply(graph: Coordinator, found: Difference, table: Sequence[Events], compares_times: bool) -> None:
    """Additions go first, so that no vertex is without an edge in between."""
    _send(graph, [found.additions, found.removals])
    pipeline, options = graph.pipeline, graph.options
    # In a window of so many edges, new rows can push out old ones that the table still has.
    may_have_lost_rows = pipeline.window and not pipeline.window.span.timed and len(found.additions)
    if may_have_lost_rows and any(difference(pipeline, options, table, compares_times).counts):
        _send(graph, [difference(pipeline, options, [table[0][:0]], compares_times).removals, *table])


def _send(graph: Coordinator, batches: Iterable[Events]) -> None:
    for batch in filter(len, batches):
        graph.pipeline.extend(batch)
        graph.intake.events += len(batch)
    graph.intake.has_removed = True
    graph.pipeline.drain()
