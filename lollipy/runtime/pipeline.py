"""The way from a call to the workers: pending events, the window, the router and the cluster."""

from __future__ import annotations

import ctypes
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any, NoReturn

from lollipy.compiler.schema import Schema
from lollipy.errors import EngineError, LollipyError
from lollipy.events import Events
from lollipy.options import EngineOptions
from lollipy.runtime.arguments import Arguments
from lollipy.runtime.cluster import Cancelled, Cluster, NotConverged
from lollipy.runtime.model import Model
from lollipy.runtime.partition import Answer
from lollipy.runtime.pending import FULL, Pending
from lollipy.runtime.protocol import EVERYONE
from lollipy.runtime.router import Router, columns_of
from lollipy.runtime.setup import Setup
from lollipy.stream.window import Window

if TYPE_CHECKING:
    from lollipy.durability.journal import Journal

_BATCH_PER_WORKER, _SMALLEST_BATCH, _LARGEST_BATCH = 1 << 15, 1 << 18, 1 << 20
_SECONDS_FOR_TIMER = 0.25


class Pipeline:
    """Callers hold `lock`. Once anything fails on the way, the workers are stopped and every call raises."""

    def __init__(
        self,
        schema: Schema,
        options: EngineOptions,
        arguments: Arguments,
        start: Callable[[], tuple[Setup, Cluster]],
    ) -> None:
        self.lock = threading.RLock()
        self.window = (
            None if options.window is None else Window(options.window, options.delete_prob, options.seed)
        )
        self.model = Model(options, schema.algorithm.combine) if options.verify else None
        self._schema, self._options, self._arguments = schema, options, arguments
        self._failure: LollipyError | None = None
        self._unfinished: str | None = None  # the message counts, where the work was cut short
        self._is_on_timer = False
        self.journal: Journal | None = None
        setup, self.cluster = start()
        self._setup = setup
        self.workers = setup.workers
        self.router = Router(setup, options)
        self._batch = min(max(_BATCH_PER_WORKER * setup.workers, _SMALLEST_BATCH), _LARGEST_BATCH)
        # Interpreted handlers in this process stay on the caller's thread, where a debugger can stop them.
        self._pending = Pending(self._send_stale if schema.compiled or setup.workers > 1 else None)
        self._is_direct = False  # nothing needs to see pending events before the router
        self.ask("configure", arguments.to_wire())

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

    def add(self, op: int, src: int, dst: int, weight: float) -> None:
        if self._failure:
            self.require_open()
        self._pending.add(op, src, dst, weight)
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
            if self._pending.count >= FULL:
                self.guarded(self._send_pending)

    def ask(self, name: str, argument: Any = None, target: int = EVERYONE) -> Sequence[Answer]:
        """Converge on every event so far, then put a request to the partitions."""
        if self._failure:
            self.require_open()
        try:
            router = self._route_pending()
            if self.journal:
                self.journal.sync()  # while the workers are busy with those events
            return self.cluster.ask(router, name, argument, target)
        except BaseException as error:
            self._fail(error)

    def drain(self) -> None:
        """Send the pending events on their way."""
        self.require_open()
        self.guarded(self._send_pending)

    # For checkpoints. These leave pending events where they are.

    def request(self, name: str, argument: Any, target: int) -> Sequence[Answer]:
        return self.guarded(self.cluster.ask, None, name, argument, target)

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]]) -> list[Any]:
        return self.guarded(self.cluster.scatter, name, rounds)

    def mode(self, new: list[bool] | None = None) -> list[bool]:
        return self.guarded(self.cluster.mode, new)

    def restore(self, batches: Iterable[Events]) -> None:
        """Add saved vertices or copies just as they are: neither mirrored, replaced nor numbered again."""
        with closing(Router(self._setup, EngineOptions())) as router:
            for batch in batches:
                if self.model and batch.weight is not None:
                    self.model.restore(batch)
                columns = columns_of(batch)
                router.route(ctypes.addressof(columns), 0, len(batch))
                self.guarded(self.cluster.submit, router)

    def remember(self) -> None:
        self.guarded(self.cluster.remember)

    def message_counts(self, counters: Sequence[dict[str, Any]]) -> dict[str, int]:
        names = [message.__name__ for message in self._schema.messages] + ["plain"] * (
            not self._schema.compiled
        )
        counts = Counter[str]()
        for one in counters:
            for name, count in zip(names, one["received"], strict=False):
                counts[name] += count
        return {name: count for name, count in counts.items() if count or name != "plain"}

    def _route_pending(self) -> Router | None:
        """Return the router if it now holds the pending events, which can then share a request's job."""
        if not self._pending.count:
            return None
        if not self._is_direct:
            self._send(self._pending.take_events())
            return None
        self.router.route(self._pending.columns, 0, self._pending.take())
        return self.router

    def _send_pending(self) -> None:
        if router := self._route_pending():
            self.cluster.submit(router)

    def _send(self, events: Events, more_follow: bool = False) -> None:
        for start in range(0, len(events), self._batch):
            batch = self._prepare(events[start : start + self._batch])
            columns, more = columns_of(batch), more_follow or start + self._batch < len(events)
            for first in range(0, len(batch), 2 * self._batch):  # the window may have added many
                self.router.route(
                    ctypes.addressof(columns), first, min(first + 2 * self._batch, len(batch)), more
                )
                self.cluster.submit(self.router)

    def _prepare(self, events: Events) -> Events:
        if self.journal:
            self.journal.record(events)
        if self._arguments.is_watching and self._arguments.watch(events):
            self.cluster.ask(None, "configure", self._arguments.to_wire(), EVERYONE)
        self._is_direct = not (self._arguments.is_watching or self.window or self.model or self.journal)
        if self.window:
            events = self.window.slide(events)
        if self.model:
            self.model.apply(events)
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

    def guarded(self, action: Callable[..., Any], *args: Any) -> Any:
        """Stop the engine if `action` fails."""
        try:
            return action(*args)
        except BaseException as error:
            self._fail(error)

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
