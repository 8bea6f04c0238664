"""Worker 0's second job: taking the coordinator's jobs through their epochs and phases.

Because a worker does this, the work goes on while the caller is away, and the coordinator takes no part
in a barrier.
"""

from collections import deque
from collections.abc import Callable, Iterator

from lollipy.kernel.records import Phase
from lollipy.worker.credit import Credit, shares
from lollipy.worker.protocol import (
    BEGIN,
    COORDINATOR,
    DONE,
    EVERYONE,
    MAIL_IS_FULL,
    REPLY,
    REQUEST,
    RESTART_WANTED,
)

_DETACH, _RETRACT, _EXTEND, _GATHER, _RELEASE, _RESTART, _REMEMBER = map(int, Phase)
NEEDS_RESULTS = frozenset({"read", "climb", "rows", "changes", "unreported"})
MODE = "mode"  # the one request that the leader answers itself


class Leader:
    def __init__(self, workers: int, send: Callable[[int, list], None]) -> None:
        self._everyone = list(range(workers))
        self._send = send
        self._jobs: deque[Iterator[bool]] = deque()
        self._credit = Credit()
        self._news: set[int] = set()
        self._serial = 0
        self._muted = False  # the algorithm has asked to start over at each query
        self._stale = False
        self._gathered: set[int] = set()  # the workers whose messages wait for a RELEASE
        self.on_quiet: Callable[[], None] | None = None  # for a test transport to check the claim

    def submit(self, job: int, epochs: list, request: list | None) -> None:
        self._jobs.append(self._run(job, epochs, request))
        if len(self._jobs) == 1:
            self._resume()

    def recover(self, pieces: list[int], news: list[int]) -> None:
        self._credit.add(pieces)
        self._news.update(news)
        if self._credit.is_whole:
            self._credit.take_all()
            if self.on_quiet and not self._gathered:
                self.on_quiet()
            self._resume()

    def _resume(self) -> None:
        while self._jobs and not next(self._jobs[0], False):
            self._jobs.popleft()

    def _run(self, job: int, epochs: list, request: list | None) -> Iterator[bool]:
        """Yields whenever it has to wait for quiet."""
        for phase, members in epochs:
            if phase == _GATHER:
                self._gathered.update(members)
            elif self._gathered:
                yield from self._release()
            yield from self._settle(phase, members)
            self._stale |= self._muted and phase != _REMEMBER
        if request is None:
            self._send(COORDINATOR, [DONE, job])
            return
        if self._gathered:
            yield from self._release()
        name, argument, target = request
        if name == MODE:
            self._muted, self._stale = argument or (self._muted, self._stale)
            self._send(COORDINATOR, [REPLY, job, [self._muted, self._stale]])
            return
        if self._stale and name in NEEDS_RESULTS:
            self._stale = False
            yield from self._settle(_RESTART, self._everyone)
        for worker in reversed(self._everyone) if target == EVERYONE else [target]:
            self._send(worker, [REQUEST, job, name, argument])

    def _release(self) -> Iterator[bool]:
        members, self._gathered = list(self._gathered), set()
        yield from self._settle(_RELEASE, members)
        self._stale |= self._muted

    def _settle(self, phase: int, members: list[int]) -> Iterator[bool]:
        """Run a phase, and then further ones among the workers that still have news for the algorithm."""
        with_events, restarting = phase < _RELEASE, phase == _RESTART
        while members:
            self._serial += 1
            muted = self._muted and not restarting
            for member, piece in zip(members, shares(len(members)), strict=True):
                self._send(member, [BEGIN, self._serial, members, piece, phase, with_events, muted])
            yield True
            if MAIL_IS_FULL in self._news:
                self._news.clear()
                yield from self._release()
            if RESTART_WANTED in self._news:
                self._news.remove(RESTART_WANTED)
                self._muted = True
            members = list(self._news)
            self._news.clear()
            phase, with_events = _RETRACT if phase == _DETACH else _EXTEND, False
