"""The records of a checkpoint, read out of a quiet engine."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lollipy.api.attributes import Kept
from lollipy.api.version import VERSION
from lollipy.compiler.schema import Schema
from lollipy.coordinator.program import Program
from lollipy.coordinator.workers.scale_out import chunks, copy_dtype
from lollipy.durability import tracked
from lollipy.durability.contents import Contents
from lollipy.durability.folder import Folder
from lollipy.durability.map_data import map_data_records
from lollipy.durability.records import Parts, Table, encode, object_column
from lollipy.durability.tables import Shape, Shapes, result_table, word_columns
from lollipy.durability.typed_objects import to_numbers
from lollipy.errors import PluginError
from lollipy.ids.table import NameTable
from lollipy.labels import NO_VERTEX
from lollipy.stream.keyed_rows import KeyedRows
from lollipy.thresholds import THRESHOLDS


def write_checkpoint(held: Contents, folder: Folder, events: int) -> tuple[Path, int]:
    """Return its log, which is new and empty, and its size."""
    with tracked.history_saved(held.graph, folder):
        return folder.replace(checkpoint(held, events))


def checkpoint(held: Contents, events: int) -> Iterator[Parts]:
    """Pending events are left out, and `events` does not count them."""
    graph = held.graph
    pipeline, watch, window = graph.pipeline, graph.intake.watch, graph.pipeline.window
    pipeline.note_failures()
    views, mode = list(graph.views.by_name.values()), pipeline.mode()
    yield encode(
        "engine",
        release=VERSION,
        **_describe(held, graph.views.main.program, mode),
        views=[_describe(held, view.program, mode) | _whereabouts(view.program) for view in views[1:]],
        openings=held.openings,
        first_vertex=pipeline.first_vertex,
        events=events,
        totals=graph.pipeline.totals(graph.pipeline.counters()),
        last_key=graph.labels.table.last_key,
        window=window and window.position() | (watch.position() if watch else {}),
        progress=held.progress,
        receipts=list(held.receipts.items()),
        **tracked.described(graph),
    )
    yield from map_data_records(graph.intake.map_data)
    yield from label_records(graph.labels.table)
    for view in views:
        shape = Shapes(view.schema).vertices
        for objects, records in _chunks(held, view.program, "vertices"):
            yield encode("vertices", _table(view.schema, shape, objects, records), view=view.program.number)
    yield from category_records(pipeline.kept)
    for _, records in _chunks(held, views[0].program, "attributes"):
        words = np.frombuffer(records, np.int64).reshape(-1, 1 + len(pipeline.kept.vertex))
        yield encode("attributes", word_columns(words))
    for _, records in _chunks(held, views[0].program, "copies"):
        yield _copies("copies", np.frombuffer(records, copy_dtype(graph.schema.layout.copy_bytes)), window)
    for pair, rows in pipeline.closures.held.items():
        yield _copies("closed", rows, window, ends=pair)
    for view, (incoming, kind) in itertools.product(views, ((False, "out_edges"), (True, "in_edges"))):
        shape = Shapes(view.schema).edge_states[incoming]
        for objects, records in _chunks(held, view.program, "edge_states", incoming):
            yield encode(kind, _table(view.schema, shape, objects, records), view=view.program.number)
    for copies in window.expiring() if window else ():
        yield from _in_chunks("expiring", {name: copies[name] for name in copies.dtype.names or ()})
    yield from row_records(pipeline.rows, sorted(pipeline.keyed_tables))
    for view in views:
        if edges := view.delivered_edges.edges():
            yield from _in_chunks(
                "delivered_edges",
                result_table(edges.columns, present=edges.present),
                view=view.program.number,
            )
        if view.finished:
            table = result_table(view.finished[1], vertex=view.finished[0])
            yield from _in_chunks("finished", table, True, view=view.program.number)
    yield from tracked.checkpoint_records(graph)
    yield encode("end")


def _describe(held: Contents, program: Program, mode: list[int]) -> dict[str, Any]:
    starts_over, stale = (bool(views >> program.number & 1) for views in mode[:2])
    identity, absent = held.identity(program).describe(), list(program.arguments.absent)
    described = {"identity": identity, "absent": absent, "starts_over": starts_over, "stale": stale}
    if error := held.graph.pipeline.failed.get(program.number):
        described["failed"] = {"error": error, "code": program.code_digest}
    return described


def _whereabouts(program: Program) -> dict[str, Any]:
    origin = [program.algorithm.__module__, program.algorithm.__qualname__]
    return {"name": program.name, "number": program.number, "class": origin, "made_with": program.made_with}


def _copies(kind: str, rows: np.ndarray, window: object, **fields: Any) -> Parts:
    table = {name: rows[name] for name in ("src", "dst", "weight", "serial")[: 4 if window else 3]}
    return encode(kind, table | word_columns(rows["details"]), **fields)


def label_records(table: NameTable, after: int = NO_VERTEX, **fields: Any) -> Iterator[Parts]:
    """The names whose keys are above `after`."""
    for start in range(table.keys.searchsorted(after, "right"), len(table), THRESHOLDS.record_rows):
        keys = table.keys[start : start + THRESHOLDS.record_rows]
        offsets, data = table.stored(keys)
        yield encode("labels", {"number": keys - NO_VERTEX, "end": offsets[1:], "text": data}, **fields)


def category_records(kept: Kept, after: int = 0, **fields: Any) -> Iterator[Parts]:
    """All but the first so many."""
    if texts := list(kept.categories.copy().values())[after:]:
        yield encode("categories", {"text": object_column(texts)}, **fields)


def row_records(rows: KeyedRows | None, tables: Sequence[str] = (), **fields: Any) -> Iterator[Parts]:
    """The first says that these take the place of any earlier ones."""
    if rows is not None:
        live = rows.live()
        table = {name: live[name] for name in live.dtype.names or ()}
        table |= word_columns(table.pop("words", None))
        flags = {"follows_plain_edges": rows.follows_plain_edges, "is_outdated": rows.is_outdated}
        yield encode("keyed", tables=tables, **(flags | fields))
        yield from _in_chunks("rows", table, **fields)


def unsavable(program: Program, what: object) -> PluginError:
    return PluginError(
        f"the state of {program.schema.name} cannot be saved or restored, because it holds {what}. "
        "Numbers, text, bytes, None, the usual containers, arrays and the plugin's own plain classes can be"
    )


def _in_chunks(
    kind: str, table: Mapping[str, np.ndarray], at_least_one: bool = False, **fields: Any
) -> Iterator[Parts]:
    size = len(next(iter(table.values())))
    for start in range(0, max(size, at_least_one), THRESHOLDS.record_rows):
        yield encode(
            kind,
            {name: column[start : start + THRESHOLDS.record_rows] for name, column in table.items()},
            **fields,
        )


def _table(schema: Schema, shape: Shape, objects: dict[str, list], records: Any) -> Table:
    columns = {name: object_column(values) for name, values in objects.items()}
    return to_numbers(schema, shape, shape.table(records) | columns)


def _chunks(
    held: Contents, program: Program, table: str, *arguments: Any
) -> Iterator[tuple[dict[str, list], Any]]:
    pipeline, most = held.graph.pipeline, THRESHOLDS.record_rows
    limit = max(most // pipeline.workers, min(THRESHOLDS.fewest_record_rows, most))
    ask = functools.partial(pipeline.request, "transfer", view=program.number)
    for objects, records in chunks(ask, table, limit, *arguments):
        if isinstance(objects, str):
            raise unsavable(program, objects)
        yield objects, records
