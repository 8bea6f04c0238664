"""Worker 0's second job: taking the coordinator's jobs through their epochs and phases.

Because a worker does this, the work goes on while the caller is away, and the coordinator takes no part
in a barrier.
"""

from collections import deque
from collections.abc import Callable, Iterator

from lollipy.kernel.records import MOST_VIEWS, Phase
from lollipy.worker.credit import Credit, shares
from lollipy.worker.protocol import (
    BEGIN,
    COORDINATOR,
    DONE,
    EVERYONE,
    HOLDS_MAIL,
    MAIL_IS_FULL,
    REPLY,
    REQUEST,
    RESTART_WANTED,
)

_DETACH, _RETRACT, _EXTEND, _GATHER, _RELEASE, _RESTART, _REMEMBER, _CATCH_UP = map(int, Phase)
NEEDS_RESULTS = frozenset({"read", "read_many", "climb", "rows", "changes", "delivered", "unreported"})
MODE = "mode"  # the one request that the leader answers itself


class Leader:
    def __init__(self, workers: int, send: Callable[[int, list], None]) -> None:
        self._everyone = list(range(workers))
        self._send = send
        self._jobs: deque[Iterator[bool]] = deque()
        self._credit = Credit()
        self._news: set[int] = set()
        self._serial = 0
        self._muted = 0  # a bit for each view that has asked to start over at each query
        self._stale = 0  # and for each that owes a start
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
            if self.on_quiet and not self._gathered and max(self._news, default=0) < HOLDS_MAIL:
                self.on_quiet()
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
            return
        if self._gathered:
            yield from self._release()
        name, argument, target, view = request
        if name == MODE:
            self._muted, self._stale = argument or (self._muted, self._stale)
            self._send(COORDINATOR, [REPLY, job, [self._muted, self._stale]])
            return
        if self._stale >> view & 1 and name in NEEDS_RESULTS:
            self._stale &= ~(1 << view)
            yield from self._settle(_RESTART, self._everyone, view)
        for worker in reversed(self._everyone) if target == EVERYONE else [target]:
            self._send(worker, [REQUEST, job, name, argument, view])

    def _release(self) -> Iterator[bool]:
        members, self._gathered = list(self._gathered), set()
        yield from self._settle(_RELEASE, members)
        self._stale |= self._muted

    def _settle(self, phase: int, members: list[int], view: int = 0) -> Iterator[bool]:
        """Run a phase, and then further ones among the workers that still have news for the views."""
        with_events, woken = phase < _RELEASE, (phase == _RESTART) << view
        while members:
            self._begin(phase, members, view, with_events, self._muted & ~woken)
            yield True
            if MAIL_IS_FULL in self._news:
                self._news.clear()
                yield from self._release()
            while max(self._news, default=0) >= HOLDS_MAIL:
                self._begin(_RELEASE, *self._take_mail(), False, self._muted & ~woken)
                yield True
            members = [news for news in self._news if news < RESTART_WANTED]
            for news in self._news.difference(members):
                self._muted |= 1 << news - RESTART_WANTED
            self._news.clear()
            phase, with_events = _RETRACT if phase == _DETACH else _EXTEND, False

    def _begin(self, phase: int, members: list[int], view: int, with_events: bool, muted: int) -> None:
        self._serial += MOST_VIEWS
        for member, piece in zip(members, shares(len(members)), strict=True):
            self._send(member, [BEGIN, self._serial + view, members, piece, phase, with_events, muted])

    def _take_mail(self) -> tuple[list[int], int]:
        """The workers that hold messages of the next view to have its turn, and that view."""
        view = max(self._news) % MOST_VIEWS
        taken = [news for news in self._news if news >= HOLDS_MAIL and news % MOST_VIEWS == view]
        self._news.difference_update(taken)
        return [(news - HOLDS_MAIL) // MOST_VIEWS for news in taken], view
