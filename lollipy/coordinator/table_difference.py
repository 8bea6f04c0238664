"""The fewest events that make the stored edges equal to a table's.

The workers set aside the rows that they hold already, which are usually most. What is left of the table and
of the graph is compared here, as two multisets of copies.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lollipy.coordinator.pipeline import Pipeline
from lollipy.coordinator.scale_out import copy_dtype
from lollipy.events import Events, Op
from lollipy.options import EngineOptions
from lollipy.sources.batches import joined
from lollipy.worker.sync.records import DIFFERENT, EQUAL

_CHUNK_ROWS = 1 << 15  # for each worker


class Synced(NamedTuple):
    """What a sync did, in edges. One that has gained, lost or altered a copy counts as changed."""

    added: int
    removed: int
    changed: int


class Difference(NamedTuple):
    additions: Events
    removals: Events
    counts: Synced


def difference(
    pipeline: Pipeline, options: EngineOptions, table: Sequence[Events], compares_times: bool
) -> Difference:
    """`table` has keys, every weight and NaN for each vertex's. It has words, if any are kept."""
    first_word, replaces = int(not compares_times), options.duplicates == "replace"
    outcomes = _outcomes(pipeline, options, table, first_word)
    new = _unmatched_rows(table, outcomes)
    outcomes = outcomes[outcomes != EQUAL]
    replies = pipeline.ask("sync", ["unmatched", options.undirected])
    old = np.frombuffer(b"".join(copies for _, copies in replies), copy_dtype(8 * pipeline.kept.copy_words))

    of_edges = np.flatnonzero(new.op != Op.ADD_VERTEX)
    rows = new[of_edges]
    ends = [
        np.r_[old[end], new_end] for end, new_end in zip(("src", "dst"), _ends(rows, options), strict=True)
    ]
    edges = numbered(ends)
    details = [
        np.r_[old["weight"], () if rows.weight is None else rows.weight] + 0.0
    ]  # which makes -0.0 the same as 0.0
    for place in range(first_word, pipeline.kept.copy_words):
        assert rows.attributes is not None
        details.append(np.r_[old["details"][:, place], rows.attributes[:, place]])
    old_edges, new_edges = np.split(edges, [len(old)])
    old_copies, new_copies = np.split(numbered([edges, *details]), [len(old)])
    if replaces:
        counts = is_last(new_edges)
        of_edges, new_edges, new_copies = of_edges[counts], new_edges[counts], new_copies[counts]

    def count(numbers: np.ndarray) -> np.ndarray:
        return np.bincount(numbers, minlength=len(edges))

    comes = ~_first_few(new_copies, count(old_copies))
    goes = _first_few(old_copies, count(old_copies) - count(new_copies))
    before, after = count(old_edges), count(new_edges)
    is_set = (before == 1) & (after == 1)  # one event will do
    is_touched = count(np.r_[new_edges[comes], old_edges[goes]]) > 0
    existed = before + count(new_edges[outcomes[of_edges] == DIFFERENT]) > 0
    added, removed = int(np.sum(is_touched & ~existed)), int(np.sum(is_touched & (after == 0)))

    new.op[of_edges[is_set[new_edges]]] = Op.SET_WEIGHT
    is_wanted = new.op == Op.ADD_VERTEX
    is_wanted[of_edges[comes]] = True
    counted = Synced(added, removed, int(is_touched.sum()) - added - removed)
    return Difference(new[is_wanted], _removals(pipeline, old[goes & ~is_set[old_edges]]), counted)


def numbered(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Number the distinct rows of some columns of 8-byte cells, from 0."""
    import pyarrow as pa

    rows = np.stack([column.view(np.int64) for column in columns], axis=1)
    opaque = pa.Array.from_buffers(pa.binary(8 * len(columns)), len(rows), [None, pa.py_buffer(rows)])
    numbers = opaque.dictionary_encode().indices
    return np.frombuffer(numbers.buffers()[1] or b"", np.int32, len(rows)).astype(np.int64)


def is_last(numbers: np.ndarray) -> np.ndarray:
    """Whether no later row has the same number."""
    return _first_few(numbers[::-1], np.ones(numbers.max(initial=0) + 1, np.int64))[::-1]


def _first_few(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Choose the first `wanted[n]` rows of each number `n`."""
    is_chosen = (wanted >= np.bincount(numbers, minlength=len(wanted)))[numbers]
    rest = np.flatnonzero(~is_chosen & (wanted > 0)[numbers])
    rest = rest[np.argsort(numbers[rest], kind="stable")]
    in_order = numbers[rest]
    is_chosen[rest] = np.arange(len(rest)) - in_order.searchsorted(in_order) < wanted[in_order]
    return is_chosen


def _ends(rows: Events, options: EngineOptions) -> tuple[np.ndarray, np.ndarray]:
    if options.undirected:
        return np.minimum(rows.src, rows.dst), np.maximum(rows.src, rows.dst)
    return rows.src, rows.dst


def _outcomes(
    pipeline: Pipeline, options: EngineOptions, table: Sequence[Events], first_word: int
) -> np.ndarray:
    """Send each row to the owner of its src, and return what became of it."""
    outcomes, places = np.empty(sum(map(len, table)), np.uint8), []

    def requests() -> Iterator[dict[int, list]]:
        rest = outcomes
        for chunk in (chunk for batch in table for chunk in batch.pieces(_CHUNK_ROWS * pipeline.workers)):
            assert chunk.weight is not None
            columns = [*_ends(chunk, options), chunk.weight.view(np.int64)]
            columns += [] if chunk.attributes is None else [*chunk.attributes.T]
            asked, owners = {}, pipeline.router.owners(columns[0]) if pipeline.workers > 1 else None
            for worker in range(pipeline.workers):
                rows = slice(len(chunk)) if owners is None else np.flatnonzero(owners == worker)
                if (block := np.stack([column[rows] for column in columns])).size:
                    how = [block.shape[1], first_word, options.duplicates == "replace"]
                    asked[worker] = ["match", len(places), block.data.cast("B"), *how]
                    places.append((rest, rows))
            rest = rest[len(chunk) :]
            yield asked

    for number, found in pipeline.scatter("sync", requests()):
        part, rows = places[number]
        part[rows] = np.frombuffer(found, np.uint8)
    return outcomes


def _unmatched_rows(table: Sequence[Events], outcomes: np.ndarray) -> Events:
    """A later row for a vertex may undo an earlier one. So if one differs, they all count as different."""
    rows = np.flatnonzero(np.concatenate([batch.op for batch in table]) == Op.ADD_VERTEX)
    keys = np.concatenate([batch.src[batch.op == Op.ADD_VERTEX] for batch in table])
    outcomes[rows[np.isin(keys, keys[outcomes[rows] != EQUAL])]] = DIFFERENT
    parts = np.split(outcomes != EQUAL, np.cumsum([len(batch) for batch in table[:-1]], dtype=int))
    return joined([batch[np.flatnonzero(part)] for batch, part in zip(table, parts, strict=True)])


def _removals(pipeline: Pipeline, copies: np.ndarray) -> Events:
    """Where copies have attributes, a weight is not enough to name one."""
    kept, columns = pipeline.kept, (copies["src"], copies["dst"], copies["weight"])
    if not kept.copy_words:
        return Events(np.full(len(copies), Op.REMOVE_EDGE, np.uint8), *columns)
    words = np.pad(copies["details"], [(0, 0), (0, kept.words - kept.copy_words)])
    serial = copies["serial"] if pipeline.window else None
    return Events(np.full(len(copies), Op.EXPIRE, np.uint8), *columns, serial=serial, attributes=words)
