"""The fewest events that make the stored edges equal to a table's.

Edges are spread over buckets of a few each. The workers and this process each sum a 64-bit hash of every copy
by bucket, so the table never travels. Only the buckets whose sums differ are then compared copy by copy. The
hash has a new random seed each time, so a bucket that differs is overlooked with a chance of about 2^-64.
"""

import ctypes
import secrets
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.workers.scale_out import copy_dtype
from lollipy.events import Events, Op
from lollipy.kernel.records import Column
from lollipy.native.unit import address
from lollipy.options import EngineOptions
from lollipy.sources.batches import joined
from lollipy.stream.window import arrivals_of
from lollipy.worker.sync.records import Buckets
from lollipy.worker.sync.requests import CODE

_ROWS_PER_BUCKET = 4  # at the most
_FEWEST_BITS = 3  # so that a worker's buckets fill whole bytes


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
    """`table` adds edges and vertices. It has keys for ids, and words if any are kept."""
    words = range(not compares_times, pipeline.kept.copy_words)
    old, new = _doubtful(pipeline, options, table, words)
    of_edges = np.flatnonzero(new.op == Op.ADD_EDGE)
    rows = new[of_edges]
    ends = (rows.src, rows.dst)
    ends = (np.minimum(*ends), np.maximum(*ends)) if options.undirected else ends
    edges = numbered([np.r_[old["src"], ends[0]], np.r_[old["dst"], ends[1]]])
    details = [np.r_[old["weight"], rows.weight] + 0.0]  # which makes -0.0 the same as 0.0
    for place in words:
        assert rows.attributes is not None
        details.append(np.r_[old["details"][:, place], rows.attributes[:, place]])
    old_edges, new_edges = np.split(edges, [len(old)])
    old_copies, new_copies = np.split(numbered([edges, *details]), [len(old)])
    if options.duplicates == "replace":
        stays = is_last(new_edges)
        of_edges, new_edges, new_copies = of_edges[stays], new_edges[stays], new_copies[stays]

    def count(numbers: np.ndarray) -> np.ndarray:
        return np.bincount(numbers, minlength=len(edges))

    comes = ~_first_few(new_copies, count(old_copies))
    goes = _first_few(old_copies, count(old_copies) - count(new_copies))
    before, after = count(old_edges), count(new_edges)
    touched = np.count_nonzero(count(np.r_[new_edges[comes], old_edges[goes]]))
    added, removed = np.count_nonzero(after[before == 0]), np.count_nonzero(before[after == 0])

    is_set = (before == 1) & (after == 1)  # one event will do
    is_wanted = (new.op == Op.ADD_VERTEX) & ~_has_vertices(pipeline, new)
    is_wanted[of_edges[comes]] = True
    new.op[of_edges[is_set[new_edges]]] = Op.SET_WEIGHT
    counts = Synced(int(added), int(removed), int(touched - added - removed))
    return Difference(new[is_wanted], _removals(pipeline, old[goes & ~is_set[old_edges]]), counts)


def numbered(columns: Sequence[np.ndarray]) -> np.ndarray:
    """For each row of some columns of 8-byte cells, the index of the first that is equal."""
    rows = np.stack([column.view(np.int64) for column in columns], axis=1)
    bits, cells = (2 * len(rows)).bit_length(), Column(address(rows), 8 * len(columns))
    places, numbers = np.zeros(1 << bits, np.uint32), np.empty(len(rows), np.int64)
    CODE.bind().number_rows(ctypes.addressof(cells), len(rows), address(places), bits, address(numbers))
    return numbers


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


def _doubtful(
    pipeline: Pipeline, options: EngineOptions, table: Sequence[Events], words: range
) -> tuple[np.ndarray, Events]:
    """The stored copies and the rows in the buckets that differ. The rows include all those of vertices."""
    bits = max((sum(map(len, table)) // (_ROWS_PER_BUCKET * pipeline.workers)).bit_length(), _FEWEST_BITS)
    buckets = Buckets(secrets.randbits(63), bits, options.undirected, words.start, words.stop)
    buckets.placement = pipeline.programs[0].setup._replace(workers=pipeline.workers).placement()
    with ThreadPoolExecutor(1) as meanwhile:
        summing = meanwhile.submit(_sums_of, table, Buckets.from_buffer_copy(buckets))
        shares = [np.frombuffer(sums, np.int64) for _, sums in pipeline.ask("sync", ["sums", bytes(buckets)])]
    sums, places = summing.result()
    differs = np.concatenate([*map(np.not_equal, sums, shares), [True]])
    replies = pipeline.ask("sync", ["copies", bytes(buckets), np.packbits(differs[:-1]).tobytes()])
    old = np.frombuffer(b"".join(copies for _, copies in replies), copy_dtype(8 * words.stop))
    new = joined(
        [batch[np.flatnonzero(differs.take(found))] for batch, found in zip(table, places, strict=True)]
    )
    return old, replace(
        new, weight=np.ones(len(new)) if new.weight is None else np.nan_to_num(new.weight, nan=1)
    )


def _sums_of(table: Sequence[Events], buckets: Buckets) -> tuple[np.ndarray, list[np.ndarray]]:
    """A table's sums for each worker, and each row's bucket. That of a vertex comes after all the others."""
    sums = np.zeros((buckets.placement.workers, 1 << buckets.bits), np.int64)
    buckets.cells, code, places = address(sums), CODE.bind(), []
    for batch in table:
        places.append(found := np.full(len(batch), sums.size, np.uint32))
        words = np.ascontiguousarray(np.empty((0, 0)) if batch.attributes is None else batch.attributes)
        records = buckets, arrivals_of(batch), Column(address(words), 8 * words.shape[1])
        code.add_rows(*map(ctypes.addressof, records), len(batch), address(found))
    return sums, places


def _has_vertices(pipeline: Pipeline, rows: Events) -> np.ndarray:
    """Which rows give a vertex as it is already. One may undo another, so all of a vertex's rows must."""
    is_known, of_vertices = np.zeros(len(rows), bool), np.flatnonzero(rows.op == Op.ADD_VERTEX)
    if len(keys := rows.src[of_vertices]):
        cells = np.column_stack([keys, *([] if rows.attributes is None else [rows.attributes[of_vertices]])])
        replies = pipeline.ask("sync", ["vertices", cells.tobytes(), len(keys)])
        is_same = np.any([np.frombuffer(found, bool) for _, found in replies], axis=0)
        is_known[of_vertices] = ~np.isin(keys, keys[~is_same])
    return is_known


def _removals(pipeline: Pipeline, copies: np.ndarray) -> Events:
    """Where copies have attributes, a weight is not enough to name one."""
    kept, columns = pipeline.kept, (copies["src"], copies["dst"], copies["weight"])
    if not kept.copy_words:
        return Events(np.full(len(copies), Op.REMOVE_EDGE, np.uint8), *columns)
    words = np.pad(copies["details"], [(0, 0), (0, kept.words - kept.copy_words)])
    serial = copies["serial"] if pipeline.window else None
    return Events(np.full(len(copies), Op.EXPIRE, np.uint8), *columns, serial=serial, attributes=words)
