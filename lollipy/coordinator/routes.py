"""Routes and matrices between any places, searched in a copy of the edges that follows the graph."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lollipy.coordinator import edges
from lollipy.coordinator.followers import Follower
from lollipy.coordinator.intake import Intake
from lollipy.coordinator.pipeline import Pipeline
from lollipy.coordinator.places import Locator
from lollipy.errors import UsageError
from lollipy.ids.labels import Labels
from lollipy.maps.positions import great_circle
from lollipy.maps.search import SearchGraph
from lollipy.maps.turns import Arcs, States
from lollipy.results.route import Route


class RouteFinder:
    """Callers hold the lock. Each of an edge's copies is an arc, so the lightest counts."""

    def __init__(self, pipeline: Pipeline, intake: Intake, labels: Labels) -> None:
        self._pipeline, self._intake, self._labels = pipeline, intake, labels
        self.locator, self._follower = Locator(pipeline, intake, labels), Follower()
        self._graph: SearchGraph
        self._states: States | None = None
        self._size = 0

    def route(self, start: Any, end: Any) -> Route:
        keys, map_data = self.locator.keys([start, end]), self._intake.map_data
        with self._searching() as states:
            distance, steps = self._graph.route(keys[:1], states.at(keys[1:])[0])
        if steps is None:
            return Route(distance, None)
        steps = states.nodes(steps)
        path, (x, y) = self._labels.labels(steps).tolist(), map_data.positions.at(steps, self._labels)
        if np.isnan(x).any():
            return Route(distance, path)
        metres = (
            float(great_circle(x[:-1], y[:-1], x[1:], y[1:]).sum()) if map_data.positions.in_degrees else None
        )
        streets = map_data.roads.streets_along(steps) if len(map_data.roads) else None
        return Route(distance, path, metres, streets, np.c_[x, y].tolist())

    def matrix(self, starts: Iterable[Any], ends: Iterable[Any]) -> np.ndarray:
        (starts, row), (ends, column) = (
            np.unique(self.locator.keys(places), return_inverse=True) for places in (starts, ends)
        )
        with self._searching() as states:
            return self._graph.distances(starts, *states.at(ends))[np.ix_(row, column)]

    @contextmanager
    def _searching(self) -> Iterator[States]:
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
        yield states
        pipeline.followers.resume(self._follower, self._size)

    def _checked(self, rows: np.ndarray) -> Arcs:
        for src, dst in rows[rows["weight"] < 0][["src", "dst"]][:1].tolist():
            ends = " -> ".join(repr(self._labels.label(key)) for key in (src, dst))
            raise UsageError(f"routes take no negative weight, and the edge {ends} has one")
        return Arcs(rows["src"], rows["dst"], rows["weight"])
