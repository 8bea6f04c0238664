"""A view's snapshot and then its changes, as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Any

import numpy as np
from starlette.responses import Response

from lollipy.errors import UsageError
from lollipy.labels import Label
from lollipy.server import encoding, limits
from lollipy.server.change_feed import Step, condensed
from lollipy.server.error_responses import Refusal, bad_request
from lollipy.server.request import Call, Stream
from lollipy.server.service_state import computed
from lollipy.server.snapshot import ViewSnapshot
from lollipy.thresholds import THRESHOLDS

_RESET = b'{"message": "the changes since the last event are no longer kept; a new snapshot follows"}'
_SECONDS_TO_WAKE = 30e-6
_ROWS_PER_PATH = 500  # which cost as much to encode


async def changes(call: Call) -> Response:
    view, watched = await call.view(), list(dict.fromkeys(call.vertices()))
    if len(watched) > limits.WATCHED_VERTICES:
        raise bad_request(f"a subscription watches at most {limits.WATCHED_VERTICES:,} vertices, or else all")
    paths, asked = None, call.query.get("paths", "false")
    if asked in view.explainers or asked.lower() not in ("false", "0"):
        is_flag = asked not in view.explainers and asked.lower() in ("true", "1")
        paths = view.explainer(None if is_flag else asked).name
        if view.algorithm and not watched:
            raise bad_request("paths=true needs the vertices to watch, as in vertex=7")
    subscription = (_OfSome(call, paths, watched) if watched else _OfAll(call, paths)).events()
    return Stream(subscription, "text/event-stream", call.service.subscribers, {"X-Accel-Buffering": "no"})


class _Subscription:
    """A subscriber's place in the history of its view. One that falls off the end starts again."""

    def __init__(self, call: Call, paths: str | None) -> None:
        self._paths = paths  # the view that has them
        self._service, self._feed = call.service, call.service.feed(call.name)
        self._infinity = call.flag("infinity")
        self._number = self._feed.number_in(call.request.headers.get("last-event-id", ""))

    async def events(self) -> AsyncIterator[bytes]:
        feed, last_sent = self._feed, time.monotonic()
        if self._number is not None:
            yield b": resumed\n\n"
        while True:
            wakeup = feed.wakeup
            if self._number != feed.number:
                async for event in self._catch_up():
                    yield event
                    last_sent = time.monotonic()
            elif feed.ending:
                yield _event("error", encoding.json_bytes(Refusal(503, *feed.ending).body))
                return
            else:
                await wakeup.wait()
            if time.monotonic() - last_sent > limits.HEARTBEAT_SECONDS * 3 / 4:
                yield b": heartbeat\n\n"
                last_sent = time.monotonic()

    async def _catch_up(self) -> AsyncIterator[bytes]:
        feed = self._feed
        steps = None if self._number is None else feed.since(self._number)
        has_fallen_behind = steps is None and self._number is not None
        view, self._number = feed.view, feed.number
        if has_fallen_behind:
            self._service.restarts += 1
            yield _event("reset", _RESET)
        async for event in self._tell(view, steps, self._number):
            yield event

    def _tell(self, view: ViewSnapshot, steps: list[Step] | None, number: int) -> AsyncIterator[bytes]:
        """The events for `steps`, which lead up to `view` and `number`. With None, they are its snapshot."""
        raise NotImplementedError

    def _paths_to(self, view: ViewSnapshot, vertices: list[Label]) -> list[list[Label] | None]:
        return [_or_none(lambda one: view.explainer(self._paths).path(one), vertex) for vertex in vertices]


