"""OpenStreetMap extracts, as PBF or XML. Each stretch of a way between two nodes is an edge."""

import io
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import UsageError
from lollipy.events import Events
from lollipy.maps.map_data import MapData
from lollipy.maps.positions import Positions, could_be_degrees, great_circle
from lollipy.maps.roads import SECONDS_PER_METRE_AT_1_KMH, Roads
from lollipy.sources.documents import library, refusing_damage
from lollipy.sources.input_file import InputFile
from lollipy.sources.profiles import HIGHWAYS, PROFILES
from lollipy.sources.reading import Reading
from lollipy.sources.traffic import MAP_WEIGHTS

_STEPS_PER_DEGREE = 1e7
_UNDEFINED = 2**31 - 1  # osmium's coordinate of a node that it has not seen
_DELETED_IN_JOSM = re.compile(rb"<way(?=[^>]*\saction=.delete)[^>]*\sid=.(-?[0-9]+)")


class _Ways(NamedTuple):
    nodes: np.ndarray  # id, x and y, for the nodes of one way after another
    sizes: np.ndarray
    speeds: np.ndarray  # along each way, and against it


def read(file: InputFile) -> Iterator[Events]:
    reading, osmium = file.reading, library("osmium", "OpenStreetMap data")
    unit = MAP_WEIGHTS.get((reading.options.weight or "seconds").lower())
    if unit is None:
        raise UsageError(
            f"on OpenStreetMap data, weight is seconds or metres, not {reading.options.weight!r}"
        )
    kind = "XML" if file.opening.startswith("<") else "PBF"
    weights = f"weight={unit}" if reading.options.weights else "weights ignored"
    reading.facts[:0] = [f"OpenStreetMap {kind}", f"profile={reading.options.profile}", weights]
    reading.is_map = True

    def batches() -> Iterator[Events]:  # a resumed run may never ask for them
        with refusing_damage("OpenStreetMap data"):
            ways = _read_ways(osmium, file, kind)
        reading.progress = None
        yield _edges(ways, unit == "seconds", reading)

    return batches()


def _read_ways(osmium: ModuleType, file: InputFile, kind: str) -> _Ways:
    reading, data = file.reading, file.seekable()
    profile, deleted = PROFILES[reading.options.profile], set()
    if "JOSM" in file.opening[:500]:  # the editor keeps what its user has deleted, and only marks it
        deleted = set(map(int, _DELETED_IN_JOSM.findall(data.read())))

    def objects(kinds: Any) -> Any:
        form = "osm" if kind == "XML" else "pbf"
        if isinstance(data, io.BytesIO):
            return osmium.FileProcessor(osmium.io.FileBuffer(data.getvalue(), form), kinds)
        data.seek(0)
        return osmium.FileProcessor(osmium.io.File(f"/dev/fd/{data.fileno()}", form), kinds)

    header = objects(osmium.osm.NOTHING).header
    if header.has_multiple_object_versions:
        raise reading.error("this holds OpenStreetMap's history or changes; give an extract of one moment")
    highways = objects(osmium.osm.NODE | osmium.osm.WAY).with_locations()
    highways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    highways.with_filter(osmium.filter.TagFilter(*(("highway", name) for name in HIGHWAYS)))
    nodes, sizes, speeds, keys, count = array("q"), [], [], profile.keys, 0
    known: dict[tuple[Any, ...], tuple[float, float]] = {}
    for count, way in enumerate(highways, 1):  # noqa: B007
        # osmium ends an iteration with a C++ exception, which costs more than the tags do.
        tags = tuple([tag for tag in islice(way.tags, len(way.tags)) if tag[0] in keys])
        if (travel := known.get(tags)) is None:
            travel = known[tags] = profile.travel(dict(tags))
        if any(travel) and not way.deleted and way.id not in deleted:
            sizes.append(len(way.nodes))
            speeds.append(travel)
            for node in way.nodes:
                nodes.extend((node.ref, node.location.x, node.location.y))
    if not count:
        raise reading.error("it holds no road or path: no way has a tag such as highway=residential")
    table = np.frombuffer(nodes, np.int64).reshape(-1, 3)
    lost = table[:, 1] == _UNDEFINED
    if lost.any() and (header.get("sorting") != "Type_then_ID" or table[:, 0].min() < 0):
        _look_again(objects(osmium.osm.NODE | osmium.osm.WAY), table, lost)
    return _Ways(table, np.array(sizes, np.int64), np.array(speeds).reshape(-1, 2))


