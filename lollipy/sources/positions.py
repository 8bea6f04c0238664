"""Vertices' positions: from a file of their own, or from the attributes that a graph gives its vertices."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import InputError
from lollipy.labels import Label, as_label, parse_label
from lollipy.maps.map_data import MapData
from lollipy.maps.positions import NOWHERE, Positions, could_be_degrees, look_like_degrees
from lollipy.sources.cells.layout import Layout, plain_name
from lollipy.sources.cells.numerals import looks_numeric, parse_number, shown
from lollipy.sources.cells.schema import Schema
from lollipy.sources.documents import json_values
from lollipy.sources.id_columns import are_integers, label_array
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.tables import columns
from lollipy.sources.text.dialect import SPACE, detect_delimiter, try_split
from lollipy.sources.text.grid import DELIMITED, Grid
from lollipy.sources.text.lines import Block
from lollipy.thresholds import THRESHOLDS

# The plain names of x and y, best first. All but the last pair are in degrees.
_AXES = (
    (r"lon|lng|long|longitude", r"lat|latitude"),
    (r"\w*(lon|lng|long|longitude)(deg)?", r"\w*(lat|latitude)(deg)?"),
    (r"(pos|coord)?x(coord|coordinate|pos)?|easting", r"(pos|coord)?y(coord|coordinate|pos)?|northing"),
)
_IDS = (r"vertex|vertexid|node|nodeid|id", r"osmid|(stop|station)id")
_MISSING = ("", "na", "n/a", "nan", "null", "none", "\\n")
_MILLIONTHS = 1e6  # DIMACS gives degrees in these

Columns = tuple[np.ndarray, np.ndarray, np.ndarray]  # ids, x and y


class _Layout(NamedTuple):
    id: int
    x: int
    y: int
    says_degrees: bool = False


def read_positions(file: InputFile) -> Positions:
    """Read a table with an id and two coordinates, a DIMACS .co file, or GeoJSON points."""
    if file.head.startswith(b"PAR1"):
        found = _from_parquet(file)
    elif file.opening.startswith("{"):
        found = _from_geojson(file)
    else:
        found = _from_text(file)
    if not len(found):
        raise file.reading.error("it holds no position; each row needs an id, a longitude and a latitude")
    return found


def take_any_positions(table: InputFile, reading: Reading) -> None:
    """From a table that comes with the edges, if its header has coordinates."""
    try:
        lines = [line for _, line in table.sample[:20]]
    except InputError:
        return
    if any(_named_layout(try_split(line, detect_delimiter(lines))) for line in lines):
        try:
            reading.map_data = MapData(read_positions(table))
        except InputError as error:
            reading.warn(f"the positions that come with it are left out: {error}")


def vertex_positions(ids: Sequence[Label], attributes: Sequence[Mapping[Any, Any]]) -> Positions:
    """Take the coordinates among each vertex's attributes. Whatever is no number is no position."""
    names = list({str(name): None for one in attributes for name in one})
    if axes := _axes(names):
        x, y = (_lenient(one.get(names[at]) for one in attributes) for at in axes[:2])
        in_degrees = could_be_degrees(x, y) if axes[2] else look_like_degrees(x, y)
    elif "pos" in names:  # as NetworkX's layouts and generators have it
        pairs = [_pair(one.get("pos")) for one in attributes]
        x, y = (_lenient(pair[at] for pair in pairs) for at in range(2))
        in_degrees = False
    else:
        return NOWHERE
    return Positions.of(label_array(list(ids)), x, y, in_degrees)


def _pair(value: object) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) and len(value) >= 2 else (None, None)


def _lenient(cells: Iterable[Any]) -> np.ndarray:
    def number(cell: Any) -> float:
        try:
            return float(cell)
        except (TypeError, ValueError, OverflowError):
            return math.nan

    return np.fromiter(map(number, cells), np.float64)


