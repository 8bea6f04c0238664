"""The way from events to the workers: pending events, the window, the router and the cluster."""

from __future__ import annotations

import copy
import ctypes
import dataclasses
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any, NoReturn

import numpy as np

from lollipy.coordinator.graph.closures import Closures
from lollipy.coordinator.graph.followers import Followers
from lollipy.coordinator.graph.journal import Journal
from lollipy.coordinator.graph.pending import Pending
from lollipy.coordinator.graph.reference_model import Model
from lollipy.coordinator.program import Program
from lollipy.coordinator.stats import load_of
from lollipy.coordinator.workers import scale_out
from lollipy.coordinator.workers.cluster import Cancelled, Cluster, NotConverged
from lollipy.coordinator.workers.failures import failures_now, spelt
from lollipy.coordinator.workers.large_integers import LargeIntegers
from lollipy.coordinator.workers.router import Router
from lollipy.coordinator.workers.start import Start, parcel
from lollipy.errors import EngineError, LollipyError, UsageError, ViewFailure
from lollipy.events import Events, Op, additions_among
from lollipy.ids.labels import Labels
from lollipy.kernel.entries import kernel_code
from lollipy.kernel.records import Phase
from lollipy.labels import Label
from lollipy.native.structs import Address
from lollipy.options import EngineOptions
from lollipy.stream.keyed_rows import KeyedRows
from lollipy.stream.span import latest_time, parse_span
from lollipy.stream.window import Window, arrivals_of, events_at
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer
from lollipy.worker.protocol import EVERYONE, ViewRefused
from lollipy.worker.setup import Setup

_SECONDS_FOR_TIMER = 0.25


