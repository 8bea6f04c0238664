"""The workers as the engine sees them: something that takes routed events and answers requests."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from lollipy import errors
from lollipy.coordinator.workers.router import Router
from lollipy.kernel.peer_frames import LEADER, Progress
from lollipy.kernel.records import Phase
from lollipy.native.library import CompiledCodeError
from lollipy.worker.buffers import Answer, contents
from lollipy.worker.exchange import NEEDS_RESULTS, WorkerExchange, plan_of
from lollipy.worker.leader import MODE
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import (
    DONE,
    EVENTS,
    EVERYONE,
    FAILED,
    JOB,
    REPLY,
    REQUEST,
    SPARED,
    VIEW_FAILED,
    Transport,
    ViewRefused,
)

_JOBS_IN_FLIGHT = 2  # one at work and one waiting: workers never starve, and a query never waits for more
_SECONDS_FOR_COUNTERS = 1.0
_AWAITS_TOTALS = int(Progress.AWAITS_TOTALS)
_LONGEST_WAIT = 0.5  # seconds between two looks at `is_cancelled`
_NO_JOB = -1
_OUT_OF_TURN = 0  # the job number of a request that does not wait for quiet


class NotConverged(Exception):
    """The timeout has passed."""


class Cancelled(Exception):
    """Another thread has had enough of waiting."""


class Cluster(Protocol):
    is_cancelled: bool
    """Any thread may set this, to make the call that is waiting raise Cancelled."""
    unwanted: set[int]
    """Any thread may add a view's number, to have that view fail if it keeps a call waiting."""
    timeout: float | None
    shares_memory: bool
    """Whether `shared_rows` can be used."""

    @property
    def is_busy(self) -> bool:
        """Whether work was left, as far as is known."""

    def submit(self, router: Router) -> None:
        """Start on the router's events. This blocks while the workers are too far behind."""

    def ask(
        self, router: Router | None, name: str, argument: Any, target: int, view: int = 0
    ) -> Sequence[Answer]:
        """Apply the router's events, converge, and put a request of `Partition` to a worker or EVERYONE.

        A request for the results of a view that has failed raises ViewRefused.
        """

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]], view: int = 0) -> list[Any]:
        """Put a request to quiet workers, each with its own argument. Return the values that are not None."""

    def mode(self, new: list[int] | None) -> list[int]:
        """The bits of the views that restart at each query, that owe such a start, and that have failed.

        `new` sets them first.
        """

    def shared_rows(self, worker: int, size: int) -> memoryview: ...

    def is_readable(self) -> bool:
        """Whether the shared rows are up to date, and quicker to read than to ask for."""

    def run(self, phase: Phase, view: int) -> None:
        """Start a phase that concerns one view: CATCH_UP or MEMBERS."""

    def counters_now(self) -> list[dict[str, Any]]:
        """The counters of those workers that can answer without converging."""

    def close(self) -> None: ...


class LocalCluster:
    """One partition in this process."""

    shares_memory = True

    def __init__(self, partition: Partition, timeout: float | None) -> None:
        self._partition, self._store, self.timeout = partition, partition.store, timeout
        self.exchange = WorkerExchange(partition.store, LEADER)
        self.is_cancelled, self.unwanted = False, set[int]()
        self._is_plain = True  # a request can be answered as things are

    @property
    def is_busy(self) -> bool:
        views = self._partition.views.values()
        return any(view.holds_messages() or view.view_state.awaiting_quiet.size for view in views)

    def submit(self, router: Router) -> None:
        record, events, plan = self.exchange.record, router.halves[0], router.plan
        self._partition.before_job(events.size)
        record.events, record.events_left = events.base, events.size
        self._store.kernel.play(self.exchange.address, plan.base, plan.size * plan.stride)
        self._converge()

    def _converge(self) -> None:
        partition, exchange, sequencer = self._partition, self.exchange, self.exchange.sequencer
        epoch, deadline = None, math.inf
        try:
            while progress := self._store.kernel.converge(exchange.address):
                if progress == _AWAITS_TOTALS:
                    partition.take_totals([partition.shares_of_totals()])
                    exchange.record.totals += 1
                    exchange.go_on_with_totals()
                if self.timeout and epoch != sequencer.plan:
                    epoch, deadline = sequencer.plan, time.monotonic() + self.timeout
                if time.monotonic() > deadline:
                    raise NotConverged
                if self.is_cancelled:
                    raise Cancelled
                while self.unwanted:
                    partition.answer("abandon", None, self.unwanted.pop())
        except CompiledCodeError as error:
            raise partition.explain(error) from None
        self._is_plain = not (
            sequencer.stale | sequencer.failed | sequencer.given_up or exchange.has_gathered
        )

    def _prepare(self, request: str, view: int) -> None:
        for plan in self.exchange.owed_plans(request, view):
            self.exchange.play(plan)
            self._converge()
        if self.exchange.refuses(request, view):
            raise ViewRefused(view)

    def ask(
        self, router: Router | None, name: str, argument: Any, target: int, view: int = 0
    ) -> Sequence[Answer]:
        if router:
            self.submit(router)
        if not self._is_plain:
            self._prepare(name, view)
        return (self._partition.answer(name, argument, view),)

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]], view: int = 0) -> list[Any]:
        answer = self._partition.answer
        values = [answer(name, argument, view)[0] for arguments in rounds for argument in arguments.values()]
        return [value for value in values if value is not None]

    def mode(self, new: list[int] | None) -> list[int]:
        self._prepare(MODE, 0)
        self._is_plain &= not new
        return self.exchange.mode(new)

    def shared_rows(self, worker: int, size: int) -> memoryview:
        return contents(self._partition.views[0].view_state.vertices)

    def is_readable(self) -> bool:
        return False

    def run(self, phase: Phase, view: int) -> None:
        self.exchange.play(plan_of(phase, view, 1))
        self._converge()

    def counters_now(self) -> list[dict[str, Any]]:
        return [self._partition.counters()[0]]

    def close(self) -> None:
        self.exchange.close()
        self._partition.close()


