"""An input, prepared as the paper prepares its data sets."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.ids.labels import Labels
from lollipy.labels import Label
from lollipy.run.summary import counted
from lollipy.sources import Source

SOURCES = 3
FEWEST_EDGES = 200
_DAMPING, _TOLERANCE, _MOST_ITERATIONS = 0.85, 1e-7, 200

_log = logging.getLogger("lollipy")


@dataclass(frozen=True)
class Dataset:
    """A simple graph with its edges in order of time, and its vertices numbered from 0."""

    name: str
    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray
    time: np.ndarray  # as a share of the whole span, from 0 to 1
    is_timed: bool  # or else an edge's time is its index
    vertices: int
    sources: list[int]  # the best first
    source_ids: list[Label]  # as the input spells them

    def __str__(self) -> str:
        clock = "its own times" if self.is_timed else "edge indexes as times"
        return (
            f"{self.name}: a simple graph of {self.vertices:,} vertices and {len(self.src):,} edges, with "
            f"{clock}; sources {', '.join(map(str, self.source_ids))}"
        )


def prepare(source: Source, name: str, limit: int | None = None) -> Dataset:
    """Use the first `limit` additions. Of each pair the earliest copy stays, and self-loops go."""
    labels = Labels()
    src, dst, weight, time = _additions(source, labels, limit)
    is_timed = bool(len(time) and np.isfinite(time).all() and time.min() < time.max())
    order = np.argsort(time, kind="stable") if is_timed else np.arange(len(src))
    order = order[src[order] != dst[order]]
    keys, ends = np.unique(np.concatenate([src[order], dst[order]]), return_inverse=True)
    src, dst = np.split(ends.astype(np.int64), 2)
    first = np.sort(np.unique(src * len(keys) + dst, return_index=True)[1])
    if len(first) < FEWEST_EDGES:
        edges = counted(len(first), "distinct edge")
        raise InputError(f"{name} has {edges}, and experiments need {FEWEST_EDGES} or more")
    src, dst, kept = src[first], dst[first], order[first]
    is_timed = is_timed and bool(time[kept[0]] < time[kept[-1]])
    time = time[kept] - time[kept[0]] if is_timed else np.arange(len(kept))
    best = np.argsort(-transpose_pagerank(src, dst, len(keys)), kind="stable")[:SOURCES]
    weight = np.nan_to_num(weight[kept], nan=1.0)
    ids = labels.labels(keys[best]).tolist()
    return Dataset(name, src, dst, weight, time / time[-1], is_timed, len(keys), best.tolist(), ids)


def transpose_pagerank(src: np.ndarray, dst: np.ndarray, vertices: int) -> np.ndarray:
    """PageRank with every edge reversed, which favours the vertices that reach many others."""
    in_degree = np.bincount(dst, minlength=vertices)
    step = csr_array((1 / in_degree[dst], (src, dst)), (vertices, vertices))
    rank = np.full(vertices, 1 / vertices)
    for _ in range(_MOST_ITERATIONS):
        before, rank = rank, _DAMPING * (step @ rank)
        rank += (1 - rank.sum()) / vertices
        if np.abs(rank - before).sum() < _TOLERANCE:
            break
    return rank


def _additions(source: Source, labels: Labels, limit: int | None) -> list[np.ndarray]:
    parts = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))]
    count = passed_over = 0
    for batch in source:
        added = batch[batch.op == Op.ADD_EDGE][: None if limit is None else limit - count]
        passed_over += int(np.isin(batch.op, [Op.REMOVE_EDGE, Op.SET_WEIGHT, Op.REMOVE_VERTEX]).sum())
        weight, time = (np.full(len(added), np.nan) if c is None else c for c in (added.weight, added.time))
        parts.append((labels.keys(added.src), labels.keys(added.dst), weight, time))
        if (count := count + len(added)) == limit:
            break
    _log.info("%s", source.description)
    if passed_over:
        _log.warning("left out %d removals and weight changes: experiments make their own", passed_over)
    if source.skipped:
        _log.warning("skipped %d bad rows: %s", source.skipped, "; ".join(source.skipped_examples))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]
