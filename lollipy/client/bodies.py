"""Request bodies. An input is sent as it is, so that the service reads it just as an engine would."""

import io
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np
import pyarrow as pa

from lollipy.api.attributes import Kept
from lollipy.events import Events, Op
from lollipy.results.arrow import stream_bytes
from lollipy.sources import Reading
from lollipy.sources.objects.dispatch import as_item, is_graph, table_in
from lollipy.sources.tables.arrays import as_arrow, python_cells
from lollipy.sources.text.chunks import uncompressed_name
from lollipy.thresholds import THRESHOLDS

BODY_BYTES = 60 << 20
_ARROW, _MSGPACK = "application/vnd.apache.arrow.stream", "application/msgpack"
_FILE = "application/octet-stream"
_WORDS = ["a", "d", "u", "av", "dv"]  # in the order of Op


class Upload(NamedTuple):
    body: bytes
    kind: str  # its Content-Type
    keys: Mapping[str, Any]  # for the query


def repeatable(data: Any) -> Any:
    """The same input, in a form that can be read twice."""
    if isinstance(data, str) and data == "-":
        data = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(data, io.IOBase):
        content = data.read()
        copy = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
        copy.name = str(getattr(data, "name", "stream"))
        return copy
    if isinstance(data, pa.RecordBatchReader):
        return data.read_all()
    return list(data) if isinstance(data, Iterator) else data


def input_upload(data: Any, reading: Reading) -> Upload | None:
    """Return None for an input that the client must read itself, such as a graph or a very large file."""
    upload = None
    if isinstance(data, io.StringIO):
        keys = {"name": data.name, "encoding": "utf-8"}
        upload = Upload(data.getvalue().encode(errors="surrogatepass"), _FILE, keys)
    elif isinstance(data, io.BytesIO):
        upload = Upload(data.getvalue(), _FILE, {"name": data.name})
    elif isinstance(data, str | os.PathLike):
        path = Path(os.path.expanduser(name := os.fsdecode(data)))
        has_neighbours = reading.options.format == "ldbc" or uncompressed_name(path).lower().endswith(".e")
        if os.path.isfile(path) and os.access(path, os.R_OK) and not has_neighbours:
            upload = (
                None if path.stat().st_size > BODY_BYTES else Upload(path.read_bytes(), _FILE, {"name": name})
            )
    elif not is_graph(data):
        try:
            upload = _object_upload(data, reading)
        except (TypeError, ValueError, OverflowError):  # reading it here will name the fault and its row
            return None
    return upload if upload and len(upload.body) <= BODY_BYTES else None


def _object_upload(data: Any, reading: Reading) -> Upload | None:
    keys = {"name": type(data).__name__}
    if (table := table_in(data, reading)) is None:
        is_items = isinstance(data, Iterable) and not isinstance(data, bytes | bytearray)
        return Upload(_packed(list(map(as_item, data))), _MSGPACK, keys) if is_items else None
    if table.arrow is not None:
        return Upload(stream_bytes(pa.table(table.arrow)), _ARROW, keys)
    names = list(map(str, range(len(table.columns)) if table.names is None else table.names))
    columns = list(map(as_arrow, table.columns))
    if not any(isinstance(column, list) for column in columns):
        return Upload(stream_bytes(pa.table(columns, names)), _ARROW, keys)
    cells = dict(zip(names, map(python_cells, columns), strict=True))
    return Upload(_packed(cells), _MSGPACK, keys) if len(cells) == len(names) else None


def event_uploads(events: Events, kept: Kept) -> Iterator[Upload]:
    """Events that have been read already. There is one upload, unless it would be too large."""
    body, kind = _event_body(events, _attributes(events, kept))
    if len(body) <= BODY_BYTES:
        # These keys leave the service nothing to guess.
        keys = {
            "format": "events" if Op.ADVANCE in events.op else "edges",
            "missing": "none",
            "time_unit": "s",
        }
        yield Upload(body, kind, keys | ({"name": events.origin} if events.origin else {}))
        return
    step = math.ceil(len(events) / (len(body) // BODY_BYTES + 2))
    del body
    for start in range(0, len(events), step):
        yield from event_uploads(events[start : start + step], kept)


def _attributes(events: Events, kept: Kept) -> dict[str, list[Any]]:
    """A column for each attribute, with None where an event gives no value."""
    if events.attributes is None:
        return {}
    columns: dict[str, list[Any]] = {name: [None] * len(events) for name in kept.names}
    for row, (op, words) in enumerate(zip(events.op.tolist(), events.attributes.tolist(), strict=True)):
        is_vertex = op == Op.ADD_VERTEX
        declared = kept.vertex if is_vertex else kept.carried if op in (Op.ADD_EDGE, Op.SET_WEIGHT) else ()
        for place, one in enumerate(declared, 1):
            if not is_vertex or words[0] >> place & 1:
                columns[one.name][row] = kept.value(one.kind, words[place])
    return columns


def _event_body(events: Events, attributes: dict[str, list[Any]]) -> tuple[bytes, str]:
    """Arrow is the faster, but only msgpack can hold an advance, or ids of both kinds."""
    ends = {"src": events.src, "dst": events.dst}
    measures = {"weight": events.weight, "time": events.time}
    if len(events) >= THRESHOLDS.fewest_arrow_rows and Op.ADVANCE not in events.op:
        columns = {
            name: as_arrow(ids if isinstance(ids, np.ndarray) else ids.tolist()) for name, ids in ends.items()
        }
        if not any(isinstance(column, list) for column in columns.values()):
            columns |= {name: pa.array(cells) for name, cells in attributes.items()}
            # With a column of operations, a row may leave out its weight or its time.
            if events.op.any() or any(one is not None and np.isnan(one).any() for one in measures.values()):
                columns["op"] = pa.DictionaryArray.from_arrays(events.op.astype(np.int8), _WORDS)
            for name, values in measures.items():
                if values is not None:
                    columns[name] = pa.array(values, from_pandas=True)  # NaN is "not given"
            return stream_bytes(pa.table(columns)), _ARROW
    cells = {name: ids.tolist() for name, ids in ends.items()} | attributes
    for name, values in measures.items():
        cells[name] = (
            [None] * len(events) if values is None else pa.array(values, from_pandas=True).to_pylist()
        )
    items = [
        ["t", cells["time"][row]]
        if op == Op.ADVANCE
        else {"op": _WORDS[op]}
        | {name: column[row] for name, column in cells.items() if column[row] is not None}
        for row, op in enumerate(events.op.tolist())
    ]
    return _packed(items), _MSGPACK


def _packed(value: object) -> bytes:
    return msgpack.packb(value, default=_plain)


def _plain(value: Any) -> object:
    """What msgpack has no type for. A time with no zone is in UTC, as in every input."""
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        return msgpack.Timestamp.from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Decimal | Mapping):
        return float(value) if isinstance(value, Decimal) else dict(value)
    raise TypeError(type(value).__name__)
