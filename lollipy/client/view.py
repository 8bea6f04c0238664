"""One view of a service."""

import json
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa

from lollipy.client.connection import Connection
from lollipy.client.results import changed_edges, result_in
from lollipy.client.routes import RouteCalls
from lollipy.client.subscription import Update, updates
from lollipy.coordinator.views.answers import difference
from lollipy.errors import InputError, UnknownVertexError, UsageError, warn
from lollipy.history.reader import spelt_moment
from lollipy.ids.labels import Labels
from lollipy.labels import Label, as_label
from lollipy.results.result import Result, row_type, unordered

_NOT_FINITE = ("inf", "-inf", "nan")


class RemoteView(RouteCalls):
    """A service's view, with the calls of an engine's. A read sees at least this client's own writes."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.name = name
        self._connection, self._path = connection, f"/v1/views/{quote(str(name), safe='')}"
        self._row_maker: tuple[list[str], Callable[[dict], Any]] | None = None
        self._delivered: Result | None = None
        self._delivered_edges: pa.Table | None = None
        self._labels = Labels()

    @property
    def algorithm(self) -> str | None:
        """The name of the algorithm that is running, or None for a selection."""
        return self._get("")["algorithm"]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the result columns."""
        return tuple(self._get("")["columns"])

    @property
    def parameters(self) -> dict[str, Any]:
        """The algorithm's parameters, as they are in use. An infinite one is None."""
        return self._get("")["parameters"]

    @property
    def error(self) -> str | None:
        """Why the view has failed, or None if it is running."""
        return self._get("")["error"]

    def restart(self) -> None:
        """Start the view again if it has failed, and wait for its results."""
        self.set_parameters()

    def set_parameters(self, /, **parameters: Any) -> None:
        """Change some `parameters`, and wait for the results. None restores a default."""
        self._put({"parameters": parameters})

    def get(self, vertex: Label, *, at: Any = None) -> Any:
        """Return the row of `vertex` as a named tuple, or raise UnknownVertexError. `at` is as in `query`."""
        row = self._get("/row", id=_as_json(vertex), infinity="true", **_moment(at))["row"]
        if not self._row_maker or self._row_maker[0] != list(row):
            self._row_maker = list(row), self._new_row_maker()
        return self._row_maker[1](row)

    def get_many(self, vertices: Iterable[Label]) -> Result:
        """Return the rows of `vertices`, all from one snapshot, or raise UnknownVertexError."""
        body = json.dumps({"vertices": _listed(vertices)}).encode()
        query = self._connection.after() | {"format": "arrow", "with_map": "true"}
        return result_in(self._connection.request("POST", f"{self._path}/lookup", query, body), Labels())

    def path(self, vertex: Label, *, at: Any = None, view: str | None = None) -> list[Label] | None:
        """Return the vertices from the source to `vertex`, or None if it is unreachable.

        `at` is as in `query`. For a selection, `view` is the one whose path to give.
        """
        explainer = {"view": view} if view else {}
        return self._get("/path", id=_as_json(vertex), **_moment(at), **explainer)["path"]

    def query(self, *, at: Any = None) -> Result:
        """Return every vertex's row: the latest, or from the history as of `at`, a position or a time."""
        return self._query(Labels(), at)

    def history(self, vertex: Label | None = None, *, removed: bool = False) -> pa.Table:
        """Return each recorded change of `vertex`, or else each query. `removed` is as on an engine."""
        after = self._connection.after()
        if vertex is None:
            return self._connection.table("/v1/history", after | {"limit": 2**53})
        table = self._connection.table(f"{self._path}/history", after | {"id": _as_json(vertex)})
        return table if removed else table.drop_columns("removed")

    def changes(self) -> Result:
        """Return the rows that differ since this object's last `changes()`. Its `removed` has those gone.

        It fetches every row and compares them here. `subscribe` is the way to follow a large view.
        """
        before, after = self._delivered, self._query(self._labels)
        rows = unordered(after)
        earlier = None
        if before is not None:
            was = unordered(before)
            blank = np.full(len(was.keys), None)
            earlier = was.keys, {name: was.columns.get(name, blank) for name in rows.columns}
        keys, columns, removed = difference(earlier, (rows.keys, dict(rows.columns)))
        self._connection.after_trial(setattr, self, "_delivered", before)
        self._delivered = after
        return Result(keys, columns, self._labels, rows.vertex_columns, removed, positions=rows.positions)

    def isochrones(self, within: float | Iterable[float]) -> dict[str, Any]:
        """Return a GeoJSON collection with the area whose `distance` is within each of these limits."""
        return self._get("/isochrones", within=list(within) if isinstance(within, Iterable) else within)

    def subscribe(
        self, vertices: Iterable[Label] | None = None, *, paths: bool | str = False
    ) -> Generator[Update, None, None]:
        """Return an endless iterator of updates: a snapshot, and then the changes as they happen.

        An update has `is_snapshot`, `position`, `rows`, `removed` and `paths`. After a lost connection it
        resumes, or gives a new snapshot. Leave the loop, or call its `close()`, to hang up.

        Args:
            vertices: watch only these.
            paths: also report a watched vertex when any step of its path changes. For a selection, it is the
                name of the view whose paths explain the rows.
        """
        if (watched := None if vertices is None else _listed(vertices)) == []:
            raise UsageError("there are no vertices to watch; give None to watch all")
        query = {"id": list(map(_as_json, watched or ())), "infinity": "true"}
        query["paths"] = paths if isinstance(paths, str) else str(paths).lower()
        return updates(
            self._connection, f"{self._path}/changes", self._connection.after() | query, self._new_row_maker
        )

    def __contains__(self, vertex: Any) -> bool:
        try:
            return bool(self._get("/row", id=_as_json(vertex)))
        except (UnknownVertexError, InputError):
            return False

    def has_edge(self, src: Label, dst: Label) -> bool:
        """Return whether the graph has an edge from `src` to `dst`."""
        try:
            edges = self._connection.json("GET", "/v1/edges", {"id": _as_json(src)})["edges"]
            return any(edge["dst"] == dst for edge in edges)
        except (UnknownVertexError, InputError):
            return False

    def edges(self, vertex: Label | None = None, *, copies: bool = False) -> pa.Table:
        """Return an Arrow table of src, dst and weight.

        Args:
            vertex: give only its out-edges.
            copies: give a row for each parallel copy.
        """
        query = {"view": self.name, "copies": str(copies).lower(), "results": "false"}
        return self._connection.table(
            "/v1/edges", query | ({} if vertex is None else {"id": _as_json(vertex)})
        )

    def what_if(self) -> AbstractContextManager[None]:
        """Return a context in which this thread's writes are only tried, and its reads see their effect.

        The service holds nothing back. Each call tries the writes so far on the graph as it is by then.
        """
        return self._connection.what_if()

    def query_edges(self) -> pa.Table:
        """Return an Arrow table of src, dst, weight and the algorithm's `edge_results`."""
        return self._connection.table("/v1/edges", {"view": self.name, "results": "true"})

    def edge_changes(self) -> pa.Table:
        """Return the rows that differ since this object's last call. A removed edge has only nulls.

        It fetches every row and compares them here.
        """
        before, self._delivered_edges = self._delivered_edges, self.query_edges()
        self._connection.after_trial(setattr, self, "_delivered_edges", before)
        return self._delivered_edges if before is None else changed_edges(before, self._delivered_edges)

    def __repr__(self) -> str:
        return f"<View {self.name!r} of {self._connection.url}>"

    def _put(self, body: dict[str, Any]) -> None:
        for message in self._connection.json("PUT", self._path, body=body).get("warnings", ()):
            warn(message)

    def _get(self, route: str, **query: Any) -> Any:
        return self._connection.json("GET", self._path + route, self._connection.after() | query)

    def _query(self, labels: Labels, at: Any = None) -> Result:
        query = self._connection.after() | {"format": "arrow", "with_map": "true"} | _moment(at)
        return result_in(self._connection.request("GET", f"{self._path}/rows", query), labels)

    def _new_row_maker(self) -> Callable[[dict], Any]:
        ids = {"vertex", *self._connection.json("GET", self._path)["vertex_columns"]}

        def make(row: dict) -> Any:
            cells = (float(v) if v in _NOT_FINITE and name not in ids else v for name, v in row.items())
            return row_type(tuple(row)[1:])(*cells)

        return make


def _moment(at: Any) -> dict[str, str]:
    return {} if at is None else {"at": spelt_moment(at)}


def _as_json(vertex: Any) -> str:
    return json.dumps(as_label(vertex))


def _listed(vertices: Any) -> list[Label]:
    if isinstance(vertices, str) or not isinstance(vertices, Iterable):
        raise UsageError(f"give a list of vertices, not {vertices!r}")
    return list(map(as_label, vertices.to_pylist() if hasattr(vertices, "to_pylist") else vertices))
