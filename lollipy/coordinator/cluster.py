"""The workers as the engine sees them: something that takes routed events and answers requests."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from lollipy import errors
from lollipy.coordinator.router import Router
from lollipy.kernel.peer_frames import LEADER
from lollipy.kernel.records import Phase, Status
from lollipy.native.library import CompiledCodeError
from lollipy.worker.buffers import Answer, contents
from lollipy.worker.leader import MODE, NEEDS_RESULTS
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import DONE, EVENTS, EVERYONE, FAILED, JOB, REPLY, REQUEST, SPARED, Transport

_JOBS_IN_FLIGHT = 2  # one at work and one waiting: workers never starve, and a query never waits for more
_SLICE = 1 << 16  # messages between two looks at the clock and at Ctrl-C
_SECONDS_FOR_COUNTERS = 1.0
_GATHER, _RESTART = int(Phase.GATHER), int(Phase.RESTART)
_LONGEST_WAIT = 0.5  # seconds between two looks at `is_cancelled`
_OUT_OF_TURN = 0  # the job number of a request that does not wait for quiet


class NotConverged(Exception):
    """The timeout has passed."""


class Cancelled(Exception):
    """Another thread has had enough of waiting."""


class Cluster(Protocol):
    is_cancelled: bool
    """Any thread may set this, to make the call that is waiting raise Cancelled."""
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
        """Apply the router's events, converge, and put a request of `Partition` to a worker or EVERYONE."""

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]], view: int = 0) -> list[Any]:
        """Put a request to quiet workers, each with its own argument. Return the values that are not None."""

    def mode(self, new: list[int] | None) -> list[int]:
        """A bit for each view that waits for a restart, and for each that owes one. `new` sets both first."""

    def shared_rows(self, worker: int, size: int) -> memoryview: ...

    def is_readable(self) -> bool:
        """Whether the shared rows are up to date, and quicker to read than to ask for."""

    def run(self, phase: Phase, view: int) -> None:
        """Start a phase that concerns one view: REMEMBER or CATCH_UP."""

    def counters_now(self) -> list[dict[str, Any]]:
        """The counters of those workers that can answer without converging."""

    def close(self) -> None: ...


class LocalCluster:
    """One partition in this process. Its quiet is everyone's, so the kernel steps through phases itself."""

    shares_memory = True

    def __init__(self, partition: Partition, timeout: float | None) -> None:
        self._partition, self._timeout = partition, timeout or math.inf
        self._store = partition.record
        self._stale = 0  # a bit for each view that owes a restart
        self._gathered = self.is_cancelled = False

    @property
    def is_busy(self) -> bool:
        views = self._partition.views.values()
        return any(view.holds_messages() or view.core.awaiting_quiet.size for view in views)

    def submit(self, router: Router) -> None:
        partition, plan, start = self._partition, router.plan(), 0
        events = router.halves[0].base
        for index in range(0, len(plan), 2):
            phase, first, count = plan[index], events + start * partition.event_size, plan[index + 1] - start
            if self._gathered and (phase != _GATHER or partition.outboxes_are_full()):
                self._release()
            self._settle(phase, first, count)
            self._gathered, start = phase == _GATHER, plan[index + 1]
        self._stale = self._store.wants_restart

    def _release(self) -> None:
        self._gathered = False
        self._settle(Phase.RELEASE)
        self._stale = self._store.wants_restart

    def _settle(self, phase: int, events: int = 0, count: int = 0, view: int = 0) -> None:
        partition, deadline = self._partition, 0.0
        store = partition.store
        self._store.muted = self._store.wants_restart & ~((phase >= _RESTART) << view)
        try:
            partition.begin(phase, events, count, view)
            while (
                phase != _GATHER and (status := store.kernel.converge(store.address, _SLICE)) != Status.DONE
            ):
                if status == Status.HAS_NEWS:
                    partition.take_totals([partition.tally()])
                    partition.begin(Phase.EXTEND)
                deadline = deadline or time.monotonic() + self._timeout
                if time.monotonic() > deadline:
                    raise NotConverged
                if self.is_cancelled:
                    raise Cancelled
        except CompiledCodeError as error:
            raise partition.explain(error) from None

    def ask(
        self, router: Router | None, name: str, argument: Any, target: int, view: int = 0
    ) -> Sequence[Answer]:
        if router:
            self.submit(router)
        if self._gathered:
            self._release()
        if self._stale >> view & 1 and name in NEEDS_RESULTS:
            self._stale &= ~(1 << view)
            self._settle(Phase.RESTART, view=view)
        return (self._partition.answer(name, argument, view),)

    def scatter(self, name: str, rounds: Iterable[Mapping[int, Any]], view: int = 0) -> list[Any]:
        answer = self._partition.answer
        values = [answer(name, argument, view)[0] for arguments in rounds for argument in arguments.values()]
        return [value for value in values if value is not None]

    def mode(self, new: list[int] | None) -> list[int]:
        if self._gathered:
            self._release()
        store = self._store
        store.wants_restart, self._stale = new or (store.wants_restart, self._stale)
        return [store.wants_restart, self._stale]

    def shared_rows(self, worker: int, size: int) -> memoryview:
        return contents(self._partition.views[0].core.vertices)

    def is_readable(self) -> bool:
        return False

    def run(self, phase: Phase, view: int) -> None:
        if phase == Phase.REMEMBER:
            self._partition.begin(phase, number=view)
        else:
            self._settle(phase, view=view)
            self._stale = self._store.wants_restart

    def counters_now(self) -> list[dict[str, Any]]:
        return [self._partition.counters()[0]]

    def close(self) -> None:
        self._partition.close()


