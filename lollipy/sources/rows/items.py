"""Events as Python's and JSON's own values: a mix of records and tuples."""

import contextlib
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.batches import in_row_order, interleaved
from lollipy.sources.cells.schema import Event
from lollipy.sources.cells.words import LOG_WORDS
from lollipy.sources.reading import Reading
from lollipy.sources.rows.records import RecordReader
from lollipy.sources.rows.tuples import TupleReader
from lollipy.sources.traffic import notice_rows
from lollipy.thresholds import THRESHOLDS

_SCALARS = {str, int, float, bool, type(None)}
_FIRST_WORDS = {word: word for word in (*LOG_WORDS, "t")}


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
        """Items of one shape are converted together, as a table's columns."""
        converted, alone = [], np.ones(len(items), bool)
        for indices in _by_shape(items) if len(items) >= THRESHOLDS.fewest_column_rows else ():
            alike = items if len(indices) == len(items) else [items[at] for at in indices.tolist()]
            with contextlib.suppress(InputError):  # it is reported when its rows are read alone
                events, doubted = self._as_table(alike, np.asarray(rows)[indices])
                converted.append(events)
                alone[np.delete(indices, doubted)] = False
        numbered = ((rows[at], items[at]) for at in np.flatnonzero(alone).tolist())
        careful = self._reading.collect(numbered, self._events)
        return interleaved(in_row_order(converted), careful) if converted else careful

    def _as_table(self, items: Sequence[Any], row: np.ndarray) -> tuple[Events, np.ndarray]:
        from lollipy.sources.tables.arrays import as_arrow
        from lollipy.sources.tables.conversion import convert_table

        first = items[0]
        reader, keys = (self.records, first) if isinstance(first, dict) else (self.tuples, range(len(first)))
        columns = {key: list(map(operator.itemgetter(key), items)) for key in keys}
        kinds = [set(map(type, column)) for column in columns.values()]
        # The first item speaks for all only if no other's values can give its row another arrangement.
        is_logged = reader is self.tuples and str(first[0]).lower() in LOG_WORDS
        is_alike = all(one <= _SCALARS for one in kinds) and not (
            is_logged and any(len(one) > 1 for one in kinds[1:3])
        )
        parts = reader.parts(first)[0] if is_alike else []
        if len(parts) != 1 or self.records.has_changes:
            raise InputError("these must be read alone")
        op, paths, layout = parts[0]
        table = {at: as_arrow(columns[paths[at][0]]) for at in layout.positions.values() if at < len(paths)}
        return convert_table(table, op, replace(reader.schema, layout=layout), row, self._reading.name)

    def _events(self, item: object) -> list[Event]:
        if isinstance(item, dict | Mapping):
            return self.records.events(item)
        if item is None and self.records.has_changes:  # the tombstone that follows a deletion
            return []
        return self.tuples.events(item)


def read_items(data: Iterable[object], reading: Reading, textual: bool, total: int = 0) -> Iterator[Events]:
    """Settle the columns now, and return the batches to come. `total` counts the items, if known."""
    items = iter(data)
    sample = list(itertools.islice(items, limits.SAMPLE_ROWS))
    reader, everything = ItemReader(sample, reading, textual), itertools.chain(sample, items)

    def batches() -> Iterator[Events]:
        done = 0
        while part := list(itertools.islice(everything, THRESHOLDS.input_batch_rows)):
            rows = range(done + 1, done + len(part) + 1)
            done += len(part)
            reading.progress = min(done / total, 1.0) if total else None
            yield from reader.read(part, rows)

    return batches()


def _by_shape(items: Sequence[Any]) -> list[np.ndarray]:
    """The indices of the records that have the same keys, and of the tuples with one length and operation."""
    shapes = defaultdict[object, list[int]](list)
    for index, item in enumerate(items):
        if (kind := type(item)) is dict:
            shapes[*item, dict].append(index)
        elif (kind is tuple or kind is list) and item:
            first = item[0]
            shapes[len(item), isinstance(first, str) and _FIRST_WORDS.get(first.lower())].append(index)
    return [np.array(found) for found in shapes.values() if len(found) >= THRESHOLDS.fewest_column_rows]
