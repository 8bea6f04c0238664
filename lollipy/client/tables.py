"""Events as the body of a request, and the service's Arrow answers as results."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.api.attributes import Kept
from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, parse_label
from lollipy.results.result import Result

_ARROW = "application/vnd.apache.arrow.stream"
_WORDS = ["a", "d", "u", "av", "dv"]  # in the order of Op
_BODY_BYTES = 60 << 20
_ROWS_WORTH_ARROW = 32

Columns = dict[str, list[Any]]


def bodies(events: Events, kept: Kept) -> Iterator[tuple[bytes, str]]:
    """With their content types. There is one, unless it would be too large."""
    body, kind = _body(events, _attributes(events, kept))
    if len(body) <= _BODY_BYTES:
        yield body, kind
        return
    step = math.ceil(len(events) / (len(body) // _BODY_BYTES + 2))
    del body
    for start in range(0, len(events), step):
        yield from bodies(events[start : start + step], kept)


def _attributes(events: Events, kept: Kept) -> Columns:
    """With None where an event gives no value."""
    if events.attributes is None:
        return {}
    columns: Columns = {name: [None] * len(events) for name in kept.names}
    for row, (op, words) in enumerate(zip(events.op.tolist(), events.attributes.tolist(), strict=True)):
        is_vertex = op == Op.ADD_VERTEX
        declared = kept.vertex if is_vertex else kept.carried if op in (Op.ADD_EDGE, Op.SET_WEIGHT) else ()
        for place, one in enumerate(declared, 1):
            if not is_vertex or words[0] >> place & 1:
                columns[one.name][row] = kept.value(one.kind, words[place])
    return columns


def _body(events: Events, attributes: Columns) -> tuple[bytes, str]:
    """JSON can hold ids of both kinds and an advance, and Arrow a string that looks like an integer."""
    is_plain = all(getattr(end, "dtype", None) == np.int64 for end in (events.src, events.dst))
    prefers_arrow = len(events) >= _ROWS_WORTH_ARROW and Op.ADVANCE not in events.op
    if is_plain and prefers_arrow:
        return _arrow(events, events.src, events.dst, attributes), _ARROW
    src, dst = events.src.tolist(), events.dst.tolist()
    numeral = next((one for one in (*src, *dst) if type(one) is str and parse_label(one) != one), None)
    if {*map(type, src), *map(type, dst)} == {str} and (numeral or prefers_arrow):
        return _arrow(events, src, dst, attributes), _ARROW
    if numeral:
        raise InputError(
            f"the string {numeral!r} cannot be sent in one call with integer ids, since it looks like one"
        )
    return _json(events, src, dst, attributes), "application/json"


def _arrow(events: Events, src: Any, dst: Any, attributes: Columns) -> bytes:
    columns = {name: pa.array(cells) for name, cells in ({"src": src, "dst": dst} | attributes).items()}
    if events.op.any():
        columns["op"] = pa.DictionaryArray.from_arrays(events.op.astype(np.int8), _WORDS)
    for name, values in (("weight", events.weight), ("time", events.time)):
        if values is not None:
            columns[name] = pa.array(values, from_pandas=True)  # NaN is "not given"
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), (table := pa.table(columns)).schema) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def _json(events: Events, src: list[Any], dst: list[Any], attributes: Columns) -> bytes:
    def given(values: np.ndarray | None) -> list[float | None]:
        return (
            [None] * len(events)
            if values is None
            else [None if math.isnan(v) else v for v in values.tolist()]
        )

    rows = zip(events.op.tolist(), src, dst, given(events.weight), given(events.time), strict=True)
    items = [
        ["t", time]
        if op == Op.ADVANCE
        else {"op": _WORDS[op], "src": a, "dst": b, "weight": weight, "time": time}
        | {name: cells[row] for name, cells in attributes.items()}
        for row, (op, a, b, weight, time) in enumerate(rows)
    ]
    return json.dumps(items).encode()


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
