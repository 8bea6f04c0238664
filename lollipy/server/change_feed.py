"""One view's recent changes. Every subscriber reads this one history, so none needs a buffer of its own."""

import asyncio
import itertools
from collections import deque
from typing import NamedTuple

from lollipy.ids.labels import Labels
from lollipy.results.layers import Layer, joined
from lollipy.server.snapshot import ViewSnapshot
from lollipy.thresholds import THRESHOLDS


class Step(NamedTuple):
    """The changes that lead up to `position`."""

    changes: Layer
    labels: Labels
    position: int


class Feed:
    """The changes of one view. They are pending until `advance` adds them to the history, as steps from 1."""

    def __init__(self, view: ViewSnapshot) -> None:
        self.view = self._newest = view
        self.number = 0
        self.ending: tuple[str, str] | None = None
        """A code and a message, once nothing more will come."""
        self.wakeup = asyncio.Event()
        self.shared_parts: dict[tuple[int, bool, str | None], asyncio.Future[bytes]] = {}
        """The newest step as text, for all who follow the whole view."""
        self._pending: list[Step] = []
        self._history: deque[Step] = deque()
        self._rows = 0

    def take(self, view: ViewSnapshot, changes: Layer) -> None:
        self._newest = view
        if changes.size:
            self._pending.append(Step(changes, view.labels, view.position))

    def advance(self) -> None:
        self.view = self._newest
        if not self._pending:
            return
        steps, self._pending = condensed(self._pending), []
        steps[-1] = steps[-1]._replace(position=self.view.position)
        self._history += steps
        self.number += len(steps)
        self._rows += sum(step.changes.size for step in steps)
        most_rows = max(THRESHOLDS.feed_rows, THRESHOLDS.feed_rows_per_vertex * self.view.size)
        while len(self._history) > max(len(steps), 0 if self._rows > most_rows else THRESHOLDS.feed_steps):
            self._rows -= self._history.popleft().changes.size
        self.shared_parts = {}
        self.wake()

    def restart(self, view: ViewSnapshot) -> None:
        """The view's columns have changed, so every subscriber needs a new snapshot."""
        self.view = self._newest = view
        self.number += 1
        self._pending, self._history, self._rows, self.shared_parts = [], deque(), 0, {}
        self.wake()

    def since(self, number: int) -> list[Step] | None:
        """The steps after that one, or None if they are no longer all here."""
        if not 0 <= (count := self.number - number) <= len(self._history):
            return None
        return list(itertools.islice(reversed(self._history), count))[::-1]

    def event_id(self, number: int) -> str:
        return f"{self.view.uid}-{number}"

    def number_in(self, event_id: str) -> int | None:
        uid, _, number = event_id.partition("-")
        is_ours = uid == self.view.uid and number.isdecimal() and len(number) < 20
        return int(number) if is_ours and self.since(int(number)) is not None else None

    def wake(self) -> None:
        wakeup, self.wakeup = self.wakeup, asyncio.Event()
        wakeup.set()

    def end(self, code: str, message: str) -> None:
        self.advance()
        self.ending = code, message
        self.wake()


def condensed(steps: list[Step]) -> list[Step]:
    """Join steps, but not across a release of names, after which a removed vertex could not be spelt."""
    runs = (list(run) for _, run in itertools.groupby(steps, lambda step: step.labels))
    return [run[-1]._replace(changes=joined(step.changes for step in run)) for run in runs]
