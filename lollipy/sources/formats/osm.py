"""OpenStreetMap extracts, as PBF or XML. Each stretch of a way between two nodes is an edge."""

import io
import logging
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from types import ModuleType
from typing import Any

import numpy as np

from lollipy.errors import UsageError
from lollipy.events import Events
from lollipy.maps.map_data import MapData
from lollipy.maps.positions import Positions, could_be_degrees, great_circle
from lollipy.maps.roads import SECONDS_PER_METRE_AT_1_KMH, Roads
from lollipy.maps.turns import Turns
from lollipy.sources.documents import library, refusing_damage
from lollipy.sources.input_file import InputFile
from lollipy.sources.options import ReadOptions
from lollipy.sources.profiles import HIGHWAYS, PROFILES, Tags
from lollipy.sources.reading import Reading
from lollipy.sources.traffic import MAP_WEIGHTS
from lollipy.sources.turn_rules import SHARE_OF_LIMIT, Restriction, RuleMaker

_STEPS_PER_DEGREE = 1e7
_UNDEFINED = 2**31 - 1  # osmium's coordinate of a node that it has not seen
_DELETED_IN_JOSM = re.compile(rb"<(node|way|relation)(?=[^>]*\saction=.delete)[^>]*\sid=.(-?[0-9]+)")
_CLOCK = re.compile(r"(?:(\d+):(?=\d))?(\d+(?:\.\d+)?)(?::(\d+))?(?: ?min)?")  # minutes, H:MM or H:MM:SS
_PERIOD = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")  # ISO 8601

_log = logging.getLogger("lollipy")


