"""Worker 0's second job: taking the coordinator's jobs through their epochs and phases.

Because a worker does this, the work goes on while the caller is away, and the coordinator takes no part
in a barrier.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from lollipy.kernel.peer_frames import LEADER
from lollipy.kernel.records import Phase
from lollipy.worker.exchange import WorkerExchange
from lollipy.worker.protocol import BEGIN, COORDINATOR, DONE, EVERYONE, REPLY, REQUEST, SPARED, TALLY

_DETACH, _RETRACT, _EXTEND, _GATHER, _RELEASE, _RESTART, _REMEMBER, _CATCH_UP, _START_OVER, _MEMBERS = map(
    int, Phase
)
NEEDS_RESULTS = frozenset(
    {"read", "read_many", "climb", "rows", "changes", "delivered", "unreported", "totals"}
)
_HARMLESS = NEEDS_RESULTS | {"counters"}  # requests that change no result
MODE = "mode"  # the one request that the leader answers itself


class Leader:
    def __init__(
        self, post: WorkerExchange, send: Callable[[int, list], None], reads_totals: Callable[[], bool]
    ) -> None:
        self._reads_totals = reads_totals
        self._tallied: dict[int, list] = {}
        self._everyone = list(range(post.record.workers))
        self._post, self._send = post, send
        self._jobs: deque[Iterator[bool]] = deque()
        self._serial = 0
        self._muted = 0  # a bit for each view that has asked to start over at each query
        self._stale = 0  # and for each that owes a start
        self._active: dict[int, int] = {}  # by view: a bit for each worker that has worked since its changes
        self._gathered: set[int] = set()  # the workers whose messages wait for a RELEASE
        self.on_quiet: Callable[[], None] | None = None  # for a test transport to check the claim

    def submit(self, job: int, epochs: list, request: list | None) -> None:
        self._jobs.append(self._run(job, epochs, request))
        if len(self._jobs) == 1:
            self._resume()

    def notice_quiet(self) -> bool:
        """Go on if the phase is over, and return whether it was."""
        if not self._post.record.is_quiet:
            return False
        self._post.record.is_quiet = False
        if self.on_quiet and not self._gathered:
            self.on_quiet()
        self._resume()
        return True

    @property
    def awaits_tallies(self) -> bool:
        return bool(self._tallied)

    def take_tally(self, worker: int, shares: list) -> None:
        self._tallied[worker] = shares
        if len(self._tallied) == len(self._everyone):
            self._resume()

    def _resume(self) -> None:
        while self._jobs and not next(self._jobs[0], False):
            self._jobs.popleft()

    def _run(self, job: int, epochs: list, request: list | None) -> Iterator[bool]:
        """Yields whenever it has to wait for quiet."""
        for phase, members, view in epochs:
            if phase == _GATHER:
                self._gathered.update(members)
            elif self._gathered:
                yield from self._release()
            if phase == _CATCH_UP:
                self._muted &= ~(1 << view)
            yield from self._settle(phase, members, view)
            if phase != _REMEMBER:
                self._stale = self._muted
        if request is None:
            self._send(COORDINATOR, [DONE, job])
        else:
            yield from self._answer(job, *request)

    def _answer(self, job: int, name: str, argument: Any, target: int, view: int) -> Iterator[bool]:
        if self._gathered:
            yield from self._release()
        if name not in _HARMLESS:
            self._active.clear()
        if name == MODE:
            self._muted, self._stale = argument or (self._muted, self._stale)
            self._send(COORDINATOR, [REPLY, job, [self._muted, self._stale]])
            return
        if self._stale >> view & 1 and name in NEEDS_RESULTS:
            self._stale &= ~(1 << view)
            yield from self._settle(_RESTART, self._everyone, view)
        asked = self._everyone if target == EVERYONE else [target]
        if name == "changes":
            asked = self._with_changes(job, view)
        for worker in reversed(asked):
            self._send(worker, [REQUEST, job, name, argument, view])

    def _with_changes(self, job: int, view: int) -> list[int]:
        """The leader, so that there is a reply, and the others that may have any."""
        active, self._active[view] = self._active.get(view, -1) | 1 << LEADER, 0
        asked = [worker for worker in self._everyone if active >> worker & 1]
        if len(asked) < len(self._everyone):
            self._send(COORDINATOR, [SPARED, job, len(self._everyone) - len(asked)])
        return asked

    def _release(self) -> Iterator[bool]:
        members, self._gathered = list(self._gathered), set()
        yield from self._settle(_RELEASE, members)
        self._stale |= self._muted

    def _settle(self, phase: int, members: list[int], view: int = 0) -> Iterator[bool]:
        """Run a phase, and then further ones among the workers that still have news for the views."""
        with_events, woken, given_up = phase < _RELEASE, (phase in (_RESTART, _START_OVER)) << view, 0
        tallied: list[list] = []
        while members:
            self._serial += 1
            stamp = self._post.lend(self._serial, members, phase == _GATHER)
            order = [BEGIN, stamp, phase, with_events, self._muted & ~woken | given_up, view, tallied]
            for member in members:
                self._send(member, order)
            yield True
            active, members, wants_restart, gave_up, outboxes_are_full = self._post.hear()
            given_up |= gave_up
            for number in self._active:
                self._active[number] |= active
            if outboxes_are_full:
                yield from self._release()
            self._muted |= wants_restart
            phase, with_events = _RETRACT if phase == _DETACH else _EXTEND, False
            if members and phase == _EXTEND and self._reads_totals():
                for worker in self._everyone:
                    self._send(worker, [TALLY])
                yield True
                tallied = [self._tallied.pop(worker) for worker in self._everyone]
        if given_up:  # any other such view is heard of again during this one's restart
            yield from self._settle(_START_OVER, self._everyone, given_up.bit_length() - 1)
