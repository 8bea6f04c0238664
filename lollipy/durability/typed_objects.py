"""Under `compile=false`, state is Python objects. It is saved in the columns that compiled code would fill.

A row whose values do not fit their fields also keeps its packed objects, which compiled code cannot open.
"""

import functools
from types import SimpleNamespace
from typing import Any

import numpy as np

from lollipy.compiler.field_kinds import parts_if_fitting, stored_kind
from lollipy.compiler.fields import State
from lollipy.compiler.schema import DIGEST_BYTES, Schema, digest_of
from lollipy.durability.records import Table, object_column
from lollipy.durability.tables import Shape
from lollipy.errors import UsageError
from lollipy.kernel.records import UNKNOWN_RESULT
from lollipy.worker.values import PlainValues, Values

# For each group of columns: its column of objects, and the flag of the rows that have a value.
_GROUPS = {
    "state": ("state", "present"),
    "result": ("result.values", "present"),
    "reported": ("reported.values", "reported"),
    "delivered": ("delivered.values", "delivered"),
}
_UNKNOWN = bytes([UNKNOWN_RESULT])  # fills an earlier result that had other columns


class _Group:
    """The columns of a state, or of its results."""

    def __init__(self, schema: Schema, state: State, prefix: str) -> None:
        self._is_state = prefix == "state"
        count = None if self._is_state else len(schema.results)
        self._kinds = {name: stored_kind(state.fields[name]) for name in state.kinds(count)}
        self._values = (Values if self._is_state else PlainValues)(schema.algorithm)
        self.dtype = np.dtype([(f"{prefix}.{part}", its) for part, its, *_ in state.record(count)._fields_])
        self.blank = state.blank()[: self.dtype.itemsize]

    def numbers(self, cell: bytes) -> tuple | None:
        values = self._values.unpack(cell)
        named = vars(values) if self._is_state else dict(zip(self._kinds, values, strict=True))
        if named.keys() != self._kinds.keys():
            return None
        parts: Any = [parts_if_fitting(kind, named[name]) for name, kind in self._kinds.items()]
        return None if None in parts else tuple(part for some in parts for part in some)

    def cell(self, numbers: tuple) -> bytes:
        left = iter(numbers)
        named = {
            name: kind.from_parts([next(left) for _ in kind.parts(name)])
            for name, kind in self._kinds.items()
        }
        return self._values.pack(SimpleNamespace(**named) if self._is_state else list(named.values()))


_group = functools.lru_cache(16)(_Group)


def to_numbers(schema: Schema, shape: Shape, table: Table) -> Table:
    """Turn a table from the workers into the one that is saved."""
    if schema.compiled or not schema.typed:
        return table
    saved = dict(table)
    for prefix in shape.prefixes:
        group, (name, _) = _group(schema, shape.state, prefix), _GROUPS[prefix]
        cells, digests = saved.pop(name), saved.pop(f"{prefix}.digest", None)
        rows, misfits = np.ndarray(len(cells), group.dtype, bytearray(group.blank * len(cells))), {}
        for place, cell in enumerate(cells):
            cell = cell or (table["reported.values"][place] if prefix == "delivered" else None)
            if digests is not None and digests[place].tobytes() == _UNKNOWN * DIGEST_BYTES:
                rows[place : place + 1].view(np.uint8)[:] = UNKNOWN_RESULT
            elif cell and (numbers := group.numbers(cell)) is not None:
                rows[place] = numbers
            elif cell:
                misfits[place] = cell
        saved |= {part: rows[part] for part in group.dtype.names or ()}
        if misfits:
            saved[name] = object_column(list(map(misfits.get, range(len(cells)))))
    return saved


def to_objects(schema: Schema, shape: Shape, saved: Table) -> Table:
    """Undo `to_numbers`."""
    if schema.compiled and any(name in saved for name, _ in _GROUPS.values()):
        raise UsageError(
            f"the saved state of {schema.name} holds values that do not fit the types of its fields. "
            "Open it with compile=false, or raise the algorithm's state_version to compute it afresh"
        )
    if schema.compiled or not schema.typed:
        return saved
    table, size = dict(saved), len(next(iter(saved.values())))
    for prefix in shape.prefixes:
        group, (name, flag) = _group(schema, shape.state, prefix), _GROUPS[prefix]
        rows, cells = np.zeros(size, group.dtype), saved.get(name, object_column([None] * size)).copy()
        for part in group.dtype.names or ():
            rows[part] = table.pop(part)
        unknown = _UNKNOWN * max(group.dtype.itemsize, 8)
        digests = np.zeros(size, f"V{DIGEST_BYTES}")
        for place in np.flatnonzero(saved.get(flag, np.ones(size))).tolist():
            if prefix != "state" and rows[place].tobytes() == unknown:
                digests[place] = _UNKNOWN * DIGEST_BYTES
            else:
                cells[place] = cells[place] or group.cell(rows[place].item())
                digests[place] = digest_of(cells[place])
        table |= {name: cells, f"{prefix}.digest": digests}
    return table
