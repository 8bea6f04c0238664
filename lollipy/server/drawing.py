"""The routes that give the viewer something to draw: the map, a tree, and the ids that match a search.

A map's answers are binary: the length of a JSON head in 4 bytes, that head, and then arrays of 4-byte
numbers, all little-endian.
"""

import asyncio
import hashlib
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from starlette.responses import Response

from lollipy.errors import UnknownVertexError
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, Label
from lollipy.maps.roads import Roads
from lollipy.results.arrow import to_table
from lollipy.results.rows import Rows
from lollipy.server import encoding
from lollipy.server.error_responses import Refusal
from lollipy.server.mutations import Mutations
from lollipy.server.reads import chosen_column
from lollipy.server.request import Call, Stream, answer
from lollipy.server.service_state import ServiceState, computed
from lollipy.server.snapshot import Layer, Snapshot, ViewSnapshot
from lollipy.thresholds import THRESHOLDS

Node = dict[str, Any]

_BINARY = "application/octet-stream"
_SPACING = 10  # a map is drawn again no sooner than so many times as long as the last took
_LAST_LATITUDE = 85.0
_TREE_VERTICES, _TREE_LEVELS, _TREE_ANCESTORS = 240, 6, 6
_MATCHES = 8


class Map(NamedTuple):
    keys: np.ndarray
    labels: Labels
    layout: str
    """A digest of its vertices and their places."""
    tag: str
    """Of those and its edges."""
    data: bytes
    snapshot: int
    fresh_until: float


class MapCache:
    """The edges have to come from the engine, so all viewers share one map, which may lag a little."""

    def __init__(self) -> None:
        self.map: Map | None = None
        self._lock = asyncio.Lock()

    async def latest(self, service: ServiceState) -> Map:
        async with self._lock:
            if not self.map or (
                self.map.snapshot != service.snapshot.number and time.monotonic() > self.map.fresh_until
            ):
                snapshot = service.snapshot
                edges, seconds = await service.ask(_timed_edges)
                self.map = await asyncio.to_thread(_drawn, snapshot, edges, seconds)
            return self.map


async def whole_map(call: Call) -> Response:
    with call.service.large_reads:
        drawn = await call.request.app.state.map_cache.latest(call.service)
    headers = {"ETag": drawn.tag, "Lollipy-Snapshot": str(drawn.snapshot)}
    if drawn.tag in call.request.headers.get("if-none-match", ""):  # a proxy may have put W/ before it
        return Response(status_code=304, headers=headers)
    return Stream(_in_parts(drawn.data), _BINARY, call.service.large_reads, headers)


async def map_values(call: Call) -> Response:
    view, drawn = await call.view(), call.request.app.state.map_cache.map
    if drawn is None or drawn.layout != call.query.get("layout"):
        raise Refusal(404, "unknown_layout", "the map has changed; fetch it again")
    with call.service.large_reads:
        data = await computed(view.size, _values, call, view, drawn)
    return Stream(_in_parts(data), _BINARY, call.service.large_reads)


async def tree(call: Call) -> Response:
    snapshot, centre = await call.snapshot(), call.vertex()
    present = snapshot.view(call.name)
    view, whole = await call.as_asked(present), snapshot.whole_graph(present)
    if whole.has_paths:  # the history has no edges, so any other tree is of the present graph
        whole = view if whole is present else await call.as_asked(whole)
    if whole.row(centre) is None:
        raise UnknownVertexError(centre)
    with call.service.large_reads:
        nodes = await computed(whole.size, _tree_of_paths, whole, centre) if whole.has_paths else []
        if not nodes or (len(nodes) == 1 and "at" not in call.query):
            nodes = await call.service.ask(lambda mutations: _tree_of_edges(mutations, whole, centre))
    for node in nodes:
        node["vertex"] = whole.labels.label(node["vertex"])
        node["row"] = encoding.with_infinity(view.row(node["vertex"]))
    return answer({"position": view.position, "nodes": nodes})


async def search(call: Call) -> Response:
    view = (await call.snapshot()).whole_graph()
    with call.service.large_reads:
        found = await computed(view.size, _matches, view, call.query.get("text", "").strip())
    return answer({"position": view.position, "vertices": found})


