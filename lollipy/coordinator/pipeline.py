"""The way from events to the workers: pending events, the window, the router and the cluster."""

from __future__ import annotations

import ctypes
import dataclasses
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

from lollipy.compiler.schema import Schema
from lollipy.coordinator import spreading
from lollipy.coordinator.arguments import Arguments
from lollipy.coordinator.cluster import Cancelled, Cluster, NotConverged
from lollipy.coordinator.journal import Journal
from lollipy.coordinator.model import Model
from lollipy.coordinator.pending import FULL, Pending
from lollipy.coordinator.router import Router
from lollipy.coordinator.start import Start
from lollipy.errors import EngineError, LollipyError
from lollipy.events import Events, Op
from lollipy.kernel.entries import kernel_code
from lollipy.native.structs import Address
from lollipy.options import EngineOptions
from lollipy.stream.span import parse_span
from lollipy.stream.window import Window, arrivals_of
from lollipy.worker.partition import Answer
from lollipy.worker.protocol import EVERYONE
from lollipy.worker.setup import Setup

_BATCH_PER_WORKER, _SMALLEST_BATCH, _LARGEST_BATCH = 1 << 15, 1 << 18, 1 << 20
_SECONDS_FOR_TIMER = 0.25


class Pipeline:
    """Callers hold `lock`. Once anything fails on the way, the workers are stopped and every call raises."""

    def __init__(
        self, schema: Schema, options: EngineOptions, arguments: Arguments, model: Model | None, start: Start
    ) -> None:
        self.lock = threading.RLock()
        self.journal: Journal | None = None
        self.can_spread = spreading.starts_alone(schema, options)
        self.long_job_seconds = 0.0
        self._schema, self._options, self._arguments, self._model = schema, options, arguments, model
        self._start = start
        self._failure: LollipyError | None = None
        self._unfinished: str | None = None  # the message counts, where the work was cut short
        self._is_on_timer = False
        self._is_direct = False  # nothing needs to see pending events before the window
        if options.window is not None:
            parse_span("window", options.window)  # a bad key is refused before anything is compiled
        with ThreadPoolExecutor(1) as elsewhere:
            elsewhere.submit(kernel_code)  # on a first run, the names and the window compile meanwhile
            arguments.give_keys()
            self.window = (
                None if options.window is None else Window(options.window, options.delete_prob, options.seed)
            )
            first = dataclasses.replace(options, workers=1) if self.can_spread else options
            self._take_workers(*start(schema, first))
        self.most_workers = options.worker_count if self.can_spread else self.workers
        # Interpreted handlers in this process stay on the caller's thread, where a debugger can stop them.
        self._pending = Pending(self._send_stale if schema.compiled or self.workers > 1 else None)
        self.configure()

    @property
    def is_open(self) -> bool:
        return self._failure is None

    @property
    def is_drained(self) -> bool:
        return not self._pending.count

    def require_open(self) -> None:
        if self._failure:
            raise type(self._failure)(*self._failure.args)

    @contextmanager
    def seized(self) -> Iterator[None]:
        """Take the lock in order to close. The timer's thread may be at work that will never converge."""
        while not self.lock.acquire(timeout=_SECONDS_FOR_TIMER):
            self.cluster.is_cancelled = self._is_on_timer
        try:
            yield
        finally:
            self.lock.release()

    def explain(self, interrupt: KeyboardInterrupt) -> None:
        """If the algorithm was at work, add a note of how much it had done."""
        with self.seized():
            if self.is_open:
                messages = self._messages()
                self._unfinished = messages if self.cluster.is_busy else None
            if self._unfinished:
                interrupt.add_note(f"{self._schema.name} had not converged. {self._unfinished}")
                self._unfinished = None

    def close(self, reason: LollipyError | None = None) -> None:
        with self.seized():
            if self._failure is None:
                self._failure = reason or EngineError("the engine is closed")
                unsent = self._pending.take_events()
                try:
                    if self.journal:
                        self.journal.close(unsent)
                finally:
                    self.cluster.close()
                    self.router.close()

    def attach(self, journal: Journal) -> None:
        """From here on, it sees every event."""
        self.journal, self._is_direct = journal, False

    def configure(self) -> None:
        self.request("configure", self._arguments.to_wire(), EVERYONE)
        if large_integers := self._arguments.large_integers:
            large_integers.forget_told()
            self._tell_large_integers()

    def add(self, op: int, src: int, dst: int, weight: float, time: float) -> None:
        if self._failure:
            self.require_open()
        self._pending.add(op, src, dst, weight, time)
        if self._pending.count >= FULL:
            self.guarded(self._send_pending)

    def extend(self, events: Events, more_follow: bool = False) -> None:
        """Take checked events whose ids are keys.

        If more follow before anything is asked, additions need not converge yet.
        """
        self.require_open()
        if len(events) >= FULL:
            self.guarded(self._send_pending)
            self.guarded(self._send, events, more_follow)
        elif len(events):
            self._pending.extend(events)
            if self._is_direct and self.window is None and events.op.max() == Op.ADVANCE:
                self._is_direct = False
            if self._pending.count >= FULL:
                self.guarded(self._send_pending)

    def tick(self, advance: Events) -> None:
        """Move the clock by an event that is none of the user's."""
        self.drain()
        self.guarded(self._send, advance, False, False)

    def ask(self, name: str, argument: Any = None, target: int = EVERYONE) -> Sequence[Answer]:
        """Converge on every event so far, then put a request to the partitions."""
        if self._failure:
            self.require_open()
        try:
            router = self._route_pending()
            if self.journal:
                self.journal.sync()  # while the workers are busy with those events
            if self.can_spread:
                return self._timed(self.cluster.ask, router, name, argument, target)
            return self.cluster.ask(router, name, argument, target)
        except BaseException as error:
            self._fail(error)

    def drain(self) -> None:
        """Send the pending events on their way."""
        self.require_open()
        self.guarded(self._send_pending)

    def remember(self) -> None:
        self.guarded(self.cluster.remember)

    def spread(self) -> None:
        """Move from the partition in this process to all the workers. Their counters start from 0."""
        self.can_spread = False
        self.guarded(self._spread)

    # For checkpoints. These leave pending events where they are.

    def request(self, name: str, argument: Any, target: int) -> Sequence[Answer]:
        return self.guarded(self.cluster.ask, None, name, argument, target)

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]]) -> list[Any]:
        return self.guarded(self.cluster.scatter, name, rounds)

    def mode(self, new: list[bool] | None = None) -> list[bool]:
        return self.guarded(self.cluster.mode, new)

    def restore(self, batches: Iterable[Events]) -> None:
        self.guarded(spreading.add_copies, self.cluster, self._setup, iter(batches))

    def message_counts(self, counters: Sequence[dict[str, Any]]) -> dict[str, int]:
        names = [message.__name__ for message in self._schema.messages]
        counts = Counter[str]()
        for one in counters:
            for name, count in zip(
                names + ["plain"] * (not self._schema.compiled), one["received"], strict=False
            ):
                counts[name] += count
        return {name: count for name, count in counts.items() if count or name != "plain"}

    def guarded(self, action: Callable[..., Any], *args: Any) -> Any:
        """Stop the engine if `action` fails."""
        try:
            return action(*args)
        except BaseException as error:
            self._fail(error)

    def _take_workers(self, setup: Setup, cluster: Cluster) -> None:
        self._setup, self.cluster, self.workers = setup, cluster, setup.workers
        self.router = Router(setup, self._options)
        self._batch = min(max(_BATCH_PER_WORKER * setup.workers, _SMALLEST_BATCH), _LARGEST_BATCH)

    def _spread(self) -> None:
        alone, router = self.cluster, self.router
        started = self._start(self._schema, dataclasses.replace(self._options, workers=self.most_workers))
        with ExitStack() as stack:
            stack.callback(alone.close)
            stack.callback(router.close)
            self._take_workers(*started)
            self.configure()
            spreading.move_partition(alone, self.cluster, self._setup, self.router)

    def _timed(self, job: Callable[..., Any], *args: Any) -> Any:
        began = time.thread_time()
        answer = job(*args)
        if (seconds := time.thread_time() - began) > spreading.LONG_JOB_SECONDS:
            self.long_job_seconds += seconds
        return answer

    def _route_pending(self) -> Router | None:
        """Return the router if it now holds the pending events, which can then share a request's job."""
        if not self._pending.count:
            return None
        if self._is_direct:
            return self._route(self._pending.arrivals, self._pending.take(), False)
        self._send(self._pending.take_events())
        return None

    def _send_pending(self) -> None:
        self._submit(self._route_pending())

    def _send(self, events: Events, more_follow: bool = False, counted: bool = True) -> None:
        for start in range(0, len(events), self._batch):
            batch = self._prepare(events[start : start + self._batch], counted)
            arrivals, more = arrivals_of(batch), more_follow or start + self._batch < len(events)
            self._submit(self._route(ctypes.addressof(arrivals), len(batch), more))

    def _submit(self, router: Router | None) -> None:
        if router:
            self._timed(self.cluster.submit, router)

    def _route(self, arrivals: Address, count: int, more_follow: bool) -> Router | None:
        """Return the router if it holds events. Where the window adds many, earlier ones have been sent."""
        if self._arguments.large_integers:
            self._tell_large_integers()
        if self.window is None:
            self.router.route(arrivals, 0, count, more_follow)
            return self.router if count else None
        routed = None
        for size in self.window.slide(arrivals, count, 2 * self._batch + FULL):
            self._submit(routed)
            self.router.route(self.window.columns, 0, size, more_follow)
            routed = self.router
        return routed

    def _tell_large_integers(self) -> None:
        if self._arguments.large_integers and (news := self._arguments.large_integers.news()):
            self.request("large_integers", news, EVERYONE)

    def _prepare(self, events: Events, counted: bool) -> Events:
        if self.journal:
            self.journal.record(events, counted)
        if self._arguments.is_watching and self._arguments.watch(events):
            self.configure()
        self._is_direct = not (self._arguments.is_watching or self._model or self.journal)
        if self._model:
            self._model.apply(events)
        if self.window is None and events.op.max() == Op.ADVANCE:
            return events[events.op != Op.ADVANCE]
        return events

    def _send_stale(self) -> None:
        with self.lock:
            self._is_on_timer = True
            try:
                if self._failure is None:
                    self.guarded(self._send_pending)
            except (LollipyError, Cancelled):
                pass  # the next call raises it
            finally:
                self._is_on_timer = False

    def _fail(self, error: BaseException) -> NoReturn:
        name = self._schema.name
        if isinstance(error, NotConverged):
            error = EngineError(f"{name} did not converge in {self._options.timeout:g} s. {self._messages()}")
        elif isinstance(error, Cancelled) and self.is_open:
            self._unfinished = self._messages()
        elif isinstance(error, KeyboardInterrupt):
            self.explain(error)
        stopped = EngineError(f"the engine was stopped in the middle of its work by {type(error).__name__}")
        with suppress(EngineError):  # the first failure is the one to tell
            self.close(error if isinstance(error, LollipyError) else stopped)
        raise error from (None if isinstance(error, LollipyError) else error.__cause__)

    def _messages(self) -> str:
        counts, self.cluster.is_cancelled = {}, False
        with suppress(Exception, KeyboardInterrupt):  # an interrupt may have cut a frame in two
            counts = self.message_counts(self.cluster.counters_now())
        return "Messages so far: " + (", ".join(f"{name} {n:,}" for name, n in counts.items()) or "unknown")
