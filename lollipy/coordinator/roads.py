"""Listing a map's roads, and closing, reopening and restoring the edges of any graph."""

from typing import Any

import numpy as np

from lollipy.coordinator import edges
from lollipy.coordinator.closures import Pair
from lollipy.coordinator.intake import Intake
from lollipy.coordinator.pipeline import Pipeline
from lollipy.errors import UsageError
from lollipy.events import Op
from lollipy.ids.labels import Labels
from lollipy.maps.pairs import Pairs
from lollipy.results.route import ROAD_COLUMNS, listed_edges

_NO_EDGES = np.zeros(0, [("src", np.int64), ("dst", np.int64), ("weight", np.float64)])


class RoadEditor:
    """Callers hold the lock. A map's road is also closed while the graph lacks it, as after a speed of 0."""

    def __init__(self, pipeline: Pipeline, intake: Intake, labels: Labels) -> None:
        self._pipeline, self._intake, self._labels = pipeline, intake, labels

    def roads(self, name: str | None, closed: bool | None) -> list[dict[str, Any]]:
        roads, held = self._intake.map_data.roads, self._pipeline.closures.pairs()
        if not isinstance(name, str | None) or closed not in (None, True, False):
            raise UsageError(f"name is a text and closed is true or false, not {name!r} and {closed!r}")
        if not (len(roads) or (closed and name is None)):
            raise UsageError("this graph has no map, so it has no roads to list but those with closed=True")
        rows = roads.pairs.last_rows()
        rows = rows if name is None else rows[roads.named(name)[rows]]
        others = np.array(sorted(held if name is None else ()), np.int64).reshape(-1, 2).T
        others = others[:, roads.find(*others)[1] == 0]
        src, dst = np.r_[roads.src[rows], others[0]], np.r_[roads.dst[rows], others[1]]
        stored = edges.stored(self._pipeline, 0, combined=True) if len(rows) else _NO_EDGES
        row, copies = Pairs(stored["src"], stored["dst"]).find(src, dst)
        weight, metres = np.full((2, len(src)), None)
        weight[copies > 0], metres[: len(rows)] = stored["weight"][row[copies > 0]], roads.metres[rows]
        kept = slice(None) if closed is None else (copies == 0) == closed
        ends = (self._labels.labels(keys[kept]).tolist() for keys in (src, dst))
        rest = (column[kept].tolist() for column in (metres, weight, copies == 0))
        found = zip(*ends, roads.streets(src[kept], dst[kept]), *rest, strict=True)
        return [dict(zip(ROAD_COLUMNS, road, strict=True)) for road in found]

    def close(self, src: Any, dst: Any) -> int:
        pairs = [pair for pair in self._pairs(src, dst) if pair not in self._pipeline.closures.held]
        pairs = [pair for pair in pairs if self._is_road(pair) or edges.joins(self._pipeline, *pair)]
        self._change(self._pipeline.closures.close, pairs)
        return len(pairs)

    def reopen(self, src: Any, dst: Any) -> int:
        pairs = self._pairs(src, dst)
        held = self._reopen(pairs)
        absent = [pair for pair in pairs if self._is_road(pair) and not edges.joins(self._pipeline, *pair)]
        self._set_own_weights(absent)
        return len({*held, *absent})

    def restore(self, src: Any, dst: Any) -> int:
        pairs = self._pairs(src, dst)
        self._set_own_weights(roads := list(filter(self._is_road, pairs)))
        return len({*self._reopen(pairs), *roads})

    def _reopen(self, pairs: list[Pair]) -> list[Pair]:
        held = [pair for pair in pairs if pair in self._pipeline.closures.held]
        self._change(self._pipeline.closures.reopen, held)
        return held

    def _change(self, action: Any, pairs: list[Pair]) -> None:
        """No event tells of it, so it is saved as a change of views is."""
        if pairs:
            pipeline = self._pipeline
            pipeline.drain()
            pipeline.guarded(action, pairs)
            self._intake.ticks += 1
            if pipeline.journal:
                pipeline.guarded(pipeline.journal.views_changed)

    def _set_own_weights(self, pairs: list[Pair]) -> None:
        if pairs:
            roads, (src, dst) = self._intake.map_data.roads, np.array(pairs).T
            if np.isnan(weights := roads.weight[roads.find(src, dst)[0]]).any():
                raise UsageError("this state was saved without its map's own speeds; give the road a speed")
            self._intake.add_columns(Op.SET_WEIGHT, src, dst, weights, None, "restore")

    def _is_road(self, pair: Pair) -> bool:
        return bool(self._intake.map_data.roads.find(*np.array([pair]).T)[1].any())

    def _pairs(self, src: Any, dst: Any) -> list[Pair]:
        """Some may be no edges, such as the other direction of a one-way street, but not all."""
        (src, dst), closures, find = listed_edges(src, dst), self._pipeline.closures, self._labels.find
        pairs = list(dict.fromkeys(map(closures.pair, map(find, src), map(find, dst))))
        if pairs and not any(
            pair in closures.held or self._is_road(pair) or edges.joins(self._pipeline, *pair)
            for pair in pairs
        ):
            raise UsageError(f"there is no edge from {src[0]!r} to {dst[0]!r}, open or closed")
        return pairs
