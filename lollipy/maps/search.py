"""A graph laid out for searches between any two vertices. A vertex's arcs can be replaced in place."""

import ctypes

import numpy as np

from lollipy.maps.search_records import Arc, Node, Queued, Search
from lollipy.maps.turns import Arcs
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address

_NODE, _ARC, _QUEUED = (
    np.dtype([(name, np.dtype(stored)) for name, stored, *_ in record._fields_])
    for record in (Node, Arc, Queued)
)


def _compile() -> MachineCode:
    from lollipy.maps.dijkstra import climb, search
    from lollipy.native.build import build

    return build({"search": search, "climb": climb})


_CODE = Unit("the search for routes", _compile, search=4, climb=2)


class SearchGraph:
    """Vertices are known by their keys, and one that has no arc needs no adding. One thread may use it."""

    def __init__(self, arcs: Arcs) -> None:
        self._code, self._record = _CODE.bind(), Search()
        keys = np.sort(np.concatenate(arcs[:2]))
        self._sorted = keys[np.r_[True, keys[1:] != keys[:-1]]] if len(keys) else keys
        self._later: dict[int, int] = {}  # the numbers of keys that have come since
        self._keys, self._nodes, self._arcs = self._sorted, np.empty(0, _NODE), np.empty(0, _ARC)
        self._arcs_used = 0
        self._make_room(len(arcs.tail))
        self.replace(self._sorted[:0], arcs)
        self._room = 2 * len(arcs.tail) + 64

    @property
    def is_wasteful(self) -> bool:
        """Whether arcs that were left behind may take up most of it."""
        return self._arcs_used > self._room

    def replace(self, tails: np.ndarray, arcs: Arcs) -> None:
        """Give these vertices `arcs` in place of their own. Where they do not fit, they go at the end."""
        emptied, tail, head = map(self._numbers, (tails, arcs.tail, arcs.head))
        order = np.argsort(tail, kind="stable")
        owners, starts, counts = np.unique(tail[order], return_index=True, return_counts=True)
        first = self._nodes["first"][owners].astype(np.int64)
        moving = counts * (counts > self._nodes["end"][owners] - first)
        first = np.where(moving > 0, self._arcs_used + np.cumsum(moving) - moving, first)
        self._arcs_used += int(moving.sum())
        self._make_room(self._arcs_used)
        nodes, places = self._nodes, np.arange(len(tail)) + np.repeat(first - starts, counts)
        nodes["end"][emptied] = nodes["first"][emptied]
        nodes["first"][owners], nodes["end"][owners] = first, first + counts
        self._arcs["head"][places], self._arcs["weight"][places] = head[order], arcs.weight[order]

    def distances(self, starts: np.ndarray, ends: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """A row for each start, and a column for each goal. `goals` has the goal that each end is in."""
        starts, ends = self._numbers(starts), self._numbers(ends)
        found = np.full((len(starts), goals.max(initial=-1) + 1), np.inf)
        self._nodes["goal"][ends] = goals + 1
        try:
            for start, row in zip(starts.tolist(), found, strict=True):
                self._code.search(ctypes.addressof(self._record), start, address(row), len(row))
        finally:
            self._nodes["goal"][ends] = 0
        return found

    def last_path(self, start: np.ndarray) -> np.ndarray:
        """The keys from the one `start` of the latest search to the last goal that it reached."""
        count = self._code.climb(ctypes.addressof(self._record), self._numbers(start).item())
        return self._keys[self._reached[:count][::-1]]

    def _numbers(self, keys: np.ndarray) -> np.ndarray:
        numbers = self._sorted.searchsorted(keys)
        is_known = self._sorted.take(numbers, mode="clip") == keys if len(self._sorted) else numbers < 0
        if not is_known.all():
            others, later, first = keys[~is_known], self._later, len(self._sorted)
            numbers[~is_known] = [later.setdefault(key, first + len(later)) for key in others.tolist()]
            self._make_room(0)
            self._keys[numbers[~is_known]] = others
        return numbers

    def _make_room(self, arcs: int) -> None:
        record = self._record
        if (count := len(self._sorted) + len(self._later)) >= len(self._nodes):
            more = np.zeros(count + count // 8 + 8 - len(self._nodes), _NODE)
            more["distance"] = np.inf
            self._nodes = np.concatenate([self._nodes, more])
            self._keys, self._reached = (
                np.resize(self._keys, len(self._nodes)),
                np.empty(len(self._nodes), np.int64),
            )
            record.nodes, record.reached = address(self._nodes), address(self._reached)
        if arcs >= len(self._arcs):
            self._arcs = np.concatenate([self._arcs, np.empty(arcs + arcs // 8 + 8 - len(self._arcs), _ARC)])
            self._heap = np.empty(len(self._arcs) + 4, _QUEUED)
            record.arcs, record.heap = address(self._arcs), address(self._heap)
