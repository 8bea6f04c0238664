"""One view's results on edges, and what has changed among them."""

from typing import Any

import numpy as np

from lollipy.coordinator.graph.edges import in_id_order
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.program import Program
from lollipy.coordinator.views.answers import Answers
from lollipy.errors import PluginError
from lollipy.labels import NO_VERTEX
from lollipy.results.edge_tracker import Edges, EdgeTracker
from lollipy.results.rows import Rows
from lollipy.worker.protocol import EVERYONE


class EdgeReader:
    """Callers hold the pipeline's lock."""

    def __init__(self, pipeline: Pipeline, program: Program) -> None:
        self._pipeline, self._program, self._labels = pipeline, program, pipeline.labels
        self._ids = {"src", "dst", *program.schema.edge_vertex_columns}
        self._ask("read_many", b"")  # a view that starts over at each query does so now

    def rows(self, tail: int | None = None) -> Rows:
        """Those of all edges, or of one vertex's out-edges."""
        return self._in_order(self._read(False, tail))

    def changes(self, tracker: EdgeTracker) -> tuple[EdgeTracker, Rows]:
        is_noted = all(is_complete for is_complete, _ in self._ask("has_noted_edges"))
        is_noted &= bool(tracker.layers)
        tracker, changes = tracker.changes(self._read(is_noted, None), is_whole=not is_noted)
        if not self._pipeline.trials:  # whose end needs the notes from before it
            self._ask("note_edges_afresh")
        if (journal := self._pipeline.journal) and len(changes.present):
            self._pipeline.guarded(journal.delivered_edges, self._program, changes)
        return tracker, self._in_order(changes)

    def _ask(self, name: str, argument: Any = None) -> Any:
        return self._pipeline.ask(name, argument, EVERYONE, self._program.number)

    def _read(self, only_noted: bool, tail: int | None) -> Edges:
        request, records, cells = [only_noted, tail], [], []
        while replies := [reply for reply in self._ask("edge_results", request) if reply[0] is not None]:
            for some_cells, some_records in replies:
                if isinstance(some_cells, str):
                    raise PluginError(some_cells)
                cells += some_cells
                records.append(bytes(some_records))
            request = []
        rows = np.frombuffer(b"".join(records), self._program.schema.edge_dtype())
        columns = {name: rows[f".{name}"] for name in ("src", "dst", "weight")}
        columns |= Answers(self._program.schema, self._labels).edge_columns(rows, cells)
        return Edges(columns, rows[".serial"] != 0)

    def _in_order(self, edges: Edges) -> Rows:
        order = in_id_order(self._labels, edges.columns["src"], edges.columns["dst"])
        columns = {name: values[order] for name, values in edges.columns.items()}
        present = edges.present[order]
        for name in self._program.schema.edge_vertex_columns:
            columns[name][~present] = NO_VERTEX
        return Rows(None, columns, None if present.all() else present, self._ids, self._labels.lasting())
