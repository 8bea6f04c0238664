"""The way from a call to the workers: pending events, the window, the router and the cluster."""

import ctypes
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from lollipy.api.schema import Schema
from lollipy.errors import EngineError, LollipyError
from lollipy.events import Events
from lollipy.options import EngineOptions
from lollipy.runtime.arguments import Arguments
from lollipy.runtime.cluster import Cluster, NotConverged
from lollipy.runtime.model import Model
from lollipy.runtime.partition import Answer
from lollipy.runtime.pending import FULL, Pending
from lollipy.runtime.protocol import EVERYONE
from lollipy.runtime.router import Router, columns_of
from lollipy.runtime.setup import Setup
from lollipy.stream.window import Window

_BATCH_PER_WORKER, _SMALLEST_BATCH, _LARGEST_BATCH = 1 << 15, 1 << 18, 1 << 20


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
        setup, self.cluster = start()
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

    def close(self, reason: LollipyError | None = None) -> None:
        with self.lock:
            if self._failure is None:
                self._failure = reason or EngineError("the engine is closed")
                self._pending.take()
                self.cluster.close()
                self.router.close()

    def add(self, op: int, src: int, dst: int, weight: float) -> None:
        if self._failure:
            self.require_open()
        self._pending.add(op, src, dst, weight)
        if self._pending.count >= FULL:
            self._guarded(self._send_pending)

    def extend(self, events: Events) -> None:
        """Take checked events whose ids are keys."""
        self.require_open()
        if len(events) >= FULL:
            self._guarded(self._send_pending)
            self._guarded(self._send, events)
        elif len(events):
            self._pending.extend(events)
            if self._pending.count >= FULL:
                self._guarded(self._send_pending)

    def ask(self, name: str, argument: Any = None, target: int = EVERYONE) -> Sequence[Answer]:
        """Converge on every event so far, then put a request to the partitions."""
        if self._failure:
            self.require_open()
        try:
            return self.cluster.ask(self._route_pending(), name, argument, target)
        except BaseException as error:
            self._fail(error)

    def remember(self) -> None:
        self._guarded(self.cluster.remember)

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

    def _send(self, events: Events) -> None:
        for start in range(0, len(events), self._batch):
            batch = self._prepare(events[start : start + self._batch])
            columns = columns_of(batch)
            for first in range(0, len(batch), 2 * self._batch):  # the window may have added many
                self.router.route(ctypes.addressof(columns), first, min(first + 2 * self._batch, len(batch)))
                self.cluster.submit(self.router)

    def _prepare(self, events: Events) -> Events:
        if self._arguments.is_watching and self._arguments.watch(events):
            self.cluster.ask(None, "configure", self._arguments.to_wire(), EVERYONE)
        self._is_direct = not (self._arguments.is_watching or self.window or self.model)
        if self.window:
            events = self.window.slide(events)
        if self.model:
            self.model.apply(events)
        return events

    def _send_stale(self) -> None:
        with self.lock:
            try:
                if self._failure is None:
                    self._guarded(self._send_pending)
            except LollipyError:
                pass  # the next call raises it

    def _guarded(self, action: Callable[..., None], *args: Any) -> None:
        try:
            action(*args)
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> NoReturn:
        if isinstance(error, NotConverged):
            counts = self.message_counts(self.cluster.counters_now())
            shown = ", ".join(f"{name} {count:,}" for name, count in counts.items()) or "unknown"
            error = EngineError(
                f"{self._schema.name} did not converge in {self._options.timeout:g} s. "
                f"Messages so far: {shown}"
            )
        stopped = EngineError(f"the engine was stopped in the middle of its work by {type(error).__name__}")
        self.close(error if isinstance(error, LollipyError) else stopped)
        raise error from (None if isinstance(error, LollipyError) else error.__cause__)
