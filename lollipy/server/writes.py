"""The routes that wait for the engine: events, views, and the graph read back."""

import dataclasses
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import get_args

from starlette.responses import Response

from lollipy.errors import suggest
from lollipy.server import limits
from lollipy.server.encoding import arrow_parts, json_parts
from lollipy.server.error_responses import bad_request
from lollipy.server.request import ARROW, JSON, Call, Stream, answer
from lollipy.sources import Body, ReadOptions
from lollipy.sources.bodies import LOCAL_KEYS, with_keys

FORMATS = {
    "text/plain": "events",
    "text/csv": "csv",
    "application/x-ndjson": "jsonl",
    JSON: "json",
    ARROW: "arrow",
    "application/msgpack": "msgpack",
    "application/octet-stream": "auto",
}
_READING = [key for key in dataclasses.fields(ReadOptions) if key.name not in LOCAL_KEYS]
READING_FLAGS = tuple(key.name for key in _READING if bool in (key.type, *get_args(key.type)))
READING_TEXTS = ("name", *(key.name for key in _READING if key.name not in READING_FLAGS))


async def events(call: Call) -> Response:
    key = call.request.headers.get("idempotency-key")
    if key is not None and not 0 < len(key) <= limits.KEY_CHARACTERS:
        raise bad_request(f"an Idempotency-Key has from 1 to {limits.KEY_CHARACTERS} characters")
    async with posted_input(call) as (body, options):
        return answer(await call.service.ask(lambda engine: engine.post(body, options, key), True))


async def sync(call: Call) -> Response:
    at = call.query.get("at")
    async with posted_input(call) as (body, options):
        return answer(await call.service.ask(lambda engine: engine.sync(body, options, at), True))


@asynccontextmanager
async def posted_input(call: Call) -> AsyncIterator[tuple[Body, ReadOptions]]:
    """A request's body and its reading keys, as `Intake.open` takes them."""
    kind, _, details = call.request.headers.get("content-type", "").partition(";")
    if (kind := kind.strip().lower()) not in FORMATS:
        raise bad_request(
            f"Content-Type must be one of {', '.join(FORMATS)}, not {kind[:80]!r}. "
            "With curl, add -H 'Content-Type: text/plain' for the event log"
        )
    keys = {
        name: call.flag(name) if name in READING_FLAGS else text
        for name, text in call.query.items()
        if name in READING_FLAGS or name in READING_TEXTS
    }
    if (charset := re.search(r'(?i)\bcharset\s*=\s*"?([^\s";]+)', details)) and charset[1].lower() != "utf-8":
        keys.setdefault("encoding", charset[1])
    name, options = str(keys.pop("name", "the body"))[-200:], call.request.app.state.reading
    options = with_keys(options, **keys)
    async with call.body(limits.BODY_BYTES) as data:
        yield Body(data, FORMATS[kind], name), options


async def put_view(call: Call) -> Response:
    example = '{"algorithm": "sssp_del", "parameters": {"source": 7}}'
    given, name = await call.json_object(example), call.name
    for key in given.keys() - (known := {"algorithm", "parameters", "where"}):
        raise bad_request(f"a view has no {key!r}. {suggest(key, known)}")
    if "where" in given:
        if len(given) > 1:
            raise bad_request("a selection has a condition in where, and no algorithm or parameters")
        await call.service.ask(lambda mutations: mutations.put_selection(name, given["where"]), True)
        return answer(call.service.snapshot.view(name).describe())
    algorithm, parameters = given.get("algorithm"), given.get("parameters", {})
    if not (isinstance(algorithm, str | None) and isinstance(parameters, dict)):
        raise bad_request(f"the algorithm is a name and the parameters are an object, as in {example}")
    told = await call.service.ask(lambda mutations: mutations.put_view(name, algorithm, parameters), True)
    return answer(call.service.snapshot.view(name).describe() | ({"warnings": told} if told else {}))


async def delete_view(call: Call) -> Response:
    name = call.name
    with call.service.jobs.abandoning(name):
        await call.service.ask(lambda mutations: mutations.delete_view(name), True)
    return answer({"removed": name, "position": call.service.snapshot.position})


async def edges(call: Call) -> Response:
    tail = call.vertex() if call.vertices() else None
    view, copies = call.query.get("view", "main"), call.flag("copies")
    results, format = call.flag_if_given("results"), call.format("arrow")
    await call.snapshot()  # a request that waits for its position takes no place among the large reads
    with call.service.large_reads:
        rows, position = await call.ask(lambda mutations: mutations.edges(view, tail, copies, results))
    parts, kind = (
        (json_parts(rows, position, "edges"), JSON) if format == "json" else (arrow_parts(rows), ARROW)
    )
    return Stream(parts, kind, call.service.large_reads, {"Lollipy-Position": str(position)})
