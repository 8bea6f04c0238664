"""A view's recorded rows as Parquet: their columns, and finding one vertex without reading the rest."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lollipy.errors import EngineError
from lollipy.ids.column import NameColumn
from lollipy.ids.labels import Labels
from lollipy.ids.records import UNSIGNED
from lollipy.labels import NO_VERTEX, Label
from lollipy.results.arrow import number_array, time_array, to_table
from lollipy.results.layers import Layer
from lollipy.results.rows import NO_TIME, Rows
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.values import PlainValues, UnsavableError, Values

IS_SOURCE = ".is_source"
"""A column of views with paths. It tells a source from an unreachable vertex, as both lack a predecessor."""
QUERY_COLUMNS = (".query", ".position", ".time")
"""The columns that say when a row was recorded. In a file, these names lose their dot."""
_OWN_NAMES = {"query", "position", "time", "removed", "is_source"}


class Shape(NamedTuple):
    """The columns of a view's rows."""

    columns: list[str]
    vertex_columns: list[str]
    packed: dict[str, Any]
    """The outlines of those whose cells are msgpack, because they need not be plain numbers."""
    paths_lead_to_source: bool


class Cells(Values):
    """Packs cells so that they come back with their own types, and so that equal sets give equal bytes."""

    def packed(self, values: np.ndarray) -> np.ndarray:
        return np.fromiter(map(self._packed, values.tolist()), object, len(values))

    def unpacked(self, rows: Layer, shape: Shape) -> dict[str, np.ndarray]:
        """The result columns of `rows`."""
        columns = {name: rows.columns[name] for name in shape.columns}
        for name, outline in shape.packed.items():
            cells = (self.unpack(cell) if cell else None for cell in columns[name])
            columns[name] = np.fromiter(cells, np.dtype(object, metadata={"outline": outline}), rows.size)
        return columns

    def _packed(self, cell: Any) -> bytes:
        try:
            return self.pack(cell)
        except UnsavableError:  # a class that could not be found again gives way to its plain base
            return PlainValues().pack(cell)

    def _encode(self, value: Any) -> msgpack.ExtType:
        packed = super()._encode(value)
        if type(value) in (set, frozenset):
            return msgpack.ExtType(packed.code, self.pack(sorted(value, key=self.pack)))
        return packed


def concatenated(layers: Sequence[Layer]) -> Layer:
    """Their rows end to end, so a vertex may have several."""
    columns = {name: np.concatenate([one.columns[name] for one in layers]) for name in layers[0].columns}
    keys, present = (np.concatenate([one[part] for one in layers]) for part in (0, 2))
    return Layer(keys, columns, present)


def numbers_in(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.int64()).fill_null(NO_TIME).to_numpy()
    return (column.fill_null(pa.scalar(0).cast(column.type)) if column.null_count else column).to_numpy()


def name_in_file(name: str) -> str:
    return f"result.{name}" if name in _OWN_NAMES else name.removeprefix(".")


def readable(rows: Layer, shape: Shape, cells: Cells, labels: Labels) -> dict[str, Any]:
    """The Arrow columns of rows that have the `QUERY_COLUMNS`, as in the files that `changes=` writes."""
    columns = {"vertex": rows.keys} | cells.unpacked(rows, shape)
    columns |= {name: np.where(rows.present, columns[name], NO_VERTEX) for name in shape.vertex_columns}
    table = to_table(Rows(None, columns, rows.present, {"vertex", *shape.vertex_columns}, labels))
    query, position, time = (rows.columns[name] for name in QUERY_COLUMNS)
    query_columns = {
        "query": number_array(query),
        "position": number_array(position),
        "time": time_array(time),
    }
    named = dict(zip(map(name_in_file, columns), table.columns, strict=True))
    return query_columns | named | {"removed": number_array(~rows.present)}


