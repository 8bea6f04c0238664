"""Gathers an input's batches into tables that each list a whole graph, for `sync=true` and `sync_by=`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.coordinator.sync import NO_ROWS, seconds_of
from lollipy.errors import InputError, UsageError, warn
from lollipy.events import NO_KEY, Events, Op
from lollipy.ids.labels import Labels
from lollipy.sources import ReadOptions
from lollipy.sources.batches import joined

BY_TIME = "time"  # this column is read anyway. Any other is read as the rows' key


def reading_for(keys: Mapping[str, Any], reading: ReadOptions) -> ReadOptions:
    """Refuse the keys of a run that cannot go with a sync, and have the column of `sync_by` read."""
    for name in ("query_every", "query_within", "rate"):
        if keys[name] is not None:
            raise UsageError(f"a sync applies each table at once and then queries, so it takes no {name}")
    if keys["sync_by"] in (None, BY_TIME):
        return reading
    if reading.key_columns:
        raise UsageError("sync_by cannot go with key, since each table replaces all rows. Leave key out")
    return replace(reading, key=keys["sync_by"])


def whole_tables(batches: Iterable[Events], name: str, column: str | None) -> Iterator[tuple[Events, float]]:
    """Yield each table with its time, or NaN. With no `column`, the input `name` is one table."""
    if column is None:
        yield joined([*batches] or [replace(NO_ROWS, origin=name)]), math.nan
        return
    held: list[Events] = []
    value, at, seen, has_warned = None, math.nan, set(), False
    for batch in batches:
        start = 0
        for row, its_value in _first_rows(batch, column):
            if its_value == value:
                continue
            if value is not None:
                yield _table([*held, batch[start:row]], column), at
                held, start = [], row
            if its_value in seen and not has_warned:
                has_warned = True
                warn(
                    f"{batch.where(row)}: this {column} has come before, and yet each run of equal values "
                    f"is taken as a whole graph. Sort the table by {column}"
                )
            seen.add(value := its_value)
            at = _time_in(batch, row, column)
        held.append(batch[start:])
    if held:
        yield _table(held, column), at


def _first_rows(batch: Events, column: str) -> Iterable[tuple[int, float]]:
    """The first row of each run of equal values, and a number for its value. Vertices' rows have none."""
    cells = batch.time if column == BY_TIME else batch.key
    if cells is None:
        if len(edges := np.flatnonzero(batch.op == Op.ADD_EDGE)):
            raise InputError(f"{batch.where(int(edges[0]))}: sync_by={column}, but this row has no {column}")
        return ()
    values = cells if column == BY_TIME else Labels().fingerprints(cells)
    rows = np.flatnonzero((values == values) & (values != NO_KEY))
    rows = rows[np.r_[True, values[rows[1:]] != values[rows[:-1]]][: len(rows)]]
    return zip(rows.tolist(), values[rows].tolist(), strict=True)


def _time_in(batch: Events, row: int, column: str) -> float:
    """A value that is written as a date is the table's time."""
    if (
        column != BY_TIME
        and batch.key is not None
        and isinstance(text := batch.key[row : row + 1].tolist()[0], str)
    ):
        with suppress(InputError):
            return seconds_of(text)
    return math.nan


def _table(parts: list[Events], column: str) -> Events:
    table = joined([*filter(len, parts)])
    return table if column == BY_TIME else replace(table[table.op != Op.REMOVE_ROW], key=None)
