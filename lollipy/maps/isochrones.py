"""The areas that lie within some distances of a view's sources, as GeoJSON.

All points, reached or not, are joined into triangles. An outline crosses each side that has one end within
the limit and one beyond it. So it encloses every vertex that is reached, and no other.
"""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from lollipy.errors import UsageError
from lollipy.ids.labels import Labels
from lollipy.maps.map_data import MapData
from lollipy.maps.pairs import ranges
from lollipy.maps.positions import EARTH_RADIUS

_CELL_METRES = 50.0  # an area reaches one or two cells beyond its roads
_MOST_LIMITS = 32


def isochrones(
    keys: np.ndarray, columns: Any, labels: Labels, map_data: MapData, within: Any
) -> dict[str, Any]:
    """A feature for each limit, in their order."""
    limits = _checked(within)
    if (distances := columns.get("distance")) is None:
        raise UsageError("isochrones need a view with the column distance, such as one of sssp_del")
    if not len(map_data.positions):
        raise UsageError("isochrones need the vertices' positions: read a map, or give positions=")
    x, y = map_data.positions.at(keys, labels)
    is_placed = np.isfinite(x)
    keys, points, values = keys[is_placed], (x + 1j * y)[is_placed], np.asarray(distances, float)[is_placed]
    areas: list[list] = [[] for _ in limits]
    if (values <= max(limits)).any():
        origin, scale = points[values.argmin()], _cell_size(points, map_data)
        points = (points - origin).real / scale.real + 1j * (points - origin).imag / scale.imag
        mesh = _Mesh(*_with_margin(*_with_roads(keys, points, values, map_data), max(limits)))

        def placed(ring: np.ndarray) -> list[list[float]]:
            return np.c_[origin.real + ring.real * scale.real, origin.imag + ring.imag * scale.imag].tolist()

        areas = [[list(map(placed, rings)) for rings in mesh.polygons(limit)] for limit in limits]
    features = [
        {
            "type": "Feature",
            "properties": {"within": limit},
            "geometry": {"type": "MultiPolygon", "coordinates": area},
        }
        for limit, area in zip(limits, areas, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _checked(within: Any) -> list[float]:
    limits = list(within) if isinstance(within, Iterable) else [within]
    are_distances = all(isinstance(one, Real) and 0 <= float(one) < math.inf for one in limits)
    if not (are_distances and 0 < len(limits) <= _MOST_LIMITS):
        raise UsageError(f"give 1 to {_MOST_LIMITS} finite distances, such as [300, 600], not {within!r:.80}")
    return [one.item() if isinstance(one, np.generic) else one for one in limits]


def _cell_size(points: np.ndarray, map_data: MapData) -> complex:
    """Its width and height. With no roads to fill them, cells must span the gaps between vertices."""
    is_round = map_data.positions.in_degrees
    widening = 1 / max(math.cos(math.radians(np.median(points.imag))), 0.01) if is_round else 1.0
    if len(map_data.roads):
        height = math.degrees(_CELL_METRES / EARTH_RADIUS)
    else:
        height = max(np.ptp(points.real) / widening, np.ptp(points.imag)) / math.sqrt(len(points)) or 1e-3
    return complex(height * widening, height)


def _with_roads(
    keys: np.ndarray, points: np.ndarray, values: np.ndarray, map_data: MapData
) -> tuple[np.ndarray, np.ndarray]:
    """Add points along each road that is longer than a cell, with values between those of its ends."""
    order, roads = np.argsort(keys), map_data.roads
    src, dst = (
        order[np.minimum(keys[order].searchsorted(end), len(keys) - 1)] for end in (roads.src, roads.dst)
    )
    is_once = (roads.src < roads.dst) | (roads.find(roads.dst, roads.src)[1] == 0)
    is_drawn = is_once & (keys[src] == roads.src) & (keys[dst] == roads.dst)
    src, dst = src[is_drawn], dst[is_drawn]
    counts = np.abs(points[dst] - points[src]).astype(np.int64)
    step, road = ranges(np.ones_like(counts), counts)
    share = step / (counts[road] + 1)
    points, values = (
        np.r_[column, column[src[road]] * (1 - share) + column[dst[road]] * share]
        for column in (points, values)
    )
    return points, values


def _with_margin(points: np.ndarray, values: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Keep the points near those that are reached, and put unreached ones all round, also on open ground."""
    around = (np.arange(-1, 2)[:, None] + 1j * np.arange(-1, 2)).ravel()
    cells = np.round(points)
    near = np.unique(np.unique(cells[values <= limit])[:, None] + around)
    margin = np.setdiff1d(near[:, None] + around, near)
    is_kept = np.isin(cells, near)
    return np.r_[points[is_kept], margin], np.r_[values[is_kept], np.full(len(margin), np.inf)]


class _Mesh:
    def __init__(self, points: np.ndarray, values: np.ndarray) -> None:
        from scipy.spatial import Delaunay

        lowest_first = np.argsort(values, kind="stable")  # of several at one spot, only one can be kept
        self._points, first = np.unique(points[lowest_first], return_index=True)
        self._values = values[lowest_first[first]]
        corners = Delaunay(np.c_[self._points.real, self._points.imag]).simplices.astype(np.int64)
        self._sides = corners.ravel(), np.roll(corners, -1, axis=1).ravel()  # anticlockwise, three by three

    def polygons(self, limit: float) -> list[list[np.ndarray]]:
        """Each is a closed ring, anticlockwise, and then those of its holes."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        (start, end), size, is_in = self._sides, len(self._points), self._values <= limit
        is_link = is_in[start] & is_in[end]
        links = coo_array((is_link[is_link], (start[is_link], end[is_link])), (size, size))
        part = connected_components(links, directed=False)[1]
        # A triangle that the outline crosses has one side that leaves the area and one that enters it.
        leaves, enters = is_in[start] & ~is_in[end], ~is_in[start] & is_in[end]
        sides = (start * size + end)[leaves], (end * size + start)[enters]
        following = dict(zip(*(codes.tolist() for codes in sides), strict=True))
        rings: dict[int, list[np.ndarray]] = {}
        while following:
            crossed = [next(iter(following))]
            while crossed[-1] in following:
                crossed.append(following.pop(crossed[-1]))
            inner, outer = np.divmod(crossed, size)
            rings.setdefault(part[inner[0]], []).append(self._crossings(inner, outer, limit))
        return [sorted(found, key=_area, reverse=True) for found in rings.values()]

    def _crossings(self, inner: np.ndarray, outer: np.ndarray, limit: float) -> np.ndarray:
        low, high = self._values[inner], self._values[outer]
        share = np.where(np.isinf(high), 0.5, np.clip((limit - low) / (high - low), 0.1, 0.9))
        return self._points[inner] * (1 - share) + self._points[outer] * share


def _area(ring: np.ndarray) -> float:
    """It is negative for a ring that runs clockwise."""
    return float((ring[:-1].conj() * ring[1:]).imag.sum() / 2)