def _find(pattern: str, names: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(names) if re.fullmatch(pattern, plain_name(name))), None)


def _axes(names: Sequence[str]) -> tuple[int, int, bool] | None:
    for patterns in _AXES:
        x, y = (_find(pattern, names) for pattern in patterns)
        if x is not None and y is not None:
            return x, y, patterns != _AXES[-1]
    return None


def _named_layout(names: Sequence[str]) -> _Layout | None:
    """With no usual name for the ids, they are in the first column that has a name."""
    if not (axes := _axes(names)):
        return None
    others = [at for at in range(len(names)) if at not in axes[:2]]
    ids = [*(_find(pattern, names) for pattern in _IDS), *(at for at in others if names[at]), *others]
    return next((_Layout(at, *axes) for at in ids if at is not None), None)


def _no_layout(names: Sequence[str], reading: Reading) -> InputError:
    listed = ", ".join(name[:30] for name in names[:12])
    return reading.error(f"positions need the columns id, lon and lat, or id, x and y; these are {listed}")


def _checked(found: Columns, says_degrees: bool, reading: Reading) -> Positions:
    ids, x, y = found
    if says_degrees and not could_be_degrees(x, y):
        at = int(np.argmax((np.abs(x) > 180) | (np.abs(y) > 90)))
        raise reading.error(
            f"vertex {shown(ids[at : at + 1].tolist()[0])} has longitude {x[at]:g} and latitude {y[at]:g}, "
            "which is not on Earth. If the two are swapped, swap their names; on a plane, name them x and y"
        )
    return Positions.of(ids, x, y, says_degrees or look_like_degrees(x, y))


def _from_text(file: InputFile) -> Positions:
    reading, sample = file.reading, file.sample
    is_dimacs = any(re.match(r"p\s+aux\s|v\s+\d+(\s+\S+){2}\s*$", line) for _, line in sample[:100])
    comments = ("c", "p", "#") if is_dimacs else ("#", "%", "~")
    content = [(row, line) for row, line in sample if not line.startswith(comments)]
    if not content:
        return NOWHERE
    delimiter = SPACE if is_dimacs else detect_delimiter([line for _, line in content])
    layout, first_row = _Layout(1, 2, 3), content[0][0]
    if not is_dimacs:
        layout, first_row = _text_layout(sample, content[0], delimiter, reading)
    parts = [
        _whole_block(block, delimiter, layout, comments)
        or _row_by_row(block, delimiter, layout, comments, reading)
        for block in file.text.blocks(first_row)
    ]
    if not parts:
        return NOWHERE
    ids, x, y = map(np.concatenate, zip(*parts, strict=True))
    if not is_dimacs:
        return _checked((ids, x, y), layout.says_degrees, reading)
    if look_like_degrees(x / _MILLIONTHS, y / _MILLIONTHS):
        return Positions.of(ids, x / _MILLIONTHS, y / _MILLIONTHS, True)
    return _checked((ids, x, y), False, reading)


def _text_layout(
    sample: Sequence[tuple[int, str]], first: tuple[int, str], delimiter: str, reading: Reading
) -> tuple[_Layout, int]:
    """Also return the first row of data. The header may be in a comment, or below a title."""
    for row, line in sample[:20]:
        if layout := _named_layout(try_split(line.lstrip("#%~ "), delimiter)):
            return layout, row + 1
    cells = [cell for cell in try_split(first[1], delimiter) if cell != ";"]
    if len(cells) != 3 or not all(map(looks_numeric, cells[1:])):
        raise _no_layout(cells, reading)
    return _Layout(0, 1, 2), first[0]


