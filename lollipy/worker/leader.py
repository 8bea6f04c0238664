"""Worker 0's second job: handing the coordinator's plans to the sequencer, and passing on its requests.

Because a worker does this, the work goes on while the caller is away, and the coordinator takes no part
in a barrier.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from lollipy.kernel.peer_frames import LEADER, Progress
from lollipy.worker.exchange import NEEDS_RESULTS, WorkerExchange
from lollipy.worker.protocol import (
    ASK_SHARES,
    COORDINATOR,
    DONE,
    EVERYONE,
    REPLY,
    REQUEST,
    SPARED,
    TOTALS,
    VIEW_FAILED,
)

_HARMLESS = NEEDS_RESULTS | {"counters"}  # requests that change no result
_RUNNING, _FINISHED = int(Progress.RUNNING), int(Progress.FINISHED)
MODE = "mode"  # the one request that the leader answers itself


class Leader:
    def __init__(self, exchange: WorkerExchange, send: Callable[[int, list], None]) -> None:
        self._exchange, self._sequencer, self._send = exchange, exchange.sequencer, send
        self._everyone = list(range(exchange.record.workers))
        self._shares: dict[int, list] = {}
        self._jobs: deque[Iterator[bool]] = deque()
        self._active: dict[int, int] = {}  # by view: a bit for each worker that has worked since its changes
        self.awaits_shares = False

    def submit(self, job: int, plan: bytes, request: list | None) -> None:
        self._jobs.append(self._run(job, plan, request))
        if len(self._jobs) == 1:
            self._resume()

    def attend(self) -> None:
        """Go on, if the sequencer has stopped."""
        if self._jobs and self._sequencer.progress != _RUNNING and not self.awaits_shares:
            self._resume()

    def take_shares(self, worker: int, shares: list) -> None:
        self._shares[worker] = shares
        if len(self._shares) == len(self._everyone):
            self.awaits_shares = False
            self._resume()

    def _resume(self) -> None:
        while self._jobs and not next(self._jobs[0], False):
            self._jobs.popleft()

    def _run(self, job: int, plan: bytes, request: list | None) -> Iterator[bool]:
        """Yields whenever it has to wait."""
        if plan:
            yield from self._play(plan)
        if request is None:
            self._send(COORDINATOR, [DONE, job])
            return
        for owed in self._exchange.owed_plans(request[0], request[3]):
            yield from self._play(owed)
        self._pass_on(job, *request)

    def _play(self, plan: bytes) -> Iterator[bool]:
        self._exchange.play(plan)
        yield True
        while self._sequencer.progress != _FINISHED:
            self.awaits_shares = True
            for worker in self._everyone:
                self._send(worker, [ASK_SHARES])
            yield True
            totals = [TOTALS, [self._shares.pop(worker) for worker in self._everyone]]
            for worker in self._everyone:
                self._send(worker, totals)
            self._exchange.go_on_with_totals()
            yield True

    def _pass_on(self, job: int, name: str, argument: Any, target: int, view: int) -> None:
        if name not in _HARMLESS:
            self._active.clear()
        if name == MODE:
            self._send(COORDINATOR, [REPLY, job, self._exchange.mode(argument)])
        elif self._exchange.refuses(name, view):
            self._send(COORDINATOR, [VIEW_FAILED, job])
        else:
            asked = self._everyone if target == EVERYONE else [target]
            for worker in reversed(self._with_changes(job, view) if name == "changes" else asked):
                self._send(worker, [REQUEST, job, name, argument, view])

    def _with_changes(self, job: int, view: int) -> list[int]:
        """The leader, so that there is a reply, and the others that may have any."""
        recent = self._exchange.take_active()
        for number in self._active:
            self._active[number] |= recent
        active, self._active[view] = self._active.get(view, -1) | 1 << LEADER, 0
        asked = [worker for worker in self._everyone if active >> worker & 1]
        if len(asked) < len(self._everyone):
            self._send(COORDINATOR, [SPARED, job, len(self._everyone) - len(asked)])
        return asked
