"""The bounds that kcore's vertices keep on their neighbours' places in the order of removal.

A vertex needs to know only which side of it each neighbour is on. So neighbours that are far apart promise
each other a bound halfway between them, and say nothing more until one crosses it. A vertex replaces a
promise that it has broken, or that no longer tells the two apart. At quiet, every count is therefore exact.
"""

import math
from collections.abc import Collection

import numpy as np

from lollipy import Edge, Message, Vertex

AT_MOST, EXACTLY, AT_LEAST = -1, 0, 1
UNUSED = -1  # what is heard on a self-loop, and on the second of two opposite edges

Edges = Collection[Edge]
Peers = tuple[int, float, float, float]  # their number, and their first, second and last turn


class Link:
    """The promise heard from a neighbour, with its turn, and the one told to it."""

    turn: float
    heard: np.int32 = np.int32(UNUSED)
    told: np.int32
    heard_kind: np.int8 = np.int8(AT_MOST)
    told_kind: np.int8


class Promise(Message):
    """The sender's core is AT_MOST, EXACTLY or AT_LEAST `bound`, until it says otherwise."""

    turn: float
    bound: np.int32
    kind: np.int8
    rising: bool  # the phase


class ToHead(Promise):
    """There is a class for each direction, so that the scheduler learns which edge to fetch."""


class ToTail(Promise):
    pass


def start(vertex: Vertex, edge: Edge) -> None:
    """Nothing is known yet, and a promise is owed."""
    link = edge.state
    link.heard, link.heard_kind, link.told, link.told_kind = 0, AT_LEAST, -1, AT_MOST
    _count(vertex, edge, 1)


def close(vertex: Vertex, edge: Edge) -> None:
    _count(vertex, edge, -1)
    edge.state.heard, edge.state.heard_kind = UNUSED, AT_MOST


def hand_over(edge: Edge, heir: Edge) -> None:
    old, new = edge.state, heir.state
    new.heard, new.heard_kind, new.turn = old.heard, old.heard_kind, old.turn
    new.told, new.told_kind = old.told, old.told_kind


def hear(vertex: Vertex, edge: Edge | None, message: Message) -> None:
    if edge is not None and edge.state.heard != UNUSED:
        link = edge.state
        _count(vertex, edge, -1)
        link.heard, link.heard_kind, link.turn = message.bound, message.kind, message.turn
        _count(vertex, edge, 1)
        overlaps = link.heard_kind == link.told_kind or (link.told - link.heard) * link.told_kind <= 0
        if overlaps and link.told_kind != EXACTLY:
            renew(vertex, edge, message.rising)


def renew(vertex: Vertex, edge: Edge, rising: bool) -> None:
    """Promise as little as will do. Those in the next shell get the turn too, to land by."""
    core, link = vertex.state.core, edge.state
    kind, bound = EXACTLY, core
    if core < link.heard - 1 and link.heard_kind != AT_MOST:
        kind, bound = AT_MOST, (core + link.heard) // 2
    elif core > link.heard + 1 and link.heard_kind != AT_LEAST:
        kind, bound = AT_LEAST, (core + link.heard + 1) // 2
    _promise(vertex, edge, kind, bound, rising)


def review(vertex: Vertex, rising: bool) -> None:
    """After a move, count the neighbours afresh, and replace the promises that it broke."""
    vertex.state.later = vertex.state.supporters = 0
    _review(vertex, vertex.out_edges, rising)
    _review(vertex, vertex.in_edges, rising)


def peers_from(vertex: Vertex, core: int, turn: float) -> Peers:
    """The neighbours in the shell `core` that have this turn or a later one."""
    found = _peers(vertex.out_edges, core, turn, (0, math.inf, math.inf, turn))
    return _peers(vertex.in_edges, core, turn, found)


def highest_support(vertex: Vertex, low: int, high: int) -> int:
    """The highest number in this range that as many neighbours may have."""
    while low < high:
        middle = (low + high + 1) // 2
        count = _supporters(vertex.out_edges, middle) + _supporters(vertex.in_edges, middle)
        low, high = (middle, min(high, count)) if count >= middle else (max(low, count), middle - 1)
    return low


def last_turn(vertex: Vertex, core: int) -> float:
    """The last turn in the lower shell `core`. If a neighbour may be there, ask it and return infinity."""
    return max(_last_turn(vertex, vertex.out_edges, core), _last_turn(vertex, vertex.in_edges, core))


def _may_support(link: Link, core: int) -> bool:
    return bool((link.heard >= core) | (link.heard_kind == AT_LEAST))


def _is_peer(link: Link, core: int, turn: float) -> bool:
    return bool((link.heard == core) & (link.heard_kind == EXACTLY) & (link.turn >= turn))


def _is_later(link: Link, core: int, turn: float) -> bool:
    return bool((link.heard > core) & (link.heard_kind != AT_MOST)) | _is_peer(link, core, turn)


def _count(vertex: Vertex, edge: Edge, step: int) -> None:
    state = vertex.state
    state.later += step * _is_later(edge.state, state.core, state.turn)
    state.supporters += step * _may_support(edge.state, state.core)


def _promise(vertex: Vertex, edge: Edge, kind: int, bound: int, rising: bool) -> None:
    edge.state.told, edge.state.told_kind = bound, kind
    if edge.source == vertex.id:
        vertex.send(edge.target, ToHead(vertex.state.turn, np.int32(bound), np.int8(kind), rising))
    else:
        vertex.send(edge.source, ToTail(vertex.state.turn, np.int32(bound), np.int8(kind), rising))


def _review(vertex: Vertex, edges: Edges, rising: bool) -> None:
    core, turn, later, supporters = vertex.state.core, vertex.state.turn, 0, 0
    for edge in edges:
        link = edge.state
        later += _is_later(link, core, turn)
        supporters += _may_support(link, core)
        if ((link.told_kind == EXACTLY) | ((core - link.told) * link.told_kind < 0)) & (link.heard != UNUSED):
            renew(vertex, edge, rising)
    vertex.state.later += later
    vertex.state.supporters += supporters


def _peers(edges: Edges, core: int, turn: float, found: Peers) -> Peers:
    count, first, second, last = found
    for edge in edges:
        if _is_peer(edge.state, core, turn):
            its = edge.state.turn
            count, first, second, last = (
                count + 1,
                min(first, its),
                min(second, max(first, its)),
                max(last, its),
            )
    return count, first, second, last


def _supporters(edges: Edges, core: int) -> int:
    return sum(_may_support(edge.state, core) for edge in edges)


def _last_turn(vertex: Vertex, edges: Edges, core: int) -> float:
    last = 0.0
    for edge in edges:
        link = edge.state
        if (link.heard >= core) & (link.heard_kind == AT_MOST):
            last = math.inf
            if link.told_kind != AT_LEAST or link.told > core:
                _promise(vertex, edge, AT_LEAST, core, False)  # which overlaps its own, so it must answer
        elif _is_peer(link, core, last):
            last = link.turn
    return last
