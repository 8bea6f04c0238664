"""The keys of a topic's messages, as the keys of rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.ids.column import NameColumn
from lollipy.labels import Label
from lollipy.sources.cells.layout import find_column
from lollipy.sources.cells.row_keys import row_key
from lollipy.sources.id_columns import text_array
from lollipy.sources.reading import Surroundings
from lollipy.sources.rows.connect_types import with_types_decoded
from lollipy.sources.text.json_lines import decode

Values = Sequence[bytes | None]

_HEADER_BYTES = 5  # Schema Registry's: a zero, and the number of the schema


def unframed(data: bytes) -> bytes:
    """Without the header that Schema Registry's serializer puts before JSON."""
    is_framed = data[0] == 0 and data[_HEADER_BYTES : _HEADER_BYTES + 1] in (b"{", b"[", b'"')
    return data[_HEADER_BYTES:] if is_framed else data


def key_column(keys: Values) -> Any:
    """Keys are equal if their bytes are, as in compaction."""
    texts = [
        (key if key[0] else unframed(key)).decode(errors="backslashreplace") if key else "" for key in keys
    ]
    return NameColumn(text_array(texts), np.arange(len(texts), dtype=np.int32), True)


def key_of_row(key: bytes, columns: Sequence[str]) -> Label | None:
    """What a message's key says of these columns. It is an object that has them, or the value of just one."""
    found = _decoded(key)
    if not isinstance(found, dict):
        found = {columns[0]: found}
    try:
        places = [find_column(name, list(found)) for name in columns]
        return row_key([None if at is None else list(found.values())[at] for at in places])
    except InputError:
        return None


def are_row_keys(keys: Values, values: Values, is_compacted: bool, graph: Surroundings) -> bool:
    """Whether a topic's first messages show that their keys name rows, and do not just choose partitions."""
    key, value = next(
        ((key, value) for key, value in zip(keys, values, strict=True) if value), (keys[0], b"{")
    )
    if not key or not value.lstrip().startswith(b"{"):
        return False
    if is_compacted or any(key and not value for key, value in zip(keys, values, strict=True)):
        return True
    fields, record = _decoded(key), _decoded(value)
    is_debezium = isinstance(record, dict) and ({"op", "source"} <= record.keys() or "__deleted" in record)
    is_named = isinstance(fields, dict) and (is_debezium or fields.keys() == {"id"})
    return is_named or graph.has_keyed_rows  # an earlier run has seen more


def _decoded(data: bytes) -> Any:
    """JSON, without Kafka Connect's schema around it, or else text."""
    found = decode(data := unframed(data))
    if isinstance(found, dict) and found.keys() == {"schema", "payload"}:
        try:
            return with_types_decoded(found, lambda _: True)["payload"]
        except InputError:
            return found["payload"]
    return found if isinstance(found, dict | str) else data.decode(errors="backslashreplace")
