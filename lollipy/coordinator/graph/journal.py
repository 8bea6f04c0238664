"""The interface through which the coordinator makes its events and answers durable."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from lollipy.coordinator.program import Program
from lollipy.events import Events
from lollipy.results.edge_tracker import Edges
from lollipy.results.layers import Columns, Layer
from lollipy.worker.buffers import Answer


class Journal(Protocol):
    """Logs events and answers. Its callers hold the coordinator's lock."""

    def record(self, events: Events, counted: bool) -> None:
        """Take events whose ids are keys, just before the window does. The wall clock's are not counted."""

    def sync(self) -> None:
        """Make all that was recorded safe. An answer waits for this."""

    def all_or_nothing(self) -> AbstractContextManager[None]:
        """After a crash, what was recorded in this block is either all there or all gone."""

    def rows_replaced(self) -> None:
        """The keyed rows have changed in a way that no event tells."""

    def views_changed(self) -> None:
        """A view has come or gone, or has new parameters."""

    def members_changed(self, program: Program) -> None:
        """The same, where a view has only repaired a change of its VertexSets."""

    def reported(self, program: Program) -> None:
        """The workers are about to remember the answer to a query()."""

    def changes(self, program: Program) -> Sequence[Answer]:
        """Put the request for changes() to the workers, and keep its answer."""

    def finished(self, program: Program, keys: np.ndarray, columns: Columns, removed: np.ndarray) -> None:
        """Keep what changes() gave for an algorithm with a finishing step."""

    def selected(self, name: str, changes: Layer) -> None:
        """Keep what changes() gave for a selection."""

    def recorded(
        self, query: Sequence[int], shapes: Mapping[str, Any] | None, changes: Mapping[str, Layer]
    ) -> None:
        """Keep a query of the history, before the archive takes it."""

    def delivered_edges(self, program: Program, changes: Edges) -> None:
        """Keep what edge_changes() gave."""

    def close(self, unsent: Events) -> None:
        """Keep the events that never reached the workers too."""
