"""Snaps a latitude and a longitude to the nearest vertices that a route can use."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from lollipy.errors import UsageError
from lollipy.maps.positions import Positions, great_circle
from lollipy.maps.roads import Roads
from lollipy.maps.turns import Arcs, Turns

Place = tuple[float, float]

_PLACE = re.compile(r"\(?\s*([+-]?[0-9]+\.[0-9]*)\s*,\s*([+-]?[0-9]+\.[0-9]*)\s*\)?")
_NEAR_THE_EDGE, _NEAR_A_ROAD = 1_000.0, 20_000.0  # metres
_VILLAGE, _TOWN = 50, 1_000  # nodes


def place_in(value: object) -> Place | None:
    """The latitude and the longitude in a text such as `43.73,7.42`."""
    found = _PLACE.fullmatch(value) if isinstance(value, str) else None
    return (float(found[1]), float(found[2])) if found else None


def as_place(value: Any) -> Place | None:
    """A pair of numbers, checked. None if `value` is no sequence, and so may be an id."""
    if not isinstance(value, tuple | list | np.ndarray):
        return None
    are_numbers = len(value) == 2 and all(
        isinstance(one, Real) and not isinstance(one, bool) for one in value
    )
    if not (are_numbers and abs(value[0]) <= 90 and abs(value[1]) <= 180):
        raise UsageError(f"a place is a latitude and then a longitude, in degrees, not {value!r:.80}")
    return float(value[0]), float(value[1])


def listed_places(places: Any) -> list[Any]:
    """From a list, an array, a column, or a table with two columns of degrees."""
    if isinstance(places, str) or not isinstance(places, Iterable):
        raise UsageError(f"give a list of places, not {places!r:.80}")
    if hasattr(places, "to_pylist"):
        return [tuple(one.values()) if isinstance(one, dict) else one for one in places.to_pylist()]
    if hasattr(places, "__array__"):
        return np.asarray(places).tolist()
    return list(places.values() if isinstance(places, Mapping) else places)


class Snapper:
    """Finds the vertices near a place.

    It passes over scraps: stretches that a driver cannot both reach from the network and leave for it.
    """

    def __init__(self, positions: Positions, roads: Roads, turns: Turns) -> None:
        self._positions, self._roads, self._turns = positions, roads, turns

    def nearest(self, place: Place) -> Iterator[np.ndarray]:
        """Rows of the positions, nearest first, in ever larger groups."""
        rows, directions = self._candidates
        gaps = np.square(directions - _direction(place[1], place[0])[:, None]).sum(axis=0)
        yield rows[[gaps.argmin()]]
        rest, start = rows[np.argsort(gaps, kind="stable")], 1
        while start < len(rest):
            yield rest[start : (start := 16 * start)]

    def metres(self, place: Place, row: int) -> float:
        return float(great_circle(self._positions.x[row], self._positions.y[row], place[1], place[0]))

    def doubt(self, place: Place, metres: float) -> str | None:
        """What to say of a place whose nearest vertex is so far away, if that is too far."""
        if metres <= _NEAR_THE_EDGE:
            return None
        (latitude, longitude), x, y = place, self._positions.x, self._positions.y
        is_inside = x.min() <= longitude <= x.max() and y.min() <= latitude <= y.max()
        if is_inside and (metres <= _NEAR_A_ROAD or not len(self._roads)):
            return None
        return (
            f"{latitude},{longitude} is off the map, {metres / 1000:,.0f} km from any vertex. "
            "A place has its latitude first"
        )

    @cached_property
    def _candidates(self) -> tuple[np.ndarray, np.ndarray]:
        positions = self._positions
        rows = np.flatnonzero(~np.isin(positions.keys, self._scraps()))
        return rows, _direction(positions.x[rows], positions.y[rows])

    def _scraps(self) -> np.ndarray:
        if not len(roads := self._roads):
            return roads.src
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        states = self._turns.forward
        arcs = states.arcs(Arcs(roads.src, roads.dst, roads.metres))
        keys, ends = np.unique(np.concatenate(arcs[:2]), return_inverse=True)
        links = coo_array((np.ones(len(arcs.tail), bool), ends.reshape(2, -1)), (len(keys),) * 2)
        parts = connected_components(links, connection="strong")[1]
        if np.bincount(parts).max() < _VILLAGE:  # so small an extract may be all one-way streets
            parts = connected_components(links, connection="weak")[1]
        sizes = np.bincount(parts)
        least = min(max(sizes.max() / 10, _VILLAGE), _TOWN, sizes.max())
        nodes = states.nodes(keys)
        return np.setdiff1d(nodes, nodes[sizes[parts] >= least])


def _direction(longitude: np.ndarray | float, latitude: np.ndarray | float) -> np.ndarray:
    """From the centre of the Earth. The nearest by these is also the nearest along its surface."""
    x, y = np.radians(longitude), np.radians(latitude)
    return np.array([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