def encoded(rows: Layer, shape: Shape, cells: Cells, labels: Labels) -> pa.Table:
    """Beside the readable columns go those that `decoded` needs in order to give the very same values."""
    columns = readable(rows, shape, cells, labels)
    for name, keys in {
        "vertex": rows.keys,
        **{one: rows.columns[one] for one in shape.vertex_columns},
    }.items():
        if not pa.types.is_integer(columns["vertex"].type):
            is_integer = labels.table.spelling(keys).kinds <= UNSIGNED
            columns[f"{name}.is_integer"] = number_array(is_integer & (rows.present | (name == "vertex")))
    for name in shape.packed:
        columns[f"{name}.msgpack"] = pa.array([cell or None for cell in rows.columns[name]], pa.binary())
    if IS_SOURCE in rows.columns:
        columns[name_in_file(IS_SOURCE)] = number_array(rows.columns[IS_SOURCE])
    return pa.table(columns, metadata={"lollipy": json.dumps(shape._asdict())})


def decoded(table: pa.Table, labels: Labels) -> tuple[Layer, Shape]:
    """The ids get their keys from `labels`."""
    shape, columns = Shape(**json.loads(table.schema.metadata[b"lollipy"])), {}
    for name in (*shape.columns, *QUERY_COLUMNS, IS_SOURCE):
        if name in shape.vertex_columns:
            columns[name] = _keys(table, name, labels)
        elif name in shape.packed:
            columns[name] = np.fromiter(table[f"{name}.msgpack"].to_pylist(), object, len(table))
        elif name_in_file(name) in table.column_names:
            columns[name] = numbers_in(table[name_in_file(name)])
    return Layer(_keys(table, "vertex", labels), columns, ~numbers_in(table["removed"])), shape


def _keys(table: pa.Table, name: str, labels: Labels) -> np.ndarray:
    column = table[name_in_file(name)]
    keys, is_known = np.full(len(column), NO_VERTEX), column.is_valid().to_numpy()
    if pa.types.is_integer(column.type):
        keys[is_known] = labels.keys(numbers_in(column)[is_known])
        return keys
    text, is_integer = column.combine_chunks(), numbers_in(table[f"{name}.is_integer"])
    for textual in (False, True):
        if len(places := np.flatnonzero(is_known & (is_integer == textual))):
            keys[places] = labels.keys(NameColumn(text, places.astype(np.int32), textual))
    return keys


def write(path: Path, table: pa.Table | Mapping[str, pa.Array]) -> None:
    """Other tools never see half a file, since they pass over names that start with a dot."""
    draft = path.with_name(f".{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(
            table if isinstance(table, pa.Table) else pa.table(table),
            draft,
            row_group_size=THRESHOLDS.history_group,
            use_dictionary=["query", "position", "time"],
            write_page_checksum=True,
        )
        draft.replace(path)
    except OSError as error:
        raise EngineError(f"cannot write the history's file {path}: {error.strerror or error}") from error


def read(path: Path, vertex: Label | None = None) -> pa.Table:
    """All rows, or those whose id is spelt like `vertex`. They are sorted by id, so few row groups can be."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            if vertex is None or not file.metadata.num_rows:
                return file.read(use_threads=False)
            kind, place = file.schema_arrow.field("vertex").type, len(QUERY_COLUMNS)
            wanted: Any = vertex if pa.types.is_integer(kind) else str(vertex)
            groups = [
                group
                for group in range(file.num_row_groups)
                if _may_hold(file.metadata.row_group(group).column(place).statistics, wanted)
            ]
            table = file.read_row_groups(groups, use_threads=False)
            return table.filter(pc.equal(table["vertex"], pa.scalar(wanted, kind))) if groups else table
    except (OSError, pa.ArrowException) as error:
        raise EngineError(f"the history's file {path} is missing or damaged: {error}") from None


def _may_hold(bounds: Any, wanted: Any) -> bool:
    if bounds is None or not bounds.has_min_max:  # as for very long names
        return isinstance(wanted, str)
    return type(bounds.min) is type(wanted) and bounds.min <= wanted <= bounds.max