class ProcessCluster:
    """Workers behind a transport."""

    def __init__(self, transport: Transport, workers: int, timeout: float | None) -> None:
        self._transport, self._timeout = transport, timeout
        self._everyone = list(range(workers))
        self._sent = self._done = 0
        self._awaited = -1
        self._spared = 0
        self._replies: dict[int, Answer] = {}
        self.shared_rows, self.close = transport.shared_rows, transport.close
        self.shares_memory = transport.shares_memory
        self.is_cancelled = False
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
        self._is_settled &= phase == Phase.REMEMBER
        self._transport.send(LEADER, [JOB, [], self._sent, [[int(phase), self._everyone, view]], None])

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
            self._transport.send(LEADER, [JOB, [], self._sent, [], request])
            return
        plan, epochs = iter(router.plan()), []
        counts: list[list[int]] = [[] for _ in self._everyone]
        ends = [0] * len(self._everyone)
        for phase in plan:
            members = []
            for worker, end in zip(self._everyone, plan, strict=False):
                if end > ends[worker]:
                    members.append(worker)
                    counts[worker].append(end - ends[worker])
                    ends[worker] = end
            epochs.append((phase, members, 0))
        for worker in self._everyone[1:]:
            if counts[worker]:
                self._transport.send(worker, [EVENTS, counts[worker]], contents(router.halves[worker]))
        self._transport.send(
            LEADER, [JOB, counts[LEADER], self._sent, epochs, request], contents(router.halves[LEADER])
        )

    def _deadline(self) -> float | None:
        return self._timeout and time.monotonic() + self._timeout

    def _listen(self, deadline: float | None) -> None:
        wait = _LONGEST_WAIT if deadline is None else min(deadline - time.monotonic(), _LONGEST_WAIT)
        if wait <= 0:
            raise NotConverged
        if self.is_cancelled:
            raise Cancelled
        self._receive(wait)

    def _receive(self, wait: float) -> None:
        for worker, head, payload in self._transport.receive(wait):
            if head[0] == REPLY and head[1] == self._awaited:
                self._replies[worker] = head[2], bytes(payload)
            elif head[0] == SPARED and head[1] == self._awaited:
                self._spared = head[2]
            elif head[0] == DONE:
                self._done = max(self._done, head[1])
            elif head[0] == FAILED:
                raise getattr(errors, head[1])(head[2])
