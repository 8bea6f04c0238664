"""Tracks whose out-edges have changed, for code that keeps its own copy of the edges."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lollipy.events import Events, Op
from lollipy.options import EngineOptions
from lollipy.thresholds import THRESHOLDS


class Follower:
    """The vertices that one copy must read again: at first all, and again when that is cheaper."""

    def __init__(self) -> None:
        self.touched: bytearray | None = None
        self.room = 0.0

    def take(self) -> np.ndarray | None:
        """The keys that events have touched since the last call. None stands for the whole graph."""
        touched, self.touched = self.touched, None  # so it stays, if reading them fails
        return None if touched is None else np.unique(np.frombuffer(touched, np.int64))


class Followers:
    def __init__(self, options: EngineOptions) -> None:
        self._changes_heads = options.undirected or options.isolated == "drop"
        self._waiting = weakref.WeakSet[Follower]()
        self.are_waiting = self._has_had_any = False

    def resume(self, follower: Follower, edges: float) -> None:
        """Call this when a follower has caught up with a graph of about so many edges."""
        follower.touched, follower.room = bytearray(), (edges + 4096) * THRESHOLDS.share_read_again
        self._waiting.add(follower)
        self.are_waiting = self._has_had_any = True

    def note(self, events: Events) -> Events:
        """Pass events on to the workers. Nobody here knows the in-edges of a removed vertex."""
        if self.are_waiting:
            keys = np.concatenate([events.src, events.dst]) if self._changes_heads else events.src
            self._tell(None if Op.REMOVE_VERTEX.value in events.op else keys.tobytes())
        return events

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        """Whatever is touched in this block is touched again at its end."""
        witness = Follower()
        if self._has_had_any:  # or else nothing is noted, and a first follower reads the whole graph again
            self.resume(witness, 0)
            witness.room = max(follower.room for follower in self._waiting)
        try:
            yield
        finally:
            if self._has_had_any:
                self._waiting.discard(witness)
                self._tell(witness.touched)

    def _tell(self, keys: bytes | bytearray | None) -> None:
        for one in list(self._waiting):
            if keys is None or one.touched is None or len(one.touched) + len(keys) > 8 * one.room:
                one.touched = None
                self._waiting.discard(one)
            else:
                one.touched += keys
        self.are_waiting = bool(self._waiting)
