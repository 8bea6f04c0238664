"""OpenStreetMap data: PBF, XML or Overpass JSON. Each stretch of a way between two nodes is an edge."""

import io
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from lollipy.errors import UsageError
from lollipy.events import Events
from lollipy.maps.map_data import MapData
from lollipy.maps.positions import Positions, great_circle
from lollipy.maps.roads import SECONDS_PER_METRE_AT_1_KMH, Roads
from lollipy.maps.turns import Turns
from lollipy.sources.documents import json_values, library, refusing_damage
from lollipy.sources.input_file import InputFile
from lollipy.sources.osm_extract import Extract, read_extract
from lollipy.sources.reading import Reading
from lollipy.sources.traffic import MAP_WEIGHTS
from lollipy.sources.turn_rules import RuleMaker

_log = logging.getLogger("lollipy")


def read(file: InputFile) -> Iterator[Events]:
    kind = "JSON" if file.format == "overpass" else "XML" if file.opening.startswith("<") else "PBF"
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
            data = _as_xml(file) if kind == "JSON" else file.seekable()
            extract = read_extract(osmium, file, data, "pbf" if kind == "PBF" else "osm")
        reading.progress = None
        events = _edges(extract, unit == "seconds", reading)
        reading.map_data = replace(reading.map_data, turns=_turns(extract, reading))
        yield events

    return batches()


def _turns(extract: Extract, reading: Reading) -> Turns:
    """A graph whose every road goes both ways has no use for turn restrictions."""
    roads, options, profile = reading.map_data.roads, reading.options, extract.profile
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
            maker.delays(reading.map_data.positions, extract.lights, options.profile == "car")
        )
    return turns


def _edges(ways: Extract, timed: bool, reading: Reading) -> Events:
    ids, x, y, is_placed = ways.ids, ways.x, ways.y, np.isfinite(ways.x)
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
    roads = Roads(ids[tail], ids[head], metres, np.full(len(kept), timed), weights, streets, ways.names)
    if is_mirrored:
        roads = roads.extended(replace(roads, src=roads.dst, dst=roads.src))
    ends = np.r_[tail, head]
    reading.map_data = MapData(Positions.of(ids[ends], x[ends], y[ends], in_degrees=True), roads)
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


def _as_xml(file: InputFile) -> io.BytesIO:
    """osmium does not read the JSON of Overpass."""
    root = Element("osm", version="0.6")
    for document in json_values(file):
        if "error" in str(remark := document.get("remark", "")):
            raise file.reading.error(f"Overpass did not finish this answer: {remark!s:.200}")
        for one in document["elements"]:
            if one["type"] in ("node", "way", "relation"):
                element = _add(root, one["type"], one, "id", "lat", "lon")
                places = one.get("geometry") or [None] * len(one.get("nodes", ()))  # from `out geom`
                for node, place in zip(one.get("nodes", ()), places, strict=False):
                    _add(element, "nd", {"ref": node, **(place or {})}, "ref", "lat", "lon")
                for member in one.get("members", ()):
                    _add(element, "member", member, "type", "ref", "role")
                for key, value in one.get("tags", {}).items():
                    SubElement(element, "tag", k=key, v=str(value))
    return io.BytesIO(tostring(root, "utf-8"))


def _add(parent: Element, tag: str, values: dict[str, Any], *keys: str) -> Element:
    return SubElement(parent, tag, {key: str(values[key]) for key in keys if key in values})
