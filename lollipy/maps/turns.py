"""Banned and slow turns, and the graph of states in which every path heeds them.

A state is a node together with as much of the way there as a rule cares about. A node's own key is the state
with no such history. Each edge becomes an arc from every state of its tail that may take it. So a path of
arcs can pass one junction twice, in two states, as a driver does who goes round the block.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX
from lollipy.maps.pairs import Pairs, matches

Walk = tuple[int, ...]

_FIRST_STATE = FIRST_PLAIN_KEY  # about -9.2e18, where no map has a node


@dataclass(frozen=True, eq=False)
class Turns:
    """The rules of a map. Passing `via` from `before` to `after` takes `delay` more, and inf bans it."""

    before: np.ndarray
    via: np.ndarray
    after: np.ndarray
    delay: np.ndarray
    walks: tuple[Walk, ...] = ()  # banned runs of more than three nodes

    def __len__(self) -> int:
        return len(self.via) + len(self.walks)

    def columns(self) -> dict[str, np.ndarray]:
        return {"before": self.before, "via": self.via, "after": self.after, "delay": self.delay}

    def extended(self, later: Turns) -> Turns:
        if not (len(self) and len(later)):
            return later if len(later) else self
        columns = {name: np.r_[mine, getattr(later, name)] for name, mine in self.columns().items()}
        return Turns(**columns, walks=self.walks + later.walks)

    @cached_property
    def forward(self) -> States:
        """A node's own state may leave by any edge, so paths start there."""
        return States(self)

    @cached_property
    def backward(self) -> States:
        """The same for the graph with its edges turned round. Every path to a node can end in its own."""
        walks = tuple(walk[::-1] for walk in self.walks)
        return States(Turns(self.after, self.via, self.before, self.delay, walks))


NO_TURNS = Turns(*np.empty((3, 0), np.int64), np.empty(0))  # type: ignore[call-arg]


class Arcs(NamedTuple):
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray


