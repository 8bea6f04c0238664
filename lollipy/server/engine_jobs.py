"""The service's callbacks in the run loop, which do the clients' jobs between the steps of the input."""

import logging
import math
import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

from lollipy.api.algorithm import Algorithm
from lollipy.engine import coordinator_of
from lollipy.errors import LollipyError
from lollipy.events import Events
from lollipy.results.result import Result
from lollipy.run.callbacks import Callbacks, Control, Run
from lollipy.server.error_responses import Refusal, bad_request, refusal_for
from lollipy.server.mutations import Mutations
from lollipy.server.publisher import Announce, Publisher
from lollipy.sources import Source

_CHECKUP_SECONDS = 0.25
_SECONDS_FOR_THE_READER = 1.0
_log = logging.getLogger("lollipy")


class Job(NamedTuple):
    work: Callable[[Mutations], Any]
    writes: bool
    settle: Callable[[Any], object]
    """Takes what `work` returned, or a Refusal."""


class EngineJobs(Callbacks):
    """The queue of requests for the engine. Any thread may call the first four methods.

    The callbacks are for the run's thread.
    """

    serves = True

    def __init__(self, algorithms: Mapping[str, type[Algorithm]], announce: Announce) -> None:
        self._algorithms, self._announce = algorithms, announce
        self._jobs: deque[Job] = deque()
        self._wake = threading.Event()
        self._wanted = math.inf
        self._reader = _Reader()
        self._unread: list[Source] = []
        self._next_checkup, self._last_turn = 0.0, time.monotonic()

    def submit(self, job: Job) -> None:
        self._jobs.append(job)
        self._wake.set()

    def hurry(self, position: float) -> None:
        """Readers are waiting for this position and later ones. Infinity says that none is."""
        self._wanted = position
        if position < math.inf:
            self._wake.set()

    @property
    def seconds_busy(self) -> float:
        """For how long the engine has taken no request."""
        return time.monotonic() - self._last_turn

    def abandoning(self, name: str) -> AbstractContextManager[None]:
        """Around the removal of a view, which must not wait for that view to converge."""
        return self._graph.views.abandoning(name)

    def run_started(self, run: Run) -> None:
        self._engine, self._graph = run.engine, coordinator_of(run.engine)

    def loop_started(self, loop: Control, sources: Sequence[Source]) -> None:
        self._loop, self._unread = loop, list(sources)
        self._mutations = Mutations(self._engine, self._algorithms)
        self._publisher = Publisher(self._engine, self._announce)
        self._mutations.preview = self._publisher.preview
        self._note_readiness()
        self._publisher.begin()

    def next_batch(self, source: Source, batches: Iterator[Events]) -> Events | None:
        del self._unread[: self._unread.index(source)]
        self._note_readiness()
        batch = self._reader.fetch(batches)
        batch.add_done_callback(lambda _: self._wake.set())
        try:
            self._work(batch.done, math.inf)
        except BaseException:
            _leave(source, batch)
            raise
        return batch.result()

    def step_ended(self, pause: float = 0.0) -> None:
        end = time.monotonic() + pause
        self._work(lambda: time.monotonic() >= end, end)

    def changes_taken(self, changes: Result | None) -> None:
        self._publisher.publish(changes)

    def serve(self) -> None:
        self._unread.clear()
        self._note_readiness()
        self._work(lambda: False, math.inf)

    def _note_readiness(self) -> None:
        self._publisher.is_ready = all(source.live for source in self._unread)

    def _work(self, is_over: Callable[[], bool], end: float) -> None:
        while True:
            self._wake.clear()
            self._last_turn = time.monotonic()
            pause = self._turn() if self._loop.callbacks.is_between_steps else _CHECKUP_SECONDS
            if is_over():
                return
            with self._loop.callbacks.waiting():
                self._wake.wait(min(pause, _CHECKUP_SECONDS, end - time.monotonic()))

    def _turn(self) -> float:
        """Do what there is to do, and return the seconds until there is more."""
        jobs = [self._jobs.popleft() for _ in range(len(self._jobs))]
        writes = deque(job for job in jobs if job.writes)
        while writes:
            self._write(writes)
        for job in jobs:
            if not job.writes:
                job.settle(self._outcome(job))
        if not self._publisher.has_changes and time.monotonic() >= self._next_checkup:
            self._next_checkup = time.monotonic() + _CHECKUP_SECONDS
            self._graph.flush()  # this finds a lost worker, and lets the wall clock's copies expire
        if (pause := self._publisher.seconds_until_due(self._wanted)) > 0:
            return pause
        self._publish()
        return math.inf

    def _write(self, jobs: deque[Job]) -> None:
        """Take jobs that share one sync. A change of views ends the group, as the log cannot tell of it."""
        mutations, done = self._mutations, []
        with self._loop.callbacks.interjecting(mutations.new_receipts()):
            while jobs and not mutations.needs_a_snapshot:
                done.append((job := jobs.popleft(), self._outcome(job)))
        if mutations.needs_a_snapshot:
            mutations.needs_a_snapshot = False
            self._publish()
        for job, outcome in done:
            job.settle(outcome)

    def _outcome(self, job: Job) -> Any:
        """A failure in the middle of the engine's work closes it. Any other is the request's alone."""
        before = self._mutations.position
        try:
            return job.work(self._mutations)
        except Refusal as refusal:
            return refusal.with_traceback(None)
        except Exception as error:
            if not self._graph.pipeline.is_open:
                raise
            cause = (
                str(error) if isinstance(error, LollipyError) else f"{type(error).__name__}: {error}"[:300]
            )
            if applied := self._mutations.position - before:
                return Refusal(500, "unexpected", f"only the first {applied:,} events were applied ({cause})")
            if isinstance(error, LollipyError):
                return refusal_for(error)
            _log.warning("a request could not be carried out (%s)", cause)
            return bad_request(f"this request cannot be carried out, and nothing has changed ({cause})")

    def _publish(self) -> None:
        began = time.monotonic()
        self._loop.query()
        self._publisher.took(time.monotonic() - began)


class _Reader:
    """A thread that waits for input. Unlike an executor's, it does not keep the process alive."""

    def __init__(self) -> None:
        self._orders: queue.SimpleQueue[tuple[Iterator[Events], futures.Future]] = queue.SimpleQueue()
        # Python aborts on its way out if it frees standard input while this thread is reading it.
        threading.Thread(target=self._read, args=[sys.stdin], name="lollipy-input", daemon=True).start()

    def fetch(self, batches: Iterator[Events]) -> "futures.Future[Events | None]":
        self._orders.put((batches, batch := futures.Future[Events | None]()))
        return batch

    def _read(self, _kept_alive: object) -> None:
        while True:
            batches, batch = self._orders.get()
            try:
                batch.set_result(next(batches, None))
            except BaseException as error:
                batch.set_exception(error)


def _leave(source: Source, batch: futures.Future) -> None:
    """A source cannot be closed while a thread is waiting inside it, so that is left to the process's end."""
    with suppress(Exception):
        batch.result(_SECONDS_FOR_THE_READER)
    if not batch.done():
        source.close = lambda: None  # type: ignore[method-assign]
