"""Results as JSON Lines."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lollipy.labels import NO_VERTEX
from lollipy.results import arrow
from lollipy.results.arrow import joined, literal, number_array
from lollipy.results.destination import Destination
from lollipy.results.json_text import to_json
from lollipy.results.rows import Rows
from lollipy.thresholds import THRESHOLDS

_ESCAPED = b'\\"' + bytes(range(0x20))  # the backslash first, since the others' escapes hold one


class JsonLinesWriter:
    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def write(self, rows: Rows) -> None:
        for part in rows.parts(THRESHOLDS.json_rows_per_write):
            self._destination.write(arrow.text_of(json_lines(part)).data.data)

    def finish(self, sample: Callable[[], Rows]) -> None:
        """Do nothing: the format has no header or footer."""


def keyed_rows(rows: Rows) -> Iterator[tuple[bytes, bytes | None, int | None]]:
    """Each row's id as text, the row as one JSON object or None if the vertex is gone, and its query."""
    for part in rows.parts(THRESHOLDS.json_rows_per_write):
        ids = arrow.to_table(Rows(None, {"vertex": part.columns["vertex"]}, None, {"vertex"}, rows.labels))
        values = json_lines(part._replace(query=None), end="").cast(pa.binary()).to_pylist()
        for index in () if part.present is None else np.flatnonzero(~part.present):
            values[index] = None
        queries = [None] * part.size if part.query is None else part.query.tolist()
        yield from zip(ids[0].cast(pa.string()).cast(pa.binary()).to_pylist(), values, queries, strict=True)


def json_lines(rows: Rows, end: str = "\n") -> pa.Array:
    cells = [] if rows.query is None else [("query", _values(rows.query, None))]
    if rows.time is not None:
        cells.append(("time", joined('"', arrow.as_text(arrow.time_array(rows.time)), '"')))
    for name, column in rows.columns.items():
        cells.append((name, _ids(column, rows) if name in rows.id_names else _values(column, rows.present)))
    parts = [
        part
        for index, (name, cell) in enumerate(cells)
        for part in (f"{', ' if index else '{'}{to_json(name)}: ", cell)
    ]
    if rows.present is not None:  # null alone would not tell a removed vertex from an unreachable one
        parts.append(pc.if_else(number_array(rows.present), literal(""), literal(', "removed": true')))
    return joined(*parts, "}" + end, null="null")


def _ids(keys: np.ndarray, rows: Rows) -> pa.Array:
    if (spelling := arrow.spelling_of(keys, rows.labels)) is None:
        return number_array(keys, keys != NO_VERTEX).cast(pa.string())
    names, data = arrow.names_array(spelling).cast(pa.string()), spelling.text.data.tobytes()
    for character in filter(data.__contains__, _ESCAPED):
        names = pc.replace_substring(names, chr(character), to_json(chr(character))[1:-1])
    return arrow.with_integers(joined('"', names, '"'), spelling)


def _values(values: np.ndarray, present: np.ndarray | None) -> pa.Array:
    if not arrow.is_numeric(values):
        cells = zip(values.tolist(), np.ones(len(values), bool) if present is None else present, strict=True)
        return arrow.json_array([cell if is_present else None for cell, is_present in cells])
    if values.dtype.kind != "f":
        return number_array(values, present).cast(pa.string())
    is_finite = np.isfinite(values) if present is None else np.isfinite(values) & present
    text = number_array(values.astype(np.float64), is_finite).cast(pa.string())
    # A whole number gets its ".0", so that readers take the column for floats.
    return pc.if_else(pc.match_substring_regex(text, "[.e]"), text, joined(text, ".0"))