class ProcessCluster:
    """Workers behind a transport."""

    def __init__(self, transport: Transport, workers: int, timeout: float | None) -> None:
        self._transport, self.timeout = transport, timeout
        self._everyone = list(range(workers))
        self._sent = self._done = 0
        self._awaited = _NO_JOB
        self._spared = 0
        self._replies: dict[int, Answer] = {}
        self.shared_rows, self.close = transport.shared_rows, transport.close
        self.shares_memory = transport.shares_memory
        self.is_cancelled, self.unwanted = False, set[int]()
        self._is_settled = False  # the first view's results were read, and nothing has happened to them since

    @property
    def is_busy(self) -> bool:
        return self._done < self._sent

    def is_readable(self) -> bool:
        if self._is_settled:
            self._receive(0)  # which raises if a worker is lost
        return self._is_settled

    def submit(self, router: Router) -> None:
        self._start(router, None)
        deadline = self._deadline()
        while self._transport.backlog or self._sent - self._done >= _JOBS_IN_FLIGHT:
            self._listen(deadline)

    def ask(
        self, router: Router | None, name: str, argument: Any, target: int, view: int = 0
    ) -> Sequence[Answer]:
        self._start(router, [name, argument, target, view])
        self._awaited, self._replies, self._spared = self._sent, {}, 0
        expected, deadline = len(self._everyone) if target == EVERYONE else 1, self._deadline()
        while len(self._replies) + self._spared < expected:
            self._listen(deadline)
            if self._awaited == _NO_JOB:
                raise ViewRefused(view)
        self._is_settled = self.shares_memory and view == 0 and name in NEEDS_RESULTS
        self._done = self._sent
        return [self._replies[worker] for worker in sorted(self._replies)]

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]], view: int = 0) -> list[Any]:
        self.mode(None)  # these requests bypass the leader, so its jobs must be over
        values = []
        for arguments in rounds:
            self._sent += 1
            self._awaited, self._replies = self._sent, {}
            for worker, argument in arguments.items():
                self._transport.send(worker, [REQUEST, self._sent, name, argument, view])
            while len(self._replies) < len(arguments):
                self._listen(None)
            values += [value for value, _ in self._replies.values() if value is not None]
        self._done = self._sent
        return values

    def mode(self, new: list[int] | None) -> list[int]:
        return self.ask(None, MODE, new, LEADER)[0][0]

    def run(self, phase: Phase, view: int) -> None:
        self._sent += 1
        self._is_settled = False
        self._transport.send(LEADER, [JOB, 0, self._sent, plan_of(phase, view, len(self._everyone)), None])

    def counters_now(self) -> list[dict[str, Any]]:
        self._awaited, self._replies = _OUT_OF_TURN, {}
        for worker in self._everyone:
            self._transport.send(worker, [REQUEST, _OUT_OF_TURN, "counters", None, 0])
        deadline = time.monotonic() + _SECONDS_FOR_COUNTERS
        try:
            while len(self._replies) < len(self._everyone):
                self._listen(deadline)
        except NotConverged:
            pass  # a worker is stuck inside one handler
        return [value for value, _ in self._replies.values()]

    def _start(self, router: Router | None, request: list | None) -> None:
        self._sent += 1
        self._is_settled = False
        if router is None:
            self._transport.send(LEADER, [JOB, 0, self._sent, b"", request])
            return
        for worker, halves in enumerate(router.halves):
            if halves.size and worker != LEADER:
                self._transport.send(worker, [EVENTS, halves.size], contents(halves))
        halves = router.halves[LEADER]
        self._transport.send(
            LEADER, [JOB, halves.size, self._sent, contents(router.plan), request], contents(halves)
        )

    def _deadline(self) -> float | None:
        return self.timeout and time.monotonic() + self.timeout

    def _listen(self, deadline: float | None) -> None:
        wait = _LONGEST_WAIT if deadline is None else min(deadline - time.monotonic(), _LONGEST_WAIT)
        if wait <= 0:
            raise NotConverged
        if self.is_cancelled:
            raise Cancelled
        began = time.monotonic()
        self._receive(wait)
        while self.unwanted and time.monotonic() - began >= wait:  # else it could overtake a later request
            request = [REQUEST, _OUT_OF_TURN, "abandon", None, self.unwanted.pop()]
            for worker in self._everyone:
                self._transport.send(worker, request)

    def _receive(self, wait: float) -> None:
        for worker, head, payload in self._transport.receive(wait):
            if head[0] == REPLY and head[1] == self._awaited:
                self._replies[worker] = head[2], bytes(payload)
            elif head[0] == SPARED and head[1] == self._awaited:
                self._spared = head[2]
            elif head[0] == VIEW_FAILED and head[1] == self._awaited:
                self._awaited, self._done = _NO_JOB, self._sent
            elif head[0] == DONE:
                self._done = max(self._done, head[1])
            elif head[0] == FAILED:
                raise getattr(errors, head[1])(head[2])
