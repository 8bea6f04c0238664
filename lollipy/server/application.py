"""The Starlette application: each request is checked, handed to its route, and counted."""

import logging
import time
from dataclasses import dataclass

from starlette import routing
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from lollipy.errors import LollipyError, suggest
from lollipy.options import ENGINE_KEYS
from lollipy.server.access_control import AccessControl, Right
from lollipy.server.drawing import MapCache
from lollipy.server.error_responses import Refusal, bad_request, refusal_for
from lollipy.server.monitoring import RequestCounts
from lollipy.server.request import Call, answer
from lollipy.server.routes import ROUTES, Route
from lollipy.server.service_state import ServiceState
from lollipy.sources import ReadOptions
from lollipy.sources.bodies import LOCAL_KEYS

_ALWAYS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
]
_ADVICE = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
_log = logging.getLogger("lollipy")


def application(service: ServiceState, access: AccessControl, reading: ReadOptions) -> Starlette:
    """`reading` says how to read the bodies of events."""
    counts, by_path = RequestCounts(), dict[str, dict[str, Route]]()
    for route in ROUTES:
        by_path.setdefault(route.path, {})[route.method] = route
    by_path["/{rest:path}"] = {}
    app = Starlette(
        routes=[routing.Route(path, _Endpoint(one, service, access, counts)) for path, one in by_path.items()]
    )
    app.state.counts, app.state.reading, app.state.map_cache = counts, reading, MapCache()
    return app


@dataclass
class _Endpoint:
    methods: dict[str, Route]
    service: ServiceState
    access: AccessControl
    counts: RequestCounts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, route = time.perf_counter(), self.methods.get(scope["method"].replace("HEAD", "GET"))

        async def respond(response: Response) -> None:
            if scope["method"] == "HEAD":  # a subscription would never end
                headers, response = response.raw_headers, Response(None, response.status_code)
                response.raw_headers = headers  # with no Content-Length for a stream
            response.raw_headers += _ALWAYS
            method, path = route[:2] if route else ("", "")
            self.counts.count(method, path, response.status_code, time.perf_counter() - began)
            await response(scope, receive, send)

        try:
            response = await self._answer(route, Request(scope, receive))
        except ClientDisconnect:
            return
        except Exception as error:
            response = self._refusing(error)
        try:
            await respond(response)
        except Refusal as refusal:  # a stream found no place, and has sent nothing
            await respond(self._refusing(refusal))

    async def _answer(self, route: Route | None, request: Request) -> Response:
        headers, is_page = dict(request.scope["headers"]), route is not None and route.path == "/"
        self.access.require_own_site(headers, is_page)
        if route is None and self.methods:
            raise Refusal(405, "bad_method", f"this route takes {' or '.join(self.methods)}")
        if route is None:
            raise Refusal(404, "not_found", "there is no such route; /openapi.json lists them")
        call = Call(request, self.service, self.access.require(route.right, headers) is Right.WRITE)
        for key in call.query if route.right else ():
            if key not in route.keys and f"{key.partition('.')[0]}.COLUMN" not in route.keys:
                if key in ENGINE_KEYS or key in LOCAL_KEYS:  # which a message may have advised
                    raise bad_request(f"{key} is a key of the whole service, so give it to `lollipy serve`")
                raise bad_request(f"this route takes no key {key[:80]!r}. {suggest(key[:80], route.keys)}")
        return await route.handler(call)

    def _refusing(self, error: Exception) -> Response:
        if isinstance(error, LollipyError):
            error = refusal_for(error)
        if not isinstance(error, Refusal):
            _log.warning("a request met an unexpected %s: %s", type(error).__name__, error)
            error = Refusal(
                500, "unexpected", f"an unexpected {type(error).__name__}; the service's log has it"
            )
        headers = {"Allow": ", ".join(self.methods)} if error.status == 405 else _ADVICE.get(error.status)
        return answer(error.body, error.status, headers)
