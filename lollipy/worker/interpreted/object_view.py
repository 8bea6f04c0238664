"""A view whose state is Python objects."""

import copy
import hashlib
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

from lollipy.api.algorithm import Change
from lollipy.api.fields import methods_of
from lollipy.compiler.fields import State
from lollipy.compiler.schema import DIGEST_BYTES, Schema
from lollipy.errors import PluginError, suggest
from lollipy.kernel.records import (
    ANNOUNCED,
    KEPT,
    VERTEX_BYTES,
    Call,
    Phase,
    Vertex,
)
from lollipy.native.structs import Address, view
from lollipy.worker.buffers import Answer, contents
from lollipy.worker.interpreted.handles import VertexHandle, view_edge_of
from lollipy.worker.interpreted.view import InterpretedView
from lollipy.worker.object_scan import estimated_bytes
from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.view import View


class ObjectView(InterpretedView):
    """The store holds a digest of the results, which is how it finds changes."""

    can_share_rows = False

    def __init__(self, store: Store, setup: Setup, worker: int, number: int, schema: Schema) -> None:
        super().__init__(store, setup, worker, number, schema)
        self.states: dict[int, Any] = {}
        self.edge_states: dict[int, dict[tuple[bool, int], Any]] = {}
        self.reported: dict[int, bytes] = {}
        self.superseded: dict[int, bytes] = {}  # delivered results that are no longer the reported ones
        self._touched: dict[int, int] = {}  # slots by key, since the last query
        self._checked = [_checker(state) for state in (schema.vertex, schema.out_edge, schema.in_edge)]
        self._kept: list[tuple[int, bool, int]] = []  # removed edges whose state lasts until quiet

    def join(self, model: View, replaces: bool, has_same_results: bool) -> None:
        super().join(model, replaces, has_same_results)
        if has_same_results and isinstance(model, ObjectView):
            self.reported, self.superseded = model.reported, model.superseded
            self._touched = dict.fromkeys(self.reported, 0)

    def set_reported(self, key: int, packed: bytes | None) -> None:
        if key in self.reported and self.reported[key] != packed:
            self.superseded.setdefault(key, self.reported[key])
        if packed is None:
            self.reported.pop(key, None)
        else:
            self.reported[key] = packed

    def state_object(self, key: int) -> Any:
        return self.vertex_state(key, 0)

    def vertex_state(self, key: int, slot: int) -> Any:
        if key not in self.states:
            self.states[key] = _new_state(self.schema.vertex)
        return self._checked[0](self.states[key])

    def reported_state(self, key: int, slot: int) -> Any:
        if key in self.reported:
            return SimpleNamespace(
                **dict(zip(self.schema.results, self._values.unpack(self.reported[key]), strict=True))
            )
        return SimpleNamespace(**dict.fromkeys(self.schema.results) | self.schema.vertex.defaults())

    def edge_state(self, key: int, incoming: bool, neighbour: int, address: Address) -> Any:
        states = self.edge_states.setdefault(key, {})
        if (incoming, neighbour) not in states:
            states[incoming, neighbour] = _new_state(
                self.schema.in_edge if incoming else self.schema.out_edge
            )
        return self._checked[1 + incoming](states[incoming, neighbour])

    def _visit(self, slot: int) -> VertexHandle:
        vertex = super()._visit(slot)
        self._touched[vertex.id] = slot
        return vertex

    def _announce(self, vertex: VertexHandle, call: int, edge: Address) -> None:
        if call == Call.VERTEX and self.view_state.change == Change.ADDED:
            self._forget(vertex.id)
        super()._announce(vertex, call, edge)
        if self.view_state.change != Change.REMOVED:
            return
        if call == Call.VERTEX:
            self._forget(vertex.id)
            if vertex.id not in self.reported:
                del self._touched[vertex.id]
        elif call in (Call.OUT_EDGE, Call.IN_EDGE):
            half = vertex.id, call == Call.IN_EDGE, self.read_edge(edge).neighbour
            if view_edge_of(self, half[1], edge).flags & KEPT:
                self._kept.append(half)
            else:
                self._forget_edge(*half)

    def _forget_edge(self, key: int, incoming: bool, neighbour: int) -> None:
        self.edge_states.get(key, {}).pop((incoming, neighbour), None)

    def _forget(self, key: int) -> None:
        self.states.pop(key, None)
        self.edge_states.pop(key, None)

    def _packed_results(self, key: int) -> bytes:
        state = self.vertex_state(key, 0)
        try:
            return self._values.pack([getattr(state, name, None) for name in self.schema.results])
        except (TypeError, OverflowError) as error:
            raise PluginError(f"{self.schema.name} has a result that cannot be collected: {error}") from None

    def edge_cells(self, rows: Any) -> list[bytes] | str:
        blank, names = _new_state(self.schema.out_edge), self.schema.edge_results
        ends = rows[:, :16].copy().view("i8").tolist()
        states = (self.edge_states.get(src, {}).get((False, dst), blank) for src, dst in ends)
        try:
            return [self._values.pack([getattr(state, name, None) for name in names]) for state in states]
        except (TypeError, OverflowError) as error:
            return f"{self.schema.name} has an edge result that cannot be collected: {error}"

    def _remember(self) -> None:
        for key, slot in self._touched.items():
            record = Vertex.from_address(self.record_address(slot))
            if record.key == key and record.flags & ANNOUNCED:
                self.set_reported(key, packed := self._packed_results(key))
                digest = hashlib.blake2b(packed, digest_size=DIGEST_BYTES).digest()
                view(self.record_address(slot) + VERTEX_BYTES, DIGEST_BYTES)[:] = digest
            else:
                self.set_reported(key, None)
        self._touched.clear()
        if len(self.superseded) > 2 * self._vertices.size:  # where changes() is never called
            needed = {record.key for record in self._records_in(super().delivered(None)[1])}
            self.superseded = {key: packed for key, packed in self.superseded.items() if key in needed}

    def _records_in(self, rows: memoryview | bytes) -> Iterator[Vertex]:
        return (Vertex.from_buffer_copy(rows, start) for start in range(0, len(rows), self._vertices.stride))

    def _results_of(self, rows: memoryview | bytes) -> list[bytes]:
        records = self._records_in(rows)
        return [self._packed_results(record.key) for record in records if record.flags & ANNOUNCED]

    def remember(self, _: None) -> Answer:
        self._remember()
        return super().remember(None)

    def before(self, phase: int, is_own: bool) -> None:
        if (
            phase in (Phase.RESTART, Phase.START_OVER) and is_own
        ):  # no handler has heard of the vertices that left since the last
            self.states.clear()
            self.edge_states.clear()
            self._touched = dict.fromkeys(self.reported, 0)
        while phase == Phase.EXTEND and self._kept:
            self._forget_edge(*self._kept.pop())
        super().before(phase, is_own)

    def python_objects(self) -> list[Any]:
        reported = [
            (key, self._values.unpack(packed))
            for key, packed in (*self.reported.items(), *self.superseded.items())
        ]
        return [*super().python_objects(), self.states, self.edge_states, reported]

    def python_bytes(self) -> int:
        return sum(
            map(
                estimated_bytes,
                (self.states, self.edge_states, self.reported, self.superseded, self._touched),
            )
        )

    def values(self, slot: int) -> Any:
        return self._values.unpack(self._packed_results(Vertex.from_address(self.record_address(slot)).key))

    def read(self, key: int) -> Answer:
        values, _ = super().read(key)
        return None if values is None else self._values.pack(values), b""

    def rows(self, _: None) -> Answer:
        rows = contents(self._vertices)
        return [len(rows), True, self._results_of(rows)], rows

    def changes(self, _: bool | None) -> Answer:
        self._remember()
        _, rows = super().changes(None)
        self.superseded.clear()
        return self._results_of(rows), rows

    def read_many(self, keys: bytes) -> Answer:
        _, rows = super().read_many(keys)
        return self._results_of(rows), rows

    def delivered(self, _: None) -> Answer:
        _, rows = super().delivered(None)
        keys = [record.key for record in self._records_in(rows)]
        return [self.superseded.get(key) or self.reported.get(key) for key in keys], rows

    def unreported(self, _: None) -> Answer:
        self._remember()
        _, rows = super().unreported(None)
        return self._results_of(rows), rows


def _checker(state: State) -> Callable[[Any], Any]:
    """Where fields are declared, handlers get a view of the state that refuses a misspelt one."""
    if state.declaration is None:
        return lambda held: held

    def share(view: Any, held: Any) -> None:
        object.__setattr__(view, "__dict__", vars(held))

    def assign(view: Any, name: str, value: Any) -> None:
        if name not in state.fields:
            raise AttributeError(f"{state.name} has no {name!r}. {suggest(name, state.fields)}")
        vars(view)[name] = value

    def spell(view: Any) -> str:
        return f"{state.name}({', '.join(f'{name}={value!r}' for name, value in vars(view).items())})"

    body = {"__init__": share, "__setattr__": assign, "__repr__": spell}
    return type(state.name, (), {**methods_of(state.declaration), **body})


def _new_state(state: State) -> Any:
    return SimpleNamespace(**copy.deepcopy(state.defaults()))