class States:
    """The states that turn rules define: nodes, with the way there that a rule cares about.

    Those that remember one edge come first. After them come the longer beginnings of banned walks.
    """

    def __init__(self, turns: Turns) -> None:
        beginnings = sorted({walk[:size] for walk in turns.walks for size in range(2, len(walk))})
        last_edges = np.array([one[-2:] for one in beginnings], np.int64).reshape(-1, 2)
        src, dst = np.r_[turns.before, last_edges[:, 0]], np.r_[turns.via, last_edges[:, 1]]
        distinct = Pairs(src, dst).last_rows()
        self._edges = Pairs(src[distinct], dst[distinct])
        after_edge = self._entered(*last_edges.T)
        is_long = np.array([len(one) > 2 for one in beginnings], bool)
        self._node = np.r_[dst[distinct], last_edges[is_long, 1]]
        self._last_edge = np.r_[_FIRST_STATE + np.arange(len(distinct)), after_edge[is_long]]
        self._by_node = np.argsort(self._node, kind="stable")
        self._sorted_nodes = self._node[self._by_node]

        worst_last = np.argsort(turns.delay, kind="stable")  # of two rules for one turn, the last is found
        self._turns = Pairs(self._entered(turns.before, turns.via)[worst_last], turns.after[worst_last])
        self._delay = turns.delay[worst_last]

        keys = np.where(is_long, _FIRST_STATE + len(distinct) - 1 + np.cumsum(is_long), after_edge)
        moves = _moves_along(turns.walks, dict(zip(beginnings, keys.tolist(), strict=True)))
        self._moves, self._move_head = Pairs(moves[:, 0], moves[:, 1]), moves[:, 2]

    def is_hidden(self, keys: np.ndarray) -> np.ndarray:
        """Which keys are states with a history, and so no vertices of the graph."""
        return (keys >= _FIRST_STATE) & (keys < _FIRST_STATE + len(self._node))

    def nodes(self, keys: np.ndarray) -> np.ndarray:
        """The vertex that each state is at."""
        nodes, is_hidden = keys.copy(), self.is_hidden(keys)
        nodes[is_hidden] = self._node[keys[is_hidden] - _FIRST_STATE]
        return nodes

    def at(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every state of these vertices, their own first, and the place of each one's vertex in `nodes`."""
        found, asked = matches(self._sorted_nodes, nodes)
        states = np.concatenate([nodes, _FIRST_STATE + self._by_node[found]])
        return states, np.concatenate([np.arange(len(nodes)), asked])

    def arcs(self, edges: Arcs, goals: np.ndarray | None = None) -> Arcs:
        """The legal moves along these edges. Any move to one of `goals` can also end in its own state."""
        if not len(self._node):
            return edges
        tail, edge = self.at(edges.tail)
        node, head, weight = edges.head[edge], self._entered(edges.tail, edges.head)[edge], edges.weight[edge]
        hidden = np.arange(len(edges.tail), len(tail))
        row, count = self._turns.find(self._last_edge[tail[hidden] - _FIRST_STATE], node[hidden])
        weight[hidden[count > 0]] += self._delay[row[count > 0]]
        row, count = self._moves.find(tail[hidden], node[hidden])
        head[hidden[count > 0]] = self._move_head[row[count > 0]]
        legal = np.flatnonzero((weight < np.inf) & (head != NO_VERTEX))
        ending = legal[:0] if goals is None else legal[((head != node) & np.isin(node, goals))[legal]]
        rows = np.concatenate([legal, ending])
        return Arcs(tail[rows], np.concatenate([head[legal], node[ending]]), weight[rows])

    def _entered(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        """The state that each edge leads to, where nothing before it matters."""
        row, count = self._edges.find(src, dst)
        return np.where(count > 0, _FIRST_STATE + row, dst)


def _moves_along(banned: tuple[Walk, ...], states: dict[Walk, int]) -> np.ndarray:
    """Rows of a state, the next node, and the longest beginning that results, or NO_VERTEX for a ban."""
    following: dict[Walk, dict[int, int]] = defaultdict(dict)
    for walk, state in (*states.items(), *((walk, NO_VERTEX) for walk in banned)):
        following[walk[:-1]][walk[-1]] = state
    moves: dict[tuple[int, int], int] = {}
    for walk, state in states.items():
        for start in range(len(walk) - 1):  # a driver may be in the middle of several banned walks
            for node, head in following.get(walk[start:], {}).items():
                if head == NO_VERTEX or (state, node) not in moves:
                    moves[state, node] = head
    return np.array([(*move, head) for move, head in moves.items()], np.int64).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Trails:
    """One moment's predecessors among the states. A result's column has only their vertices."""

    states: np.ndarray
    nodes: np.ndarray
    predecessors: np.ndarray

    def trail(self, key: int) -> list[int]:
        """The vertex `key`, the one before it on its legal path, and so on."""
        rows: list[int] = []
        while key != NO_VERTEX and len(rows) <= len(self.states):
            rows.append(self._order[self._sorted.searchsorted(key)])
            key = self.predecessors[rows[-1]]
        return self.nodes[rows].tolist()

    def detours(self) -> np.ndarray:
        """The three columns, cut down to the rows that a result's own predecessors do not give."""
        hidden = self.states[self.states != self.nodes]
        is_other = (self.states != self.nodes) | np.isin(self.predecessors, hidden)
        return np.array([self.states, self.nodes, self.predecessors])[:, is_other]

    @classmethod
    def joined(cls, keys: np.ndarray, predecessors: np.ndarray, detours: np.ndarray) -> Trails:
        """Undo `detours`."""
        return cls(*np.c_[np.array([keys, keys, predecessors])[:, ~np.isin(keys, detours[0])], detours])

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.states)

    @cached_property
    def _sorted(self) -> np.ndarray:
        return self.states[self._order]
