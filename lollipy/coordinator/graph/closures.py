"""Edges that are closed: their copies are out of the store, and are kept here until they reopen."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from lollipy.coordinator.workers.scale_out import events_of
from lollipy.events import Events, Op

Pair = tuple[int, int]


class Closures:
    """`read` gives the copies of some vertices' out-edges, and `apply` hands events to the store."""

    def __init__(
        self, undirected: bool, read: Callable[[list[int]], np.ndarray], apply: Callable[[list[Events]], None]
    ) -> None:
        self._undirected, self._read, self._apply = undirected, read, apply
        self.held: dict[Pair, np.ndarray] = {}
        """Each closed edge's copies, oldest first. An undirected edge has those of both directions."""

    def pair(self, src: int, dst: int) -> Pair:
        return (dst, src) if self._undirected and dst < src else (src, dst)

    def pairs(self) -> set[Pair]:
        """Those of an undirected graph both ways round."""
        return {*self.held, *(pair[::-1] for pair in self.held if self._undirected)}

    def close(self, pairs: Iterable[Pair]) -> None:
        for src, dst in pairs:
            rows = self._read(list({src, dst}) if self._undirected else [src])
            self.held[src, dst] = rows = rows[(rows["dst"] == np.where(rows["src"] == src, dst, src))]
            self._send(Op.REMOVE_EDGE, rows)

    def reopen(self, pairs: Iterable[Pair]) -> None:
        for pair in pairs:
            self._send(Op.ADD_EDGE, self.held.pop(pair))

    def touched_by(self, events: Events) -> list[Pair]:
        if not self.held:
            return []
        ends = np.array(list(self.held)).ravel()
        near = events[np.isin(events.src, ends) & np.isin(events.dst, ends)]
        pairs, gone = set(map(self.pair, near.src.tolist(), near.dst.tolist())), _removed(near)
        return [pair for pair in self.held if pair in pairs or not gone.isdisjoint(pair)]

    @contextmanager
    def opened_for(self, pairs: list[Pair], events: Events) -> Iterator[None]:
        """Put edges back while the store applies events to them, so that these mean what they always do.

        No question is answered in between. An edge whose end is removed is gone, and no longer closed.
        """
        self.reopen(pairs)
        yield
        self.close(filter(_removed(events).isdisjoint, pairs))

    def _send(self, op: Op, rows: np.ndarray) -> None:
        if len(rows):
            self._apply([events_of(rows, op)])


def _removed(events: Events) -> set[int]:
    return set(events.src[events.op == Op.REMOVE_VERTEX].tolist())
