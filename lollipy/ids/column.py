"""A column of ids that are text, with no Python object for each row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lollipy.labels import Label, parse_label

if TYPE_CHECKING:
    import pyarrow


@dataclass(frozen=True, eq=False)
class NameColumn:
    """Row i is `text[places[i]]`, or the integer `numbers[i]` where its place is -1.

    `text` may repeat names and hold unused ones, so selecting rows never copies it.
    """

    text: pyarrow.Array  # string or large_string, in valid UTF-8; no place points at a null
    places: np.ndarray  # int32
    textual: bool  # an integer in its plain spelling is that integer, as in a text file
    numbers: np.ndarray | None = None  # int64; None stands for zeros
    known: np.ndarray | None = None  # the keys that `known_to` had for these rows, or else NO_VERTEX
    known_to: object = None  # the edition of a table of names

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: slice | np.ndarray) -> NameColumn:
        numbers, known = (None if column is None else column[rows] for column in (self.numbers, self.known))
        return NameColumn(self.text, self.places[rows], self.textual, numbers, known, self.known_to)

    def compact(self) -> NameColumn:
        """The same ids, with a `text` of its own if most of it is unused. For a column that will be kept."""
        if len(self.text) <= len(self):
            return self
        import pyarrow as pa

        named = self.places >= 0
        used = np.ascontiguousarray(self.places[named], np.int32)
        text = self.text.take(pa.Array.from_buffers(pa.int32(), len(used), [None, pa.py_buffer(used)]))
        return replace(self, text=text, places=np.where(named, np.cumsum(named, dtype=np.int32) - 1, -1))

    def __reduce__(self) -> tuple[type, tuple]:
        import pyarrow as pa

        own = self.compact()
        text = pa.concat_arrays([own.text])  # a slice would be pickled with all that lies around it
        return NameColumn, (text, own.places, own.textual, own.numbers)

    def tolist(self) -> list[Label]:
        own = self.compact()
        names = own.text.to_pylist()
        numbers = [0] * len(self) if self.numbers is None else self.numbers.tolist()
        read: Any = parse_label if self.textual else str
        rows = zip(own.places.tolist(), numbers, strict=True)
        return [number if place < 0 else read(names[place]) for place, number in rows]
