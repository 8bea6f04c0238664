"""A broker's messages as an input, and their keys as the keys of rows."""

import itertools
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import NO_KEY, Events, Op
from lollipy.ids.column import NameColumn
from lollipy.labels import Label
from lollipy.sources import limits
from lollipy.sources.batches import in_row_order, interleaved, joined, no_events, rows_of
from lollipy.sources.bodies import LIST_OF_ITEMS, ON_ONE_LINE
from lollipy.sources.cells.layout import find_column
from lollipy.sources.cells.row_keys import row_key
from lollipy.sources.formats.json_lines import JsonLinesReader, decode
from lollipy.sources.formats.speeds import plan_speeds
from lollipy.sources.id_columns import joined_ids, label_array, text_array
from lollipy.sources.reading import Reading, Surroundings
from lollipy.sources.rows.connect_types import with_types_decoded
from lollipy.sources.text.delimited import DelimitedReader
from lollipy.sources.text.lines import Block
from lollipy.sources.text.planning import plan_edge_list

_HAS_NO_KEY = "the message has no key. If the topic's keys do not identify rows, set key=none or name columns"
_HAS_SEVERAL_ROWS = (
    "the message holds several edges, and its key can name only one. Set key=none or name columns"
)
_IGNORED_TOMBSTONE = (
    "this tombstone removes nothing. If the messages' keys identify rows, set key=message; if not, key=none"
)
_ONLY_JSON = ". Of Schema Registry's formats only JSON is read, and not Avro or Protobuf"
_log = logging.getLogger("lollipy")

Values = Sequence[bytes | None]

_HEADER_BYTES = 5  # Schema Registry's: a zero, and the number of the schema


class _Lines(Reading):
    """The reading of some messages' lines. It notes their faults, since a message is refused as a whole."""

    owner: Reading
    messages: np.ndarray  # the number of each line's message
    faults: dict[int, InputError]

    def error(self, message: str, row: int | None = None) -> InputError:
        return self.owner.error(message, None if row is None else int(self.messages[row]))

    def reject(self, row: int, cause: InputError) -> None:
        self.faults.setdefault(int(self.messages[row]), InputError(str(cause)))


