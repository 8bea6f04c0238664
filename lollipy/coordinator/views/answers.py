"""Turns what the partitions reply into results."""

import itertools
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from lollipy.compiler.containers.forms import HeapField
from lollipy.compiler.field_kinds import kind_of, parts_if_fitting, stored_kind
from lollipy.compiler.fields import State
from lollipy.compiler.schema import Schema
from lollipy.coordinator.workers.cluster import Cluster
from lollipy.errors import PluginError
from lollipy.ids.labels import Labels
from lollipy.kernel.records import ANNOUNCED, UNKNOWN_RESULT, VERTEX_BYTES
from lollipy.labels import NO_VERTEX
from lollipy.results.layers import Columns, flat, same_cells
from lollipy.results.result import row_type
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer
from lollipy.worker.values import PlainValues

_NO_KEYS = np.empty(0, np.int64)


class Answers:
    def __init__(self, schema: Schema, labels: Labels) -> None:
        self._schema, self._labels = schema, labels
        self._dtype = schema.row_dtype()
        self._objects = PlainValues(None if schema.compiled else schema.algorithm)
        self._row = row_type(schema.results)
        self._vertex_places = [
            place for place, name in enumerate(schema.results) if name in schema.vertex_columns
        ]
        self._kinds = {
            name: kind
            for name, kind in schema.result_kinds.items()
            if kind and name not in schema.vertex_columns
        }

    def everything(self, replies: Sequence[Answer], cluster: Cluster) -> tuple[np.ndarray, Columns]:
        """The keys and columns in the replies to `rows`."""
        parts = [
            records if len(records) == size else cluster.shared_rows(worker, size)
            for worker, ((size, _, _), records) in enumerate(replies)
        ]
        rows = self._copied(parts)
        if any(has_gaps for (_, has_gaps, _), _ in replies):
            rows = self._select(rows, rows[".flags"] & ANNOUNCED != 0)
        return rows[".key"], self._columns(rows, [packed for (_, _, packed), _ in replies])

    def changes(
        self, replies: Sequence[Answer], cluster: Cluster | None = None
    ) -> tuple[np.ndarray, Columns, np.ndarray]:
        """The keys, columns and removed keys in the replies to `changes`. These may name shared rows."""
        if cluster and not self._schema.packs_results and any(place for place, _ in replies):
            rows = self._gathered(replies, cluster)
        else:
            rows = self._copied([records for _, records in replies])
        present, removed = rows[".flags"] & ANNOUNCED, _NO_KEYS
        if np.count_nonzero(present) < len(rows):
            removed, rows = rows[".key"][present == 0], self._select(rows, present != 0)
        return rows[".key"], self._columns(rows, [packed for packed, _ in replies]), removed

    def keys(self, replies: Sequence[Answer]) -> np.ndarray:
        """The keys in the replies to `unreported`, those of removed vertices too."""
        return self._copied([records for _, records in replies])[".key"]

    def former(self, replies: Sequence[Answer]) -> tuple[np.ndarray, Columns]:
        """The keys and columns in the replies to `delivered`, but for rows that had other columns."""
        rows = self._copied([records for _, records in replies])
        packed = [one for values, _ in replies for one in values or ()]
        first_words = np.ndarray(len(rows), "V8", rows, VERTEX_BYTES if len(rows) else 0, rows.strides)
        is_known = first_words != np.void(bytes([UNKNOWN_RESULT]) * 8)
        if not self._schema.compiled:
            is_known &= np.array([one is not None for one in packed], bool)
        rows = self._select(rows, is_known)
        return rows[".key"], self._columns(rows, [list(itertools.compress(packed, is_known))])

    def row(self, vertex: Any, values: Any) -> Any:
        """The row in a reply to `read`."""
        if not self._schema.typed:
            return self._row(vertex, *self._with_labels(self._objects.unpack(values)))
        if self._kinds or not self._schema.compiled:
            return self.row_of(vertex, self.columns_of(values), self._schema.vertex_columns)
        values = list(values)
        for place in self._vertex_places:
            values[place] = self._labels.label(values[place])
        return self._row(vertex, *values)

    def columns_of(self, values: Any) -> Columns:
        """A reply to `read`, as columns of one row."""
        rows = np.zeros(1, self._dtype)
        if not self._schema.compiled:
            return self._columns(rows, [[values]])
        values, cells = values[: len(self._schema.result_parts)], values[len(self._schema.result_parts) :]
        for part, value in zip(self._schema.result_parts, values, strict=True):
            rows[part] = value
        return self._columns(rows, [cells])

    def row_of(self, vertex: Any, columns: Columns, ids: Set[str]) -> Any:
        cells = {name: values.tolist()[0] for name, values in columns.items()}
        cells |= {name: self._labels.label(cells[name]) for name in ids & cells.keys()}
        return row_type(tuple(cells))(vertex, *cells.values())

    def edge_columns(self, rows: np.ndarray, cells: list[bytes]) -> Columns:
        """The edge results in the replies to `edge_results`. Each has one dimension."""
        schema, ids = self._schema, self._schema.edge_vertex_columns
        if not schema.compiled:
            columns = self._object_columns(schema.out_edge, schema.edge_results, ids, cells)
            return {name: flat(column) for name, column in columns.items()}
        kinds = schema.out_edge.kinds()
        columns = self._containers([cells], {name: kinds[name] for name in schema.out_edge.heap_words()})
        for name in set(schema.edge_results) - columns.keys():
            columns[name] = flat(self._stored_column(rows, name, None if name in ids else kinds[name]))
        return {name: columns[name] for name in schema.edge_results}

    def _copied(self, parts: Sequence[memoryview | bytes]) -> np.ndarray:
        if len(parts) == 1 and len(parts[0]) < THRESHOLDS.few_answer_bytes:
            return np.frombuffer(bytearray(parts[0]), self._dtype)
        return np.concatenate([np.frombuffer(part, np.uint8) for part in parts]).view(self._dtype)

    def _gathered(self, replies: Sequence[Answer], cluster: Cluster) -> np.ndarray:
        """A reply holds records, or says where they are shared and holds their slots."""
        whole = np.dtype(f"V{self._dtype.itemsize}")
        parts = [np.frombuffer(part, np.uint32 if place else whole) for place, part in replies]
        rows, start = np.empty(sum(map(len, parts)), whole), 0
        for (place, _), part in zip(replies, parts, strict=True):
            share = rows[start : (start := start + len(part))]
            if place:
                np.frombuffer(cluster.shared_rows(*place), whole).take(part, out=share, mode="clip")
            else:
                share[:] = part
        return rows.view(self._dtype)

    def _select(self, rows: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return rows.view(f"V{self._dtype.itemsize}")[mask].view(
            self._dtype
        )  # whole records copy faster than fields

    def _columns(self, rows: np.ndarray, packed: list[list[bytes]]) -> Columns:
        results = self._schema.results
        if self._schema.compiled:
            nested = self._containers(packed, self._schema.heap_results) if self._schema.heap_results else {}
            return {
                name: nested[name]
                if name in nested
                else self._stored_column(rows, name, self._kinds.get(name))
                for name in results
            }
        cells = [cell for part in packed for cell in part]
        return self._object_columns(self._schema.vertex, results, self._schema.vertex_columns, cells)

    def _object_columns(
        self, state: State, names: Sequence[str], ids: Set[str], cells: list[bytes]
    ) -> Columns:
        rows = list(map(self._objects.unpack, cells))
        return {
            name: self._object_column(name, [row[place] for row in rows], name in ids, state.fields.get(name))
            for place, name in enumerate(names)
        }

    def _containers(self, packed: list[list[bytes]], kinds: Mapping[str, Any]) -> Columns:
        """Each cell starts with a word for each of these results."""
        cells = [cell for part in packed for cell in part]
        words, sizes = np.frombuffer(b"".join(cells), np.int64), np.fromiter(map(len, cells), int) // 8
        return {
            name: kind.unpack(words, np.cumsum(sizes) - sizes + place, self._ids_among)
            for place, (name, kind) in enumerate(kinds.items())
        }

    def _ids_among(self, numbers: np.ndarray) -> np.ndarray:
        """As `_with_labels`, for a whole array."""
        if (are_named := numbers <= self._labels.table.last_key).any():
            numbers, keys = numbers.astype(object), numbers[are_named]
            numbers[are_named] = self._labels.labels(keys)
        return numbers

    def _object_column(self, name: str, values: list[Any], has_ids: bool, field: Any) -> np.ndarray:
        if has_ids:
            if not {*map(type, values)} <= {int, type(None)}:
                raise PluginError(
                    f"the result {name!r} of {self._schema.name} is declared as a VertexId, but holds others"
                )
            return np.array([NO_VERTEX if key is None else key for key in values], np.int64)
        if self._schema.typed:
            kind = stored_kind(field)
            if None not in (parts := [parts_if_fitting(kind, value) for value in values]):
                matrix = np.array(parts, kind.stored).reshape(len(values), len(kind.parts(name)))
                return kind.column(list(matrix.T), self._labels.labels)
        kind, values = field and kind_of(field), self._with_labels(values)
        return kind.column_of(values) if isinstance(kind, HeapField) else _column(values)

    def _stored_column(self, rows: np.ndarray, name: str, kind: Any) -> np.ndarray:
        if kind:
            return kind.column([rows[part] for part in kind.parts(name)], self._labels.labels)
        return rows[name]

    def _with_labels(self, value: Any) -> Any:
        """Keys for string ids lie far from any ordinary number, so they can be found anywhere."""
        if type(value) is int and NO_VERTEX <= value <= self._labels.table.last_key:
            return self._labels.label(value)
        if isinstance(value, Mapping):
            return {self._with_labels(key): self._with_labels(item) for key, item in value.items()}
        if isinstance(value, list | tuple | set | frozenset):
            return getattr(value, "_make", type(value))(map(self._with_labels, value))
        return value


def _column(values: list[Any]) -> np.ndarray:
    kinds = set(map(type, values))
    if kinds in ({bool}, {float}, {int, float}) or (kinds == {int} and max(values) < 2**63):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def subset(rows: tuple[np.ndarray, Columns], wanted: np.ndarray) -> tuple[np.ndarray, Columns]:
    chosen = np.isin(rows[0], wanted)
    return rows[0][chosen], {name: values[chosen] for name, values in rows[1].items()}


def difference(
    before: tuple[np.ndarray, Columns] | None, after: tuple[np.ndarray, Columns]
) -> tuple[np.ndarray, Columns, np.ndarray]:
    """The changes between two whole results, for an algorithm whose finishing step can move every row."""
    keys, columns = after
    changed, removed = np.ones(len(keys), bool), keys[:0]
    if before is not None:
        new: Any = slice(None)
        old = new
        if not np.array_equal(keys, before[0]):  # they usually are, and then need no sort
            _, new, old = np.intersect1d(keys, before[0], assume_unique=True, return_indices=True)
            removed = np.delete(before[0], old)
        changed[new] = ~np.all([same_cells(before[1][n][old], v[new]) for n, v in columns.items()], axis=0)
    return keys[changed], {name: values[changed] for name, values in columns.items()}, removed
