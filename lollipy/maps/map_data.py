"""Map data: the positions, roads and turn rules that inputs bring beside their events."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from lollipy.events import NO_TRAITS, Traits
from lollipy.maps.positions import NOWHERE, Positions
from lollipy.maps.roads import NO_ROADS, Roads
from lollipy.maps.snapping import Snapper
from lollipy.maps.turns import NO_TURNS, Turns


@dataclass(frozen=True)
class MapData:
    """A graph's map data. It is replaced, never changed. Two are equal if they hold the very same parts."""

    positions: Positions = NOWHERE
    roads: Roads = NO_ROADS
    has_zones: bool = False  # links of a TNTP network have been left out, to suit the source of that time
    traits: Traits = NO_TRAITS
    turns: Turns = NO_TURNS

    @cached_property
    def snapper(self) -> Snapper:
        return Snapper(self.positions, self.roads, self.turns)

    def updated(self, later: MapData) -> MapData:
        positions, roads = self.positions.updated(later.positions), self.roads.extended(later.roads)
        has_zones, turns = self.has_zones or later.has_zones, self.turns.extended(later.turns)
        return MapData(positions, roads, has_zones, self.traits, turns)

    def with_traits(self, traits: Traits) -> MapData:
        lasting = self.traits | (traits & ~Traits.DIRECTIONS_GIVEN)
        return self if lasting == self.traits else replace(self, traits=lasting)


BLANK = MapData()
