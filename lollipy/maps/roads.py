"""The lengths of a map's road segments, which turn a speed into a weight long after the map was read."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

SECONDS_PER_METRE_AT_1_KMH = 3.6


@dataclass(frozen=True, eq=False)
class Roads:
    """One row for each copy of an edge that a map has added, oldest first. Closing a road leaves it here."""

    src: np.ndarray  # OpenStreetMap's node ids
    dst: np.ndarray
    metres: np.ndarray
    timed: np.ndarray  # its weight is in seconds, and not in metres

    def __len__(self) -> int:
        return len(self.src)

    def columns(self) -> dict[str, np.ndarray]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    def extended(self, later: Roads) -> Roads:
        if not (len(self) and len(later)):
            return later if len(later) else self
        return Roads(
            *map(np.concatenate, zip(self.columns().values(), later.columns().values(), strict=True))
        )

    def find(self, src: np.ndarray, dst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pair's latest row, and its number of copies, which is 0 where there is no such road."""
        pairs, rows = self._sorted
        wanted = self._pairs(src, dst)
        end = pairs.searchsorted(wanted, "right")
        return rows[end - 1], end - pairs.searchsorted(wanted)

    def weights(self, rows: np.ndarray | slice, speeds: np.ndarray) -> np.ndarray:
        """At these speeds, which are in km/h and above 0."""
        metres = self.metres[rows]
        return np.where(self.timed[rows], metres * SECONDS_PER_METRE_AT_1_KMH / speeds, metres)

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.union1d(self.src, self.dst)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        pairs = self._pairs(self.src, self.dst)
        rows = np.argsort(pairs, kind="stable")
        return pairs[rows], rows

    def _pairs(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        """One number for each pair, and -1 where an end is on no road."""
        nodes = self._nodes
        tail, head = (np.minimum(nodes.searchsorted(end), len(nodes) - 1) for end in (src, dst))
        return np.where((nodes[tail] == src) & (nodes[head] == dst), tail * len(nodes) + head, -1)


NO_ROADS = Roads(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, bool))
