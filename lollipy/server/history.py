"""The routes that list a history. Like `at=` on the others, they read its files and never the engine."""

import asyncio
from typing import Any

import pyarrow as pa
from starlette.responses import Response

from lollipy.errors import UnknownVertexError
from lollipy.history.reader import spelt_time
from lollipy.results.arrow import stream_bytes
from lollipy.server.encoding import with_infinity
from lollipy.server.request import ARROW, Call, answer

_USUAL_QUERIES = 1000


async def vertex_history(call: Call) -> Response:
    snapshot, vertex = await call.snapshot(), call.vertex()
    view, reader = snapshot.view(call.name), snapshot.reader()
    with call.service.large_reads:
        table = await asyncio.to_thread(reader.changes_of, view.name, vertex, view.columns)
        if not len(table) and snapshot.view("main").row(vertex) is None:
            raise UnknownVertexError(vertex)
        return await asyncio.to_thread(_answer, call, table, position=view.position, vertex=vertex)


async def recorded_queries(call: Call) -> Response:
    snapshot, limit = await call.snapshot(), call.whole_number("limit")
    with call.service.large_reads:
        table, count = await asyncio.to_thread(
            snapshot.reader().queries, _USUAL_QUERIES if limit is None else limit
        )
        return await asyncio.to_thread(_answer, call, table, position=snapshot.position, count=count)


def _answer(call: Call, table: pa.Table, **head: Any) -> Response:
    if call.format("arrow") == "arrow":
        return Response(stream_bytes(table), media_type=ARROW)
    rows = table.set_column(1, "time", table["time"].cast(pa.int64())).to_pylist()
    rows = [row | {"time": None if row["time"] is None else spelt_time(row["time"])} for row in rows]
    return answer(head | {"rows": list(map(with_infinity, rows)) if call.flag("infinity") else rows})