class Pipeline:
    """Callers hold `lock`. Once anything fails on the way, the workers are stopped and every call raises."""

    def __init__(self, main: Program, options: EngineOptions, labels: Labels, start: Start) -> None:
        schema = main.schema
        self.programs, self.kept = {0: main}, schema.stored
        self.roots: frozenset[int] = frozenset()
        """The keys that any view's parameters name."""
        self.first_vertex: Label | None = None
        self.options, self.followers = options, Followers(options)
        self.closures = Closures(options.undirected, self.out_edges, self.restore)
        self.model = (
            Model(options, lambda: self.roots, self.kept, self.closures.pairs) if options.verify else None
        )
        self.failed: dict[int, str] = {}
        """The errors of the views that are known to have failed, by number."""
        self.lock = threading.RLock()
        self.journal: Journal | None = None
        self.rows: KeyedRows | None = None
        """It is made when the first row with a key comes."""
        self.keyed_tables: set[str] = set()  # as change streams name them
        self.trials = 0
        """How many blocks of `what_if` are open."""
        self.borrows_rows = False  # `rows` are those from before the trial
        self.on_query: Callable[[], object] = lambda: None
        """Called after each query() and changes() of any view."""
        self.time, self.keeps_time = -math.inf, False
        """The stream's time is the highest among the events that were sent. It is kept only on request."""
        self.can_scale_out = scale_out.starts_alone(schema, options)
        self._workload = scale_out.Workload(options.worker_count)
        self.earlier_totals: dict[str, Any] = {}
        """Those of the workers before these."""
        self.load_alone = 0  # of the partition in this process, before the workers started
        self.labels, self._start = labels, start
        self._large_integers: LargeIntegers | None = None
        self._failure: LollipyError | None = None
        self._unfinished: str | None = None  # the message counts, where the work was cut short
        self._is_on_timer = False
        self._is_direct = False  # nothing needs to see pending events before the window
        if options.window is not None:
            parse_span("window", options.window)  # a bad key is refused before anything is compiled
        with ThreadPoolExecutor(1) as elsewhere:
            elsewhere.submit(kernel_code)  # on a first run, the names and the window compile meanwhile
            main.arguments.give_keys()
            self.window = (
                None if options.window is None else Window(options.window, options.delete_prob, options.seed)
            )
            first = dataclasses.replace(options, workers=1) if self.can_scale_out else options
            self._take_workers(*start(schema, first))
        self.most_workers = options.worker_count if self.can_scale_out else self.workers
        main.setup = self._setup
        self.pending = Pending(
            self._send_stale if schema.compiled or self.workers > 1 else None, self.kept.words
        )
        self.configure()

    @property
    def is_open(self) -> bool:
        return self._failure is None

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
                interrupt.add_note(f"{self._names()} had not converged. {self._unfinished}")
                self._unfinished = None

    def close(self, reason: LollipyError | None = None) -> None:
        with self.seized():
            if self._failure is None:
                self._failure = reason or EngineError("the engine is closed")
                unsent = self.pending.take_events()
                try:
                    if self.journal:
                        self.journal.close(unsent)
                finally:
                    self.cluster.close()
                    self.router.close()

    def refuse_in_trial(self, what: str) -> None:
        with self.lock:  # another thread's trial is over by then
            if self.trials:
                raise UsageError(f"{what} cannot be taken back, so call it outside what_if()")

    def attach(self, journal: Journal) -> None:
        """From here on, it sees every event."""
        self.journal, self._is_direct = journal, False

    def now(self) -> float:
        """The stream's time, or under clock=wall the present. It is minus infinity if there is none."""
        return max(self.time, time.time()) if self.options.clock == "wall" else self.time

    def keep_time(self) -> None:
        self.keeps_time, self._is_direct = True, False

    def configure(self, programs: Iterable[Program] | None = None) -> None:
        """Tell the workers the parameters of these views, or of all."""
        everyone = self.programs.values()
        for program in everyone if programs is None else programs:
            self.request("configure", program.arguments.to_wire(), program.number)
        self.roots = frozenset().union(*(program.arguments.roots for program in everyone))
        self.router.serve(program.schema.layout for program in everyone)
        self.pending.suit(any(program.schema.layout.summed for program in everyone))
        self._is_direct = False
        if timeout := self.options.timeout:  # the workers first get the time to stop each view alone
            self.cluster.timeout = timeout if len(everyone) == 1 else timeout * (1 + len(everyone)) + 1
        if any(getattr(program.schema.algorithm, "orders_ids", False) for program in everyone):
            self._large_integers = LargeIntegers(self.labels)
            self._tell_large_integers()

    def attach_view(self, program: Program, has_same_results: bool, installed: Mapping[int, Program]) -> None:
        """Give the workers a view's code. `installed` are all the programs that they then have."""
        setup = program.setup._replace(workers=self.workers, kernel=self._setup.kernel)
        names = [[number, one.name] for number, one in installed.items() if len(installed) > 1]
        request = [*parcel(setup, program.schema, self.options), names, has_same_results]
        self.cluster.ask(None, "attach", request, EVERYONE, program.number)

    def catch_up(self, program: Program) -> None:
        self.guarded(self.cluster.run, Phase.CATCH_UP, program.number)
        self.request("caught_up", None, program.number)

    def note_failures(self) -> None:
        """Bring `failed` up to date with the events that were sent."""
        self.failed = self.guarded(
            failures_now, self.cluster, self.programs, self.failed, self.options.timeout
        )

    def add(self, op: int, src: int, dst: int, weight: float, time: float) -> None:
        if self._failure:
            self.require_open()
        self.pending.add(op, src, dst, weight, time)
        if self.pending.count >= self.pending.full:
            self.drain()

    def extend(self, events: Events, more_follow: bool = False) -> None:
        """Take checked events whose ids are keys.

        If more follow before anything is asked, additions need not converge yet.
        """
        self.require_open()
        is_plain = events.key is None and events.serial is None
        if not (is_plain and self.pending.takes(len(events), more_follow)):
            self.drain()
            self.guarded(self._send, events, more_follow)
        elif len(events):
            self.pending.extend(events)
            if self._is_direct and self.window is None and events.op.max() == Op.ADVANCE:
                self._is_direct = False
            if self.pending.count >= self.pending.full:
                self.drain()

    def keyed_rows(self, follows_plain_edges: bool | None = None) -> KeyedRows:
        if self.rows is None:
            if follows_plain_edges is None:
                follows_plain_edges = any(one["edges"] for one in self.counters())
            else:
                self.drain()  # it speaks for the pending events too
            self.rows = KeyedRows(self.options, self.window, self.kept.copy_words, follows_plain_edges)
        elif self.borrows_rows:
            self.rows = self.rows.copy()
        self.borrows_rows = False
        return self.rows

    def adopt_rows(self, table: Events) -> None:
        """Bring the keyed rows into line with a graph that now equals these events, whose ids are keys."""
        if table.key is not None or self.rows is not None:
            self.drain()
            self.keyed_rows(False).adopt(table)
            if self.journal:
                self.guarded(self.journal.rows_replaced)

    def tick(self, advance: Events) -> None:
        """Move the clock by an event that is none of the user's."""
        self.drain()
        self.guarded(self._send, advance, False, False)

    def ask(self, name: str, argument: Any = None, target: int = EVERYONE, view: int = 0) -> Sequence[Answer]:
        """Converge on every event so far, then put a request to the partitions."""
        if self._failure:
            self.require_open()
        try:
            router = self._route_pending()
            if self.journal:
                self.journal.sync()  # while the workers are busy with those events
            if not self.can_scale_out:
                return self.cluster.ask(router, name, argument, target, view)
            began = time.thread_time()
            answers = self.cluster.ask(router, name, argument, target, view)
            self._workload.add(time.thread_time() - began)
            return answers
        except BaseException as error:
            self._fail(error)

    def drain(self) -> None:
        """Send the pending events on their way."""
        self.require_open()
        try:
            self._submit(self._route_pending())
        except BaseException as error:
            self._fail(error)

    def converge(self) -> list[dict[str, Any]]:
        """Wait until every event so far has been applied, and return each partition's counters."""
        return [counters for counters, _ in self.ask("counters")]

    def remember(self, view: int) -> None:
        self.request("remember", None, view)

    def views_changed(self) -> None:
        """Have the journal save a change that no event tells of."""
        if self.journal:
            self.guarded(self.journal.views_changed)

    def scale_out(self, coming: int | None = None) -> None:
        """Start the workers that have been waiting. Given the number of events `coming`, only if it pays."""
        if self.can_scale_out and (
            coming is None
            or coming >= THRESHOLDS.events_for_workers
            or self._workload.seconds >= THRESHOLDS.seconds_for_workers
        ):
            self.drain()
            counters = self.counters()  # the workers' own start from 0
            self.earlier_totals, self.load_alone = self.totals(counters), load_of(counters[0])
            self.can_scale_out = False
            self.guarded(self._move_to_workers)

    # For checkpoints. These leave pending events where they are.

    def request(self, name: str, argument: Any = None, view: int = 0) -> Sequence[Answer]:
        return self.guarded(self.cluster.ask, None, name, argument, EVERYONE, view)

    def counters(self) -> list[dict[str, Any]]:
        return [counters for counters, _ in self.request("counters")]

    def totals(self, counters: list[dict[str, Any]]) -> dict[str, Any]:
        earlier, messages = self.earlier_totals, Counter(self.message_counts(counters))
        messages.update(earlier.get("messages", {}))
        totals = {"epochs": earlier.get("epochs", 0) + self.router.epochs, "messages": dict(messages)}
        return totals | {
            name: earlier.get(name, 0) + sum(one[name] for one in counters)
            for name in ("missing_removals", "remote_messages")
        }

    def scatter(self, rounds: Iterable[Mapping[int, Any]], view: int = 0) -> list[Any]:
        return self.guarded(self.cluster.scatter, "transfer", rounds, view)

    def mode(self, new: list[int] | None = None) -> list[int]:
        return self.guarded(self.cluster.mode, new)

    def restore(self, batches: Iterable[Events]) -> None:
        self.guarded(scale_out.add_copies, self.cluster, self._setup, map(self.followers.note, batches))

    def out_edges(self, keys: list[int], view: int = 0, combined: bool = False) -> np.ndarray:
        """The copies of these vertices' out-edges, or one row for each edge as that view combines them."""
        replies = self.request("transfer", ["out_edges", keys, combined], view)
        dtype = scale_out.copy_dtype(self._setup.layout.copy_bytes)
        return np.frombuffer(b"".join(records for _, records in replies), dtype)

    def message_counts(self, counters: Sequence[dict[str, Any]]) -> dict[str, int]:
        counts = Counter[str]()
        for one in counters:
            counts.update(one["messages"])
        return {name: count for name, count in counts.items() if count or name != "plain"}

    def guarded(self, action: Callable[..., Any], *args: Any) -> Any:
        """Stop the engine if `action` fails."""
        try:
            return action(*args)
        except BaseException as error:
            self._fail(error)

    def _take_workers(self, setup: Setup, cluster: Cluster) -> None:
        self._setup, self.cluster, self.workers = setup, cluster, setup.workers
        self.router = Router(setup, self.options)
        self._batch = THRESHOLDS.batch_events * min(max(setup.workers, 8), 32) // 8

    def _move_to_workers(self) -> None:
        self.note_failures()
        options = dataclasses.replace(self.options, workers=self.most_workers)
        started = self._start(self.programs[0].schema, options)
        with closing(self.cluster) as alone, closing(self.router):
            self._take_workers(*started)
            installed = {}
            for number, program in self.programs.items():
                installed[number] = program
                if number:
                    self.attach_view(program, False, installed)
            self.configure()
            layouts = {number: program.schema.layout for number, program in installed.items()}
            scale_out.move_partition(alone, self.cluster, self._setup, self.router, layouts)

    def _route_pending(self) -> Router | None:
        """Return the router if it now holds the pending events, which can then share a request's job."""
        if not self.pending.count:
            return None
        if self._is_direct:
            return self._route(self.pending.arrivals, self.pending.take(), False)
        self._send(self.pending.take_events())
        return None

    def _send(self, events: Events, more_follow: bool = False, counted: bool = True) -> None:
        for start in range(0, len(events), self._batch):
            batch = events[start : start + self._batch]
            more = more_follow or start + self._batch < len(events)
            if self.journal:
                self.journal.record(batch, counted)
            if self.keeps_time:
                self.time = latest_time(batch, self.time)
            if self.rows is not None and batch.key is None:
                self.rows = copy.copy(self.rows) if self.borrows_rows else self.rows
                self.rows.note_plain(batch.op)
            for plain in [batch] if batch.key is None else self.keyed_rows().resolve(batch):
                for piece in map(self._prepare, plain.pieces(self._batch)):
                    if self.kept:
                        self.router.carry(_held := scale_out.carried(piece, self._setup))
                    arrivals = arrivals_of(piece)
                    self._submit(self._route(ctypes.addressof(arrivals), len(piece), more))

    def _submit(self, router: Router | None) -> None:
        if router:
            began = time.thread_time()
            self.cluster.submit(router)
            self._workload.add(time.thread_time() - began)

    def _route(self, arrivals: Address, count: int, more_follow: bool) -> Router | None:
        """Return the router if it holds events. Where the window adds many, earlier ones have been sent."""
        if self._large_integers:
            self._tell_large_integers()
        if self.window is None:
            return self._route_rows(arrivals, count, more_follow) if count else None
        routed = None
        for size in self.window.slide(arrivals, count, 2 * self._batch + self.pending.full):
            self._submit(routed)
            routed = self._route_rows(self.window.columns, size, more_follow)
        return routed

    def _route_rows(self, columns: Address, count: int, more_follow: bool) -> Router | None:
        if self.followers.are_waiting or self.closures.held:
            events = self.followers.note(events_at(columns, count))
            if closed := self.closures.touched_by(events):
                with self.closures.opened_for(closed, events):
                    self.router.route(columns, 0, count)
                    self._submit(self.router)
                return None
        self.router.route(columns, 0, count, more_follow)
        return self.router

    def _tell_large_integers(self) -> None:
        if self._large_integers and (news := self._large_integers.news()):
            self.request("large_integers", news)

    def _prepare(self, events: Events) -> Events:
        programs = self.programs.values()
        if self.first_vertex is None and (adds := additions_among(events)).any():
            self.first_vertex = first = self.labels.label(int(events.src[adds.argmax()]))
            self.configure([one for one in programs if first is not None and one.arguments.take_first(first)])
        if outdated := [one for one in programs if one.arguments.watch(events)]:
            self.configure(outdated)
        is_watching = self.first_vertex is None or any(one.arguments.is_watching for one in programs)
        is_watching |= self.rows is not None
        self._is_direct = not (is_watching or self.model or self.journal or self.kept or self.keeps_time)
        if self.model:
            self.model.apply(events)
        if self.window is None and events.op.max() == Op.ADVANCE:
            return events[events.op != Op.ADVANCE]
        return events

    def _send_stale(self) -> None:
        with self.lock:
            self._is_on_timer = True
            try:
                # Interpreted handlers in this process stay on the caller's thread, for a debugger's sake.
                is_compiled = all(program.schema.compiled for program in self.programs.values())
                if self._failure is None and (is_compiled or self.workers > 1):
                    self.drain()
            except (LollipyError, Cancelled):
                pass  # the next call raises it
            finally:
                self._is_on_timer = False

    def _fail(self, error: BaseException) -> NoReturn:
        if isinstance(error, ViewRefused):
            # A view can fail in answering a request, and the leader has then not heard of it.
            (muted, stale, failed), number = self.mode(), error.args[0]
            self.mode([muted, stale, failed | 1 << number])
            self.note_failures()
            error = ViewFailure(self.failed[number])
        if isinstance(error, ViewFailure):
            raise error from None
        name = self._names()
        if isinstance(error, NotConverged):
            error = EngineError(f"{name} did not converge in {self.options.timeout:g} s. {self._messages()}")
        elif isinstance(error, Cancelled) and self.is_open:
            self._unfinished = self._messages()
        elif isinstance(error, KeyboardInterrupt):
            self.explain(error)
        stopped = EngineError(f"the engine was stopped in the middle of its work by {type(error).__name__}")
        with suppress(EngineError):  # the first failure is the one to tell
            self.close(error if isinstance(error, LollipyError) else stopped)
        raise error from (None if isinstance(error, LollipyError) else error.__cause__)

    def _names(self) -> str:
        if len(self.programs) == 1:
            return self.programs[0].schema.name
        return "one of the views " + ", ".join(repr(program.name) for program in self.programs.values())

    def _messages(self) -> str:
        counts, self.cluster.is_cancelled = {}, False
        with suppress(Exception, KeyboardInterrupt):  # an interrupt may have cut a frame in two
            counts = self.message_counts(self.cluster.counters_now())
        return spelt(counts)
