"""The stored graph, read back."""

from typing import Any

import numpy as np

from lollipy.coordinator.graph.attributes import edge_columns
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.workers.scale_out import chunks, copy_dtype
from lollipy.errors import InputError, UnknownVertexError
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, as_label
from lollipy.results.rows import Rows
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.protocol import EVERYONE


def has_vertex(pipeline: Pipeline, vertex: Any) -> bool:
    pipeline.require_open()
    key = _key(pipeline.labels, vertex)
    return key != NO_VERTEX and bool(pipeline.ask("among_vertices", [key], pipeline.router.owner(key))[0][0])


def are_present(pipeline: Pipeline, keys: np.ndarray) -> np.ndarray:
    replies = pipeline.ask("among_vertices", keys[keys != NO_VERTEX].tolist())
    return np.isin(keys, np.array([key for some, _ in replies for key in some], np.int64))


def has_edge(pipeline: Pipeline, src: Any, dst: Any) -> bool:
    pipeline.require_open()
    ends = [_key(pipeline.labels, src), _key(pipeline.labels, dst)]
    return NO_VERTEX not in ends and joins(pipeline, *ends)


def joins(pipeline: Pipeline, src: int, dst: int) -> bool:
    """Like `has_edge`, for keys."""
    return pipeline.ask("has_edge", [src, dst], pipeline.router.owner(src))[0][0]


def edge_rows(pipeline: Pipeline, view: int, vertex: Any, copies: bool) -> Rows:
    """In the order of their ends, and copies oldest first. `vertex` is None for the whole graph."""
    if vertex is not None and not has_vertex(pipeline, vertex):
        raise UnknownVertexError(vertex)
    key = None if vertex is None else _key(pipeline.labels, vertex)
    rows = stored(pipeline, view, key, combined=not copies)
    order = in_id_order(pipeline.labels, rows["src"], rows["dst"])
    columns = {name: rows[name][order] for name in ("src", "dst", "weight")}
    columns |= edge_columns(pipeline.kept, rows["details"][order], copies)
    return Rows(None, columns, None, {"src", "dst"}, pipeline.labels.lasting())


def stored(pipeline: Pipeline, view: int, key: int | None = None, *, combined: bool) -> np.ndarray:
    """The records of one vertex's out-edges or of all edges, in no order."""
    dtype = copy_dtype(pipeline.programs[0].schema.layout.copy_bytes)
    target = EVERYONE if key is None else pipeline.router.owner(key)
    rows = THRESHOLDS.moved_rows if key is None else 1 + (THRESHOLDS.moved_rows >> 6)
    parts = chunks(
        lambda request: pipeline.ask("transfer", request, target, view), "copies", rows, key, combined
    )
    return np.frombuffer(b"".join(bytes(records) for _, records in parts), dtype)


def in_id_order(labels: Labels, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    keys, places = np.unique(np.concatenate([src, dst]), return_inverse=True)
    ranks = np.empty(len(keys), np.int64)
    ranks[labels.order(keys)] = np.arange(len(keys))
    return np.argsort(ranks[places[: len(src)]] * len(keys) + ranks[places[len(src) :]], kind="stable")


def _key(labels: Labels, vertex: Any) -> int:
    try:
        return labels.find(vertex if type(vertex) is str else as_label(vertex))
    except InputError:
        return NO_VERTEX
