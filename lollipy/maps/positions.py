"""The coordinates of vertices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lollipy.ids.labels import Labels
from lollipy.labels import FIRST_PLAIN_KEY

EARTH_RADIUS = 6_371_009.0  # the mean, in metres


@dataclass(frozen=True, eq=False)
class Positions:
    """A table of coordinates by id. It never changes, so any thread may read it.

    It has keys of its own, because an engine forgets the name of a vertex that has left and may come back.
    """

    keys: np.ndarray  # rising
    x: np.ndarray
    y: np.ndarray
    in_degrees: bool  # x is the longitude and y the latitude; otherwise they are on a plane
    labels: Labels

    @classmethod
    def of(cls, ids: Any, x: np.ndarray, y: np.ndarray, in_degrees: bool) -> Positions:
        """`ids` is a column as in `Events`. NaN is no position, and an id that repeats has its last one."""
        labels = Labels()
        known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))[::-1]
        keys, first = np.unique(labels.keys(ids)[known], return_index=True)
        return cls(keys, x[known[first]], y[known[first]], in_degrees, labels)

    def __len__(self) -> int:
        return len(self.keys)

    def ids(self) -> np.ndarray:
        return self.labels.labels(self.keys)

    def at(self, keys: np.ndarray, labels: Labels) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y for an engine's `keys`, which `labels` gave. They are NaN where none is known."""
        if (named := keys < FIRST_PLAIN_KEY).any():
            keys = keys.copy()
            keys[named] = self.labels.known_keys(labels.labels(keys[named]))
        x, y = np.full((2, len(keys)), np.nan)
        if len(self):
            at = np.minimum(self.keys.searchsorted(keys), len(self) - 1)
            found = self.keys[at] == keys
            x[found], y[found] = self.x[at[found]], self.y[at[found]]
        return x, y

    def updated(self, later: Positions) -> Positions:
        """Return these very positions if `later` has nothing new. Degrees and a plane do not mix."""
        if not len(later):
            return self
        if not len(self) or later.in_degrees != self.in_degrees:
            return later
        if np.array_equal(self.at(later.keys, later.labels), (later.x, later.y)):
            return self
        columns = zip((self.ids(), self.x, self.y), (later.ids(), later.x, later.y), strict=True)
        ids, x, y = map(np.concatenate, columns)
        return Positions.of(ids, x, y, self.in_degrees)


NOWHERE = Positions(np.empty(0, np.int64), np.empty(0), np.empty(0), False, Labels())


def great_circle(x: Any, y: Any, other_x: Any, other_y: Any) -> np.ndarray:
    """The metres between longitudes and latitudes, by the haversine formula."""
    x, y, other_x, other_y = map(np.deg2rad, (x, y, other_x, other_y))
    half = np.sin((other_y - y) / 2) ** 2 + np.cos(y) * np.cos(other_y) * np.sin((other_x - x) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(half, 1.0)))


def could_be_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    return not ((np.abs(x) > 180) | (np.abs(y) > 90)).any()


def look_like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """For columns that are only called x and y. Grids have whole numbers, and layouts fill a unit square."""
    both = np.concatenate((x, y))
    return could_be_degrees(x, y) and bool((np.abs(both) > 1).any() and (both % 1 > 0).any())
