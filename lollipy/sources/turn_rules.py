"""A map's turn restrictions, barriers and traffic lights, as rules about runs of neighbouring nodes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lollipy.maps.pairs import matches
from lollipy.maps.positions import Positions
from lollipy.maps.roads import Roads
from lollipy.maps.turns import Turns, Walk
from lollipy.sources.profiles import Profile, Tags

SHARE_OF_LIMIT = 0.8  # with delays, cars go at this share of a speed limit
# Seconds. At a junction, a turn takes from nothing when straight on up to the most for a hairpin.
_SHARPEST_TURN, _U_TURN, _LIGHTS = 9.0, 20.0, 2.0


class Restriction(NamedTuple):
    tags: Tags
    members: Sequence[tuple[str, str, int]]  # role, "n" or "w", and id

    def ids(self, role: str, kind: str) -> list[int]:
        return [member[2] for member in self.members if member[:2] == (role, kind)]

    def order_for(self, profile: Profile) -> str | None:
        """Such as `no_left_turn`. It is None if it is meant for others, and empty if it is not always so."""
        tags, modes = self.tags, profile.modes
        if not {mode.strip() for mode in tags.get("except", "").split(";")}.isdisjoint(modes):
            return None
        keys = [f"restriction:{mode}" for mode in modes]
        if tags["type"] != "restriction" or "foot" not in modes:
            keys.append("restriction")
        for key in keys:
            if key in tags:
                return None if tags[key] == "none" or tags[key].endswith("_on_red") else tags[key]
        return "" if any(f"{key}:conditional" in tags for key in keys) else None


class RuleMaker:
    """`nodes_of` gives a way's nodes, or none if the map lacks it or it is closed to the profile."""

    def __init__(self, roads: Roads, nodes_of: Callable[[int], list[int]]) -> None:
        self._nodes_of = nodes_of
        order = np.argsort(roads.src)
        self._src, self._dst = roads.src[order], roads.dst[order]

    def turns(self, walks: Sequence[Walk], barriers: Sequence[int]) -> Turns:
        """One may drive up to a barrier and back, but not past it."""
        passing = self._passing(np.isin(self._dst, barriers))
        short = np.array([walk for walk in walks if len(walk) == 3], np.int64).reshape(-1, 3)
        before, via, after = np.c_[passing[:, passing[0] != passing[2]], short.T]
        longer = tuple(dict.fromkeys(walk for walk in walks if len(walk) > 3))
        return Turns(before, via, after, np.full(len(via), np.inf), longer)

    def delays(self, positions: Positions, lights: Sequence[int], drives: bool) -> Turns:
        turns = self._passing(slice(None))
        before, via, after = places = positions.keys.searchsorted(turns)
        x, y = positions.x[places] * np.cos(np.radians(positions.y[via])), positions.y[places]
        arriving, leaving = np.diff(x + 1j * y, axis=0)
        sharpness = np.abs(np.angle(leaving * arriving.conj())) / np.pi
        ends = positions.keys.searchsorted([self._src, self._dst])
        links = np.unique(ends.min(axis=0) * len(positions) + ends.max(axis=0))
        is_junction = np.bincount(np.concatenate(np.divmod(links, len(positions)))) > 2
        turning = _SHARPEST_TURN * np.sin(sharpness * np.pi / 2) ** 2 * is_junction[via]
        delay = drives * np.where(before == after, _U_TURN, turning) + _LIGHTS * np.isin(turns[1], lights)
        return Turns(*turns[:, delay > 0], delay[delay > 0])  # type: ignore[call-arg]

    def banned_by(self, restriction: Restriction, order: str) -> list[Walk] | None:
        """None if it cannot be used, because its members are missing, closed or do not meet."""
        walks = [
            (before, *middle, after)
            for middle in self._middles(restriction)
            for start in restriction.ids("from", "w")
            for end in restriction.ids("to", "w")
            for before in self._beside(start, middle[0], is_before=True)
            for after in self._beside(end, middle[-1], is_before=False)
            if start != end or len(middle) > 1 or (before == after) == order.endswith("u_turn")
        ]
        if not (walks and order.startswith(("no_", "only_"))):
            return None
        if order.startswith("no_"):
            return walks
        allowed = {walk[:size] for walk in walks for size in range(2, len(walk) + 1)}
        onward = (one + (node,) for one in sorted(allowed.difference(walks)) for node in self._after(one[-1]))  # noqa: RUF005
        return [walk for walk in onward if walk not in allowed]

    def _middles(self, restriction: Restriction) -> list[list[int]]:
        """The via node, or the nodes of the via ways in each order in which they join up."""
        if not (ways := [self._nodes_of(way) for way in restriction.ids("via", "w")]):
            return [[node] for node in restriction.ids("via", "n")]
        chains = []
        for start in dict.fromkeys(end for way in ways if way for end in (way[0], way[-1])):
            chain, left = [start], list(ways)
            while way := next((way for way in left if way and chain[-1] in (way[0], way[-1])), None):
                left.remove(way)
                chain += way[1:] if way[0] == chain[-1] else way[-2::-1]
            chains += [] if left else [chain]
        return chains

    def _beside(self, way: int, node: int, is_before: bool) -> list[int]:
        """The neighbours on `way` from which `node` is entered, or for which it is left."""
        nodes = self._nodes_of(way)
        found = [nodes[at + step] for at in range(len(nodes)) if nodes[at] == node for step in (-1, 1)
                 if 0 <= at + step < len(nodes)]  # fmt: skip
        found = [
            one for one in found if (node in self._after(one) if is_before else one in self._after(node))
        ]
        # A two-way road that runs through the junction does not tell which of its sides is meant.
        return found if len(found) < 2 or node in (nodes[0], nodes[-1]) else []

    def _after(self, node: int) -> list[int]:
        return self._dst[self._src.searchsorted(node) : self._src.searchsorted(node, "right")].tolist()

    def _passing(self, entering: np.ndarray | slice) -> np.ndarray:
        """The three nodes of each way to go on from these roads."""
        before, via = self._src[entering], self._dst[entering]
        leaving, road = matches(self._src, via)
        return np.array([before[road], via[road], self._dst[leaving]])
