"""The columnar batch in which events travel from a source to the router."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np

from lollipy.labels import FIRST_PLAIN_KEY

NO_KEY = FIRST_PLAIN_KEY  # in `Events.key`, for an event that is about no keyed row


class Op(IntEnum):
    ADD_EDGE = 0
    REMOVE_EDGE = 1
    SET_WEIGHT = 2
    ADD_VERTEX = 3
    REMOVE_VERTEX = 4
    EXPIRE = 5  # remove the copy with this weight and serial, or with no window these attributes, if any
    QUERY = 6
    ADVANCE = 7  # move the clock to `time`; it goes no further than the window
    POSITION = 8  # a plugin's source has ended a batch, and may have given its position
    REMOVE_ROW = 9  # remove the row with this key, whatever its ends
    TRUNCATE = 10  # remove every row that has a key
    BEGIN = 11  # these two mark a transaction, and go no further than the source
    COMMIT = 12


class Traits(IntFlag):
    """Flags that an input sets on its edges, which bear on later changes of them."""

    MIRRORED = 1  # some of its rows, or all, stand for an edge and its reverse
    KEYED = 2  # it tells parallel edges apart by a key, as NetworkX does
    DIRECTIONS_GIVEN = 4  # a row that goes one way is meant to


NO_TRAITS = Traits(0)


@dataclass(frozen=True)
class Events:
    """Aligned columns, one row per event.

    `src` and `dst` are int64, a NameColumn, or objects that are `int` and `str`. A vertex event repeats its
    id in both, and a query or an advance holds 0.
    In `weight` and `time`, NaN means "not given", so a source refuses a written NaN.
    """

    op: np.ndarray  # uint8
    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray | None = None  # float64
    time: np.ndarray | None = None  # float64 seconds
    row: np.ndarray | None = None  # int64 line or row numbers for messages, from 1
    serial: np.ndarray | None = None  # int64, rising: the window's name for each copy
    origin: str = ""  # the file or call that `row` refers to
    attributes: np.ndarray | None = None  # int64, a row of words for each event: see api.attributes.Kept
    traits: Traits = NO_TRAITS  # of its input
    key: np.ndarray | None = None  # of each event's row, in any form that `src` can have
    reverse: np.ndarray | None = None  # float64: the weight from dst to src, if a keyed row goes both ways
    indivisible: bool = False  # `row` never falls, and no query may part events that have the same

    def __len__(self) -> int:
        return len(self.op)

    def __getitem__(self, rows: slice | np.ndarray) -> Events:
        optional = (self.weight, self.time, self.row, self.serial, self.attributes, self.key, self.reverse)
        weight, time, row, serial, words, key, reverse = [
            None if column is None else column[rows] for column in optional
        ]
        op, src, dst = self.op[rows], self.src[rows], self.dst[rows]
        origin, traits = self.origin, self.traits
        return Events(
            op, src, dst, weight, time, row, serial, origin, words, traits, key, reverse, self.indivisible
        )

    def next_cut(self, index: int) -> int:
        """The first place from `index` on where the batch may be cut."""
        if not self.indivisible or self.row is None or not 0 < index < len(self):
            return index
        return max(index, int(self.row.searchsorted(self.row[index - 1], "right")))

    def pieces(self, size: int) -> Iterator[Events]:
        """Slices of this size, or longer where a transaction goes on."""
        start = 0
        while start < len(self):
            stop = self.next_cut(start + size)
            yield self[start:stop]
            start = stop

    def where(self, index: int) -> str:
        """Name the event at `index` the way its author would look for it."""
        row = index + 1 if self.row is None else int(self.row[index])
        return place_in(self.origin, row)


def additions_among(events: Events) -> np.ndarray:
    return (events.op == Op.ADD_EDGE) | (events.op == Op.SET_WEIGHT) | (events.op == Op.ADD_VERTEX)


class Origin(str):
    """The name of an input whose rows have names of their own, such as offsets."""

    name_row: Callable[[int], str]


def place_in(origin: str, row: int) -> str:
    place = origin.name_row(row) if isinstance(origin, Origin) else f"row {row}"
    return f"{origin}, {place}" if origin else place
