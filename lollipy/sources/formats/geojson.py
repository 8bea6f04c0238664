"""GeoJSON: each line is an edge, whose properties name its ends. Points give positions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.labels import Label
from lollipy.maps.map_data import MapData
from lollipy.maps.positions import Positions, could_be_degrees, great_circle
from lollipy.sources.documents import json_values
from lollipy.sources.id_columns import label_array
from lollipy.sources.input_file import InputFile
from lollipy.sources.positions import features, point_positions
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import ItemReader

_LENGTH = "geometry"  # as a weight, it stands for the line's length


def read(file: InputFile) -> Iterator[Events]:
    return read_features(json_values(file), file.reading)


def read_features(documents: Sequence[Any], reading: Reading) -> Iterator[Events]:
    found = features(documents, reading)
    rows, records, lines = [], [], []
    for row, feature in enumerate(found, 1):
        geometry = feature.get("geometry") or {"type": "LineString"}
        if geometry.get("type") in ("LineString", "MultiLineString"):
            rows.append(row)
            records.append(dict(feature.get("properties") or {}))
            lines.append(_parts(geometry, row, reading))
    if not rows:
        raise InputError("the GeoJSON has no lines, so no edges. Points go in positions=")
    everywhere = np.concatenate([np.empty((0, 2)), *(part for line in lines for part in line)])
    in_degrees = could_be_degrees(*everywhere.T)
    if reading.options.weight == _LENGTH:
        for record, line in zip(records, lines, strict=True):
            record[_LENGTH] = sum(_length(part, in_degrees) for part in line) if line else None
    reading.facts.insert(0, "GeoJSON")
    reader = ItemReader(records, reading, textual=True)
    batches = list(reader.read(records, rows))
    if reading.options.weights and len(everywhere) and all(batch.weight is None for batch in batches):
        reading.warn(
            f"every edge weighs 1; to use the lines' lengths, set weight={_LENGTH}, or else weights=false"
        )
    ends = _end_positions(reader, records, lines, in_degrees)
    reading.map_data = MapData(ends.updated(point_positions(found, reading)))
    return iter(batches)


def _parts(geometry: dict[str, Any], row: int, reading: Reading) -> list[np.ndarray]:
    coordinates = geometry.get("coordinates") or []
    try:
        parts = coordinates if geometry["type"] == "MultiLineString" else [coordinates]
        return [np.array([(x, y) for x, y, *_ in part], np.float64) for part in parts if len(part)]
    except (TypeError, ValueError, OverflowError):
        raise reading.error("the line's coordinates are not pairs of numbers", row) from None


def _length(points: np.ndarray, in_degrees: bool) -> float:
    steps = (
        great_circle(*points[:-1].T, *points[1:].T) if in_degrees else np.hypot(*np.diff(points, axis=0).T)
    )
    return float(steps.sum())


def _end_positions(
    reader: ItemReader, records: list[dict[str, Any]], lines: list[list[np.ndarray]], in_degrees: bool
) -> Positions:
    """A line runs from its source to its target."""
    ids: list[Label] = []
    places = []
    for record, line in zip(records, lines, strict=True):
        if line and (ends := reader.records.ends(record)):
            ids += ends
            places += [line[0][0], line[-1][-1]]
    x, y = np.array(places).reshape(-1, 2).T
    return Positions.of(label_array(ids), x, y, in_degrees)
