"""One request, as the routes see it, and the answers that they give."""

import asyncio
import json
import math
from collections.abc import AsyncIterator, Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager, asynccontextmanager, suppress
from typing import Any, NoReturn
from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from lollipy.errors import InputError, suggest
from lollipy.labels import Label, as_label, parse_label
from lollipy.server import limits
from lollipy.server.encoding import json_bytes
from lollipy.server.error_responses import Refusal, bad_request
from lollipy.server.mutations import Mutations
from lollipy.server.service_state import ServiceState
from lollipy.server.snapshot import Snapshot, ViewSnapshot

JSON, ARROW = "application/json", "application/vnd.apache.arrow.stream"


class Call:
    """A request, with its query parsed."""

    is_in_trial = False

    def __init__(self, request: Request, service: ServiceState, may_write: bool) -> None:
        self.request, self.service, self.may_write = request, service, may_write
        try:
            query = request.scope["query_string"].decode()
            self.pairs = parse_qsl(query, keep_blank_values=True, errors="strict") if query else []
        except UnicodeDecodeError:
            raise bad_request("the query is not UTF-8") from None
        self.query = dict(self.pairs)

    @property
    def name(self) -> str:
        return self.request.scope["path_params"]["name"]

    def whole_number(self, key: str) -> int | None:
        if (text := self.query.get(key)) is None:
            return None
        if not (text.isdecimal() and len(text) < 19):
            raise bad_request(f"{key} must be a whole number from 0 up, not {text[:40]!r}")
        return int(text)

    def number(self, key: str) -> float:
        try:
            if not math.isnan(number := float(text := self.query[key])):
                return exact if isinstance(exact := parse_label(text), int) else number
        except ValueError:
            pass
        raise bad_request(f"{key} must be a number, not {self.query[key][:40]!r}")

    def flag(self, key: str) -> bool:
        if (text := self.query.get(key, "false").lower()) not in ("true", "false", "1", "0"):
            raise bad_request(f"{key} must be true or false, not {text[:40]!r}")
        return text in ("true", "1")

    def flag_if_given(self, key: str) -> bool | None:
        return self.flag(key) if key in self.query else None

    def format(self, *others: str) -> str:
        """The answer's format: json, or one of `others`."""
        if (format := self.query.get("format", "json")) not in (known := ("json", *others)):
            raise bad_request(f"format cannot be {format[:40]!r}. {suggest(format[:40], known)}")
        return format

    def vertices(self) -> list[Label]:
        """`vertex=` follows the rule for text, and `id=` is JSON."""
        return [
            parse_label(text) if key == "vertex" else vertex_in(parsed(text, "id"))
            for key, text in self.pairs
            if key in ("vertex", "id")
        ]

    def vertex(self) -> Label:
        if len(vertices := self.vertices()) != 1:
            raise bad_request("name one vertex, as in ?vertex=7")
        return vertices[0]

    def wait_seconds(self) -> float:
        seconds = self.number("wait") if "wait" in self.query else limits.USUAL_WAIT_SECONDS
        if not 0 <= seconds <= limits.LONGEST_WAIT_SECONDS:
            raise bad_request(f"wait must be from 0 to {limits.LONGEST_WAIT_SECONDS:g} seconds")
        return seconds

    async def snapshot(self) -> Snapshot:
        after = self.whole_number("after")
        if after and not await self.service.reach(seconds := self.wait_seconds(), position=after):
            reached = self.service.snapshot.position
            raise Refusal(
                503, "not_yet", f"after {seconds:g} s the position is {reached}, and not yet {after}"
            )
        return self.service.snapshot

    async def view(self) -> ViewSnapshot:
        return await self.as_asked((await self.snapshot()).view(self.name))

    async def ask(self, question: Callable[[Mutations], Any]) -> tuple[Any, int]:
        """The engine's own answer, once `after` has been reached, and the position that it is for."""
        await self.snapshot()
        return await self.service.ask(lambda mutations: (question(mutations), mutations.position))

    async def as_asked(self, view: ViewSnapshot, vertex: Label | None = None) -> ViewSnapshot:
        """The view itself, or as it was `at=` a position or a time. Given a vertex, only its row is read."""
        if (text := self.query.get("at")) is None:
            return view
        with self.service.large_reads if vertex is None else self.service.waiting_reads:
            read = self.service.snapshot.reader().at
            return view.as_of(await asyncio.to_thread(read, view.name, parse_label(text), vertex))

    @asynccontextmanager
    async def body(self, most: int) -> AsyncIterator[bytes]:
        """The request's body, which counts among the waiting bodies until the block ends."""
        headers, quota = self.request.headers, self.service.waiting_bytes
        if headers.get("content-encoding", "identity").lower() != "identity":
            raise bad_request("send the body as it is, with no Content-Encoding")
        if int(headers.get("content-length", 0)) > most:
            _refuse_size(most)
        chunks, size = [], 0
        try:
            try:
                async with asyncio.timeout(limits.BODY_SECONDS):
                    async for chunk in self.request.stream():
                        if size + len(chunk) > most:
                            _refuse_size(most)
                        quota.take(len(chunk))
                        size += len(chunk)
                        chunks.append(chunk)
            except TimeoutError:
                raise bad_request(f"the body did not arrive within {limits.BODY_SECONDS:g} s") from None
            chunks[:] = [b"".join(chunks)]
            yield chunks[0]
        finally:
            quota.give_back(size)

    async def json_object(self, example: str) -> dict[str, Any]:
        async with self.body(limits.SMALL_BODY_BYTES) as body:
            if not isinstance(given := parsed(body, "the body"), dict):
                raise bad_request(f"the body must be a JSON object, such as {example}")
            return given


class Stream(StreamingResponse):
    """An answer in parts, which holds `place` for as long as it lasts."""

    def __init__(
        self,
        parts: Iterator[bytes] | AsyncIterator[bytes],
        kind: str,
        place: AbstractContextManager,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(parts, media_type=kind, headers=headers)
        self._parts, self._place = parts, place

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._place:
            try:
                await super().__call__(scope, receive, send)
            finally:
                await self.body_iterator.aclose()  # type: ignore[attr-defined]
                # A client that vanishes leaves a cycle, which would hold the rows until a full collection.
                if isinstance(self._parts, Generator):
                    with suppress(ValueError):  # when the service stops, a thread may still be inside it
                        self._parts.close()


def answer(value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json_bytes(value) + b"\n", status, headers, JSON)


def vertex_in(value: object) -> Label:
    try:
        return as_label(value)
    except InputError as error:
        raise bad_request(str(error)[:200]) from None


def parsed(text: str | bytes, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise bad_request(f"{what} is not JSON: {str(error)[:200]}") from None


def _refuse_size(most: int) -> NoReturn:
    raise Refusal(413, "too_large", f"this body may have at most {most >> 20} MiB; send it in several")