class _Extract:
    """What a map holds for one profile. It is told of one object after another."""

    def __init__(self, options: ReadOptions) -> None:
        self.profile, self._options = PROFILES[options.profile], options
        self.nodes = np.empty((0, 3), np.int64)  # id, x and y, for the nodes of one way after another
        self.ways: dict[int, int] = {}  # each one's place in the three lists below
        self.ends: list[int] = []  # of its rows in `nodes`
        self.speeds: list[tuple[float, float]] = []  # along it, and against it
        self.streets: list[int] = []
        self.names: dict[str | None, int] = {None: 0}
        self.crossings: dict[int, float] = {}  # the seconds that a ferry takes, by its place
        self.barriers: list[int] = []
        self.lights: list[int] = []
        self.restrictions: list[Restriction] = []
        self.has_ways = False
        self._keys, self._numbers = self.profile.keys, array("q")
        self._known: dict[tuple[Any, ...], tuple[float, float]] = {}

    def take(self, objects: Iterable[Any], deleted: set[tuple[str, int]]) -> None:
        takers = {"n": self._take_node, "w": self._take_way, "r": self._take_relation}
        for one in objects:
            if not one.deleted and (kind := one.type_str(), one.id) not in deleted:
                # osmium ends an iteration with a C++ exception, which costs more than the tags do.
                takers[kind](one, dict(islice(one.tags, len(one.tags))))
        self.nodes = np.frombuffer(self._numbers, np.int64).reshape(-1, 3)

    def nodes_of(self, way: int) -> list[int]:
        if (place := self.ways.get(way)) is None:
            return []
        nodes = self.nodes[self.ends[place - 1] if place else 0 : self.ends[place], 0]
        return [node for node, _ in groupby(nodes.tolist())]

    def _take_node(self, node: Any, tags: Tags) -> None:
        if self._options.restrictions and self.profile.is_stopped_by(tags):
            self.barriers.append(node.id)
        if tags.get("highway") == "traffic_signals":
            self.lights.append(node.id)

    def _take_way(self, way: Any, tags: Tags) -> None:
        self.has_ways = True
        telling = tuple([tag for tag in tags.items() if tag[0] in self._keys])
        if (speeds := self._known.get(telling)) is None:
            share = SHARE_OF_LIMIT if self._options.delays else 1.0
            speeds = self._known[telling] = self.profile.travel(dict(telling), share)
        if any(speeds):
            if tags.get("route") == "ferry":
                self.crossings[len(self.ends)] = _seconds(tags.get("duration", ""))
            for node in way.nodes:
                place = node.location
                self._numbers.extend((node.ref, place.x, place.y))
            self.ways[way.id] = len(self.ends)
            self.ends.append(len(self._numbers) // 3)
            self.speeds.append(speeds)
            self.streets.append(self.names.setdefault(tags.get("name") or tags.get("ref"), len(self.names)))

    def _take_relation(self, relation: Any, tags: Tags) -> None:
        members = [(one.role, one.type, one.ref) for one in relation.members]
        self.restrictions.append(Restriction(tags, members))


def read(file: InputFile) -> Iterator[Events]:
    return read_map(file, "XML" if file.opening.startswith("<") else "PBF", file.seekable)


def read_map(file: InputFile, kind: str, opened: Callable[[], Any]) -> Iterator[Events]:
    """`opened` gives the data as a file of PBF, or else of XML."""
    reading, osmium = file.reading, library("osmium", "OpenStreetMap data")
    unit = MAP_WEIGHTS.get((reading.options.weight or "seconds").lower())
    if unit is None:
        raise UsageError(
            f"on OpenStreetMap data, weight is seconds or metres, not {reading.options.weight!r}"
        )
    if reading.options.delays and not (unit == "seconds" and reading.options.weights):
        raise UsageError("delays=true adds seconds, so it cannot go with weight=metres or weights=false")
    weights = f"weight={unit}" if reading.options.weights else "weights ignored"
    reading.facts[:0] = [f"OpenStreetMap {kind}", f"profile={reading.options.profile}", weights]
    reading.is_map = True

    def batches() -> Iterator[Events]:  # a resumed run may never ask for them
        with refusing_damage("OpenStreetMap data"):
            extract = _read_extract(osmium, file, opened(), "pbf" if kind == "PBF" else "osm")
        reading.progress = None
        events = _edges(extract, unit == "seconds", reading)
        reading.atlas = replace(reading.atlas, turns=_turns(extract, reading))
        yield events

    return batches()


def _read_extract(osmium: ModuleType, file: InputFile, data: Any, form: str) -> _Extract:
    reading, options, deleted = file.reading, file.reading.options, set()
    if "JOSM" in file.opening[:500]:  # the editor keeps what its user has deleted, and only marks it
        deleted = {(chr(kind[0]), int(id)) for kind, id in _DELETED_IN_JOSM.findall(data.read())}

    def objects(kinds: Any) -> Any:
        if isinstance(data, io.BytesIO):
            return osmium.FileProcessor(osmium.io.FileBuffer(data.getvalue(), form), kinds)
        data.seek(0)
        return osmium.FileProcessor(osmium.io.File(f"/dev/fd/{data.fileno()}", form), kinds)

    header = objects(osmium.osm.NOTHING).header
    if header.has_multiple_object_versions:
        raise reading.error("this holds OpenStreetMap's history or changes; give an extract of one moment")
    extract, kinds, filters = _Extract(options), osmium.osm, osmium.filter
    ways = [("highway", name) for name in HIGHWAYS] + [("route", "ferry")] * options.restrictions
    types = ["restriction", *(f"restriction:{mode}" for mode in extract.profile.modes)]
    wanted = objects(kinds.NODE | kinds.WAY | (kinds.RELATION if options.restrictions else kinds.NOTHING))
    wanted.with_locations()
    wanted.with_filter(filters.KeyFilter("barrier", *["highway"] * options.delays).enable_for(kinds.NODE))
    wanted.with_filter(filters.TagFilter(*ways).enable_for(kinds.WAY))
    wanted.with_filter(filters.TagFilter(*(("type", name) for name in types)).enable_for(kinds.RELATION))
    extract.take(wanted, deleted)
    if not extract.has_ways:
        raise reading.error("it holds no road or path: no way has a tag such as highway=residential")
    lost = extract.nodes[:, 1] == _UNDEFINED
    if lost.any() and (header.get("sorting") != "Type_then_ID" or extract.nodes[:, 0].min() < 0):
        _look_again(objects(kinds.NODE | kinds.WAY), extract.nodes, lost)
    return extract


def _seconds(duration: str) -> float:
    """0 if it cannot be read."""
    found = _CLOCK.fullmatch(duration.strip()) or _PERIOD.fullmatch(duration.strip())
    parts = reversed(found.groups("0")) if found else ()
    return sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _turns(extract: _Extract, reading: Reading) -> Turns:
    """A graph whose every road goes both ways has no use for turn restrictions."""
    roads, options, profile = reading.atlas.roads, reading.options, extract.profile
    maker = RuleMaker(roads, extract.nodes_of)
    orders = [(one, one.order_for(profile)) for one in extract.restrictions]
    is_mirrored = reading.undirected or reading.is_symmetric
    bans = [
        None if is_mirrored else maker.banned_by(one, order) for one, order in orders if order is not None
    ]
    turns = maker.turns([walk for walks in bans for walk in walks or ()], extract.barriers)
    barriers, unused = np.count_nonzero(np.isin(extract.barriers, roads.dst)), bans.count(None)
    if bans or barriers:
        counts = f"turn restrictions: {len(bans) - unused:,} used, {unused:,} could not be used"
        _log.info("%s: %s; barriers: %s", reading.name, counts, f"{barriers:,}")
    if options.delays:
        turns = turns.extended(
            maker.delays(reading.atlas.positions, extract.lights, options.profile == "car")
        )
    return turns


def _look_again(objects: Any, table: np.ndarray, lost: np.ndarray) -> None:
    """Overpass may put nodes after their ways or inside them, and an editor's new ones have negative ids."""
    places = dict.fromkeys(table[lost, 0].tolist(), (_UNDEFINED, _UNDEFINED))
    for one in objects:
        if one.is_node():
            if one.id in places:
                places[one.id] = one.location.x, one.location.y
        elif "highway" in one.tags or "route" in one.tags:
            inside = (node for node in one.nodes if node.ref in places and node.location.valid())
            places.update({node.ref: (node.x, node.y) for node in inside})
    table[lost, 1:] = [places[node] for node in table[lost, 0].tolist()]


def _edges(ways: _Extract, timed: bool, reading: Reading) -> Events:
    ids, is_placed = ways.nodes[:, 0], ways.nodes[:, 1] != _UNDEFINED
    x, y = np.where(is_placed, ways.nodes[:, 1:].T / _STEPS_PER_DEGREE, np.nan)
    if not could_be_degrees(x, y):
        raise reading.error(
            "the OpenStreetMap data is damaged: a node's latitude or longitude is off the Earth"
        )
    way = np.repeat(np.arange(len(ways.ends)), np.diff([0, *ways.ends]).astype(np.int64))
    first = np.flatnonzero((way[:-1] == way[1:]) & (ids[:-1] != ids[1:]))
    is_whole = is_placed[first] & is_placed[first + 1]
    if not is_whole.all():
        count, example = np.count_nonzero(~is_whole), ids[~is_placed][0]
        reading.warn(
            f"{count:,} road segments are left out: the extract lacks their nodes, such as {example}"
        )
    first = first[is_whole]
    speeds = np.array(ways.speeds).reshape(-1, 2)
    lengths = great_circle(x[first], y[first], x[first + 1], y[first + 1])
    for ferry, seconds in ways.crossings.items():
        if seconds and (length := lengths[slice(*way[first].searchsorted([ferry, ferry + 1]))].sum()):
            speeds[ferry, speeds[ferry] > 0] = length * SECONDS_PER_METRE_AT_1_KMH / seconds
    speeds = speeds[way[first]]
    segment, is_against = np.nonzero(speeds)
    tail, head = first[segment] + is_against, first[segment] + 1 - is_against
    metres = lengths[segment]
    weights = metres * SECONDS_PER_METRE_AT_1_KMH / speeds[segment, is_against] if timed else metres
    is_mirrored = reading.undirected or reading.is_symmetric
    kept = _lightest(ids[tail], ids[head], weights, is_mirrored)
    tail, head, metres, weights = tail[kept], head[kept], metres[kept], weights[kept]
    if not len(kept):
        reading.warn(f"none of its ways is open to profile={reading.options.profile}")
    if not reading.options.weights:
        metres, weights, timed = np.ones(len(kept)), np.ones(len(kept)), False
    streets = np.array(ways.streets, np.int64)[way[tail]]
    roads = Roads(
        ids[tail], ids[head], metres, np.full(len(kept), timed), weights, streets, tuple(ways.names)
    )
    if is_mirrored:
        roads = roads.extended(replace(roads, src=roads.dst, dst=roads.src))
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
