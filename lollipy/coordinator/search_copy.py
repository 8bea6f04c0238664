"""The copy of the edges in which routes and matrices are searched. It follows the graph."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lollipy.coordinator.graph import edges
from lollipy.coordinator.graph.followers import Follower
from lollipy.coordinator.graph.intake import Intake
from lollipy.errors import UsageError
from lollipy.maps.search import SearchGraph
from lollipy.maps.turns import Arcs, States


class SearchCopy:
    """Callers hold the lock. Each of an edge's copies is an arc, so the lightest counts."""

    def __init__(self, intake: Intake) -> None:
        self._pipeline, self._intake, self._follower = intake.pipeline, intake, Follower()
        self._graph: SearchGraph
        self._states: States | None = None
        self._size = 0

    @contextmanager
    def searching(self) -> Iterator[tuple[SearchGraph, States]]:
        """Catch up with the graph. After an error or an interrupt, the copy is made anew."""
        pipeline, states = self._pipeline, self._intake.map_data.turns.forward
        pipeline.drain()
        touched = self._follower.take()
        if touched is None or states is not self._states or self._graph.is_wasteful:
            rows = edges.stored(pipeline, 0, combined=False)
            self._graph, self._size = SearchGraph(states.arcs(self._checked(rows))), len(rows)
        elif len(touched):
            rows = pipeline.out_edges(touched.tolist())
            self._graph.replace(states.at(touched)[0], states.arcs(self._checked(rows)))
        self._states = states
        yield self._graph, states
        pipeline.followers.resume(self._follower, self._size)

    def _checked(self, rows: np.ndarray) -> Arcs:
        for src, dst in rows[rows["weight"] < 0][["src", "dst"]][:1].tolist():
            ends = " -> ".join(repr(self._pipeline.labels.label(key)) for key in (src, dst))
            raise UsageError(f"routes take no negative weight, and the edge {ends} has one")
        return Arcs(rows["src"], rows["dst"], rows["weight"])
