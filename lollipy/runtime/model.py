"""For verify=true: the stream's meaning in plain Python, with no part of the kernel in it."""

import math
from collections import defaultdict
from itertools import repeat
from typing import Any

from lollipy.api.graph import Graph
from lollipy.events import Events, Op
from lollipy.labels import Labels
from lollipy.options import EngineOptions

_COMBINE: dict[str, Any] = {"min": min, "max": max, "sum": math.fsum}


class Model:
    def __init__(self, options: EngineOptions, combine: str) -> None:
        self._options, self._combine = options, _COMBINE[combine]
        self.neighbours: dict[int, set[int]] = {}  # in either direction, past or present
        self.copies: defaultdict[tuple[int, int], list[tuple[float, int]]] = defaultdict(list)  # oldest first

    def apply(self, events: Events) -> None:
        weights = repeat(math.nan) if events.weight is None else events.weight.tolist()
        serials = repeat(0) if events.serial is None else events.serial.tolist()
        rows = zip(
            events.op.tolist(), events.src.tolist(), events.dst.tolist(), weights, serials, strict=False
        )
        for op, src, dst, weight, serial in rows:
            if op == Op.ADD_VERTEX:
                self.neighbours.setdefault(src, set())
            elif op == Op.REMOVE_VERTEX:
                for other in self.neighbours.pop(src, ()):
                    self.copies.pop((src, other), None)
                    self.copies.pop((other, src), None)
            else:
                for pair in {(src, dst), (dst, src)} if self._options.undirected else [(src, dst)]:
                    self._apply_to_pair(op, pair, weight, serial)

    def restore(self, copies: Events) -> None:
        """Take saved copies, which are already mirrored and replaced."""
        assert copies.weight is not None
        serials = repeat(0) if copies.serial is None else copies.serial.tolist()
        rows = zip(copies.src.tolist(), copies.dst.tolist(), copies.weight.tolist(), serials, strict=False)
        for src, dst, weight, serial in rows:
            self.copies[src, dst].append((weight, serial))
            self.neighbours[src].add(dst)
            self.neighbours[dst].add(src)

    def _apply_to_pair(self, op: int, pair: tuple[int, int], weight: float, serial: int) -> None:
        copies = self.copies[pair]
        if op in (Op.ADD_EDGE, Op.SET_WEIGHT):
            if op == Op.SET_WEIGHT or self._options.duplicates == "replace":
                copies.clear()
            copies.append((1.0 if math.isnan(weight) else weight, serial))
            for end, other in (pair, pair[::-1]):
                self.neighbours.setdefault(end, set()).add(other)
            return
        for index, (its_weight, its_serial) in enumerate(copies):
            if its_serial == serial if op == Op.EXPIRE else math.isnan(weight) or its_weight == weight:
                del copies[index]
                break
        if not copies:
            del self.copies[pair]

    def graph(self, labels: Labels) -> Graph:
        name: dict[int, Any] = {key: labels.label(key) for key in self.neighbours}
        edges = {
            (name[src], name[dst]): self._combine(weight for weight, _ in copies)
            for (src, dst), copies in self.copies.items()
        }
        return Graph(list(name.values()), edges)
