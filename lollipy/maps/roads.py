"""A map's road segments: their lengths, which turn a speed into a weight, their own weights and names."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from lollipy.maps.pairs import Pairs

SECONDS_PER_METRE_AT_1_KMH = 3.6


@dataclass(frozen=True, eq=False)
class Roads:
    """One row for each copy of an edge that a map has added, oldest first. Closing a road leaves it here."""

    src: np.ndarray  # OpenStreetMap's node ids
    dst: np.ndarray
    metres: np.ndarray
    timed: np.ndarray  # its weight is in seconds, and not in metres
    weight: np.ndarray  # the map's own; NaN from a state of format version 2
    street: np.ndarray  # its place in `names`
    names: tuple[str | None, ...] = (None,)

    def __len__(self) -> int:
        return len(self.src)

    def columns(self) -> dict[str, np.ndarray]:
        return {column.name: getattr(self, column.name) for column in fields(self)[:-1]}

    def extended(self, later: Roads) -> Roads:
        if not (len(self) and len(later)):
            return later if len(later) else self
        later = replace(later, street=later.street + len(self.names))
        columns = {name: np.r_[mine, getattr(later, name)] for name, mine in self.columns().items()}
        return Roads(**columns, names=self.names + later.names)

    def find(self, src: np.ndarray, dst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pair's latest row, and its number of copies, which is 0 where there is no such road."""
        return self.pairs.find(src, dst)

    def weights(self, rows: np.ndarray | slice, speeds: np.ndarray) -> np.ndarray:
        """At these speeds, which are in km/h and above 0."""
        metres = self.metres[rows]
        return np.where(self.timed[rows], metres * SECONDS_PER_METRE_AT_1_KMH / speeds, metres)

    def streets(self, src: np.ndarray, dst: np.ndarray) -> list[str | None]:
        """Each pair's name. It is None for a road without one, and for a pair that is no road."""
        found = zip(*(column.tolist() for column in self.find(src, dst)), strict=True)
        return [self.names[self.street[row]] if copies else None for row, copies in found]

    def streets_along(self, path: np.ndarray) -> list[str]:
        return [name for name, _ in groupby(filter(None, self.streets(path[:-1], path[1:])))]

    def street_at(self, node: object) -> str | None:
        """The name of the first named road that meets this node."""
        streets = self.street[(self.src == node) | (self.dst == node)].tolist()
        return next(filter(None, (self.names[street] for street in streets)), None)

    def matching(self, text: str) -> list[str]:
        """The names that hold `text`, in any letter case, shortest first."""
        wanted = text.strip().casefold()
        found = {name for name in self._names_in_use if name and wanted in name.casefold()}
        return sorted(found, key=lambda name: (len(name), name))

    def named(self, text: str) -> np.ndarray:
        """Which rows have this name or, if none has, a name that holds it."""
        found = set(self.matching(text))
        found = {name for name in found if name.casefold() == text.strip().casefold()} or found
        return np.array([name in found for name in self.names])[self.street]

    @cached_property
    def _names_in_use(self) -> list[str | None]:
        return [self.names[street] for street in np.unique(self.street).tolist()]

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.src, self.dst)


_NO_NODES, _NO_NUMBERS = np.empty(0, np.int64), np.empty(0)
NO_ROADS = Roads(_NO_NODES, _NO_NODES, _NO_NUMBERS, np.empty(0, bool), _NO_NUMBERS, _NO_NODES)
