"""The service's Arrow answers as results."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, parse_label
from lollipy.maps.positions import NOWHERE, Positions
from lollipy.maps.turns import Trails
from lollipy.results.containers import restored
from lollipy.results.result import Result


def result_in(body: bytes, labels: Labels) -> Result:
    table = pa.ipc.open_stream(body).read_all()
    view = json.loads(table.schema.metadata[b"lollipy"])
    ids, columns = {"vertex", *view["vertex_columns"]}, {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in ids:
            columns[name] = _keys(column, labels, view["mixed_ids"])
        elif pa.types.is_primitive(column.type) and not column.null_count:
            columns[name] = column.to_numpy()
        else:
            columns[name] = _objects(
                column, view.get("outlines", {}).get(name, "any"), view["mixed_ids"], table["vertex"]
            )
    roots, keys = frozenset(map(labels.key, view["sources"])), columns.pop("vertex")
    positions, trails = NOWHERE, None
    if "in_degrees" in view:
        positions = Positions.of(
            labels.labels(keys), columns.pop(".x"), columns.pop(".y"), view["in_degrees"]
        )
    if "detours" in view:
        detours = [[NO_VERTEX if one is None else labels.key(one) for one in ids] for ids in view["detours"]]
        trails = Trails.joined(keys, columns["predecessor"], np.array(detours, np.int64))
    is_reversed = view["paths_lead_to_source"]
    return Result(keys, columns, labels, ids - {"vertex"}, None, roots, is_reversed, positions, trails)


def changed_edges(before: pa.Table, after: pa.Table) -> pa.Table:
    """The rows of `after` that differ, and the ends of the edges that it lacks."""
    old, new = (
        {(str(row.pop("src")), str(row.pop("dst"))): repr(row) for row in table.to_pylist()}
        for table in (before, after)
    )
    changed = after.filter(pa.array([old.get(ends) != row for ends, row in new.items()], pa.bool_()))
    gone = before.select(["src", "dst"]).filter(pa.array([ends not in new for ends in old], pa.bool_()))
    if len(gone) and gone.schema.types != changed.schema.types[:2]:  # where kinds of id meet, all are text
        gone = gone.cast(pa.schema(dict.fromkeys(gone.column_names, pa.string())))
        changed = changed.cast(pa.schema([*gone.schema, *list(changed.schema)[2:]]))
    both = pa.concat_tables([changed, gone], promote_options="default") if len(gone) else changed
    return both.sort_by([("src", "ascending"), ("dst", "ascending")])


def _objects(column: pa.ChunkedArray, outline: Any, is_mixed: bool, vertices: pa.ChunkedArray) -> np.ndarray:
    """Where ids of both kinds meet, the integers have come as text."""
    values, dtype = column.to_pylist(), np.dtype(object, metadata={"outline": outline})
    if pa.types.is_nested(column.type):
        outline = ["dict", "any", "any"] if outline == "any" and pa.types.is_map(column.type) else outline
        are_text = not is_mixed and any(
            type(one) is str and parse_label(one) != one for one in vertices.to_pylist()
        )
        values = [restored(outline, str if are_text else parse_label, value) for value in values]
    return np.fromiter(values, dtype, len(column))


def _keys(column: pa.ChunkedArray, labels: Labels, is_mixed: bool) -> np.ndarray:
    known, keys = column.drop_null(), np.full(len(column), NO_VERTEX)
    if known.type == pa.int64():
        ids = known.to_numpy()
    else:
        ids = np.array(list(map(parse_label, known.to_pylist())) if is_mixed else known.to_pylist(), object)
    keys[column.is_valid().to_numpy()] = labels.keys(ids)
    return keys
