"""For verify=true: the stream's meaning in plain Python, with no part of the kernel or the window in it."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Set
from itertools import repeat
from typing import Any

import numpy as np

from lollipy.api.graph import Graph
from lollipy.events import Events, Op
from lollipy.ids.labels import Labels
from lollipy.options import EngineOptions
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, parse_span

_COMBINE: dict[str, Any] = {"min": min, "max": max, "sum": math.fsum}
_ADD, _REMOVE, _SET, _ADD_VERTEX, _REMOVE_VERTEX, *_ = map(int, Op)  # an enum's members are slow to reach

Pair = tuple[int, int]


class Model:
    """`roots` gives the vertices that parameters name."""

    def __init__(self, options: EngineOptions, roots: Callable[[], Set[int]]) -> None:
        self._options, self._roots = options, roots
        self._span = None if options.window is None else parse_span("window", options.window)
        self._neighbours: dict[int, set[int]] = {}  # in either direction
        self._named: set[int] = set()
        self._copies: dict[Pair, dict[int, float]] = {}  # weights by serial, oldest first
        self._expiring: list[tuple[float, int, int, int]] = []  # a heap: time, serial, src, dst
        self._now = -math.inf if self._span and self._span.timed else 0.0
        self._serial = 0

    def apply(self, events: Events) -> None:
        """Take events as the user gave them, with keys for ids."""
        weights, times = (repeat(math.nan) if c is None else c.tolist() for c in (events.weight, events.time))
        rows = zip(events.op.tolist(), events.src.tolist(), events.dst.tolist(), weights, times, strict=False)
        for op, src, dst, weight, time in rows:
            time = self._move_clock(op, time)
            if op in (_ADD, _SET):
                self._add(op, src, dst, 1.0 if math.isnan(weight) else weight, time)
            elif op == _REMOVE:
                self._remove_oldest(src, dst, weight)
            elif op == _ADD_VERTEX:
                self._neighbours.setdefault(src, set())
                self._named.add(src)
            elif op == _REMOVE_VERTEX:
                self._remove_vertex(src)
            while self._expiring and self._has_expired(self._expiring[0][0]):
                _, serial, src, dst = heapq.heappop(self._expiring)
                self._remove_copies([(pair, serial) for pair in self._directions(src, dst)])

    def graph(self, labels: Labels, combine: str) -> Graph:
        keys = np.fromiter(self._neighbours, np.int64, len(self._neighbours))
        name = dict(zip(self._neighbours, labels.labels(keys).tolist(), strict=True))
        edges = {
            (name[src], name[dst]): _COMBINE[combine](copies.values())
            for (src, dst), copies in self._copies.items()
        }
        return Graph(list(name.values()), edges)

    # Taking up a saved state.

    def restore_vertices(self, present: Iterable[int], named: Iterable[int]) -> None:
        self._neighbours.update((key, set()) for key in present)
        self._named.update(named)

    def restore_copies(self, table: Mapping[str, np.ndarray]) -> None:
        """These are already mirrored and replaced."""
        count = len(table["src"])
        if "serial" in table:
            serials = table["serial"].tolist()
        else:
            serials, self._serial = range(self._serial + 1, self._serial + 1 + count), self._serial + count
        columns = (table[name].tolist() for name in ("src", "dst", "weight"))
        for src, dst, weight, serial in zip(*columns, serials, strict=True):
            self._add_copy((src, dst), serial, weight)

    def restore_window(self, position: Mapping[str, Any]) -> None:
        self._now, self._serial = position["now"], position["last_serial"]

    def restore_expiring(self, table: Mapping[str, np.ndarray]) -> None:
        for copy in zip(*(table[name].tolist() for name in ("time", "serial", "src", "dst")), strict=True):
            heapq.heappush(self._expiring, copy)

    def _move_clock(self, op: int, time: float) -> float:
        """Return the time of a copy that this event makes."""
        if not (self._span and self._span.timed):
            self._now += op == _ADD
        elif not math.isnan(time):
            if self._now == -math.inf:
                self._expiring = [(time, *rest) for _, *rest in self._expiring]  # type: ignore[misc]
            self._now = max(self._now, time)
            return time
        return self._now

    def _has_expired(self, time: float) -> bool:
        assert self._span
        length, timed = self._span
        doubt = TIME_ERROR * abs(self._now) + SPAN_ERROR * length if timed else 0
        return self._now - time - length > doubt

    def _is_drawn(self, serial: int) -> bool:
        if self._options.delete_prob == 1:
            return True
        bits = _split_mix(_split_mix(int(self._options.seed)) + serial * 0x9E3779B97F4A7C15)
        return bits >> 11 < self._options.delete_prob * 2**53

    def _directions(self, src: int, dst: int) -> list[Pair]:
        return [(src, dst), (dst, src)] if self._options.undirected and src != dst else [(src, dst)]

    def _add(self, op: int, src: int, dst: int, weight: float, time: float) -> None:
        self._serial += 1
        for pair in self._directions(src, dst):
            if op == _SET or self._options.duplicates == "replace":
                self._copies.pop(pair, None)
            self._add_copy(pair, self._serial, weight)
        if self._span and self._is_drawn(self._serial):
            heapq.heappush(self._expiring, (time, self._serial, src, dst))

    def _add_copy(self, pair: Pair, serial: int, weight: float) -> None:
        if pair not in self._copies:
            self._copies[pair] = {}
            for end, other in (pair, pair[::-1]):
                self._neighbours.setdefault(end, set()).add(other)
        self._copies[pair][serial] = weight

    def _remove_oldest(self, src: int, dst: int, weight: float) -> None:
        oldest = []
        for pair in self._directions(src, dst):
            copies = self._copies.get(pair, {}).items()
            oldest.append((pair, next((n for n, its in copies if math.isnan(weight) or its == weight), 0)))
        self._remove_copies(oldest)

    def _remove_vertex(self, vertex: int) -> None:
        pairs = [
            pair for other in self._neighbours.get(vertex, ()) for pair in ((vertex, other), (other, vertex))
        ]
        self._remove_copies([(pair, serial) for pair in pairs for serial in self._copies.get(pair, ())])
        self._neighbours.pop(vertex, None)
        self._named.discard(vertex)

    def _remove_copies(self, copies: list[tuple[Pair, int]]) -> None:
        for pair, serial in copies:
            if self._copies.get(pair, {}).pop(serial, None) is None or self._copies[pair]:
                continue
            del self._copies[pair]
            if pair[::-1] in self._copies:
                continue
            for end, other in {pair, pair[::-1]}:
                self._neighbours[end].remove(other)
                stays = self._options.isolated == "keep" or end in self._named or end in self._roots()
                if not (self._neighbours[end] or stays):
                    del self._neighbours[end]


def _split_mix(bits: int) -> int:
    bits %= 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31
