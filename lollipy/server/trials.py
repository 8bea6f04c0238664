"""`POST /v1/what-if`. A trial lasts for one job of the engine's, so no request can keep the others waiting.

A client's block of `what_if` spans many calls. So with each call it sends all the block's writes again, as
msgpack, and the usual routes answer from a snapshot that only this request sees.
"""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import msgpack
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import compile_path

from lollipy.errors import UnknownVertexError, suggest
from lollipy.labels import Label
from lollipy.results.result import Result, unordered
from lollipy.server import encoding, limits
from lollipy.server.error_responses import bad_request, unknown_view
from lollipy.server.mutations import Mutations, warnings_here
from lollipy.server.request import Call, answer, parsed, vertex_in
from lollipy.server.service_state import ServiceState, computed
from lollipy.server.snapshot import Snapshot
from lollipy.sources import Body, ReadOptions

MSGPACK = "application/msgpack"
_EXAMPLE = '{"events": [["d", "a", "b"]], "view": "main", "vertices": ["b"]}'
_KEYS = ("events", "view", "vertices")

Work = Callable[[Mutations], Any]


async def what_if(call: Call, routes: Iterable[Any]) -> Response:
    """`routes` are those that a client may call in a trial."""
    async with call.body(limits.BODY_BYTES) as data:
        if call.request.headers.get("content-type") == MSGPACK:
            return await _answer_last(call, data, list(routes))
        if not isinstance(given := parsed(data, "the body"), dict):
            raise bad_request(f"the body must be a JSON object, such as {_EXAMPLE}")
        for key in given.keys() - _KEYS:
            raise bad_request(f"a trial has no {key[:80]!r}. {suggest(key[:80], _KEYS)}")
        events, view, vertices = given.get("events"), given.get("view", "main"), given.get("vertices", [])
        if not (isinstance(events, list | str) and isinstance(view, str) and isinstance(vertices, list)):
            raise bad_request(f"give a list of events, and perhaps a view and a list of vertices: {_EXAMPLE}")
        text, format = (events, "events") if isinstance(events, str) else (json.dumps(events), "json")
        body, ends = Body(text.encode(errors="surrogatepass"), format, "events"), [*map(vertex_in, vertices)]
        options = call.request.app.state.reading
        with call.service.large_reads:
            found, delta = await call.service.ask(lambda engine: _try(engine, body, options, view, ends))
            return await computed(len(delta), _answer, found, delta, call.flag("infinity"))


def _try(
    mutations: Mutations, body: Body, options: ReadOptions, name: str, vertices: list[Label]
) -> tuple[dict[str, Any], Result]:
    if (view := mutations.engine.views.get(name)) is None:
        raise unknown_view(name)
    found: dict[str, Any] = {"position": mutations.position, "view": name}
    real = {vertex for vertex in vertices if vertex in mutations.engine}
    with warnings_here() as told, mutations.engine.what_if():
        view.changes()  # so that the next holds only what the events do
        told += mutations.post(body, options, None).get("warnings", ())
        for vertex in vertices:
            if vertex not in real and vertex not in mutations.engine:
                raise UnknownVertexError(vertex)
        found["paths"] = [view.path(vertex) if vertex in view else None for vertex in vertices]
        delta = view.changes(previous=True)
    return found | ({"warnings": told} if told else {}), delta


def _answer(found: dict[str, Any], delta: Result, infinity: bool) -> Response:
    def records(result: Result) -> list[Any]:
        rows = unordered(result)
        listed = encoding.records(encoding.picked(rows, rows.labels.order(rows.keys)))
        return [*map(encoding.with_infinity, listed)] if infinity else listed

    previous = [] if delta.previous is None else records(delta.previous)
    return answer(found | {"rows": records(delta), "removed": delta.removed.tolist(), "previous": previous})


class _Recorded(Exception):
    """An earlier write has been noted. Its own answer is not wanted again."""


class _TrialService:
    """Stands in for the service while a client's requests are gone through."""

    def __init__(self, service: ServiceState) -> None:
        self._service, self._writes = service, list[Work]()
        self.is_recording = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._service, name)

    async def ask(self, work: Work, writes: bool = False) -> Any:
        if self.is_recording:
            self._writes.append(work)
            raise _Recorded

        def in_trial(mutations: Mutations) -> Any:
            with mutations.engine.what_if():
                for write in self._writes:
                    write(mutations)
                return work(mutations)

        return await self._service.ask(in_trial)


class _TrialCall(Call):
    is_in_trial = True

    async def snapshot(self) -> Snapshot:
        if self.service.is_recording:  # type: ignore[attr-defined]
            return self.service.snapshot
        return await self.service.ask(lambda mutations: mutations.preview())


async def _answer_last(call: Call, data: bytes, routes: list[Any]) -> Response:
    """Each request is a method, a path, a query, a Content-Type and a body."""
    service = _TrialService(call.service)
    try:
        *writes, last = [_call_for(call, service, routes, *request) for request in msgpack.unpackb(data)]
    except (ValueError, TypeError, AttributeError):
        raise bad_request(f"this is no list of a client's requests. Send JSON, such as {_EXAMPLE}") from None
    for route, its_call in writes:
        with suppress(_Recorded):
            await route.handler(its_call)
    service.is_recording = False
    return await last[0].handler(last[1])


def _call_for(
    call: Call, service: Any, routes: list[Any], method: str, path: str, query: str, kind: str, body: bytes
) -> tuple[Any, Call]:
    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    for route in routes:
        if route.method == method and (match := compile_path(route.path)[0].match(path)):
            own = {"query_string": query.encode(), "headers": [(b"content-type", kind.encode())]}
            scope = {**call.request.scope, **own, "path_params": match.groupdict()}
            return route, _TrialCall(Request(scope, receive), service, call.may_write)
    raise bad_request(f"{method[:10]} {path[:80]} cannot be part of a trial")
