"""Between a partition's packed records and the named columns that are stored."""

import struct
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from lollipy.compiler.fields import State
from lollipy.compiler.schema import DIGEST_BYTES, Schema
from lollipy.durability.records import Table, object_column
from lollipy.kernel.records import ANNOUNCED, NAMED, VERTEX_BYTES, WAS_DELIVERED, WAS_REPORTED, Vertex

Fields = dict[str, tuple[Any, int]]  # a type and an offset
_FLAGS = {"present": ANNOUNCED, "reported": WAS_REPORTED, "delivered": WAS_DELIVERED, "named": NAMED}
_ENDS_BYTES = 16


def _fields(state: State, count: int | None = None) -> Fields:
    record = state.record(count)
    return {name: (np.dtype(stored), record.offset_of(name)) for name, stored, *_ in record._fields_}


class Shape:
    """One kind of packed record. Its flags are stored as a true-or-false column each.

    After its ids come `groups` of the fields of `state`. Each has a prefix for its columns, and an offset.
    """

    def __init__(
        self,
        ids: Fields,
        state: State,
        groups: Mapping[str, tuple[Fields, int]],
        size: int,
        flags: Sequence[str] = (),
    ) -> None:
        fields = ids | {
            f"{prefix}.{name}": (kind, start + offset)
            for prefix, (group, start) in groups.items()
            for name, (kind, offset) in group.items()
        }
        self.state, self.prefixes, self._names, self._flags = state, list(groups), list(fields), flags
        fields = fields | ({"flags": ("u4", Vertex.offset_of("flags"))} if flags else {})
        formats, offsets = zip(*fields.values(), strict=True)
        self.dtype = np.dtype(
            {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
        )

    def table(self, records: bytes | memoryview) -> Table:
        rows = np.frombuffer(records, self.dtype)
        flags = {name: rows["flags"] & _FLAGS[name] != 0 for name in self._flags}
        return {name: rows[name] for name in self._names} | flags

    def records(self, table: Mapping[str, np.ndarray]) -> np.ndarray:
        """As opaque items, which NumPy copies whole."""
        rows = np.zeros(len(table[self._names[0]]), self.dtype)
        for name in self._names:
            rows[name] = table[name]
        for name in self._flags:
            if name in table:  # version 1 has no `named`
                rows["flags"] |= table[name] * np.uint32(_FLAGS[name])
        return rows.view(f"V{self.dtype.itemsize}")


class Shapes:
    """The shapes of a view's saved tables. For Python objects, the store holds only a digest of results."""

    def __init__(self, schema: Schema) -> None:
        digest: Fields = {"digest": (np.dtype(f"V{DIGEST_BYTES}"), 0)}
        results = _fields(schema.vertex, len(schema.results)) if schema.compiled else digest
        state = _fields(schema.vertex) if schema.compiled else {}
        record = VERTEX_BYTES + len(schema.layout.blank_state)
        result = -(-struct.calcsize(schema.layout.result_format) // 8) * 8
        key: Fields = {"vertex": ("i8", 0)}
        groups = {
            "state": (state, VERTEX_BYTES),
            "reported": (results, record),
            "delivered": (results, record + result),
        }
        self.vertices = Shape(key, schema.vertex, groups, record + 2 * result, list(_FLAGS))
        self.answer = Shape(key, schema.vertex, {"result": (results, VERTEX_BYTES)}, record, ["present"])
        self.edge_states = {
            incoming: Shape(
                {"dst" if incoming else "src": ("i8", 0), "src" if incoming else "dst": ("i8", 8)},
                side,
                {"state": (_fields(side) if schema.compiled else {}, _ENDS_BYTES)},
                _ENDS_BYTES + len(blank),
            )
            for incoming, side, blank in (
                (False, schema.out_edge, schema.layout.blank_out_edge),
                (True, schema.in_edge, schema.layout.blank_in_edge),
            )
        }
        self._results, self._result_bytes = results, result

    def result_mask(self, names: frozenset[str] | None = None) -> bytes:
        """The bytes of a vertex's results that these columns take, or that all do."""
        mask = bytearray(self._result_bytes)
        for name, (kind, offset) in self._results.items():
            if names is None or name in names:
                mask[offset : offset + kind.itemsize] = b"\xff" * kind.itemsize
        return bytes(mask)


def word_columns(words: np.ndarray | None) -> Table:
    """A matrix of attributes, as columns."""
    return {} if words is None else {f"word.{place}": words[:, place] for place in range(words.shape[1])}


def take_words(table: Table) -> np.ndarray | None:
    """Undo `word_columns`, which takes them out of the table."""
    names = [name for name in table if name.startswith("word.")]
    return np.stack([table.pop(name) for name in names], axis=1) if names else None


def result_table(columns: Mapping[str, np.ndarray], **first: np.ndarray) -> Table:
    """Result columns as they are stored, after those in `first`."""
    table = dict(first)
    for name, values in columns.items():
        values = np.asarray(values)
        if values.ndim == 1 and values.dtype.hasobject:
            values = object_column([int(one) if isinstance(one, IntEnum) else one for one in values])
        table[f"result.{name}"] = values if values.ndim == 1 else object_column(list(values))
    return table
