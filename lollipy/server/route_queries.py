"""The routes about places and roads. All but the last two wait for the engine."""

import asyncio
import json
from collections.abc import Callable
from typing import Any

import numpy as np
from starlette.responses import Response

from lollipy.engine import Engine
from lollipy.engine.roads import list_roads
from lollipy.labels import parse_label
from lollipy.maps.isochrones import isochrones as draw_isochrones
from lollipy.server.error_responses import bad_request
from lollipy.server.mutations import Mutations
from lollipy.server.request import Call, answer

GEOJSON = "application/geo+json"
_MOST_STARTS, _MOST_CELLS, _STREETS_FOUND = 1_000, 1_000_000, 20


async def route(call: Call) -> Response:
    start, end, format = _place(call, "from"), _place(call, "to"), call.format("geojson")
    found, position = await call.ask(lambda one: one.engine.route(start, end))
    if format == "geojson":
        return answer(found.to_geojson(), headers={"Content-Type": GEOJSON})
    return answer({"position": position} | vars(found))


async def matrix(call: Call) -> Response:
    example = '{"starts": [7, [43.73, 7.42]], "ends": ["depot"]}'
    given = await call.json_object(example)
    starts, ends = given.get("starts"), given.get("ends", given.get("starts"))
    if not (isinstance(starts, list) and isinstance(ends, list) and given.keys() <= {"starts", "ends"}):
        raise bad_request(f"the body must list starts and ends, as in {example}")
    if len(starts) > _MOST_STARTS or len(starts) * len(ends) > _MOST_CELLS:
        raise bad_request(
            f"a matrix has at most {_MOST_STARTS:,} rows and {_MOST_CELLS:,} cells; ask in parts"
        )
    found, position = await call.ask(lambda one: one.engine.matrix(starts, ends))
    return answer({"position": position, "distances": found.tolist()})


async def nearest(call: Call) -> Response:
    if len(place := _numbers(call, "at", "43.73,7.42")) != 2:
        raise bad_request("at is a latitude and a longitude, as in at=43.73,7.42")
    found, position = await call.ask(lambda one: one.engine.nearest(*place))
    return answer({"position": position} | found._asdict())


async def roads(call: Call) -> Response:
    name, closed = call.query.get("name"), call.flag_if_given("closed")

    def listed(mutations: Mutations) -> list[dict[str, Any]]:
        with mutations.engine.paused():
            return list_roads(mutations.graph, name, closed)

    with call.service.large_reads:
        found, position = await call.ask(listed)
        return await asyncio.to_thread(lambda: answer({"position": position, "roads": found}))


async def close(call: Call) -> Response:
    return await _edit(call, Engine.close_edge)


async def reopen(call: Call) -> Response:
    return await _edit(call, Engine.reopen_edge)


async def restore(call: Call) -> Response:
    return await _edit(call, Engine.restore)


async def streets(call: Call) -> Response:
    snapshot = await call.snapshot()
    roads = snapshot.map_data.roads

    def middle(name: str) -> int:
        nodes = roads.src[roads.named(name)]
        x, y = snapshot.map_data.positions.at(nodes, snapshot.map_data.positions.labels)
        return nodes.item(np.hypot(x - x.mean(), y - y.mean()).argmin())

    def found() -> list[dict[str, Any]]:
        if vertices := call.vertices()[:_STREETS_FOUND]:
            return [{"name": roads.street_at(one), "vertex": one} for one in vertices]
        names = roads.matching(call.query.get("text", ""))[:_STREETS_FOUND]
        return [{"name": name, "vertex": middle(name)} for name in names]

    return answer({"position": snapshot.position, "streets": await asyncio.to_thread(found)})


async def isochrones(call: Call) -> Response:
    snapshot, within = await call.snapshot(), _numbers(call, "within", "300,600")
    view = snapshot.view(call.name)
    with call.service.large_reads:
        areas = await asyncio.to_thread(
            lambda: draw_isochrones(*view.whole[:2], view.labels, snapshot.map_data, within)
        )
        return answer(areas, headers={"Content-Type": GEOJSON})


async def _edit(call: Call, action: Callable[[Engine, Any, Any], int]) -> Response:
    example = '{"src": 7, "dst": 8}, or a list for each'
    if (given := await call.json_object(example)).keys() != {"src", "dst"}:
        raise bad_request(f"the body must name the edge's ends, as in {example}")

    def work(mutations: Mutations) -> dict[str, int]:
        changed = action(mutations.engine, given["src"], given["dst"])
        mutations.needs_a_snapshot = True  # so the answer waits until it is saved and can be read
        return {"changed": changed, "position": mutations.position}

    return answer(await call.service.ask(work, True))


def _place(call: Call, key: str) -> Any:
    """An id as text, or LAT,LON. In double quotes it is JSON, so that "7" can be told from 7."""
    if not (text := call.query.get(key)):
        raise bad_request("give from and to, each a vertex or LAT,LON, as in ?from=7&to=43.73,7.42")
    try:
        return json.loads(text) if text[0] == '"' else parse_label(text)
    except ValueError:
        return text


def _numbers(call: Call, key: str, example: str) -> list[Any]:
    texts = [part for name, text in call.pairs if name == key for part in text.split(",")] or [""]
    try:
        return [int(text) if text.isdecimal() and len(text) < 16 else float(text) for text in texts]
    except ValueError:
        raise bad_request(f"{key} takes numbers, as in {key}={example}") from None
