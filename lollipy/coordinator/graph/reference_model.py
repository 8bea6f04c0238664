"""A plain-Python model of the stream for verify=true, with no part of the kernel or the window in it."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from itertools import repeat
from types import SimpleNamespace
from typing import Any

import numpy as np

from lollipy.api.attributes import Kept
from lollipy.api.graph import Copy, Graph
from lollipy.events import Events, Op
from lollipy.ids.labels import Labels
from lollipy.options import EngineOptions
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR, parse_span

_COMBINE: dict[str, Any] = {"min": min, "max": max, "sum": math.fsum}
_ADD, _REMOVE, _SET, _ADD_VERTEX, _REMOVE_VERTEX, _EXPIRE, *_ = map(int, Op)  # an enum is slow to reach

Pair = tuple[int, int]


class Model:
    """`roots` gives the vertices that parameters name, and `closed` the edges that are out of sight."""

    def __init__(
        self,
        options: EngineOptions,
        roots: Callable[[], Set[int]],
        kept: Kept | None = None,
        closed: Callable[[], Set[Pair]] = set,
    ) -> None:
        self._options, self._roots, self._closed = options, roots, closed
        self._span = None if options.window is None else parse_span("window", options.window)
        self._neighbours: dict[int, set[int]] = {}  # in either direction
        self._named: set[int] = set()
        self._copies: dict[Pair, dict[int, float]] = {}  # weights by serial, oldest first
        self._kept = kept or Kept()
        self._details: dict[Pair, dict[int, list[int]]] = {}  # the words of those copies, where they are kept
        self._vertex_words: dict[int, dict[int, int]] = {}  # by their places, those that have been given
        self._expiring: list[tuple[float, int, int, int]] = []  # a heap: time, serial, src, dst
        self._now = -math.inf if self._span and self._span.timed else 0.0
        self._serial = 0

    def apply(self, events: Events) -> None:
        """Take events as the user gave them, with keys for ids."""
        weights, times = (repeat(math.nan) if c is None else c.tolist() for c in (events.weight, events.time))
        carried = repeat([]) if events.attributes is None else events.attributes.tolist()
        columns = (events.op.tolist(), events.src.tolist(), events.dst.tolist(), weights, times, carried)
        serials = repeat(0) if events.serial is None else events.serial.tolist()
        for op, src, dst, weight, time, words, serial in zip(*columns, serials, strict=False):
            time = self._move_clock(op, time)
            if op in (_ADD, _SET):
                self._add(op, src, dst, 1.0 if math.isnan(weight) else weight, time, words)
            elif op == _REMOVE:
                self._remove_oldest(src, dst, weight)
            elif op == _EXPIRE and serial > 0:
                self._remove_copies([(pair, serial) for pair in self._directions(src, dst)])
            elif op == _EXPIRE:
                self._remove_oldest(src, dst, weight, [] if self._span else words[: self._kept.copy_words])
            elif op == _ADD_VERTEX:
                self._neighbours.setdefault(src, set())
                self._named.add(src)
                if given := {place: word for place, word in enumerate(words) if words[0] >> place & 1}:
                    self._vertex_words.setdefault(src, {}).update(given)
            elif op == _REMOVE_VERTEX:
                self._remove_vertex(src)
            while self._expiring and self._has_expired(self._expiring[0][0]):
                _, serial, src, dst = heapq.heappop(self._expiring)
                self._remove_copies([(pair, serial) for pair in self._directions(src, dst)])

    def graph(self, labels: Labels, combine: str) -> Graph:
        keys = np.fromiter(self._neighbours, np.int64, len(self._neighbours))
        name = dict(zip(self._neighbours, labels.labels(keys).tolist(), strict=True))
        closed = self._closed()
        edges = {
            (name[src], name[dst]): _COMBINE[combine](copies.values())
            for (src, dst), copies in self._copies.items()
            if (src, dst) not in closed
        }
        kept, copies, attributes = self._kept, {}, {}
        for (src, dst), weights in self._copies.items() if kept.copy_words else ():
            if (src, dst) not in closed:
                details = self._details[src, dst]
                copies[name[src], name[dst]] = [self._copy(one, details[n]) for n, one in weights.items()]
        for key in self._neighbours if kept.vertex else ():
            words = self._vertex_words.get(key, {})
            attributes[name[key]] = SimpleNamespace(
                **{
                    one.name: kept.value(one.kind, words[place]) if place in words else one.default
                    for place, one in enumerate(kept.vertex, 1)
                }
            )
        if closed and self._options.isolated == "drop":
            staying = (
                self._named | self._roots() | {end for pair in self._copies.keys() - closed for end in pair}
            )
            name = {key: label for key, label in name.items() if key in staying}
        return Graph(list(name.values()), edges, copies, attributes)

    def _copy(self, weight: float, words: list[int]) -> Copy:
        kept = self._kept
        values = {one.name: kept.value(one.kind, words[kept.edge_word(one.name)]) for one in kept.edge}
        return Copy(weight, kept.value(float, words[0]), SimpleNamespace(**values))

    # Taking up a saved state.

    def restore_vertices(self, present: Iterable[int], named: Iterable[int]) -> None:
        self._neighbours.update((key, set()) for key in present)
        self._named.update(named)

    def restore_attributes(self, rows: np.ndarray) -> None:
        self._vertex_words.update({key: dict(enumerate(words, 1)) for key, *words in rows.tolist()})

    def restore_copies(self, table: Mapping[str, np.ndarray], details: np.ndarray | None) -> None:
        """These are already mirrored and replaced."""
        count = len(table["src"])
        if "serial" in table:
            serials = table["serial"].tolist()
        else:
            serials, self._serial = range(self._serial + 1, self._serial + 1 + count), self._serial + count
        columns = (table[name].tolist() for name in ("src", "dst", "weight"))
        carried = [[]] * count if details is None else details.tolist()
        for src, dst, weight, serial, words in zip(*columns, serials, carried, strict=True):
            self._add_copy((src, dst), serial, weight, words)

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

    def _add(self, op: int, src: int, dst: int, weight: float, time: float, words: list[int]) -> None:
        self._serial += 1
        for pair in self._directions(src, dst):
            if op == _SET or self._options.duplicates == "replace":
                self._copies.pop(pair, None)
            self._add_copy(pair, self._serial, weight, words)
        if self._span and self._is_drawn(self._serial):
            heapq.heappush(self._expiring, (time, self._serial, src, dst))

    def _add_copy(self, pair: Pair, serial: int, weight: float, words: list[int]) -> None:
        if pair not in self._copies:
            self._copies[pair], self._details[pair] = {}, {}
            for end, other in (pair, pair[::-1]):
                self._neighbours.setdefault(end, set()).add(other)
        self._copies[pair][serial], self._details[pair][serial] = weight, words

    def _remove_oldest(self, src: int, dst: int, weight: float, words: Sequence[int] = ()) -> None:
        oldest = []
        for pair in self._directions(src, dst):
            copies = self._copies.get(pair, {}).items()
            alike = (n for n, its in copies if math.isnan(weight) or its == weight)
            same = (n for n in alike if self._details[pair][n][: len(words)] == list(words))
            oldest.append((pair, next(same, 0)))
        self._remove_copies(oldest)

    def _remove_vertex(self, vertex: int) -> None:
        pairs = [
            pair for other in self._neighbours.get(vertex, ()) for pair in ((vertex, other), (other, vertex))
        ]
        self._remove_copies([(pair, serial) for pair in pairs for serial in self._copies.get(pair, ())])
        self._neighbours.pop(vertex, None)
        self._named.discard(vertex)
        self._vertex_words.pop(vertex, None)

    def _remove_copies(self, copies: list[tuple[Pair, int]]) -> None:
        for pair, serial in copies:
            self._details.get(pair, {}).pop(serial, None)
            if self._copies.get(pair, {}).pop(serial, None) is None or self._copies[pair]:
                continue
            del self._copies[pair], self._details[pair]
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
