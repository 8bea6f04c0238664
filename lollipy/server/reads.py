"""The routes that read a view. Each answers from one snapshot, and never touches the engine."""

import dataclasses
from typing import Any

from starlette.responses import Response

from lollipy.errors import UnknownVertexError, suggest
from lollipy.labels import Label
from lollipy.results.arrow import is_numeric
from lollipy.results.overview import measurable, outline, ranked
from lollipy.results.rows import Rows, Unordered
from lollipy.server import encoding
from lollipy.server.error_responses import bad_request
from lollipy.server.request import ARROW, JSON, Call, Stream, answer, vertex_in
from lollipy.server.service_state import computed
from lollipy.server.snapshot import ViewSnapshot

_KINDS = {"json": JSON, "csv": "text/csv", "arrow": ARROW, "geojson": "application/geo+json"}
_TOP_ROWS = 10


async def views(call: Call) -> Response:
    snapshot = await call.snapshot()
    return answer({"position": snapshot.position, "views": [v.describe() for v in snapshot.views.values()]})


async def view(call: Call) -> Response:
    return answer((await call.snapshot()).view(call.name, may_have_failed=True).describe())


async def status(call: Call) -> Response:
    # A number from an earlier process may be ahead of this one's.
    if call.whole_number("since") == (number := call.service.snapshot.number):
        await call.service.reach(call.wait_seconds(), number=number + 1)
    snapshot = await call.snapshot()
    return answer(
        {
            "position": snapshot.position,
            "moment": snapshot.number,
            "process": call.service.uid,
            "demo": call.service.is_demo,
            "ready": snapshot.is_ready,
            "latency": snapshot.latency,
            "has_history": bool(snapshot.history),
            "may_write": call.may_write,
            "has_positions": bool(len(snapshot.map_data.positions)),
            "has_roads": bool(snapshot.map_data.roads),
            **snapshot.settings,
            "stats": dataclasses.asdict(snapshot.stats),
            "views": [view.describe() for view in snapshot.views.values()],
        }
    )


async def row(call: Call) -> Response:
    view, vertex = (await call.snapshot()).view(call.name), call.vertex()
    view = await call.as_asked(view, vertex)
    return answer({"position": view.position, "row": _row(call, view, vertex)})


async def path(call: Call) -> Response:
    present, vertex = (await call.snapshot()).view(call.name), call.vertex()
    explainer = await call.as_asked(present.explainer(call.query.get("view")))
    view = explainer if present.algorithm else await call.as_asked(present, vertex)
    steps = await computed(explainer.size, explainer.path, vertex)
    return answer({"position": view.position, "row": _row(call, view, vertex), "path": steps})


async def rows(call: Call) -> Response:
    return await _rows(call, call.vertices() or None)


async def lookup(call: Call) -> Response:
    example = '{"vertices": [7, "depot"]}'
    if not isinstance(vertices := (await call.json_object(example)).get("vertices"), list):
        raise bad_request(f"the body must list vertices, as in {example}")
    return await _rows(call, list(map(vertex_in, vertices)))


async def summary(call: Call) -> Response:
    view = await call.view()
    with call.service.large_reads:
        return answer(await computed(view.size, summary_of, call, view))


def chosen_column(call: Call, rows: Unordered) -> str | None:
    names = measurable(rows)
    if "column" not in call.query:
        return next(iter(names), None)
    if (name := call.query["column"]) not in names:
        raise bad_request(f"there is no column of numbers {name!r}. {suggest(name, names)}")
    return name


def _row(call: Call, view: ViewSnapshot, vertex: Label) -> dict[str, Any]:
    if (found := view.row(vertex)) is None:
        raise UnknownVertexError(vertex)
    return encoding.with_infinity(found) if call.flag("infinity") else found


async def _rows(call: Call, vertices: list[Label] | None) -> Response:
    format, snapshot = call.format("csv", "arrow", "geojson"), await call.snapshot()
    view = await call.as_asked(snapshot.view(call.name))
    if format == "geojson" and not len(snapshot.map_data.positions):
        raise bad_request(
            "GeoJSON needs the vertices' positions: start the service with a map, or with positions="
        )
    with call.service.large_reads:
        rows = await computed(view.size, _select, call, view, vertices)
    parts = {  # generators, of which only one is run
        "json": encoding.json_parts(rows, view.position, infinity=call.flag("infinity")),
        "csv": encoding.csv_parts(rows, call.flag("spreadsheet")),
        "arrow": encoding.arrow_parts(
            rows, view, snapshot.map_data.positions if call.flag("with_map") else None
        ),
        "geojson": encoding.geojson_parts(rows, snapshot.map_data.positions),
    }[format]
    return Stream(parts, _KINDS[format], call.service.large_reads, {"Lollipy-Position": str(view.position)})


def _select(call: Call, view: ViewSnapshot, vertices: list[Label] | None) -> Rows:
    layer = view.whole if vertices is None else view.at(vertices)
    for key in call.query:
        side, _, name = key.partition(".")
        if side in ("min", "max"):
            values = layer.columns[_known(name, view.columns)]
            if name in view.vertex_columns or (layer.size and not is_numeric(values)):
                raise bad_request(f"{key} needs a column of numbers, and {name} is not one")
            layer = layer.take(values >= call.number(key) if side == "min" else values <= call.number(key))
    order = call.query.get("order", "vertex")
    column = _known(order.removeprefix("-"), ["vertex", *view.columns])
    if not layer.size:
        column = "vertex"
    elif column != "vertex" and not is_numeric(layer.columns[column]):
        raise bad_request(f"order needs a column of numbers or of vertices, and {column} is neither")
    offset, limit, rows = call.whole_number("offset") or 0, call.whole_number("limit"), view.rows(layer)
    first = ranked(rows, column, order[0] == "-", None if limit is None else offset + limit)
    return encoding.picked(rows, first[offset:])


def _known(name: str, columns: list[str]) -> str:
    if name not in columns:
        raise bad_request(f"there is no column {name!r}. {suggest(name, columns)}")
    return name


def summary_of(call: Call, view: ViewSnapshot) -> dict[str, Any]:
    rows = view.rows()
    head = {"position": view.position, "rows": len(rows.keys), "columns": measurable(rows)}
    if (column := chosen_column(call, rows)) is None:
        top = ranked(rows, "vertex", False, _TOP_ROWS)
        return head | {"column": None, "top": encoding.records(encoding.picked(rows, top))}
    found = outline(rows, column, _TOP_ROWS, call.flag("lowest"))
    return head | {
        "column": column,
        "groups": found.is_of_groups,
        "edges": found.edges,
        "counts": found.counts,
        "logarithmic": found.is_logarithmic,
        "left_out": found.left_out,
        "top": encoding.records(encoding.picked(rows, found.top)),
        "top_values": found.top_values,
    }
