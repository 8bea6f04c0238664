"""The map data in a checkpoint. It seldom changes, so each change takes a checkpoint and none is logged.

Only its traits, which serve for warnings, may wait for the next checkpoint.
"""

import itertools
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from lollipy.durability.records import Parts, Record, RecordFile, encode
from lollipy.errors import InputError
from lollipy.events import Traits
from lollipy.maps.map_data import BLANK, MapData
from lollipy.maps.positions import Positions
from lollipy.maps.roads import Roads
from lollipy.maps.turns import Turns


def map_data_records(map_data: MapData) -> Iterator[Parts]:
    """They come straight after the engine's record."""
    if len(map_data.roads):
        yield encode("roads", map_data.roads.columns(), names=map_data.roads.names)
    if len(map_data.turns):
        yield encode("turns", map_data.turns.columns(), walks=map_data.turns.walks)
    if len(positions := map_data.positions):
        table = {"id": positions.ids(), "x": positions.x, "y": positions.y}
        yield encode("positions", table, in_degrees=positions.in_degrees)
    if map_data.has_zones:
        yield encode("zones")
    if map_data.traits:
        yield encode("traits", bits=int(map_data.traits))


def read_map_data(records: Iterator[Record]) -> tuple[MapData, Iterator[Record]]:
    """Undo `map_data_records`, and return the records that follow too."""
    map_data, record = BLANK, next(records)
    if record.kind == "roads":
        table, names = record.table(), tuple(record.head.get("names", [None]))
        unknown = {
            "weight": np.full(len(table["src"]), np.nan),
            "street": np.zeros(len(table["src"]), np.int64),
        }
        map_data, record = replace(map_data, roads=Roads(**unknown | table, names=names)), next(records)
    if record.kind == "turns":
        turns = Turns(**record.table(), walks=tuple(map(tuple, record.head["walks"])))
        map_data, record = replace(map_data, turns=turns), next(records)
    if record.kind == "positions":
        table = record.table()
        positions = Positions.of(table["id"], table["x"], table["y"], record.head["in_degrees"])
        map_data, record = replace(map_data, positions=positions), next(records)
    if record.kind == "zones":
        map_data, record = replace(map_data, has_zones=True), next(records)
    if record.kind == "traits":
        map_data, record = replace(map_data, traits=Traits(record.head["bits"])), next(records)
    return map_data, itertools.chain([record], records)


def holds_roads(folder: str | os.PathLike) -> bool:
    """A look ahead of opening the folder, which is what tells of any fault in it."""
    try:
        with closing(RecordFile(Path(os.path.expanduser(folder), "checkpoint"))) as file:
            return any(record.kind == "roads" for record in itertools.islice(file.records(), 3))
    except (OSError, InputError):
        return False
