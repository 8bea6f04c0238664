"""One partition: a store, the views on it, and the requests that concern them all."""

import ctypes
import functools
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from lollipy.errors import EngineError, PluginError
from lollipy.kernel.cursor import Cursor
from lollipy.kernel.entries import Kernel
from lollipy.kernel.records import NO_SLOT, EdgeValues, Failure
from lollipy.native.library import CompiledCodeError, exception_at
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer, append, fill
from lollipy.worker.partial_totals import joined
from lollipy.worker.protocol import ViewRefused
from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.trial import Trial
from lollipy.worker.view import View
from lollipy.worker.view_factory import open_transfer, open_view


class Partition:
    """The first view's vertex records lie in the shared segment `segment`, if there is one."""

    def __init__(self, setup: Setup, worker: int, segment: int | None = None) -> None:
        THRESHOLDS.update(setup.thresholds)
        self.store = Store(setup)
        self.record, self.event_size = self.store.record, setup.event_size
        self.views: dict[int, View] = {}
        self.installed: list[View] = []
        """The same, in the store's order."""
        self.largest_message = 0.0
        """In bytes. It is infinite where messages have containers or Python objects beside them."""
        self.remote_messages = 0
        self.localise: Callable[[Setup, Any], Setup] = lambda setup, _sources: setup
        """Makes a new view's code fit this machine, where that may differ from the coordinator's."""
        self._worker, self._segment = worker, segment
        self._earlier_messages = Counter[str]()  # of views that are gone
        self._transfers: dict[View, Any] = {}
        self._trials: list[Trial] = []  # the open ones
        self._sent_in_trials = 0
        self._install(open_view(self.store, setup, worker, 0), False)

    @property
    def kernel(self) -> Kernel:
        return self.store.kernel

    def close(self) -> None:
        for view in self.views.values():
            view.close()
        self.store.close()

    def before_job(self, events: int) -> None:
        self.views[0].make_room(events)
        for view in self.installed:
            view.before_job()

    def shares_of_totals(self) -> list:
        """Of those that on_quiet reads. A view that has failed has None."""
        return [
            self._unless_failed(view, lambda view: view.totals()[0]) for view in self._readers_of_totals()
        ]

    def take_totals(self, by_worker: list[list]) -> None:
        for view, shares in zip(self._readers_of_totals(), zip(*by_worker, strict=True), strict=True):
            if None not in shares:
                totals = joined(view.layout.total_fields, shares)
                self._unless_failed(view, functools.partial(type(view).take_totals, totals=totals))

    def _readers_of_totals(self) -> list[View]:
        return [view for _, view in sorted(self.views.items()) if view.layout.reads_totals]

    def _unless_failed(self, view: View, action: Callable[[View], Any]) -> Any:
        try:
            return None if self.record.failed & view.view_state.bit else action(view)
        except PluginError as error:
            return view.fail(error)

    def holds_messages(self) -> bool:
        return any(view.holds_messages() for view in self.views.values())

    def explain(self, error: CompiledCodeError, view: View | None = None) -> Exception:
        if issubclass(error.kind, MemoryError):
            return EngineError("a worker ran out of memory")
        name = (view or self.views[max(self.record.running.bit_length() - 1, 0)]).name
        return PluginError(
            f"the algorithm{f' of the view {name!r}' if name else ''} raised an exception; "
            f"compile=false shows its full traceback\n{error}"
        )

    def answer(self, name: str, argument: Any, number: int = 0) -> Answer:
        """Put a request to a view, or else to the partition on its behalf."""
        if not (request := getattr(self.views.get(number), name, None)):
            return getattr(self, name)(argument, number)
        try:
            return request(argument)
        except PluginError as error:
            self.views[number].fail(error)
            raise ViewRefused(number) from None

    def _install(self, view: View, has_same_results: bool) -> None:
        old = self.views.get(view.number)
        self.store.replace_bytes(old.view_state if old else None, view.view_state, view.blank_edges)
        if self.views:
            view.join(old or self.views[0], old is not None, has_same_results)
        self.views[view.number] = view
        self._take_stock()
        if old:
            self._dismiss(old)
        if view.number == 0 and view.can_share_rows and self._segment is not None:
            view.move_into(self._segment)

    def _take_stock(self) -> None:
        self.store.set_views([view.view_state for view in self.views.values()])
        self.record.reads_totals = any(view.layout.reads_totals for view in self.views.values())
        self.installed = list(self.views.values())
        self.largest_message = max(
            math.inf if view.has_attachments or view.view_state.interpreter else view.layout.message_size
            for view in self.installed
        )
        anchors = [view.anchors for view in self.views.values() if view.anchors is not None]
        self.record.drops_isolated = bool(anchors)
        fill(self.kernel, self.record.anchors, sorted({key for keys in anchors for key in keys}))

    def _dismiss(self, view: View) -> None:
        self._earlier_messages.update(view.message_counts())
        self._transfers.pop(view, None)
        view.close()

    @functools.cached_property
    def _matcher(self) -> Any:
        from lollipy.worker.sync.requests import Matcher  # a compiled worker starts without NumPy

        return Matcher(self.store)

    def _transfer(self, view: View) -> Any:
        if view not in self._transfers:
            self._transfers[view] = open_transfer(view, self.views)
        return self._transfers[view]

    # Requests, by the name that the coordinator sends.

    def attach(self, request: list, number: int) -> Answer:
        """Add a view, or put it in the place of the one with its number. It has yet to catch up."""
        setup, sources, names, has_same_results = request
        setup = self.localise(setup if isinstance(setup, Setup) else Setup.from_wire(setup), sources)
        self._install(open_view(self.store, setup, self._worker, number), has_same_results)
        for other, name in names:
            self.views[other].name = name
        return None, b""

    def detach(self, _: None, number: int) -> Answer:
        view = self.views[number]
        self.store.replace_bytes(view.view_state, None)
        del self.views[number]
        self._take_stock()
        self.record.running = 0
        self.kernel.leave(view.address)
        self._dismiss(view)
        return None, b""

    def abandon(self, _: None, number: int) -> Answer:
        if view := self.views.get(number):
            self.kernel.fail(view.address, Failure.ABANDONED)
        return None, b""

    def failure(self, _: None, number: int) -> Answer:
        """The Failure that arose in this partition, or None; the error's text; and the counts of messages."""
        view = self.views[number]
        view_state, text = view.view_state, view.error
        if view_state.failure == Failure.RAISED and view_state.raised:
            text = str(self.explain(exception_at(view_state.raised), view))
        return [
            view_state.failure if self.record.failed & view_state.bit else None,
            text,
            view.message_counts(),
        ], b""

    def configure(self, parameters: list, number: int) -> Answer:
        self.views[number].take_parameters(parameters)
        if self._trials:
            self._trials[-1].was_configured = True
        self._take_stock()
        return None, b""

    def open_trial(self, _: None, _number: int) -> Answer:
        sent = self.remote_messages - self._sent_in_trials
        self._trials.append(Trial(self.store, self.installed, len(self._trials), sent))
        return None, b""

    def close_trial(self, _: None, _number: int) -> Answer:
        """The value says whether the views must be told their parameters again."""
        (trial := self._trials.pop()).close()
        self._sent_in_trials = self.remote_messages - trial.sent_before
        return trial.was_configured, b""

    def large_integers(self, request: list, _number: int) -> Answer:
        """Learn the values of integer ids that are not their own keys: all of them, or the newest."""
        rows, is_whole = request
        if is_whole:
            self.record.large_integers.size = 0
        append(self.kernel, self.record.large_integers, rows)
        return None, b""

    def among_vertices(self, keys: list[int], _number: int) -> Answer:
        return [key for key in keys if self.views[0].locate(key) != NO_SLOT], b""

    def has_edge(self, ends: list[int], _number: int) -> Answer:
        slot, side = self.views[0].locate(ends[0]), ctypes.addressof(self.record.outgoing)
        return slot != NO_SLOT and self.kernel.find_edge(side, slot, ends[1]) != 0, b""

    def negative_edge(self, _: None, _number: int) -> Answer:
        """The ends of an edge that has a copy of negative weight, if there is one."""
        first, values = self.views[0], EdgeValues()
        cursor = Cursor(end=first.view_state.vertices.size)
        if not (edge := self.kernel.find_negative(self.store.address, ctypes.addressof(cursor))):
            return None, b""
        self.kernel.read_edge(edge, ctypes.addressof(values))
        return [ctypes.c_int64.from_address(first.record_address(cursor.slot)).value, values.neighbour], b""

    def names_in_use(self, _: None, _number: int) -> Answer:
        """The keys of names that this partition can still mention, and perhaps a few other numbers."""
        return None, b"".join(self._transfer(view).names_in_use() for view in self.views.values())

    def transfer(self, request: list, number: int) -> Answer:
        """A method of `Transfer`, and its arguments."""
        return getattr(self._transfer(self.views[number]), request[0])(*request[1:])

    def sync(self, request: list, _number: int) -> Answer:
        """A method of `Matcher`, and its arguments."""
        return getattr(self._matcher, request[0])(*request[1:])

    def counters(self, _: None = None, _number: int = 0) -> Answer:
        record, messages = self.record, self._earlier_messages.copy()
        for view in self.views.values():
            messages.update(view.message_counts())
        return {
            "vertices": record.vertex_count,
            "edges": record.outgoing.edges,
            "half_events": record.half_events,
            "missing_removals": record.missing_removals,
            "remote_messages": self.remote_messages - self._sent_in_trials,
            "messages": dict(messages),
            "memory_bytes": self.store.memory_bytes + sum(view.memory_bytes for view in self.views.values()),
        }, b""
