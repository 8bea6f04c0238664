"""All that inputs have told of a graph beside its events."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lollipy.maps.positions import NOWHERE, Positions
from lollipy.maps.roads import NO_ROADS, Roads


@dataclass(frozen=True)
class Atlas:
    """It is replaced and never changed. Two are equal if they hold the very same parts."""

    positions: Positions = NOWHERE
    roads: Roads = NO_ROADS

    def updated(self, later: Atlas) -> Atlas:
        return replace(
            self, positions=self.positions.updated(later.positions), roads=self.roads.extended(later.roads)
        )


BLANK = Atlas()
