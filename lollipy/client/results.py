"""The service's Arrow answers as results."""

import json

import numpy as np
import pyarrow as pa

from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, parse_label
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
            columns[name] = np.fromiter(column.to_pylist(), object, len(column))
    roots, keys = frozenset(map(labels.key, view["sources"])), columns.pop("vertex")
    return Result(keys, columns, labels, ids - {"vertex"}, None, roots, view["paths_lead_to_source"])


def _keys(column: pa.ChunkedArray, labels: Labels, is_mixed: bool) -> np.ndarray:
    known, keys = column.drop_null(), np.full(len(column), NO_VERTEX)
    if known.type == pa.int64():
        ids = known.to_numpy()
    else:
        ids = np.array(list(map(parse_label, known.to_pylist())) if is_mixed else known.to_pylist(), object)
    keys[column.is_valid().to_numpy()] = labels.keys(ids)
    return keys