def _timed_edges(mutations: Mutations) -> tuple[Rows, float]:
    mutations.engine.flush()
    began = time.monotonic()
    return mutations.edges(), time.monotonic() - began


def _drawn(snapshot: Snapshot, edges: Rows, seconds: float) -> Map:
    began, view = time.monotonic(), snapshot.whole_graph()
    positions, roads = snapshot.map_data.positions, snapshot.map_data.roads
    x, y = positions.at(view.whole.keys, view.labels)
    keys, x, y = (column[np.isfinite(x)] for column in (view.whole.keys, x, y))
    if positions.in_degrees:  # Mercator's projection
        y = np.degrees(np.arcsinh(np.tan(np.radians(np.clip(y, -_LAST_LATITUDE, _LAST_LATITUDE)))))
    places = np.stack([x, -y], axis=1)
    origin = np.median(places, axis=0) if len(keys) else np.zeros(2)
    span = np.abs(places - origin).max(initial=0) or 1.0
    tails, heads = (_indices(keys, edges.columns[end]) for end in ("src", "dst"))
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    pairs = np.sort((low << 32 | high)[(low >= 0) & (low != high)])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0].astype("<i8")
    places = ((places - origin) / span).astype("<f4")
    layout = _digest(keys, places)
    head = {
        "layout": layout,
        "ids": view.labels.labels(keys),
        "unplaced": view.whole.size - len(keys),
        "edges": len(pairs),
        "projection": {"degrees": bool(positions.in_degrees), "origin": origin, "span": span},
        "roads": _streets(keys, roads) if len(roads) else None,
    }
    data, now = _packed(head, places, pairs), time.monotonic()
    tag = f'"{layout}-{_digest(pairs)}"'
    return Map(
        keys, view.labels, layout, tag, data, snapshot.number, now + _SPACING * (seconds + now - began)
    )


def _streets(keys: np.ndarray, roads: Roads) -> dict[str, Any]:
    """For each vertex, the place in `names` of a street that it is on."""
    streets, is_named = np.zeros(len(keys), np.int64), np.array(list(map(bool, roads.names)))[roads.street]
    for ends in (roads.dst, roads.src):
        rows = _indices(keys, ends[is_named])
        streets[rows[rows >= 0]] = roads.street[is_named][rows >= 0]
    return {"names": roads.names, "streets": streets, "unit": "seconds" if roads.timed.all() else "metres"}


def _values(call: Call, view: ViewSnapshot, drawn: Map) -> bytes:
    """For each of the map's vertices, its value and the index of its predecessor."""
    whole, column, keys = view.whole, chosen_column(call, view.rows()), drawn.keys
    if "at" in call.query:  # the past has keys of its own for string ids
        keys = np.array(list(map(view.labels.find, drawn.labels.labels(keys).tolist())), np.int64)
    values, parents = np.full(len(keys), np.nan, "<f4"), np.full(len(keys), -1, "<i4")
    rows = _indices(whole.keys, keys)
    rows = rows[is_there := rows >= 0]
    if column and column in view.vertex_columns:  # a group's number only has to differ from its neighbours'
        groups = whole.columns[column][rows]
        values[is_there] = np.where(groups == NO_VERTEX, np.nan, groups % 9973)
    elif column is not None:
        with np.errstate(over="ignore"):
            values[is_there] = whole.columns[column][rows]
    if view.has_paths:
        on_the_map = np.full(whole.size + 1, -1)  # by row, and last for a predecessor that has no row
        on_the_map[rows] = np.flatnonzero(is_there)
        parents[is_there] = on_the_map[_indices(whole.keys, whole.columns["predecessor"][rows])]
    return _packed({"position": view.position}, values, parents)


