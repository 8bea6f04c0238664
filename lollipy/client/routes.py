"""The calls about places, routes and roads, as `Engine` has them."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.client.connection import Connection
from lollipy.labels import as_label
from lollipy.maps.snapping import as_place, listed_places
from lollipy.results.route import Nearest, Route, listed_edges, road_table


class RouteCalls:
    _connection: Connection

    def route(self, start: Any, end: Any) -> Route:
        """Return a shortest route between two places."""
        found = self._fetch("route", {"from": _spelt(start), "to": _spelt(end)})
        return Route(**found) if found["path"] else Route(math.inf, None)

    def matrix(self, starts: Iterable[Any], ends: Iterable[Any] | None = None) -> np.ndarray:
        """Return the distances between places, with a row for each start."""
        body = {
            "starts": (starts := listed_places(starts)),
            "ends": starts if ends is None else listed_places(ends),
        }
        found = np.array(self._connection.json("POST", "/v1/matrix", body=body)["distances"], float)
        return np.where(np.isnan(found), np.inf, found).reshape(len(starts), len(body["ends"]))

    def nearest(self, latitude: float, longitude: float) -> Nearest:
        """Return the `vertex` that stands for a place, its `metres` from there, and its `street`."""
        return Nearest(**self._fetch("nearest", {"at": _spelt((latitude, longitude))}))

    def roads(self, name: str | None = None, *, closed: bool | None = None) -> pa.Table:
        """Return a map's edges, or those of one street, or the closed edges of any graph."""
        query = {key: value for key, value in (("name", name), ("closed", closed)) if value is not None}
        return road_table(self._fetch("roads", query)["roads"])

    def close_edge(self, src: Any, dst: Any) -> int:
        """Take an edge out of the graph, and have the service keep it for `reopen_edge`."""
        return self._edit("close", src, dst)

    def reopen_edge(self, src: Any, dst: Any) -> int:
        """Put a closed edge back, as it would be now had it stayed open."""
        return self._edit("reopen", src, dst)

    def restore(self, src: Any, dst: Any) -> int:
        """Like `reopen_edge`, and a map's road also goes back to the map's own speed."""
        return self._edit("restore", src, dst)

    def _fetch(self, route: str, query: dict[str, Any]) -> dict[str, Any]:
        found = self._connection.json("GET", f"/v1/{route}", query)
        del found["position"]
        return found

    def _edit(self, route: str, src: Any, dst: Any) -> int:
        src, dst = listed_edges(src, dst)
        return self._connection.json("POST", f"/v1/{route}", body={"src": src, "dst": dst})["changed"]


def _spelt(given: Any) -> str:
    if place := as_place(given):
        return ",".join(np.format_float_positional(part, trim="0") for part in place)
    return json.dumps(as_label(given))
