"""Results as GeoJSON: a point for each row, with the row as its properties."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow.compute as pc

from lollipy.errors import warn
from lollipy.results import arrow
from lollipy.results.arrow import joined, literal, number_array
from lollipy.results.destination import Destination
from lollipy.results.jsonl import json_lines
from lollipy.results.rows import Rows
from lollipy.thresholds import THRESHOLDS

_OPENING, _CLOSING = b'{"type": "FeatureCollection", "features": [\n', b"]}\n"


def feature_collection(rows: Rows) -> bytes:
    """A whole document. A vertex with no position has a null geometry."""
    return _OPENING + b"".join(_features(rows))[1:] + _CLOSING


class GeoJsonWriter:
    def __init__(self, destination: Destination) -> None:
        self._destination = destination
        self._has_features = self._has_points = self._has_positions = False

    def write(self, rows: Rows) -> None:
        self._has_points = self._has_points or bool(np.isfinite(_places(rows)[0]).any())
        self._has_positions = bool(len(rows.positions))
        for features in _features(rows):
            self._destination.write(features if self._has_features else _OPENING + features[1:])
            self._has_features = True

    def finish(self, sample: Callable[[], Rows]) -> None:
        self._destination.write(_CLOSING if self._has_features else _OPENING + _CLOSING)
        if self._has_features and not self._has_points:
            cause = "the positions have other ids" if self._has_positions else "give them with positions=FILE"
            warn(f"no vertex in {self._destination.name} has a position; {cause}")


def _places(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    return rows.positions.at(rows.columns["vertex"], rows.labels)


def _features(rows: Rows) -> Iterator[bytes]:
    """Each has a comma before it."""
    for part in rows.parts(THRESHOLDS.json_rows_per_write):
        x, y = (number_array(one, np.isfinite(one)).cast("string") for one in _places(part))
        point = joined('{"type": "Point", "coordinates": [', x, ", ", y, "]}")
        geometry = pc.if_else(x.is_valid(), point, literal("null"))
        properties = json_lines(part, end="")
        lines = joined(',{"type": "Feature", "geometry": ', geometry, ', "properties": ', properties, "}\n")
        yield arrow.text_of(lines).data.tobytes()
