"""A graph laid out for searches between any two vertices. A vertex's arcs can be replaced in place."""

import ctypes

import numpy as np

from lollipy.maps.pairs import ranges
from lollipy.maps.search_records import Arc, Node, Queued, Search
from lollipy.maps.turns import Arcs
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address

_NODE, _ARC, _QUEUED = (
    np.dtype([(name, np.dtype(stored)) for name, stored, *_ in record._fields_])
    for record in (Node, Arc, Queued)
)
_ENTRIES = {"start_at": 2, "forget": 1, "reach_goals": 3, "meet": 2, "climb": 2}


def _compile() -> MachineCode:
    from lollipy.maps import dijkstra
    from lollipy.native.build import build

    return build({name: getattr(dijkstra, name) for name in _ENTRIES})


_CODE = Unit("the search for routes", _compile, **_ENTRIES)


class _Direction:
    """The arcs that leave each node, or those that enter it. Nodes are numbered from 0."""

    def __init__(self) -> None:
        self.nodes, self._arcs, self.arcs_used = np.empty(0, _NODE), np.empty(0, _ARC), 0
        self._record = Search()
        self.address = ctypes.addressof(self._record)

    def arcs_of(self, numbers: np.ndarray) -> Arcs:
        first = self.nodes["first"][numbers].astype(np.int64)
        places, owner = ranges(first, self.nodes["end"][numbers] - first)
        return Arcs(numbers[owner], self._arcs["head"][places].astype(np.int64), self._arcs["weight"][places])

    def replace(self, numbers: np.ndarray, arcs: Arcs) -> None:
        """Give these nodes `arcs` in place of their own. Where they do not fit, they go at the end."""
        order = np.argsort(arcs.tail, kind="stable")
        starts = np.flatnonzero(np.diff(arcs.tail[order], prepend=-1))
        owners, counts = arcs.tail[order[starts]], np.diff(starts, append=len(order))
        first = self.nodes["first"][owners].astype(np.int64)
        moving = counts * (counts > self.nodes["end"][owners] - first)
        first = np.where(moving > 0, self.arcs_used + np.cumsum(moving) - moving, first)
        self.arcs_used += int(moving.sum())
        self.make_room(0)
        self.nodes["end"][numbers] = self.nodes["first"][numbers]
        self.nodes["first"][owners], self.nodes["end"][owners] = first, first + counts
        places = ranges(first, counts)[0]
        self._arcs["head"][places], self._arcs["weight"][places] = arcs.head[order], arcs.weight[order]

    def make_room(self, nodes: int) -> None:
        if nodes < len(self.nodes) and self.arcs_used < len(self._arcs):
            return
        old = len(self.nodes)
        self.nodes, self._arcs = _grown(self.nodes, nodes), _grown(self._arcs, self.arcs_used)
        self.nodes["distance"][old:] = np.inf
        self._heap = np.empty(len(self._arcs) + len(self.nodes), _QUEUED)
        self.reached, record = np.empty(len(self.nodes), np.int64), self._record
        record.nodes, record.arcs = address(self.nodes), address(self._arcs)
        record.heap, record.reached = address(self._heap), address(self.reached)


class SearchGraph:
    """Vertices are known by their keys, and one that has no arc needs no adding. One thread may use it."""

    def __init__(self, arcs: Arcs) -> None:
        self._code, self._forward, self._backward = _CODE.bind(), _Direction(), _Direction()
        keys = np.sort(np.concatenate(arcs[:2]))
        self._keys = self._sorted = keys[np.r_[True, keys[1:] != keys[:-1]]] if len(keys) else keys
        self._later: dict[int, int] = {}  # the numbers of keys that have come since
        self._room = 2 * len(arcs.tail) + 64
        self._make_room()
        self.replace(keys[:0], arcs)

    @property
    def is_wasteful(self) -> bool:
        """Whether arcs that were left behind may take up most of it."""
        return max(self._forward.arcs_used, self._backward.arcs_used) > self._room

    def replace(self, tails: np.ndarray, arcs: Arcs) -> None:
        """Give these vertices `arcs` in place of their own."""
        emptied, tail, head = map(self._numbers, (tails, arcs.tail, arcs.head))
        heads = np.union1d(self._forward.arcs_of(emptied).head, head) if len(emptied) else emptied
        others = self._backward.arcs_of(heads)
        stays = ~np.isin(others.head, emptied)
        entering = (
            np.concatenate([old[stays], new])
            for old, new in zip(others, (head, tail, arcs.weight), strict=True)
        )
        self._backward.replace(heads, Arcs(*entering))
        self._forward.replace(emptied, Arcs(tail, head, arcs.weight))

    def distances(self, starts: np.ndarray, ends: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """A row for each start, and a column for each goal. `goals` has the goal that each end is in."""
        starts, ends, search = self._numbers(starts), self._numbers(ends), self._forward
        found = np.full((len(starts), goals.max(initial=-1) + 1), np.inf)
        search.nodes["goal"][ends] = goals + 1
        for start, row in zip(starts.tolist(), found, strict=True):
            self._code.start_at(search.address, start)
            self._code.reach_goals(search.address, address(row), len(row))
            self._code.forget(search.address)
        search.nodes["goal"][ends] = 0
        return found

    def route(self, starts: np.ndarray, ends: np.ndarray) -> tuple[float, np.ndarray | None]:
        """The length and the keys of a shortest path from any start to any end."""
        code, forward, backward = self._code, self._forward, self._backward
        for search, numbers in ((forward, self._numbers(starts)), (backward, self._numbers(ends))):
            for number in numbers.tolist():
                code.start_at(search.address, number)
        middle = code.meet(forward.address, backward.address)
        code.forget(forward.address), code.forget(backward.address)
        if middle < 0:
            return np.inf, None
        before, after = (one.reached[: code.climb(one.address, middle)] for one in (forward, backward))
        path = np.concatenate([before[::-1], after[1:]])
        return self._length(path), self._keys[path]

    def _length(self, path: np.ndarray) -> float:
        """Added up from the start, so that it is rounded just as in a matrix or a view."""
        arcs, lightest = self._forward.arcs_of(path[:-1]), np.r_[0.0, np.full(len(path) - 1, np.inf)]
        step = np.cumsum(np.diff(arcs.tail, prepend=-1) != 0)
        np.minimum.at(lightest, step, np.where(arcs.head == path[step], arcs.weight, np.inf))
        return float(np.cumsum(lightest)[-1])

    def _numbers(self, keys: np.ndarray) -> np.ndarray:
        numbers = self._sorted.searchsorted(keys)
        is_known = self._sorted.take(numbers, mode="clip") == keys if len(self._sorted) else numbers < 0
        if not is_known.all():
            others, later, first = keys[~is_known], self._later, len(self._sorted)
            numbers[~is_known] = [later.setdefault(key, first + len(later)) for key in others.tolist()]
            self._make_room()
            self._keys[numbers[~is_known]] = others
        return numbers

    def _make_room(self) -> None:
        count = len(self._sorted) + len(self._later)
        self._keys = _grown(self._keys, count)
        self._forward.make_room(count)
        self._backward.make_room(count)


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    """The same values, in an array that is longer than `size`."""
    if size < len(array):
        return array
    return np.append(array, np.zeros(size + size // 8 + 8 - len(array), array.dtype))
