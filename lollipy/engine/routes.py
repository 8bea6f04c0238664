"""The calls about places and routes. They concern the graph, so every view gives the same answers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.views.places import Locator
from lollipy.maps.positions import great_circle
from lollipy.maps.snapping import listed_places
from lollipy.results.route import Nearest, Route


class RouteCalls:
    """A *place* is a vertex's id or, on a map, `(latitude, longitude)`. One far off the map is refused."""

    _graph: Coordinator

    def route(self, start: Any, end: Any) -> Route:
        """Return a shortest route between two places: its `distance` and `path`, or inf and None.

        On a map it heeds the turn rules, and also has `metres`, `streets` and `to_geojson()`.

        >>> from lollipy import Engine
        >>> with Engine("cc") as graph:
        ...     graph.add_edges(["a", "b", "a"], ["b", "c", "c"], [2.0, 3.0, 9.0])
        ...     graph.route("a", "c").path
        ['a', 'b', 'c']
        """
        with self._graph.intake.paused():
            labels, map_data = self._graph.labels, self._graph.intake.map_data
            keys = Locator(self._graph.intake).keys([start, end])
            with self._graph.search_copy.searching() as (graph, states):
                distance, steps = graph.route(keys[:1], states.at(keys[1:])[0])
            if steps is None:
                return Route(distance, None)
            steps = states.nodes(steps)
            path, (x, y) = labels.labels(steps).tolist(), map_data.positions.at(steps, labels)
        if np.isnan(x).any():
            return Route(distance, path)
        metres = (
            float(great_circle(x[:-1], y[:-1], x[1:], y[1:]).sum()) if map_data.positions.in_degrees else None
        )
        streets = map_data.roads.streets_along(steps) if len(map_data.roads) else None
        return Route(distance, path, metres, streets, np.c_[x, y].tolist())

    def matrix(self, starts: Iterable[Any], ends: Iterable[Any] | None = None) -> np.ndarray:
        """Return the distances between places, with a row for each start. `ends` defaults to `starts`."""
        starts = listed_places(starts)
        with self._graph.intake.paused():
            (tails, row), (heads, column) = (
                np.unique(Locator(self._graph.intake).keys(places), return_inverse=True)
                for places in (starts, starts if ends is None else ends)
            )
            with self._graph.search_copy.searching() as (graph, states):
                return graph.distances(tails, *states.at(heads))[np.ix_(row, column)]

    def nearest(self, latitude: float, longitude: float) -> Nearest:
        """Return the `vertex` that stands for a place, its `metres` from there, and its `street`."""
        with self._graph.intake.paused():
            return Locator(self._graph.intake).nearest(latitude, longitude)
