"""Rows as the bytes of an answer, spelt as the result files spell them."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.ids.records import UNSIGNED
from lollipy.maps.positions import Positions
from lollipy.results.arrow import to_table
from lollipy.results.containers import outline_of
from lollipy.results.csv import CsvWriter
from lollipy.results.destination import Destination
from lollipy.results.geojson import feature_collection
from lollipy.results.json_text import to_json
from lollipy.results.jsonl import JsonLinesWriter
from lollipy.results.rows import Rows, Unordered
from lollipy.server.snapshot import ViewSnapshot
from lollipy.thresholds import THRESHOLDS


def json_bytes(value: object) -> bytes:
    return to_json(value).encode(errors="backslashreplace")


def with_infinity(value: Any) -> Any:
    """For `infinity=true`: "inf", "-inf" and "nan" as text, where JSON would have null for all three."""
    if isinstance(value, dict):
        return {name: with_infinity(cell) for name, cell in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def picked(rows: Unordered, indices: np.ndarray) -> Rows:
    columns = {"vertex": rows.keys[indices]} | {name: cells[indices] for name, cells in rows.columns.items()}
    return Rows(None, columns, None, {"vertex", *rows.vertex_columns}, rows.labels)


def records(rows: Rows) -> list[dict[str, Any]]:
    columns = (
        (rows.labels.labels(cells) if name in rows.id_names else cells).tolist()
        for name, cells in rows.columns.items()
    )
    return [dict(zip(rows.columns, cells, strict=True)) for cells in zip(*columns, strict=True)]


def json_rows(rows: Rows, infinity: bool) -> bytes:
    """The objects with commas between them."""
    if infinity or rows.size < THRESHOLDS.fewest_arrow_rows:
        return json_bytes(list(map(with_infinity, records(rows))) if infinity else records(rows))[1:-1]
    lines = io.BytesIO()
    JsonLinesWriter(Destination("the answer", lines)).write(rows)
    return lines.getvalue()[:-1].replace(b"\n", b", ")


def json_parts(rows: Rows, position: int, name: str = "rows", infinity: bool = False) -> Iterator[bytes]:
    yield b'{"position": %d, "%s": [' % (position, name.encode())
    for number, part in enumerate(rows.parts(THRESHOLDS.answer_part_rows)):
        yield b", " * bool(number) + json_rows(part, infinity)
    yield b"]}\n"


def csv_parts(rows: Rows, spreadsheet: bool) -> Iterator[bytes]:
    writer = CsvWriter(Destination("the answer", file := io.BytesIO()), spreadsheet)
    for part in rows.parts(THRESHOLDS.answer_part_rows):
        writer.write(part)
        yield _emptied(file)
    writer.finish(lambda: rows)
    yield _emptied(file)


def geojson_parts(rows: Rows, positions: Positions) -> Iterator[bytes]:
    yield feature_collection(rows._replace(positions=positions))


def arrow_parts(
    rows: Rows, view: ViewSnapshot | None = None, positions: Positions | None = None
) -> Iterator[bytes]:
    """With `view`, the schema's metadata has what a client needs to make a Result of them."""
    table = to_table(rows)
    if view:
        keys = np.concatenate([rows.columns[name] for name in rows.id_names])
        is_text = table.schema.field("vertex").type in (pa.string(), pa.large_string())
        facts = view.describe() | {
            "sources": view.sources,
            "paths_lead_to_source": view.paths_lead_to_source,
            "mixed_ids": is_text and bool((rows.labels.table.spelling(keys).kinds <= UNSIGNED).any()),
            "outlines": {name: outline_of(column) for name, column in rows.columns.items()},
        }
        if positions:
            x, y = positions.at(rows.columns["vertex"], rows.labels)
            table = table.append_column(".x", [x]).append_column(".y", [y])
            facts["in_degrees"] = positions.in_degrees
        if positions and view.trails and rows.size == view.whole.size:
            facts["detours"] = [rows.labels.labels(keys) for keys in view.trails.detours()]
        table = table.replace_schema_metadata({"lollipy": json_bytes(facts)})
    with pa.ipc.new_stream(file := io.BytesIO(), table.schema) as stream:
        for batch in table.to_batches(THRESHOLDS.answer_part_rows):
            stream.write_batch(batch)
            yield _emptied(file)
    yield _emptied(file)


def _emptied(file: io.BytesIO) -> bytes:
    data = file.getvalue()
    file.seek(0)
    file.truncate()
    return data
