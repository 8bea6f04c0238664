"""The records of a checkpoint, read out of a quiet engine."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lollipy import __version__
from lollipy.durability.holdings import Holdings
from lollipy.durability.records import Parts, Table, encode, object_column
from lollipy.durability.tables import COPY, Shape, Shapes
from lollipy.errors import PluginError
from lollipy.runtime.answers import Columns
from lollipy.runtime.protocol import EVERYONE

CHUNK_ROWS = 1 << 16
_FEWEST_ROWS = 1 << 12  # for one worker, however many there are


def checkpoint(held: Holdings, events: int) -> Iterator[Parts]:
    """Pending events are left out, and `events` does not count them."""
    pipeline, shapes = held.pipeline, Shapes(held.schema)
    identity, window = held.identity.describe(), pipeline.window
    starts_over, stale = pipeline.mode()
    yield encode(
        "engine",
        release=__version__,
        identity=identity,
        first_vertex=next((held.arguments.values[name] for name in identity["first_vertex"]), None),
        absent=list(held.arguments.absent),
        events=events,
        totals=held.totals(held.counters()),
        starts_over=starts_over,
        stale=stale,
        window=window and window.position(),
        progress=held.progress,
    )
    yield from label_records(held.labels.interned)
    for objects, records in _chunks(held, "vertices"):
        yield encode("vertices", _table(shapes.vertices, objects, records))
    for _, records in _chunks(held, "copies"):
        rows = np.frombuffer(records, COPY)
        yield encode("copies", {name: rows[name] for name in COPY.names[: 4 if window else 3]})  # type: ignore[index]
    for incoming, kind in ((False, "out_edges"), (True, "in_edges")):
        for objects, records in _chunks(held, "edge_states", incoming):
            yield encode(kind, _table(shapes.edge_states[incoming], objects, records))
    for run in window.doomed.runs if window else ():
        yield from _in_chunks("expiring", run._asdict())
    if held.finished:
        yield from _in_chunks("finished", finished_table(*held.finished), at_least_one=True)
    yield encode("end")


def label_records(labels: list[Any], **fields: Any) -> Iterator[Parts]:
    for start in range(0, len(labels), CHUNK_ROWS):
        yield encode("labels", {"id": object_column(labels[start : start + CHUNK_ROWS])}, **fields)


def finished_table(keys: np.ndarray, columns: Columns) -> Table:
    table = {"vertex": keys}
    for name, values in columns.items():
        values = np.asarray(values)
        table[f"result.{name}"] = values if values.ndim == 1 else object_column(list(values))
    return table


def unsavable(held: Holdings, what: object) -> PluginError:
    return PluginError(
        f"the state of {held.schema.name} cannot be saved or restored, because it holds {what}. "
        "Numbers, text, bytes, None, the usual containers, arrays and the plugin's own plain classes can be"
    )


def _in_chunks(kind: str, table: Mapping[str, np.ndarray], at_least_one: bool = False) -> Iterator[Parts]:
    size = len(next(iter(table.values())))
    for start in range(0, max(size, at_least_one), CHUNK_ROWS):
        yield encode(kind, {name: column[start : start + CHUNK_ROWS] for name, column in table.items()})


def _table(shape: Shape, objects: dict[str, list], records: Any) -> Table:
    return shape.table(records) | {name: object_column(values) for name, values in objects.items()}


def _chunks(held: Holdings, table: str, *arguments: Any) -> Iterator[tuple[dict[str, list], Any]]:
    limit = max(CHUNK_ROWS // held.pipeline.workers, min(_FEWEST_ROWS, CHUNK_ROWS))
    request = ["start", table, limit, *arguments]
    while replies := [
        reply for reply in held.pipeline.request("transfer", request, EVERYONE) if reply[0] is not None
    ]:
        for objects, records in replies:
            if isinstance(objects, str):
                raise unsavable(held, objects)
            if len(records):
                yield objects, records
        request = ["more"]
