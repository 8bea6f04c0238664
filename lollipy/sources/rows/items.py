"""Events as Python's and JSON's own values: a mix of records and tuples."""

from collections.abc import Iterable, Mapping, Sequence

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.batches import in_row_order, interleaved
from lollipy.sources.cells.schema import Event
from lollipy.sources.reading import Reading
from lollipy.sources.rows.records import RecordReader
from lollipy.sources.rows.tuples import TupleReader
from lollipy.sources.traffic import notice_rows


class ItemReader:
    """`sample` settles the columns. An item that is an InputError is a bad row."""

    def __init__(self, sample: Sequence[object], reading: Reading, textual: bool) -> None:
        self._reading = reading
        notice_rows(reading, sample)
        self.records = RecordReader([item for item in sample if isinstance(item, Mapping)], reading, textual)
        self.tuples = TupleReader(
            [item for item in sample if not isinstance(item, Mapping)], reading, textual
        )

    def read(self, items: Sequence[object], rows: Sequence[int]) -> Iterable[Events]:
        kinds = set(map(type, items))
        if kinds and kinds <= {tuple, list}:
            return self._read_tuples(items, rows)
        if kinds == {dict} and (events := self.records.additions(items, rows)) is not None:
            return [events]
        return self._reading.collect(zip(rows, items, strict=True), self._events)

    def _read_tuples(self, items: Sequence[object], rows: Sequence[int]) -> Iterable[Events]:
        if (events := self.tuples.additions(items, rows)) is not None:
            return [events]
        converted, others = self.tuples.by_shape(items, rows)
        careful = self._reading.collect(((rows[at], items[at]) for at in others), self._events)
        return interleaved(in_row_order(converted), careful) if converted else careful

    def _events(self, item: object) -> list[Event]:
        if isinstance(item, InputError):
            raise item
        if isinstance(item, dict | Mapping):
            return self.records.events(item)
        if item is None and self.records.has_changes:  # the tombstone that follows a deletion
            return []
        return self.tuples.events(item)
