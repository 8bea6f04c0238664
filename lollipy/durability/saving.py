"""The records of a checkpoint, read out of a quiet engine."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lollipy import __version__
from lollipy.coordinator.answers import Columns
from lollipy.durability.atlas import atlas_records
from lollipy.durability.holdings import Holdings
from lollipy.durability.records import Parts, Table, encode, object_column
from lollipy.durability.tables import COPY, Shape, Shapes
from lollipy.errors import PluginError
from lollipy.ids.table import NameTable
from lollipy.labels import NO_VERTEX
from lollipy.worker.protocol import EVERYONE

CHUNK_ROWS = 1 << 16
_FEWEST_ROWS = 1 << 12  # for one worker, however many there are


def checkpoint(held: Holdings, events: int) -> Iterator[Parts]:
    """Pending events are left out, and `events` does not count them."""
    graph = held.graph
    pipeline, shapes, watch = graph.pipeline, Shapes(graph.schema), graph.intake.watch
    identity, window = held.identity.describe(), pipeline.window
    starts_over, stale = pipeline.mode()
    yield encode(
        "engine",
        release=__version__,
        identity=identity,
        first_vertex=next((graph.arguments.values[name] for name in identity["first_vertex"]), None),
        absent=list(graph.arguments.absent),
        events=events,
        totals=graph.totals(graph.counters()),
        starts_over=starts_over,
        stale=stale,
        last_key=graph.labels.table.last_key,
        window=window and window.position() | (watch.position() if watch else {}),
        progress=held.progress,
        receipts=list(held.receipts.items()),
    )
    yield from atlas_records(graph.intake.atlas)
    yield from label_records(graph.labels.table)
    for objects, records in _chunks(held, "vertices"):
        yield encode("vertices", _table(shapes.vertices, objects, records))
    for _, records in _chunks(held, "copies"):
        rows = np.frombuffer(records, COPY)
        yield encode("copies", {name: rows[name] for name in COPY.names[: 4 if window else 3]})  # type: ignore[index]
    for incoming, kind in ((False, "out_edges"), (True, "in_edges")):
        for objects, records in _chunks(held, "edge_states", incoming):
            yield encode(kind, _table(shapes.edge_states[incoming], objects, records))
    for copies in window.expiring() if window else ():
        yield from _in_chunks("expiring", {name: copies[name] for name in copies.dtype.names or ()})
    if graph.finished:
        yield from _in_chunks("finished", finished_table(*graph.finished), at_least_one=True)
    yield encode("end")


def label_records(table: NameTable, after: int = NO_VERTEX, **fields: Any) -> Iterator[Parts]:
    """The names whose keys are above `after`."""
    for start in range(table.keys.searchsorted(after, "right"), len(table), CHUNK_ROWS):
        keys = table.keys[start : start + CHUNK_ROWS]
        offsets, data = table.stored(keys)
        yield encode("labels", {"number": keys - NO_VERTEX, "end": offsets[1:], "text": data}, **fields)


def finished_table(keys: np.ndarray, columns: Columns) -> Table:
    table = {"vertex": keys}
    for name, values in columns.items():
        values = np.asarray(values)
        table[f"result.{name}"] = values if values.ndim == 1 else object_column(list(values))
    return table


def unsavable(held: Holdings, what: object) -> PluginError:
    return PluginError(
        f"the state of {held.graph.schema.name} cannot be saved or restored, because it holds {what}. "
        "Numbers, text, bytes, None, the usual containers, arrays and the plugin's own plain classes can be"
    )


def _in_chunks(kind: str, table: Mapping[str, np.ndarray], at_least_one: bool = False) -> Iterator[Parts]:
    size = len(next(iter(table.values())))
    for start in range(0, max(size, at_least_one), CHUNK_ROWS):
        yield encode(kind, {name: column[start : start + CHUNK_ROWS] for name, column in table.items()})


def _table(shape: Shape, objects: dict[str, list], records: Any) -> Table:
    return shape.table(records) | {name: object_column(values) for name, values in objects.items()}


def _chunks(held: Holdings, table: str, *arguments: Any) -> Iterator[tuple[dict[str, list], Any]]:
    limit = max(CHUNK_ROWS // held.graph.pipeline.workers, min(_FEWEST_ROWS, CHUNK_ROWS))
    request = ["start", table, limit, *arguments]
    while replies := [
        reply for reply in held.graph.pipeline.request("transfer", request, EVERYONE) if reply[0] is not None
    ]:
        for objects, records in replies:
            if isinstance(objects, str):
                raise unsavable(held, objects)
            if len(records):
                yield objects, records
        request = ["more"]
