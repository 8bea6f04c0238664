"""The web server's side of the service: the latest snapshot, and the requests that are waiting."""

import asyncio
import math
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from lollipy.server import limits
from lollipy.server.change_feed import Feed
from lollipy.server.engine_jobs import EngineJobs, Job
from lollipy.server.error_responses import Quota, Refusal, failed_view
from lollipy.server.mutations import Mutations
from lollipy.server.snapshot import Layer, Snapshot
from lollipy.thresholds import THRESHOLDS

Value = TypeVar("Value")

# Subscribers are woken no sooner than so many times as long as they took the last time.
_SPACING = 20
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25


class ServiceState:
    """State that all request handlers share. It lives on the web server's loop, and only `announce` is for
    another thread.
    """

    def __init__(self, jobs: EngineJobs, first: Snapshot) -> None:
        self.snapshot = first
        self.uid = secrets.token_hex(6)  # of this process, since another numbers its snapshots alike
        self.is_demo = False
        self.waiting_reads = Quota("waiting reads", limits.WAITING_READS)
        self.large_reads = Quota("large reads", limits.LARGE_READS)
        self.subscribers = Quota("subscribers", limits.SUBSCRIBERS)
        self.waiting_bytes = Quota("bytes of waiting bodies", limits.WAITING_BYTES)
        self.waiting_jobs = Quota("requests waiting for the engine", limits.WAITING_JOBS)
        self.restarts = 0  # of subscribers that were too slow
        self.spent = 0.0  # seconds, by subscribers since they were last woken
        self.jobs, self._loop = jobs, asyncio.get_running_loop()
        self._feeds = {name: Feed(view) for name, view in first.views.items() if not view.error}
        self._waiters: dict[asyncio.Future[None], tuple[int, int]] = {}  # the position and number wanted
        self._awaited: set[asyncio.Future[Any]] = set()
        self._has_changes = asyncio.Event()
        self._ending: tuple[str, str] | None = None

    def announce(self, snapshot: Snapshot, changes: Mapping[str, Layer]) -> None:
        self._loop.call_soon_threadsafe(self._take, snapshot, changes)

    def feed(self, name: str) -> Feed:
        """A view's feed of changes, brought up to the latest snapshot."""
        self._require_running()
        self.snapshot.view(name)  # which refuses one that is unknown or has failed
        self._feeds[name].advance()
        return self._feeds[name]

    async def reach(self, seconds: float, position: int = 0, number: int = 0) -> bool:
        """Wait for a snapshot with at least this position and number. Return whether one has come."""
        if not self._has_reached(position, number):
            self._require_running()
            with self.waiting_reads, suppress(TimeoutError):
                self._waiters[waiter := self._loop.create_future()] = position, number
                self._hurry()
                try:
                    async with asyncio.timeout(seconds):
                        await waiter
                finally:
                    del self._waiters[waiter]
                    self._hurry()
        return self._has_reached(position, number)

    async def ask(self, work: Callable[[Mutations], Value], writes: bool = False) -> Value:
        """Have the engine's thread do `work`, in its turn."""
        self._require_running()
        with self.waiting_jobs:
            self._awaited.add(job := self._loop.create_future())
            self.jobs.submit(
                Job(work, writes, lambda got: self._loop.call_soon_threadsafe(_settle, job, got))
            )
            try:
                return await job
            finally:
                self._awaited.discard(job)

    async def feed_subscribers(self) -> None:
        while True:
            await self._has_changes.wait()
            self._has_changes.clear()
            self.spent = 0.0
            for feed in self._feeds.values():
                feed.advance()
            await asyncio.sleep(_SHORTEST_PAUSE)
            pause = _SPACING * self.spent if self.subscribers.used else math.inf
            await asyncio.sleep(min(pause, _LONGEST_PAUSE) - _SHORTEST_PAUSE)

    async def beat(self) -> None:
        while True:
            await asyncio.sleep(limits.HEARTBEAT_SECONDS / 4)
            for feed in self._feeds.values():
                feed.wake()

    def end(self, code: str, message: str) -> None:
        self._ending = code, message
        for feed in self._feeds.values():
            feed.end(code, message)
        for waiting in (*self._waiters, *self._awaited):
            _settle(waiting, Refusal(503, code, message))

    def _take(self, snapshot: Snapshot, changes: Mapping[str, Layer]) -> None:
        self.snapshot = snapshot
        for name, feed in list(self._feeds.items()):
            if (view := snapshot.views.get(name)) and view.error:
                self._feeds.pop(name).end("view_failed", str(failed_view(name, view.error)))
            elif not view or view.uid != feed.view.uid:
                self._feeds.pop(name).end("unknown_view", f"the view {name!r} has been removed")
        for name, view in snapshot.views.items():
            if view.error:
                continue
            if name not in self._feeds:
                self._feeds[name] = Feed(view)
            elif name in changes:
                self._feeds[name].take(view, changes[name])
            else:
                self._feeds[name].restart(view)
        self._has_changes.set()
        for waiter, wanted in self._waiters.items():
            if self._has_reached(*wanted):
                _settle(waiter, None)

    def _has_reached(self, position: int, number: int) -> bool:
        return self.snapshot.position >= position and self.snapshot.number >= number

    def _hurry(self) -> None:
        ahead = (position for position, _ in self._waiters.values() if position > self.snapshot.position)
        self.jobs.hurry(min(ahead, default=math.inf))

    def _require_running(self) -> None:
        if self._ending:
            raise Refusal(503, *self._ending)


async def computed(rows: int, work: Callable[..., Value], *arguments: Any) -> Value:
    """Do work on many rows in a thread, so that other reads go on."""
    return (
        await asyncio.to_thread(work, *arguments) if rows > THRESHOLDS.rows_for_a_thread else work(*arguments)
    )


def _settle(future: asyncio.Future, outcome: Any) -> None:
    if not future.done():
        future.set_exception(outcome) if isinstance(outcome, Refusal) else future.set_result(outcome)
