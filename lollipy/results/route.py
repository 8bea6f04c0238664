"""The answers of `route`, `nearest` and `roads`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from lollipy.errors import UsageError
from lollipy.labels import Label, as_label

if TYPE_CHECKING:
    import pyarrow

ROAD_COLUMNS = ("src", "dst", "street", "metres", "weight", "closed")


@dataclass(frozen=True)
class Route:
    """A shortest way between two places. Where there is none, `distance` is inf and the rest is None."""

    distance: float
    path: list[Label] | None
    metres: float | None = None
    streets: list[str] | None = None  # in order, leaving out roads that have no name
    coordinates: list[list[float]] | None = field(default=None, repr=False)  # longitude first, as in GeoJSON

    def to_geojson(self) -> dict[str, Any]:
        """Return a GeoJSON feature with the route as a line. With no route, its geometry is null."""
        if self.path and not self.coordinates:
            raise UsageError("GeoJSON needs the vertices' positions: read a map, or give positions=")
        points = self.coordinates or []
        line = {"type": "LineString", "coordinates": points * 2 if len(points) == 1 else points}
        facts = {
            "distance": self.distance if points else None,
            "metres": self.metres,
            "streets": self.streets,
        }
        return {"type": "Feature", "geometry": line if points else None, "properties": facts}


class Nearest(NamedTuple):
    """The vertex that stands for a place, how far from the place it is, and a street that it is on."""

    vertex: Label
    metres: float
    street: str | None


def road_table(roads: list[dict[str, Any]]) -> pyarrow.Table:
    """Where ids mix integers and strings, all of them become strings, as in a result."""
    import pyarrow as pa

    ids = [road[end] for road in roads for end in ("src", "dst")]
    if has_text := any(isinstance(one, str) for one in ids):
        roads = [road | {end: str(road[end]) for end in ("src", "dst")} for road in roads]
    id_type = "string" if has_text else "uint64" if max(ids, default=0) >= 2**63 else "int64"
    types = id_type, id_type, "string", "float64", "float64", "bool"
    return pa.Table.from_pylist(roads, pa.schema(zip(ROAD_COLUMNS, types, strict=True)))


def listed_edges(src: Any, dst: Any) -> tuple[list[Label], list[Label]]:
    """From the ends of one edge, or from columns of them."""

    def listed(ids: Any) -> list[Label]:
        if isinstance(ids, str) or not isinstance(ids, Iterable):
            return [as_label(ids.as_py() if hasattr(ids, "as_py") else ids)]
        return list(map(as_label, ids.to_pylist() if hasattr(ids, "to_pylist") else ids))

    if len(src := listed(src)) != len(dst := listed(dst)):
        raise UsageError(f"src and dst must be equally long, not {len(src):,} and {len(dst):,}")
    return src, dst