def _tree_of_paths(view: ViewSnapshot, centre: Label) -> list[Node]:
    """The centre, the first steps back to the source, and the vertices whose paths pass through it."""
    whole, trail = view.whole, view.trail(centre)
    parents = whole.columns["predecessor"]

    def children(keys: list[int]) -> list[np.ndarray]:
        rows = np.flatnonzero(np.isin(parents, keys))
        return [whole.keys[rows[parents[rows] == key]] for key in keys]

    nodes, below = _grown(trail[0], children), 0
    for key in trail[1 : _TREE_ANCESTORS + 1]:
        nodes.append({"vertex": key, "parent": below, "hidden": 0, "leads_here": True})
        below = len(nodes) - 1
    nodes[below]["hidden"] += max(len(trail) - 1 - _TREE_ANCESTORS, 0)
    return nodes


def _tree_of_edges(mutations: Mutations, view: ViewSnapshot, centre: Label) -> list[Node]:
    """What the centre's out-edges lead to, breadth first. If it has none, the tails of its in-edges."""

    def heads(key: int) -> np.ndarray:
        vertex = view.labels.label(key)
        keys = (
            mutations.edges(vertex=vertex).columns["dst"]
            if vertex in mutations.engine
            else np.zeros(0, np.int64)
        )
        return keys[view.whole.search(keys)[1]]  # the graph may be ahead of the snapshot

    key = view.labels.find(centre)
    if len(nodes := _grown(key, lambda keys: list(map(heads, keys)))) > 1:
        return nodes
    edges = mutations.edges().columns
    tails = edges["src"][edges["dst"] == key]
    tails = tails[view.whole.search(tails)[1]]
    nodes = _grown(key, lambda keys: [tails if one == key else tails[:0] for one in keys])
    return nodes[:1] + [node | {"points_here": True} for node in nodes[1:]]


def _grown(centre: int, children_of: Callable[[list[int]], list[np.ndarray]]) -> list[Node]:
    """Each level takes a share of the room that is left, and `hidden` counts what did not fit."""
    nodes: list[Node] = [{"vertex": centre, "parent": None, "hidden": 0}]
    level, seen = range(1), {centre}
    for depth in range(_TREE_LEVELS + 1):
        families = children_of([nodes[index]["vertex"] for index in level])
        sizes, room = np.array(list(map(len, families))), (_TREE_VERTICES - len(nodes)) // (2 if depth else 6)
        most = max((most for most in range(1, room + 1) if np.minimum(sizes, most).sum() <= room), default=0)
        most, start = most * (depth < _TREE_LEVELS), len(nodes)
        for index, family in zip(level, families, strict=True):
            shown = [key for key in family[: most + len(seen)].tolist() if key not in seen][:most]
            seen.update(shown)
            nodes[index]["hidden"] = len(family) - np.count_nonzero(np.isin(family, list(seen)))
            nodes += [{"vertex": key, "parent": index, "hidden": 0} for key in shown]
        if not (level := range(start, len(nodes))):
            break
    return nodes


def _matches(view: ViewSnapshot, text: str) -> list[Label]:
    """The shortest ids that hold `text`, so that one that is equal to it comes first."""
    keys = view.whole.keys
    names = to_table(Rows(None, {"vertex": keys}, None, {"vertex"}, view.labels))["vertex"].cast(pa.string())
    rows = np.flatnonzero(pc.match_substring(names, text, ignore_case=True).to_numpy())
    names = names.take(rows)
    rank = 2 * pc.binary_length(names).to_numpy() + ~pc.starts_with(names, text).to_numpy()
    return view.labels.labels(keys[rows[np.argsort(rank, kind="stable")[:_MATCHES]]]).tolist()


def _indices(sorted_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """-1 where a key is not among them."""
    places, is_there = Layer(sorted_keys, {}, sorted_keys).search(keys)
    return np.where(is_there, places, -1)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(b"".join(map(bytes, parts))).hexdigest()[:16]


def _packed(head: dict[str, Any], *arrays: np.ndarray) -> bytes:
    text = encoding.json_bytes(head)
    text += b" " * (-len(text) % 4)
    return b"".join([len(text).to_bytes(4, "little"), text, *(array.tobytes() for array in arrays)])


def _in_parts(data: bytes) -> Iterator[bytes]:
    return (
        data[start : start + THRESHOLDS.map_part_bytes]
        for start in range(0, len(data), THRESHOLDS.map_part_bytes)
    )
