"""Every route, in the one table from which the application, its checks and /openapi.json are made."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from starlette.responses import Response

from lollipy.api.version import VERSION
from lollipy.server import (
    drawing,
    history,
    monitoring,
    reads,
    route_queries,
    subscriptions,
    trials,
    viewer,
    viewer_panels,
    writes,
)
from lollipy.server.access_control import Right
from lollipy.server.request import ARROW, JSON, Call, answer


class Route(NamedTuple):
    method: str
    path: str
    handler: Callable[[Call], Awaitable[Response]]
    summary: str
    keys: tuple[str, ...] = ()
    """Those that its query may have."""
    right: Right = Right.READ
    takes: tuple[str, ...] = ()
    gives: tuple[str, ...] = (JSON,)


_KEYS = {
    "after": ("integer", "wait for this position first"),
    "wait": ("number", "the seconds for which to wait"),
    "since": ("integer", "if this is still the number of the latest snapshot, wait for the next"),
    "vertex": ("string", "an id. An integer in its plain spelling is that integer"),
    "id": ("string", 'in place of vertex, an id as JSON, so that "7" can be told from 7'),
    "infinity": ("boolean", 'write "inf", "-inf" and "nan" in place of null'),
    "order": ("string", "a column, with - before it for the highest first"),
    "limit": ("integer", "the most rows to give"),
    "offset": ("integer", "rows to pass over first"),
    "spreadsheet": ("boolean", "in CSV, put ' before ids such as =1+1, so that they stay text"),
    "paths": (
        "string",
        "true to follow the watched vertices' paths; for a selection, the view whose paths to give",
    ),
    "at": ("string", "a position (a whole number) or time in the history, a table's time, or LAT,LON"),
    "column": ("string", "the column to measure"),
    "lowest": ("boolean", "give the rows with the lowest values, and not the highest"),
    "view": (
        "string",
        "the view whose weights to give, if not main; or whose path explains a selection's row",
    ),
    "results": (
        "boolean",
        "give the view's results on edges in place of attributes, as it does if it has any",
    ),
    "copies": ("boolean", "give each parallel copy of an edge"),
    "text": ("string", "a part of an id, or of a street's name"),
    **dict.fromkeys(("from", "to"), ("string", "a vertex, or a latitude and a longitude as in 43.73,7.42")),
    "within": ("string", "distances, as in 300,600"),
    "closed": ("boolean", "give only the closed edges, or with false only the open ones"),
    "with_map": ("boolean", "in Arrow, add the positions and legal paths that the client's results have"),
    **dict.fromkeys(("low", "high"), ("number", "an end of the histogram that the viewer has")),
    "layout": ("string", "as in the head of the map"),
    **dict.fromkeys(writes.READING_TEXTS, ("string", "the reading key of this name")),
    **dict.fromkeys(writes.READING_FLAGS, ("boolean", "the reading key of this name")),
    "format": (
        "string",
        "of an answer: json or arrow, and for rows also csv or geojson. Of a body: the reading key",
    ),
    "name": ("string", "a street, or what messages call the body. A file's ending may tell its format"),
}
_AFTER = ("after", "wait")
_VERTEX = (*_AFTER, "vertex", "id")
_BOUNDS = ("min.COLUMN", "max.COLUMN")
_SELECTION = ("at", "order", "limit", "offset", *_BOUNDS, "format", "spreadsheet", "infinity", "with_map")
_TABLES, _BINARY = (JSON, "text/csv", ARROW, "application/geo+json"), ("application/octet-stream",)
_VIEW = "/v1/views/{name}"


async def _openapi(call: Call) -> Response:
    paths: dict[str, dict[str, Any]] = {}
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    texts = {name: {"type": "string"} for name in ("code", "message")}
    error = {"type": "object", "properties": {"error": {"type": "object", "properties": texts}}}
    return answer(
        {
            "openapi": "3.1.0",
            "info": {"title": "lollipy", "version": VERSION},
            "paths": paths,
            "components": {
                "schemas": {"Error": error},
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            },
        }
    )


async def _what_if(call: Call) -> Response:
    left_out = (_what_if, subscriptions.changes, drawing.whole_map)  # all viewers share the one map
    routes = [one for one in ROUTES if one.path.startswith(("/v1/", "/viewer/"))]
    return await trials.what_if(call, [one for one in routes if one.handler not in left_out])


def _operation(route: Route) -> dict[str, Any]:
    def parameter(name: str, place: str, kind: str, meaning: str) -> dict[str, Any]:
        schema = {"type": kind}
        return {
            "name": name,
            "in": place,
            "required": place == "path",
            "description": meaning,
            "schema": schema,
        }

    parameters = [parameter(key, "query", *_KEYS[key]) for key in route.keys if key not in _BOUNDS]
    for one in parameters if route.handler in (reads.rows, subscriptions.changes) else ():
        if one["name"] in ("vertex", "id"):  # here they may repeat
            one["schema"] = {"type": "array", "items": one["schema"]}
    if _BOUNDS[0] in route.keys:  # each property of an object is a key of the query
        meaning = "keys such as min.distance and max.distance, which keep the rows within those bounds"
        bounds = {"type": "object", "additionalProperties": {"type": "number"}}
        bounds["propertyNames"] = {"pattern": r"^(min|max)\."}
        parameters.append(
            parameter("bounds", "query", "object", meaning) | {"schema": bounds, "explode": True}
        )
    if "{name}" in route.path:
        parameters.append(parameter("name", "path", "string", "a view's name, or under /static a file's"))
    if route.handler is writes.events:
        parameters.append(
            parameter("Idempotency-Key", "header", "string", "a repeat of the body gets the first answer")
        )
    if route.handler is subscriptions.changes:
        parameters.append(parameter("Last-Event-ID", "header", "string", "resume after this event"))
    refusal = {JSON: {"schema": {"$ref": "#/components/schemas/Error"}}}
    operation = {
        "operationId": route.handler.__name__.strip("_"),
        "summary": route.summary,
        "parameters": parameters,
        "security": [{"token": []}, {}] if route.right else [],
        "responses": {
            "200": {"description": route.summary, "content": {kind: {} for kind in route.gives}},
            "default": {"description": "A refusal", "content": refusal},
        },
    }
    body = {"required": True, "content": {kind: {} for kind in route.takes}}
    return operation | ({"requestBody": body} if route.takes else {})


# They are tried in this order, so the busiest come first.
# fmt: off
ROUTES = (
    Route("GET", "/healthz", monitoring.health, "Whether it is alive", right=Right.NONE),
    Route("GET", f"{_VIEW}/row", reads.row, "One vertex's row", (*_VERTEX, "at", "infinity")),
    Route("POST", "/v1/events", writes.events, "Apply all of the body's events, or none",
          (*writes.READING_TEXTS, *writes.READING_FLAGS), Right.WRITE, tuple(writes.FORMATS)),
    Route("GET", f"{_VIEW}/path", reads.path, "One vertex's row and path",
          (*_VERTEX, "at", "view", "infinity")),
    Route("GET", f"{_VIEW}/rows", reads.rows, "Rows, filtered and in order", (*_VERTEX, *_SELECTION),
          gives=_TABLES),
    Route("POST", f"{_VIEW}/lookup", reads.lookup, "The rows of the vertices that the body lists",
          (*_AFTER, *_SELECTION), takes=(JSON,), gives=_TABLES),
    Route("GET", f"{_VIEW}/changes", subscriptions.changes, "A snapshot, and then the changes",
          (*_VERTEX, "paths", "infinity"), gives=("text/event-stream",)),
    Route("GET", f"{_VIEW}/summary", reads.summary, "A column's histogram and top rows",
          (*_AFTER, "at", "column", "lowest")),
    Route("GET", f"{_VIEW}/history", history.vertex_history, "Each recorded change of one vertex",
          (*_VERTEX, "format", "infinity"), gives=(JSON, ARROW)),
    Route("GET", "/v1/history", history.recorded_queries, "The positions and times that the history has",
          (*_AFTER, "limit", "format"), gives=(JSON, ARROW)),
    Route("GET", "/v1/views", reads.views, "Every view", _AFTER),
    Route("GET", _VIEW, reads.view, "One view", _AFTER),
    Route("PUT", _VIEW, writes.put_view, "Create or change a view or a selection", (),
          Right.WRITE, (JSON,)),
    Route("DELETE", _VIEW, writes.delete_view, "Remove a view", (), Right.WRITE),
    Route("GET", "/v1/edges", writes.edges, "Every edge, or one vertex's out-edges",
          (*_VERTEX, "view", "copies", "results", "format"), gives=(JSON, ARROW)),
    Route("PUT", "/v1/edges", writes.sync, "Make the edges equal to the body's, which lists the whole graph",
          ("at", *writes.READING_TEXTS, *writes.READING_FLAGS), Right.WRITE, tuple(writes.FORMATS)),
    Route("POST", "/v1/what-if", _what_if, "The rows and paths that some events would give; nothing changes",
          ("infinity",), takes=(JSON,)),
    Route("GET", "/v1/route", route_queries.route, "A shortest route between two places",
          (*_AFTER, "from", "to", "format"), gives=(JSON, route_queries.GEOJSON)),
    Route("POST", "/v1/matrix", route_queries.matrix, "Distances from the body's starts to its ends", _AFTER,
          takes=(JSON,)),
    Route("GET", "/v1/nearest", route_queries.nearest, "The vertex that stands for a place", (*_AFTER, "at")),
    Route("GET", f"{_VIEW}/isochrones", route_queries.isochrones, "The areas within some distances",
          (*_AFTER, "within"), gives=(route_queries.GEOJSON,)),
    Route("GET", "/v1/streets", route_queries.streets, "Streets, by a part of the name or by vertices",
          (*_VERTEX, "text")),
    Route("GET", "/v1/roads", route_queries.roads, "A map's edges, or any graph's closed ones",
          (*_AFTER, "name", "closed")),
    Route("POST", "/v1/close", route_queries.close, "Close edges, and keep them", (), Right.WRITE, (JSON,)),
    Route("POST", "/v1/reopen", route_queries.reopen, "Reopen closed edges", (), Right.WRITE, (JSON,)),
    Route("POST", "/v1/restore", route_queries.restore, "Reopen edges, at a map's own speed", (), Right.WRITE,
          (JSON,)),
    Route("GET", "/v1/status", reads.status, "The latest snapshot's position, counts and views",
          (*_AFTER, "since")),
    Route("GET", "/readyz", monitoring.readiness, "Whether the finite inputs are loaded", right=Right.NONE),
    Route("GET", "/metrics", monitoring.metrics, "Figures for Prometheus", gives=("text/plain",)),
    Route("GET", "/openapi.json", _openapi, "These routes", right=Right.NONE),
    Route("GET", "/", viewer.page, "The viewer", right=Right.NONE, gives=("text/html",)),
    Route("GET", "/static/{name}", viewer.part, "A file of the viewer", right=Right.NONE, gives=("*/*",)),
    Route("GET", "/viewer/map", drawing.whole_map, "For the viewer: places and edges", gives=_BINARY),
    Route("GET", "/viewer/values/{name}", drawing.map_values, "For the viewer: a view's values on the map",
          (*_AFTER, "at", "layout", "column"), gives=_BINARY),
    Route("GET", "/viewer/panels/{name}", viewer_panels.panels, "For the viewer: a view's figures",
          (*_VERTEX, "at", "column", "lowest", "low", "high")),
    Route("GET", "/viewer/tree/{name}", drawing.tree, "For the viewer: the tree around a vertex",
          (*_VERTEX, "at")),
    Route("GET", "/viewer/search", drawing.search, "For the viewer: ids that hold a text", (*_AFTER, "text")),
)
# fmt: on
