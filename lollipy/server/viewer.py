"""The viewer's files. They are read at the start, so a request only picks from a table."""

from importlib.resources import files

from starlette.responses import Response

from lollipy.server.error_responses import Refusal
from lollipy.server.request import Call

_KINDS = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_FILES = {
    file.name: (file.read_bytes(), _KINDS[ending])
    for file in (files("lollipy.server") / "static").iterdir()
    if (ending := file.name.rpartition(".")[2]) in _KINDS
}
_POLICY = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
}


async def page(call: Call) -> Response:
    return _file("index.html")


async def part(call: Call) -> Response:
    return _file(call.name)


def _file(name: str) -> Response:
    if name not in _FILES:
        raise Refusal(404, "not_found", "the viewer has no such file")
    return Response(_FILES[name][0], headers=_POLICY, media_type=_FILES[name][1])
