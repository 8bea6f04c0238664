"""Picks out of OpenStreetMap data what one profile needs.

osmium filters the objects and writes them as OPL, a text with a line for each. Parsing that takes a third of
the time of going through osmium's objects in Python.
"""

import ctypes
import io
import re
import tempfile
from collections.abc import Iterable
from itertools import groupby
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lollipy.errors import EngineError
from lollipy.sources.input_file import InputFile
from lollipy.sources.options import ReadOptions
from lollipy.sources.profiles import HIGHWAYS, PROFILES, Tags
from lollipy.sources.turn_rules import SHARE_OF_LIMIT, Restriction

_DELETED_IN_JOSM = re.compile(rb"<(node|way|relation)(?=[^>]*\saction=.delete)[^>]*\sid=.(-?[0-9]+)")
_CLOCK = re.compile(r"(?:(\d+):(?=\d))?(\d+(?:\.\d+)?)(?::(\d+))?(?: ?min)?")  # minutes, H:MM or H:MM:SS
_PERIOD = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")  # ISO 8601

_ESCAPE = re.compile("%([0-9a-f]+)%")


class Extract:
    """The parts of a map that one profile uses."""

    def __init__(self, options: ReadOptions) -> None:
        self.profile, self._options = PROFILES[options.profile], options
        self.ids, self.x, self.y = np.empty((3, 0), np.int64)  # the nodes of one way after another
        self.ways: dict[int, int] = {}  # each one's place in the three lists below
        self.ends: list[int] = []  # of its nodes
        self.speeds: list[tuple[float, float]] = []  # along it, and against it
        self.streets: list[int] = []
        self.names: tuple[str | None, ...] = ()  # of the streets
        self._names = {"": 0}
        self.crossings: dict[int, float] = {}  # the seconds that a ferry takes, by its place
        self.barriers: list[int] = []
        self.lights: list[int] = []
        self.restrictions: list[Restriction] = []
        self.has_ways = False
        self._keys, self._nodes = self.profile.keys, io.BytesIO()
        self._known: dict[tuple[Any, ...], tuple[float, float]] = {}

    def take(self, lines: Iterable[str], deleted: set[str]) -> None:
        takers = {"n": self._take_node, "w": self._take_way, "r": self._take_relation}
        for line in lines:
            name, _version, visible, listed, rest = line.rstrip("\n").split(" ", 4)
            if visible == "dV" and name not in deleted:
                tags = listed[1:].replace("=", ",").split(",")
                takers[name[0]](int(name[1:]), dict(zip(tags[::2], tags[1::2], strict=True)), rest[1:])
        self.names = tuple(_plain(name) or None for name in self._names)
        if self.ends:
            self.ids, self.x, self.y = _node_columns(self._nodes.getvalue())

    def nodes_of(self, way: int) -> list[int]:
        if (place := self.ways.get(way)) is None:
            return []
        nodes = self.ids[self.ends[place - 1] if place else 0 : self.ends[place]]
        return [node for node, _ in groupby(nodes.tolist())]

    def _take_node(self, id: int, tags: Tags, _place: str) -> None:
        if self._options.restrictions and self.profile.is_stopped_by(_unescaped(tags.items())):
            self.barriers.append(id)
        if tags.get("highway") == "traffic_signals":
            self.lights.append(id)

    def _take_way(self, id: int, tags: Tags, nodes: str) -> None:
        self.has_ways = True
        telling = tuple([tag for tag in tags.items() if tag[0] in self._keys])
        if (speeds := self._known.get(telling)) is None:
            share = SHARE_OF_LIMIT if self._options.delays else 1.0
            speeds = self._known[telling] = self.profile.travel(_unescaped(telling), share)
        if any(speeds) and nodes:
            if tags.get("route") == "ferry":
                self.crossings[len(self.ends)] = _seconds(_plain(tags.get("duration", "")))
            self._nodes.write(f"{nodes},".encode())
            self.ways[id] = len(self.ends)
            self.ends.append((self.ends[-1] if self.ends else 0) + nodes.count(",") + 1)
            self.speeds.append(speeds)
            self.streets.append(
                self._names.setdefault(tags.get("name") or tags.get("ref", ""), len(self._names))
            )

    def _take_relation(self, _id: int, tags: Tags, members: str) -> None:
        listed = [(role, kind, int(id)) for kind, id, role in re.findall(r"([nwr])(-?\d+)@([^,]*)", members)]
        self.restrictions.append(Restriction(_unescaped(tags.items()), listed))


