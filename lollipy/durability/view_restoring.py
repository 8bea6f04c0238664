"""Puts one view's saved state and answers back into the workers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lollipy.coordinator.views.view import View
from lollipy.coordinator.workers.scale_out import shares
from lollipy.durability.contents import Contents
from lollipy.durability.migration import Migration
from lollipy.durability.records import Record, Table
from lollipy.durability.saving import unsavable
from lollipy.durability.tables import Shape, Shapes
from lollipy.durability.typed_objects import to_objects
from lollipy.errors import warn
from lollipy.results.edge_tracker import Edges
from lollipy.results.layers import Columns
from lollipy.worker.protocol import EVERYONE


class ViewRestorer:
    """`saved` is what the engine's record says of the view."""

    def __init__(self, held: Contents, view: View, saved: dict[str, Any], place: object) -> None:
        self.program, self.saved = view.program, saved
        self._view, self._pipeline, self._shapes = view, held.graph.pipeline, Shapes(view.schema)
        self.migration = _migration(held, view, saved["identity"], place)
        is_mended = "failed" in saved and saved["failed"]["code"] != view.program.code_digest
        self.starts_afresh = is_mended or self.migration is not None
        self._keeps_finished = self.migration is None or self.migration.has_same_results
        arguments = view.program.arguments
        arguments.absent = {key: name for key, name in arguments.absent.items() if key in saved["absent"]}
        if view.verifier:
            view.verifier.delivered = None

    def load(self, kind: str, tables: Iterator[Table]) -> None:
        if kind == "vertices":
            tables = map(self.migration.vertices, tables) if self.migration else tables
            self.scatter("restore_vertices", self._shapes.vertices, tables)
        elif kind in ("out_edges", "in_edges") and not self.migration:
            incoming = kind == "in_edges"
            shape = self._shapes.edge_states[incoming]
            self.scatter("restore_edge_states", shape, tables, incoming)
        elif kind == "delivered_edges":
            for table in tables:
                present = table.pop("present")
                self._view.delivered_edges = self._view.delivered_edges.taking(
                    Edges(_columns(table), present)
                )
        elif kind == "finished" and self._keeps_finished:
            parts = list(tables)
            whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            self._view.finished = whole["vertex"], _columns(whole)

    def foretell(self, answer: Record | None) -> None:
        """Put in the vertex-valued columns of the next answer, ahead of its events."""
        if answer and self.program.schema.typed and (choices := self.program.schema.vertex_columns):
            table = answer.table()
            listed = {name: column[table["present"]] for name, column in table.items()}
            self._report(listed, self._shapes.result_mask(choices))

    def take_answer(self, table: Table, is_last_delivery: bool) -> None:
        self._pipeline.converge()
        self._report(table, self._shapes.result_mask())
        if is_last_delivery:
            self._pipeline.ask("transfer", ["deliver_reported"], EVERYONE, self.program.number)

    def take_finished(self, table: Table, removed: list[int]) -> None:
        if not self._keeps_finished:
            return
        keys, columns = table["vertex"], _columns(table)
        if self._view.finished and len(self._view.finished[0]):
            old_keys, old = self._view.finished
            kept = ~np.isin(old_keys, np.r_[keys, np.array(removed, np.int64)])
            columns = {
                name: np.concatenate([old[name][kept], values]) if len(keys) else old[name][kept]
                for name, values in columns.items()
            }
            keys = np.concatenate([old_keys[kept], keys])
        self._view.finished = keys, columns

    def scatter(self, request: str, shape: Shape, tables: Iterator[Table], *arguments: Any) -> None:
        """Send each row to the owner of the vertex that its record starts with."""

        def shared_out(table: Table) -> dict[int, list]:
            table = to_objects(self.program.schema, shape, table)
            objects = {name: column.tolist() for name, column in table.items() if column.dtype == object}
            records = shape.records(table)
            return shares(self._pipeline.router, request, records, records.itemsize, arguments, objects)

        for fault in self._pipeline.scatter(map(shared_out, tables), self.program.number):
            raise unsavable(self.program, fault)

    def _report(self, table: Table, mask: bytes) -> None:
        table = self.migration.answer(table) if self.migration else table
        self.scatter("restore_reported", self._shapes.answer, iter([table]), mask)


def _migration(held: Contents, view: View, saved: dict[str, Any], place: object) -> Migration | None:
    identity = held.identity(view.program)
    if not (changed := identity.changed_declarations(saved)):
        return None
    warn(
        f"{place} was saved by another version of {saved['algorithm']} (it differs in: "
        f"{', '.join(changed)}), so the algorithm's state is computed afresh from the saved graph"
    )
    return Migration(view.schema, saved["declarations"], identity.declarations())


def _columns(table: Table) -> Columns:
    """Undo `result_table`."""
    results = {name.removeprefix("result."): values for name, values in table.items() if name != "vertex"}
    return {
        name: np.stack(list(values)) if len(values) and isinstance(values[0], np.ndarray) else values
        for name, values in results.items()
    }