class MessageReader:
    """Reads messages that hold JSON, or lines of the event log. The first good ones settle the columns."""

    def __init__(self, reading: Reading, is_compacted: bool = False) -> None:
        self._reading, self._is_compacted = reading, is_compacted
        self._has_warned = reading.options.key == "none"
        self._lines = _Lines(**{name: getattr(reading, name) for name in Reading.__dataclass_fields__})
        self._lines.owner, self._lines.awaiting_graph = reading, None
        self._readers: dict[bool, JsonLinesReader | DelimitedReader] = {}

    def read(self, values: Values, first_row: int, keys: Values = ()) -> Iterator[Events]:
        """The row of an event is the number of its message. An empty one with a key is a tombstone."""
        lines = self._lines
        values = [_unframed(value) if value and not value[0] else value for value in values]
        if keys and not self._readers:
            if lines.options.key is None and _are_row_keys(keys, values, self._is_compacted, lines.graph):
                lines.options = replace(lines.options, key="message")
            if lines.options.key == "message" and not lines.has_message_keys:
                lines.has_message_keys = True
                _log.info("%s: each message's key names its row (key=message)", lines.name)
        tombstones = [at for at, value in enumerate(values) if not value and keys[at]] if keys else []
        if not (tombstones or lines.has_message_keys):
            return self._read_values(values, first_row)
        found = list(self._read_values(values, first_row))
        if lines.has_message_keys:
            found = [keyed for events in found for keyed in self._with_keys(events, keys, first_row)]
        tombstones *= not lines.has_other_tables  # whose tombstones look just the same
        if tombstones or not found:
            found = [in_row_order([*found, self._removals(tombstones, keys, first_row)])]
        return iter(found)

    def _with_keys(self, events: Events, keys: Values, first_row: int) -> Iterator[Events]:
        """Each message is one row, under the message's key."""
        rows, is_row = rows_of(events), (events.op <= Op.SET_WEIGHT) | (events.op == Op.REMOVE_ROW)
        own = [keys[at] for at in (rows[is_row] - first_row).tolist()]
        adding = rows[(events.op == Op.ADD_EDGE) | (events.op == Op.SET_WEIGHT)]
        faults = dict.fromkeys(adding[1:][np.diff(adding) == 0].tolist(), InputError(_HAS_SEVERAL_ROWS))
        if not all(own):
            faults |= {
                row: InputError(_HAS_NO_KEY)
                for row, key in zip(rows[is_row].tolist(), own, strict=True)
                if not key
            }
        key = joined_ids([np.array([NO_KEY]), _key_column(own)])[np.cumsum(is_row) * is_row]
        return interleaved(replace(events, key=key), self._reading.refuse(faults), list(faults))

    def _removals(self, tombstones: list[int], keys: Values, first_row: int) -> Events:
        columns, own = self._lines.options.key_columns, [keys[at] for at in tombstones]
        if self._lines.has_message_keys:
            key = _key_column(own)
        else:
            found = [_key_of_row(one, columns) if one and columns else None for one in own]
            if None in found and not self._has_warned:
                self._has_warned = True
                self._reading.warn(_IGNORED_TOMBSTONE, first_row + tombstones[found.index(None)])
            tombstones = [at for at, one in zip(tombstones, found, strict=True) if one is not None]
            key = label_array([one for one in found if one is not None])
        rows, none = np.array(tombstones, np.int64) + first_row, np.zeros(len(tombstones), np.int64)
        op = np.full(len(rows), Op.REMOVE_ROW, np.uint8)
        return Events(op, none, none, row=rows, origin=self._reading.name, key=key if len(rows) else None)

    def _read_values(self, values: Values, first_row: int) -> Iterator[Events]:
        numbered = (
            (row, text) for row, value in enumerate(values, first_row) if value and (text := value.strip())
        )
        for is_json, run in itertools.groupby(numbered, lambda message: message[1][0] in b"{["):
            rows, texts = zip(*run, strict=True)
            yield from self._read_run(rows, texts, is_json)

    def _read_run(self, rows: Sequence[int], texts: Sequence[bytes], is_json: bool) -> Iterator[Events]:
        lines = self._lines
        lines.faults, lines.messages = {}, np.array(rows)
        data = b"\n".join([*texts, b""])
        if not _are_plain_lines(data, len(texts)):
            split = [self._split(row, text, is_json) for row, text in zip(rows, texts, strict=True)]
            lines.messages = np.repeat(rows, list(map(len, split)))
            data = b"".join(line + b"\n" for message in split for line in message)
        batches = list(self._read_block(Block(0, data), is_json)) if data else []
        events = joined(batches) if batches else no_events("")
        events = replace(events, row=lines.messages[rows_of(events)], origin=self._reading.name)
        self._reading.has_changes, self._reading.has_row_keys = lines.has_changes, lines.has_row_keys
        refusals = self._reading.refuse(lines.faults)
        yield from interleaved(events, refusals, list(lines.faults))

    def _split(self, row: int, text: bytes, is_json: bool) -> list[bytes]:
        if not _is_text(text):
            hint = "" if text[0] else _ONLY_JSON
            self._lines.faults[row] = InputError(f"the message is not text in UTF-8{hint}")
            return []
        if not is_json:
            return text.splitlines()
        if LIST_OF_ITEMS.match(text) and isinstance(items := decode(text), list):
            return [json.dumps(item).encode() for item in items]
        is_lines = b"\n" in text and isinstance(decode(text), InputError)
        return text.splitlines() if is_lines else [text.translate(ON_ONE_LINE)]

    def _read_block(self, block: Block, is_json: bool) -> Iterator[Events]:
        if is_json not in self._readers:
            sample = list(itertools.islice(block.filled_lines(), limits.SAMPLE_ROWS))
            if self._settle(sample, is_json):
                for row, line in block.filled_lines():
                    if (fault := self._settle([(row, line)], is_json)) is None:
                        break
                    self._lines.reject(row, fault)
        if reader := self._readers.get(is_json):
            yield from reader.read([block])

    def _settle(self, sample: list[tuple[int, str]], is_json: bool) -> InputError | None:
        """Return the fault that keeps the sample from settling the columns, if there is one."""
        lines, facts = self._lines, len(self._lines.facts)
        try:
            if is_json:
                self._readers[True] = JsonLinesReader([decode(line) for _, line in sample], lines)
            else:
                lines.options = replace(self._reading.options, header=False, key=lines.options.key)
                sample = [(row + 1, line) for row, line in sample]  # a file's rows count from 1
                kind = "edges" if lines.options.format == "edges" else "events"
                plan = plan_speeds(sample, lines) or plan_edge_list(sample, lines, kind)
                self._readers[False] = DelimitedReader(replace(plan, first_row=0, spans_lines=False), lines)
        except InputError as fault:
            del lines.facts[facts:]
            return fault
        return None


def _are_plain_lines(data: bytes, count: int) -> bool:
    has_lists = data.startswith(b"[") or b"\n[" in data
    return data.count(b"\n") == count and b"\r" not in data and not has_lists and _is_text(data)


def _is_text(data: bytes) -> bool:
    try:
        return b"\0" not in data and (data.isascii() or bool(data.decode()))
    except UnicodeDecodeError:
        return False


def _unframed(data: bytes) -> bytes:
    """Without the header that Schema Registry's serializer puts before JSON."""
    is_framed = data[0] == 0 and data[_HEADER_BYTES : _HEADER_BYTES + 1] in (b"{", b"[", b'"')
    return data[_HEADER_BYTES:] if is_framed else data


def _key_column(keys: Values) -> Any:
    """Keys are equal if their bytes are, as in compaction."""
    texts = [
        (key if key[0] else _unframed(key)).decode(errors="backslashreplace") if key else "" for key in keys
    ]
    return NameColumn(text_array(texts), np.arange(len(texts), dtype=np.int32), True)


def _key_of_row(key: bytes, columns: Sequence[str]) -> Label | None:
    """What a message's key says of these columns. It is an object that has them, or the value of just one."""
    found = _decoded(key)
    if not isinstance(found, dict):
        found = {columns[0]: found}
    try:
        places = [find_column(name, list(found)) for name in columns]
        return row_key([None if at is None else list(found.values())[at] for at in places])
    except InputError:
        return None


def _are_row_keys(keys: Values, values: Values, is_compacted: bool, graph: Surroundings) -> bool:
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
    found = decode(data := _unframed(data))
    if isinstance(found, dict) and found.keys() == {"schema", "payload"}:
        try:
            return with_types_decoded(found, lambda _: True)["payload"]
        except InputError:
            return found["payload"]
    return found if isinstance(found, dict | str) else data.decode(errors="backslashreplace")