def _whole_block(block: Block, delimiter: str, layout: _Layout, comments: tuple[str, ...]) -> Columns | None:
    """Return None unless each row has an integer id and two plain numbers."""
    if len(block.data) < THRESHOLDS.smallest_block:
        return None
    grid = Grid(block, DELIMITED, delimiter, comments)
    ids, *axes = (grid.column(at, ~grid.is_odd)[1] for at in layout[:3])
    if not all(len(cells) == len(grid) > 0 for cells in (ids, *axes)):
        return None
    ids = columns.ids(ids, Schema(Layout()))[0]
    x, y = (columns.numbers(cells, "point", _coordinate) for cells in axes)
    return (ids, x, y) if are_integers(ids) and np.isfinite(x + y).all() else None


def _row_by_row(
    block: Block, delimiter: str, layout: _Layout, comments: tuple[str, ...], reading: Reading
) -> Columns:
    def rows() -> Iterator[tuple[int, Sequence[object]]]:
        for row, line in block.lines():
            if not line.startswith(comments) and (cells := try_split(line, delimiter)):
                yield row, [cells[at] if at < len(cells) else "" for at in layout[:3]]

    return _columns(rows(), reading, textual=True)


def _columns(rows: Iterable[tuple[int, Sequence[Any]]], reading: Reading, textual: bool) -> Columns:
    ids, places = [], []
    for row, (vertex, *place) in rows:
        if any(str(cell).strip().lower() in _MISSING for cell in place):
            continue
        try:
            if vertex in ("", None):
                raise InputError("the id is missing")
            places.append([_coordinate(cell) for cell in place])
            ids.append(parse_label(vertex) if textual and isinstance(vertex, str) else as_label(vertex))
        except InputError as error:
            raise reading.error(str(error), row) from None
    x, y = np.array(places, np.float64).reshape(-1, 2).T
    return label_array(ids), x, y


def _coordinate(cell: object) -> float:
    """No coordinate has its thousands grouped, so a comma is the decimal mark."""
    return parse_number(cell, "comma" if isinstance(cell, str) and "," in cell else "point", "coordinate")


def _from_parquet(file: InputFile) -> Positions:
    import pyarrow.parquet

    from lollipy.sources.typed_tables import refusing_damage

    with refusing_damage("parquet data", file.reading):
        table = pyarrow.parquet.ParquetFile(file.seekable()).read()
    if not (layout := _named_layout(table.column_names)):
        raise _no_layout(table.column_names, file.reading)
    rows = zip(*(table.column(at).to_pylist() for at in layout[:3]), strict=True)
    return _checked(_columns(enumerate(rows, 1), file.reading, False), layout.says_degrees, file.reading)


def _from_geojson(file: InputFile) -> Positions:
    return point_positions(features(json_values(file), file.reading), file.reading)


def features(documents: Sequence[Any], reading: Reading) -> list[dict[str, Any]]:
    """The features of GeoJSON collections, or of a sequence of features."""
    found: list[Any] = []
    for document in documents:
        listed = document.get("features", [document]) if isinstance(document, dict) else None
        found += listed if isinstance(listed, list) else [None]
    for row, one in enumerate(found, 1):
        is_feature = isinstance(one, dict) and not one.keys().isdisjoint(("properties", "geometry"))
        if not (
            is_feature and all(isinstance(one.get(part) or {}, dict) for part in ("properties", "geometry"))
        ):
            raise reading.error("this is not a GeoJSON feature", row)
    return found


def point_positions(found: Sequence[Mapping[str, Any]], reading: Reading) -> Positions:
    """Of the features that are points with an id."""
    rows = []
    for row, feature in enumerate(found, 1):
        geometry, properties = feature.get("geometry") or {}, feature.get("properties") or {}
        if geometry.get("type") == "Point":
            names = list(properties)
            named = (properties[names[at]] for pattern in _IDS if (at := _find(pattern, names)) is not None)
            if (vertex := next(named, feature.get("id"))) is not None:
                rows.append((row, (vertex, *_pair(geometry.get("coordinates"))[:2])))
    ids, x, y = _columns(rows, reading, textual=True)
    return Positions.of(ids, x, y, could_be_degrees(x, y))