def read_extract(osmium: ModuleType, file: InputFile, data: Any, form: str) -> Extract:
    reading, options, deleted = file.reading, file.reading.options, set()
    if "JOSM" in file.opening[:500]:  # the editor keeps what its user has deleted, and only marks it
        deleted = {(kind[:1] + id).decode() for kind, id in _DELETED_IN_JOSM.findall(data.read())}

    def objects(kinds: Any) -> Any:
        if isinstance(data, io.BytesIO):
            return osmium.FileProcessor(osmium.io.FileBuffer(data.getvalue(), form), kinds)
        data.seek(0)
        return osmium.FileProcessor(osmium.io.File(f"/dev/fd/{data.fileno()}", form), kinds)

    header = objects(osmium.osm.NOTHING).header
    if header.has_multiple_object_versions:
        raise reading.error("this holds OpenStreetMap's history or changes; give an extract of one moment")
    extract, kinds, filters = Extract(options), osmium.osm, osmium.filter
    ways = [("highway", name) for name in HIGHWAYS] + [("route", "ferry")] * options.restrictions
    types = ["restriction", *(f"restriction:{mode}" for mode in extract.profile.modes)]
    wanted = objects(kinds.NODE | kinds.WAY | (kinds.RELATION if options.restrictions else kinds.NOTHING))
    wanted.with_locations()
    wanted.with_filter(filters.KeyFilter("barrier", *["highway"] * options.delays).enable_for(kinds.NODE))
    wanted.with_filter(filters.TagFilter(*ways).enable_for(kinds.WAY))
    wanted.with_filter(filters.TagFilter(*(("type", name) for name in types)).enable_for(kinds.RELATION))
    with tempfile.NamedTemporaryFile("r", encoding="utf-8", newline="\n", prefix="lollipy-") as text:
        _write_text(osmium, wanted, text.name)
        extract.take(text, deleted)
    if not extract.has_ways:
        raise reading.error("it holds no road or path: no way has a tag such as highway=residential")
    lost = np.isnan(extract.x)
    if lost.any() and (header.get("sorting") != "Type_then_ID" or extract.ids.min() < 0):
        _look_again(objects(kinds.NODE | kinds.WAY), extract, lost)
    return extract


def _write_text(osmium: ModuleType, objects: Any, path: str) -> None:
    target = osmium.io.File(path, "opl,add_metadata=version,locations_on_ways=true")
    writer = osmium.SimpleWriter(target, overwrite=True)
    try:
        with writer:
            list(objects.with_filter(writer).with_filter(osmium.filter.EntityFilter(osmium.osm.NOTHING)))
    except BaseException as error:
        # A writer that has failed throws again from its C++ destructor, which would abort the process.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))
        if isinstance(error, osmium.InvalidLocationError):
            raise ValueError("a node's latitude or longitude is off the Earth") from None
        if str(error).startswith("Write failed"):
            raise EngineError(f"cannot write the temporary file {path}: {error}") from None
        raise


def _node_columns(text: bytes) -> list[np.ndarray]:
    """From `n1x8.1y50.2,n2xy,`, where the second node has no known place."""
    rows = text.replace(b"xy", b"xNANyNAN").translate(bytes.maketrans(b",xy", b"\n,,"), b"n")
    types = {"id": "int64", "x": "float64", "y": "float64"}
    table = pyarrow.csv.read_csv(
        pa.py_buffer(rows),
        pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=[]),
    )
    return [np.from_dlpack(column.combine_chunks()).copy() for column in table.columns]


def _seconds(duration: str) -> float:
    """0 if it cannot be read."""
    found = _CLOCK.fullmatch(duration.strip()) or _PERIOD.fullmatch(duration.strip())
    parts = reversed(found.groups("0")) if found else ()
    return sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _unescaped(tags: Iterable[tuple[str, str]]) -> Tags:
    return {key: _plain(value) for key, value in tags}


def _plain(text: str) -> str:
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "%" in text else text


def _look_again(objects: Any, extract: Extract, lost: np.ndarray) -> None:
    """Overpass may put nodes after their ways or inside them, and an editor's new ones have negative ids."""
    places = dict.fromkeys(extract.ids[lost].tolist(), (np.nan, np.nan))
    for one in objects:
        for node in [one] if one.is_node() else one.nodes:
            if (id := node.id if one.is_node() else node.ref) in places and node.location.valid():
                places[id] = node.location.lon, node.location.lat
    extract.x[lost], extract.y[lost] = np.array([places[id] for id in extract.ids[lost].tolist()]).T