def _look_again(objects: Any, table: np.ndarray, lost: np.ndarray) -> None:
    """Overpass may put nodes after their ways or inside them, and an editor's new ones have negative ids."""
    places = dict.fromkeys(table[lost, 0].tolist(), (_UNDEFINED, _UNDEFINED))
    for one in objects:
        if one.is_node():
            if one.id in places:
                places[one.id] = one.location.x, one.location.y
        elif "highway" in one.tags:
            inside = (node for node in one.nodes if node.ref in places and node.location.valid())
            places.update({node.ref: (node.x, node.y) for node in inside})
    table[lost, 1:] = [places[node] for node in table[lost, 0].tolist()]


def _edges(ways: _Ways, timed: bool, reading: Reading) -> Events:
    ids, is_placed = ways.nodes[:, 0], ways.nodes[:, 1] != _UNDEFINED
    x, y = np.where(is_placed, ways.nodes[:, 1:].T / _STEPS_PER_DEGREE, np.nan)
    if not could_be_degrees(x, y):
        raise reading.error(
            "the OpenStreetMap data is damaged: a node's latitude or longitude is off the Earth"
        )
    way = np.repeat(np.arange(len(ways.sizes)), ways.sizes)
    first = np.flatnonzero((way[:-1] == way[1:]) & (ids[:-1] != ids[1:]))
    is_whole = is_placed[first] & is_placed[first + 1]
    if not is_whole.all():
        count, example = np.count_nonzero(~is_whole), ids[~is_placed][0]
        reading.warn(
            f"{count:,} road segments are left out: the extract lacks their nodes, such as {example}"
        )
    first = first[is_whole]
    speeds = ways.speeds[way[first]]
    segment, is_against = np.nonzero(speeds)
    tail, head = first[segment] + is_against, first[segment] + 1 - is_against
    metres = great_circle(x[tail], y[tail], x[head], y[head])
    weights = metres * SECONDS_PER_METRE_AT_1_KMH / speeds[segment, is_against] if timed else metres
    is_mirrored = reading.undirected or reading.is_symmetric
    kept = _lightest(ids[tail], ids[head], weights, is_mirrored)
    tail, head, metres, weights = tail[kept], head[kept], metres[kept], weights[kept]
    if not len(kept):
        reading.warn(f"none of its ways is open to profile={reading.options.profile}")
    if not reading.options.weights:
        metres, timed = np.ones(len(kept)), False
    roads = Roads(ids[tail], ids[head], metres, np.full(len(kept), timed))
    if is_mirrored:
        roads = roads.extended(Roads(roads.dst, roads.src, roads.metres, roads.timed))
    ends = np.r_[tail, head]
    reading.atlas = MapData(Positions.of(ids[ends], x[ends], y[ends], in_degrees=True), roads)
    op, row = np.zeros(len(kept), np.uint8), np.arange(1, len(kept) + 1)
    weight = weights if reading.options.weights else None
    return Events(op, ids[tail], ids[head], weight, row=row, origin=reading.name)


def _lightest(src: np.ndarray, dst: np.ndarray, weights: np.ndarray, is_mirrored: bool) -> np.ndarray:
    """One edge for each pair of nodes, in the file's order, so that one removal closes the road."""
    if is_mirrored:
        src, dst = np.minimum(src, dst), np.maximum(src, dst)
    order = np.lexsort((weights, dst, src))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(src[order]) != 0) | (np.diff(dst[order]) != 0)
    return np.sort(order[is_first])
