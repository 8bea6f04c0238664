"""Listing a map's roads, and closing, reopening and restoring the edges of any graph."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.graph import edges
from lollipy.coordinator.graph.closures import Pair
from lollipy.errors import UsageError
from lollipy.events import Op
from lollipy.maps.pairs import Pairs
from lollipy.results.route import ROAD_COLUMNS, listed_edges, road_table

if TYPE_CHECKING:
    import pyarrow

_NO_EDGES = np.zeros(0, [("src", np.int64), ("dst", np.int64), ("weight", np.float64)])


class RoadCalls:
    """A map's road is also closed while the graph lacks it, as after a speed of 0."""

    _graph: Coordinator

    def roads(self, name: str | None = None, *, closed: bool | None = None) -> "pyarrow.Table":
        """Return a map's edges as an Arrow table of src, dst, street, metres, weight and closed.

        Args:
            name: only this street, in any letter case. If none has this name, those whose names hold it.
            closed: only the closed edges, which any graph can have, or with False only the open ones.
        """
        with self._graph.intake.paused():
            return road_table(list_roads(self._graph, name, closed))

    def close_edge(self, src: Any, dst: Any) -> int:
        """Take an edge out of the graph, with all its copies, and keep it for `reopen_edge`.

        Events still change the edge, but do not open it. In this call and the next two, `src` and `dst` may
        also be columns, and the number of edges that were affected is returned.
        """
        with (graph := self._graph).intake.paused():
            pairs = [pair for pair in _pairs(graph, src, dst) if pair not in graph.pipeline.closures.held]
            pairs = [pair for pair in pairs if _is_road(graph, pair) or edges.joins(graph.pipeline, *pair)]
            _change(graph, graph.pipeline.closures.close, pairs)
            return len(pairs)

    def reopen_edge(self, src: Any, dst: Any) -> int:
        """Put a closed edge back, as it would be now had it stayed open. An open edge stays as it is."""
        with (graph := self._graph).intake.paused():
            held = _reopen(graph, pairs := _pairs(graph, src, dst))
            absent = [one for one in pairs if _is_road(graph, one) and not edges.joins(graph.pipeline, *one)]
            _set_own_weights(graph, absent)
            return len({*held, *absent})

    def restore(self, src: Any, dst: Any) -> int:
        """Like `reopen_edge`, and a map's road also goes back to the map's own speed."""
        with (graph := self._graph).intake.paused():
            pairs = _pairs(graph, src, dst)
            _set_own_weights(graph, roads := [pair for pair in pairs if _is_road(graph, pair)])
            return len({*_reopen(graph, pairs), *roads})


def list_roads(graph: Coordinator, name: str | None, closed: bool | None) -> list[dict[str, Any]]:
    roads, held = graph.intake.map_data.roads, graph.pipeline.closures.pairs()
    if not isinstance(name, str | None) or closed not in (None, True, False):
        raise UsageError(f"name is a text and closed is true or false, not {name!r} and {closed!r}")
    if not (len(roads) or (closed and name is None)):
        raise UsageError("this graph has no map, so it has no roads to list but those with closed=True")
    rows = roads.pairs.last_rows()
    rows = rows if name is None else rows[roads.named(name)[rows]]
    others = np.array(sorted(held if name is None else ()), np.int64).reshape(-1, 2).T
    others = others[:, roads.find(*others)[1] == 0]
    src, dst = np.r_[roads.src[rows], others[0]], np.r_[roads.dst[rows], others[1]]
    stored = edges.stored(graph.pipeline, 0, combined=True) if len(rows) else _NO_EDGES
    row, copies = Pairs(stored["src"], stored["dst"]).find(src, dst)
    weight, metres = np.full((2, len(src)), None)
    weight[copies > 0], metres[: len(rows)] = stored["weight"][row[copies > 0]], roads.metres[rows]
    kept = slice(None) if closed is None else (copies == 0) == closed
    ends = (graph.labels.labels(keys[kept]).tolist() for keys in (src, dst))
    rest = (column[kept].tolist() for column in (metres, weight, copies == 0))
    found = zip(*ends, roads.streets(src[kept], dst[kept]), *rest, strict=True)
    return [dict(zip(ROAD_COLUMNS, road, strict=True)) for road in found]


def _reopen(graph: Coordinator, pairs: list[Pair]) -> list[Pair]:
    held = [pair for pair in pairs if pair in graph.pipeline.closures.held]
    _change(graph, graph.pipeline.closures.reopen, held)
    return held


def _change(graph: Coordinator, action: Any, pairs: list[Pair]) -> None:
    """No event tells of it, so it is saved as a change of views is."""
    if pairs:
        graph.pipeline.drain()
        graph.pipeline.guarded(action, pairs)
        graph.intake.ticks += 1
        graph.pipeline.views_changed()


def _set_own_weights(graph: Coordinator, pairs: list[Pair]) -> None:
    if pairs:
        roads, (src, dst) = graph.intake.map_data.roads, np.array(pairs).T
        if np.isnan(weights := roads.weight[roads.find(src, dst)[0]]).any():
            raise UsageError("this state was saved without its map's own speeds; give the road a speed")
        graph.intake.add_columns(Op.SET_WEIGHT, src, dst, weights, None, "restore")


def _is_road(graph: Coordinator, pair: Pair) -> bool:
    return bool(graph.intake.map_data.roads.find(*np.array([pair]).T)[1].any())


def _pairs(graph: Coordinator, src: Any, dst: Any) -> list[Pair]:
    """Some may be no edges, such as the other direction of a one-way street, but not all."""
    (src, dst), closures, find = listed_edges(src, dst), graph.pipeline.closures, graph.labels.find
    pairs = list(dict.fromkeys(map(closures.pair, map(find, src), map(find, dst))))
    if pairs and not any(
        pair in closures.held or _is_road(graph, pair) or edges.joins(graph.pipeline, *pair) for pair in pairs
    ):
        raise UsageError(f"there is no edge from {src[0]!r} to {dst[0]!r}, open or closed")
    return pairs