class _OfAll(_Subscription):
    async def _tell(self, view: ViewSnapshot, steps: list[Step] | None, number: int) -> AsyncIterator[bytes]:
        kind, shared = "changes", self._feed.shared_parts
        if steps is None:
            whole = await computed(view.size, lambda: view.whole)
            kind, steps, shared = "snapshot", [Step(whole, view.labels, view.position)], {}
        elif len(steps) > 1:
            steps, shared = await computed(sum(step.changes.size for step in steps), condensed, steps), {}
        for step in steps:
            starts = range(0, max(step.changes.size, 1), THRESHOLDS.answer_part_rows)
            for part, start in enumerate(starts):
                more = start != starts[-1]
                if (data := shared.get(key := (part, self._infinity, self._paths))) is None:
                    size = min(step.changes.size - start, THRESHOLDS.answer_part_rows)
                    size *= _ROWS_PER_PATH if self._paths else 1
                    data = asyncio.ensure_future(computed(size, self._data, view, step, part, more))
                    if shared is self._feed.shared_parts:
                        shared[key] = data
                is_last = step is steps[-1] and not more
                yield _event(
                    kind, await asyncio.shield(data), self._feed.event_id(number) if is_last else None
                )

    def _data(self, view: ViewSnapshot, step: Step, part: int, more: bool) -> bytes:
        layer = step.changes.take(
            slice(part * THRESHOLDS.answer_part_rows, (part + 1) * THRESHOLDS.answer_part_rows)
        )
        rows = encoding.picked(view.rows(layer)._replace(labels=step.labels), np.flatnonzero(layer.present))
        removed = encoding.json_bytes(step.labels.labels(layer.keys[~layer.present]).tolist())
        parts = b', "part": %d, "more": %s' % (part, encoding.json_bytes(more)) if part or more else b""
        if self._paths:
            paths = self._paths_to(view, step.labels.labels(rows.columns["vertex"]).tolist())
            parts += b', "paths": %s' % encoding.json_bytes(paths)
        text = encoding.json_rows(rows, self._infinity)
        return b'{"position": %d, "rows": [%s], "removed": %s%s}' % (step.position, text, removed, parts)


class _OfSome(_Subscription):
    def __init__(self, call: Call, paths: str | None, watched: list[Label]) -> None:
        super().__init__(call, paths)
        self._watched = watched

    async def _tell(self, view: ViewSnapshot, steps: list[Step] | None, number: int) -> AsyncIterator[bytes]:
        rows = (view.size if self._paths else 0) + len(self._watched) * len(steps or ())
        if data := await computed(rows, self._data, view, steps):
            yield _event("snapshot" if steps is None else "changes", data, self._feed.event_id(number))

    def _data(self, view: ViewSnapshot, steps: list[Step] | None) -> bytes:
        began = time.thread_time()
        vertices = self._watched if steps is None else self._changed(view, steps)
        found, text = {vertex: view.row(vertex) for vertex in vertices}, b""
        if found:
            rows = [row for row in found.values() if row]
            data: dict[str, Any] = {
                "position": view.position,
                "rows": list(map(encoding.with_infinity, rows)) if self._infinity else rows,
                "removed": [vertex for vertex, row in found.items() if steps and not row],
            }
            if self._paths:
                data["paths"] = self._paths_to(view, [row["vertex"] for row in rows])
            text = encoding.json_bytes(data)
        self._service.spent += time.thread_time() - began + _SECONDS_TO_WAKE
        return text

    def _changed(self, view: ViewSnapshot, steps: list[Step]) -> list[Label]:
        is_changed = np.zeros(len(self._watched), bool)
        for step in steps:
            is_changed |= step.changes.search(np.array(list(map(step.labels.find, self._watched))))[1]
        # Where a path has changed, so has the row of some vertex on the new one.
        for index in np.flatnonzero(~is_changed) if self._paths == view.name else ():
            trail = np.array(_or_none(view.trail, self._watched[index]) or [], np.int64)
            is_changed[index] = any(step.changes.search(trail)[1].any() for step in steps)
        return [self._watched[index] for index in np.flatnonzero(is_changed)]


def _or_none(follow: Any, vertex: Label) -> Any:
    """A watched vertex need not exist, and a plugin's predecessors may form a cycle."""
    try:
        return follow(vertex)
    except (KeyError, UsageError):
        return None


def _event(kind: str, data: bytes, event_id: str | None = None) -> bytes:
    head = f"event: {kind}\n" + (f"id: {event_id}\n" if event_id else "")
    return b"%sdata: %s\n\n" % (head.encode(), data)
