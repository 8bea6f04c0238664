"""The calls about places, routes and roads. They concern the graph, so every view gives the same answers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lollipy.coordinator.coordinator import Coordinator
from lollipy.maps.snapping import listed_places
from lollipy.results.route import Nearest, Route, road_table

if TYPE_CHECKING:
    import pyarrow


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
        with self._graph.paused():
            return self._graph.routes.route(start, end)

    def matrix(self, starts: Iterable[Any], ends: Iterable[Any] | None = None) -> np.ndarray:
        """Return the distances between places, with a row for each start. `ends` defaults to `starts`."""
        starts = listed_places(starts)
        with self._graph.paused():
            return self._graph.routes.matrix(starts, starts if ends is None else ends)

    def nearest(self, latitude: float, longitude: float) -> Nearest:
        """Return the `vertex` that stands for a place, its `metres` from there, and its `street`."""
        with self._graph.paused():
            return self._graph.routes.locator.nearest(latitude, longitude)

    def roads(self, name: str | None = None, *, closed: bool | None = None) -> pyarrow.Table:
        """Return a map's edges as an Arrow table of src, dst, street, metres, weight and closed.

        Args:
            name: only this street, in any letter case. If none has this name, those whose names hold it.
            closed: only the closed edges, which any graph can have, or with False only the open ones.
        """
        with self._graph.paused():
            return road_table(self._graph.roads.roads(name, closed))

    def close_edge(self, src: Any, dst: Any) -> int:
        """Take an edge out of the graph, with all its copies, and keep it for `reopen_edge`.

        Events still change the edge, but do not open it. In this call and the next two, `src` and `dst` may
        also be columns, and the number of edges that were affected is returned.
        """
        with self._graph.paused():
            return self._graph.roads.close(src, dst)

    def reopen_edge(self, src: Any, dst: Any) -> int:
        """Put a closed edge back, as it would be now had it stayed open. An open edge stays as it is."""
        with self._graph.paused():
            return self._graph.roads.reopen(src, dst)

    def restore(self, src: Any, dst: Any) -> int:
        """Like `reopen_edge`, and a map's road also goes back to the map's own speed."""
        with self._graph.paused():
            return self._graph.roads.restore(src, dst)
